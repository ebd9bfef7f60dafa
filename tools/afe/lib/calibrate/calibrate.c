// SPDX-License-Identifier: GPL-2.0
/* A calibration from start to end: claim the device, tune it, and write the file. */

#include <math.h>
#include <stdlib.h>

#include "calfile.h"
#include "newfile.h"
#include "timer.h"
#include "tune.h"

struct afe_calibrator {
	struct newfile out;
	struct afe_device *dev;
	struct afe_calibration_request request;
	struct layout layout;
	struct afe_settings before;
};

struct afe_calibrator *afe_calibrator_open(struct afe *afe, const char *name)
{
	struct afe_calibrator *calibrator = zalloc(afe, 1, sizeof(*calibrator));

	if (calibrator && newfile_open(&calibrator->out, afe, name)) {
		free(calibrator);
		return NULL;
	}

	return calibrator;
}

static int check_white_pixels(const struct afe_device *dev, struct afe_pixels white)
{
	const struct afe_pixels *masked = &dev->info.masked;
	unsigned int end = white.start + white.length;

	if (end > dev->info.line.length)
		return afe_fail(dev->afe, "the white pixels %u to %u do not fit the line of %u",
				white.start, end - 1, dev->info.line.length);
	if (white.start < masked->start + masked->length && masked->start < end)
		return afe_fail(dev->afe, "the white pixels %u to %u overlap the masked %u to %u",
				white.start, end - 1, masked->start,
				masked->start + masked->length - 1);

	return 0;
}

int afe_calibrator_claim(struct afe_calibrator *calibrator, struct afe_device *dev,
			 const struct afe_calibration_request *request)
{
	calibrator->dev = dev;
	calibrator->request = *request;

	if (!dev->afe->callbacks.light)
		return afe_fail(dev->afe, "a calibration needs a way to switch the lamp");
	if (layout_init(&calibrator->layout, dev, &dev->info.line, request->setup.input, false) ||
	    check_white_pixels(dev, request->white_pixels) || device_claim(dev))
		return -1;

	return settings_read(&calibrator->before, dev, NULL);
}

int afe_calibrator_set_up(struct afe_calibrator *calibrator)
{
	struct afe_timing timing = calibrator->request.setup.timing;
	struct afe_device *dev = calibrator->dev;

	/* The line rate may not fit the last exposure, so the search for a new one sets it. */
	if (dev->info.timer)
		timing.set_line_rate = false;

	if (apply_setup(dev, &calibrator->request.setup))
		return -1;

	return timer_apply(dev, &calibrator->layout, &timing, false);
}

static double to_code(const struct capture_plan *plan, const struct column *column)
{
	double level = plan->falling ? 1 - column->level : column->level;

	return fmin(fmax(level, 0), 1) * ((1U << plan->dev->info.bits) - 1);
}

/* From @count columns at @first. Only the table of active pixels lists its dead ones. */
static int fill_table(struct cal_table *table, const struct tuner *tuner, const struct channel *ch,
		      unsigned int first, unsigned int count)
{
	table->pixels = zalloc(ch->afe, count, sizeof(*table->pixels));
	if (!table->pixels)
		return -1;

	for (unsigned int x = first; x < first + count; x++)
		if (!first || !ch->survey.dead[x])
			table->pixels[table->count++] = (struct cal_pixel) {
				.number = ch->dark.columns[x].pixel,
				.dead = ch->survey.dead[x],
				.dark = to_code(&tuner->plan, &ch->dark.columns[x]),
				.white = to_code(&tuner->plan, &ch->white.columns[x]),
			};

	return 0;
}

static int fill_input(struct cal_input *input, const struct tuner *tuner, unsigned int n)
{
	const struct afe_info *info = &tuner->plan.dev->info;
	const struct channel *ch = &tuner->channels[n];
	const struct profile *dark = &ch->dark;

	copy_string(input->id, AFE_WORD_SIZE, info->inputs[ch->input].id);
	input->offset_step = ch->gain * ch->step * ((1U << info->bits) - 1);
	if (tuner->plan.falling)
		input->offset_step = -input->offset_step;

	if (fill_table(&input->active, tuner, ch, 0, dark->count) ||
	    fill_table(&input->white, tuner, ch, dark->count, dark->num_white))
		return -1;

	return fill_table(&input->masked, tuner, ch, dark->count + dark->num_white,
			  dark->num_masked);
}

static int write_file(struct newfile *out, const struct calibration *cal)
{
	FILE *file = newfile_stream(out);

	if (!file)
		return -1;

	calibration_print(cal, file);
	if (newfile_end_stream(out, file) || newfile_sync(out))
		return -1;

	return newfile_publish(out);
}

static int save(struct newfile *out, const struct tuner *tuner)
{
	const struct capture_plan *plan = &tuner->plan;
	struct calibration cal = {
		.version = CAL_VERSION,
		.line = plan->dev->info.line,
		.num_inputs = plan->layout->num_inputs,
	};
	int ret = settings_read(&cal.settings, plan->dev, plan->layout);

	copy_string(cal.part, AFE_WORD_SIZE, plan->dev->info.part);
	for (unsigned int n = 0; !ret && n < cal.num_inputs; n++)
		ret = fill_input(&cal.inputs[n], tuner, n);
	if (!ret)
		ret = write_file(out, &cal);
	calibration_free(&cal);

	return ret;
}

static void fill_report(struct afe_calibration_report *report, const struct tuner *tuner)
{
	report->num_inputs = tuner->plan.layout->num_inputs;

	for (unsigned int n = 0; n < report->num_inputs; n++) {
		const struct channel *ch = &tuner->channels[n];
		struct summary lit = profile_summary(&ch->white, ch->survey.dead);

		report->inputs[n] = (struct afe_input_report) {
			.label = ch->label,
			.gain = ch->gain,
			.offset = ch->offset,
			.exposure_s = exposure_of(&tuner->exposure, n),
			.black = profile_summary(&ch->dark, ch->survey.dead).darkest,
			.white = lit.brightest,
			.noise = lit.noise,
			.dead = ch->survey.num_dead,
		};
	}
}

/* Each color needs a white pixel. Inputs that take turns share theirs. */
static int check_references(const struct tuner *tuner)
{
	const struct capture_plan *plan = &tuner->plan;
	unsigned int count = plan->layout->num_inputs, working = 0;

	for (unsigned int n = 0; plan->white.length && n < count; n++) {
		const struct channel *ch = &tuner->channels[n];

		for (unsigned int i = 0; i < ch->white.num_white; i++)
			working += !ch->survey.dead[ch->white.count + i];
		if (plan->layout->colors == 1 && n + 1 < count)
			continue;
		if (!working)
			return afe_fail(ch->afe, "%s: the white pixels %u to %u are unlit or clip",
					ch->label, plan->white.start,
					plan->white.start + plan->white.length - 1);
		working = 0;
	}

	return 0;
}

static void tell_flaws(const struct tuner *tuner)
{
	struct afe *afe = tuner->plan.dev->afe;
	double flicker = 0;

	for (unsigned int n = 0; n < tuner->plan.layout->num_inputs; n++) {
		survey_warn(&tuner->channels[n].survey);
		flicker = fmax(flicker, tuner->channels[n].white.flicker);
	}

	if (tuner->waited_s)
		note(afe, "waited %.1f s for the lamp to become steady", tuner->waited_s);

	if (flicker > MIN_FLICKER && tuner->plan.white.length)
		note(afe, "the lamp flickers by %.1f %% rms, which the white pixels will correct",
		     100 * flicker);
	else if (flicker > MIN_FLICKER)
		warning(afe,
			"the lamp flickers by %.1f %% rms, which gives bands; see --white-pixels",
			100 * flicker);
}

int afe_calibrator_run(struct afe_calibrator *calibrator, struct afe_calibration_report *report)
{
	struct tuner tuner = {
		.plan = {
			.dev = calibrator->dev,
			.layout = &calibrator->layout,
			.white = calibrator->request.white_pixels,
		},
		.lines = calibrator->request.lines,
		.target = calibrator->request.white,
		.timing = &calibrator->request.setup.timing,
	};
	int ret = tune(&tuner);

	if (!ret)
		ret = check_references(&tuner);
	if (!ret)
		ret = save(&calibrator->out, &tuner);
	if (!ret) {
		fill_report(report, &tuner);
		tell_flaws(&tuner);
	}
	tuner_free(&tuner);

	return ret;
}

int afe_calibrator_undo(struct afe_calibrator *calibrator)
{
	int ret = settings_write(&calibrator->before, calibrator->dev);

	timer_undo(calibrator->dev);

	return ret;
}

int afe_calibrator_close(struct afe_calibrator *calibrator)
{
	int ret = calibrator ? newfile_close(&calibrator->out) : 0;

	free(calibrator);

	return ret;
}
