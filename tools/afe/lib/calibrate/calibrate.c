// SPDX-License-Identifier: GPL-2.0
/* A calibration from start to end: claim the device, tune it, and write the file. */

#include <math.h>

#include "base/newfile.h"
#include "calfile/calfile.h"
#include "calibrate/tune.h"
#include "device/stream.h"
#include "scan/prepare.h"

/* Black's voltage is measured with the DACs' errors, so only this share is sure. */
#define GROUND_SHARE	0.9

static int check_white_pixels(const struct afe_device *dev, struct afe_pixels white)
{
	const struct afe_pixels *masked = &dev->info.masked;
	unsigned int end = white.start + white.length;

	if (end > dev->info.line.length)
		return invalid(dev->afe, "the white pixels %u to %u do not fit the line of %u",
			       white.start, end - 1, dev->info.line.length);
	if (white.start < masked->start + masked->length && masked->start < end)
		return invalid(dev->afe, "the white pixels %u to %u overlap the masked %u to %u",
			       white.start, end - 1, masked->start,
			       masked->start + masked->length - 1);

	return 0;
}

static double to_code(const struct capture_plan *plan, const struct column *column)
{
	double level = plan->falling ? 1 - column->level : column->level;

	return fmin(fmax(level, 0), 1) * ((1U << plan->dev->info.bits) - 1);
}

/* From @count columns at @first. Only the table of active pixels lists its dead ones. */
static int fill_table(struct cal_table *table, struct tuner *tuner, const struct channel *ch,
		      unsigned int first, unsigned int count)
{
	table->pixels = pool_alloc(&tuner->pool, count, sizeof(*table->pixels));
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

/*
 * Return the signal from which on a measurement is wrong, or 0 if the limit is unknown. Without
 * light, only the way from black down to ground is known, and only against the clamp level.
 */
static double saturation_mv(const struct tuner *tuner, const struct channel *ch)
{
	if (tuner->goal == TUNE_BLACK && tuner->follows_clamp && tuner->clamp.mv && tuner->up < 0)
		return GROUND_SHARE * fmax(-ch->black_mv, 0);

	return tuner->goal == TUNE_PEAK ? ch->saturation_mv : 0;
}

static int fill_input(struct cal_input *input, struct tuner *tuner, unsigned int n)
{
	const struct afe_info *info = &tuner->plan.dev->info;
	const struct channel *ch = &tuner->channels[n];
	double codes_per_mv = ch->per_mv * ((1U << info->bits) - 1);
	const struct profile *dark = &ch->dark;

	copy_string(input->id, AFE_WORD_SIZE, info->inputs[ch->input].id);
	input->offset_step = (tuner->plan.falling ? -1 : 1) * tuner->up * tuner->offset_step_mv *
			     codes_per_mv;
	input->saturation = saturation_mv(tuner, ch) * codes_per_mv;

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

	return newfile_publish(out) ?: newfile_replace(out);
}

/* A scan needs the lamp only if the calibration had light, and can reach only a local one. */
static void record_lamp(struct calibration *cal, const struct tuner *tuner,
			const struct afe_lamp *lamp)
{
	if (!lamp || tuner->goal == TUNE_BLACK || tuner->plan.dev->info.remote)
		return;

	cal->lamp = *lamp;
	cal->lamp.settle_s += tuner->waited_s;
	calibration_label(cal->lamp.led, lamp->led);
}

static int save(struct newfile *out, struct tuner *tuner, const struct afe_lamp *lamp)
{
	const struct capture_plan *plan = &tuner->plan;
	const struct afe_info *info = &plan->dev->info;
	int top = (1 << info->bits) - 1;
	struct calibration cal = {
		.line = info->line,
		.num_inputs = plan->layout->num_inputs,
	};
	int ret = settings_read(&cal.settings, plan->dev, plan->layout);

	if (!ret && info->timer)
		ret = stream_line_rate(plan->dev, plan->layout, &cal.line_rate_hz);
	record_lamp(&cal, tuner, lamp);
	copy_string(cal.part, AFE_WORD_SIZE, info->part);
	calibration_label(cal.label, info->label);
	if (tuner->goal != TUNE_STRIP)
		cal.span = plan->falling ? -top : top;

	for (unsigned int n = 0; !ret && n < cal.num_inputs; n++)
		ret = fill_input(&cal.inputs[n], tuner, n);

	return ret ?: write_file(out, &cal);
}

static void fill_report(struct afe_calibration_report *report, const struct tuner *tuner)
{
	report->num_inputs = tuner->plan.layout->num_inputs;

	for (unsigned int n = 0; n < report->num_inputs; n++) {
		const struct channel *ch = &tuner->channels[n];
		struct summary black = profile_summary(&ch->dark, ch->survey.dead);
		struct summary lit = profile_summary(&ch->white, ch->survey.dead);

		report->inputs[n] = (struct afe_input_report) {
			.gain = ch->gain,
			.offset = ch->offset,
			.exposure_s = exposure_of(&tuner->exposure, n)->seconds,
			.black = black.darkest,
			.white = tuner->goal == TUNE_BLACK ? 0 : lit.brightest,
			.noise = tuner->goal == TUNE_STRIP ? lit.noise : black.noise,
			.dead = ch->survey.num_dead,
		};
		copy_string(report->inputs[n].label, AFE_WORD_SIZE, ch->label);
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

static void report_findings(const struct tuner *tuner)
{
	struct afe *afe = tuner->plan.dev->afe;
	double flicker = 0;

	if (clamp_moves_black(tuner))
		clamp_note(&tuner->clamp);
	if (tuner->leader && tuner->leader->saturation_mv)
		note(afe, "the sensor saturates %.2f V from black",
		     tuner->leader->saturation_mv / 1000);

	tune_warn(tuner);
	for (unsigned int n = 0; n < tuner->plan.layout->num_inputs; n++)
		flicker = fmax(flicker, tuner->channels[n].white.flicker);

	if (tuner->waited_s)
		note(afe, "waited %.1f s for the lamp to become steady", tuner->waited_s);

	if (flicker > MIN_FLICKER && tuner->plan.white.length)
		note(afe, "the lamp flickers by %.1f %% rms, which the white pixels will correct",
		     100 * flicker);
	else if (flicker > MIN_FLICKER)
		warning(afe, "the lamp flickers by %.1f %% rms, which gives bands%s", 100 * flicker,
			advice(afe, AFE_FOLLOW_LAMP));
}

/* The device is claimed. After a failure it has any settings. */
static int run(struct tuner *tuner, const struct afe_calibration_request *request,
	       struct newfile *out)
{
	const struct afe_setup *setup = &request->setup;
	struct afe_device *dev = tuner->plan.dev;
	const struct afe_callbacks *callbacks = &dev->afe->callbacks;
	struct afe_timing timing = setup->timing;

	/* The line rate may not fit the last exposure, so the search for a new one sets it. */
	if (dev->info.timer)
		timing.set_line_rate = false;
	if (apply_setup(dev, setup) || (dev->info.timer && timer_clear_rate(dev)) ||
	    apply_levels(dev, tuner->plan.layout, request->gains, request->num_gains) ||
	    timer_apply(dev, tuner->plan.layout, &timing, false))
		return -1;

	tuner->at_strip = callbacks->strip;
	if (tuner->at_strip && callbacks->strip(callbacks->user, &dev->info, true))
		return -1;

	return tune(tuner) || check_references(tuner) ? -1 : save(out, tuner, request->lamp);
}

static int calibrate(struct afe_device *dev, const struct afe_calibration_request *request,
		     struct newfile *out, struct afe_calibration_report *report)
{
	const struct afe_callbacks *callbacks = &dev->afe->callbacks;
	struct layout layout;
	struct tuner tuner = {
		.plan = { dev, &layout, .white = request->white_pixels },
		.lines = request->lines,
		.target = request->white,
		.setup = &request->setup,
		.goal = !request->dark_only ? TUNE_STRIP :
			request->find_peak ? TUNE_PEAK : TUNE_BLACK,
		.force = request->force,
		.pool.afe = dev->afe,
	};
	int ret;

	if (layout_init(&layout, dev, &dev->info.line, request->setup.input, false) ||
	    check_white_pixels(dev, request->white_pixels) || device_claim(dev))
		return -1;

	ret = run(&tuner, request, out);
	report->written = !ret;
	report->restored = ret && !device_restore(dev);
	if (!ret) {
		fill_report(report, &tuner);
		report_findings(&tuner);
	}
	if (tuner.at_strip && callbacks->strip(callbacks->user, &dev->info, false))
		ret = -1;
	pool_free(&tuner.pool);

	return ret;
}

int afe_calibrate(struct afe *afe, const struct afe_address *address,
		  const struct afe_calibration_request *request,
		  struct afe_calibration_report *report)
{
	struct afe_device *dev;
	struct newfile out;
	int ret;

	*report = (struct afe_calibration_report) { };
	if (!afe->callbacks.light || !request->lines)
		return invalid(afe, "a calibration needs lines, and a way to switch the lamp");
	if (request->num_gains && (!request->dark_only || request->find_peak))
		return invalid(afe, "only a calibration that sees no light takes gains");
	if (request->dark_only && request->white_pixels.length)
		return invalid(afe, "a dark calibration takes no white pixels");

	/* This is first, so that a file that cannot be written leaves the device alone. */
	if (newfile_open(&out, afe, request->name, NULL))
		return -1;

	dev = afe_device_open(afe, address);
	ret = dev ? calibrate(dev, request, &out, report) : -1;
	afe_device_close(dev);

	return newfile_close(&out) ?: ret;
}
