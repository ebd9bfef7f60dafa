// SPDX-License-Identifier: GPL-2.0
/* A check of the bus on a device: have the chip make known levels, and record the bus. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "buscheck/bus.h"
#include "device/stream.h"

/* Fewer dark pixel periods leave no margin for a wrong latency. */
#define MIN_DARK_PERIODS	4
/* The offset DAC adds nothing at this code. */
#define MID_OFFSET		128

struct checker {
	struct afe_device *dev;
	/* A row is a whole line. */
	struct layout layout;
	struct bus_record record;
	struct afe_range gains;
	struct clamp clamp;
	bool moves_clamp;
	/* If @moves_clamp, the clamp DAC's codes at which black just clips and just does not */
	int clipping_code;
	int showing_code;
	/* The driver's description of the bus, after a space */
	char description[512];
};

static int cannot_debug(struct afe_device *dev, int error)
{
	if (error != -ENOENT)
		return afe_fail(dev->afe, "%s: cannot use its debug attributes: %s", dev->info.name,
				error_text(-error));

	return afe_fail(dev->afe,
			"%s: a check of the bus needs the driver's debug attributes; mount debugfs, and be root",
			dev->info.name);
}

static int read_description(struct checker *c)
{
	int ret = link_get_long(c->dev->link, DEBUG_ATTR("bus"), c->description + 1,
				 sizeof(c->description) - 1);

	if (ret)
		return cannot_debug(c->dev, ret);

	c->description[0] = ' ';
	for (char *end = c->description; (end = strchr(end, '\n'));)
		*end = ' ';

	return 0;
}

static int find_value(struct checker *c, const char *name, int *value)
{
	char key[2 * AFE_WORD_SIZE];
	const char *at;

	format_text(key, sizeof(key), " %s=", name);
	at = strstr(c->description, key);
	if (!at || sscanf(at + strlen(key), "%d", value) != 1)
		return afe_fail(c->dev->afe, "%s: the driver does not describe the bus's %s",
				c->dev->info.name, name);

	return 0;
}

static int learn_format(struct checker *c)
{
	struct bus_format *format = &c->record.format;
	const struct {
		const char *name;
		int *value;
	} keys[] = {
		{ "width", &format->width },
		{ "pins", &format->pins },
		{ "layout", &format->layout },
		{ "data-shift", &format->data_shift },
		{ "low-nibble-first", &format->low_nibble_first },
		{ "latency", &format->latency },
		{ "latency-trim", &format->trim },
		{ "sample-beats", &format->sample_beats },
		{ "slot-beats", &format->slot_beats },
		{ "slots", &format->slots },
		{ "stored-slots", &format->stored_slots },
	};

	if (read_description(c))
		return -1;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
		if (find_value(c, keys[i].name, keys[i].value))
			return -1;
	format->bits = c->dev->info.bits;

	return 0;
}

/* The slots depend on the inputs in use, so the driver knows them only after a stream. */
static int learn_slots(struct checker *c)
{
	if (read_description(c))
		return -1;

	for (unsigned int n = 0; n < c->layout.num_inputs; n++)
		if (find_value(c, c->dev->info.inputs[c->layout.inputs[n]].id,
			       &c->record.format.channel_slots[n]))
			return -1;

	return 0;
}

/* Use all inputs if each pixel period has them all, as only that shows swapped colors. */
static int choose_inputs(struct checker *c, const char *input)
{
	const struct afe_info *info = &c->dev->info;
	const struct afe_geometry whole = { info->line.length, 0, info->line.length };
	int by_line = attr_is(c->dev, "color_mode", "line-by-line");

	if (by_line < 0)
		return -1;
	if (!input && (by_line || c->record.format.stored_slots < (int)info->num_inputs))
		input = info->inputs[0].id;

	if (layout_init(&c->layout, c->dev, &whole, input, false))
		return -1;
	c->record.format.num_channels = c->layout.num_inputs;

	return 0;
}

static int choose_pixels(struct checker *c, bool masked)
{
	const struct afe_info *info = &c->dev->info;
	struct bus_record *record = &c->record;

	record->line_periods = info->line.length / info->interleave;
	record->first = (masked ? info->masked.start : 0) / info->interleave;
	record->pixels = (masked ? info->masked.length : info->line.length) / info->interleave;

	if (record->pixels < MIN_DARK_PERIODS)
		return invalid(c->dev->afe,
			       "a check of the bus needs at least %d %spixels in a line",
			       MIN_DARK_PERIODS * info->interleave, masked ? "masked " : "");

	if (!bus_record_init(record))
		return afe_fail_as(c->dev->afe, AFE_NO_MEMORY, "out of memory");

	return 0;
}

static int apply_step(struct checker *c, const struct bus_step *step)
{
	if (set_text(c->dev, "output_invert", step->invert ? "1" : "0"))
		return -1;

	for (unsigned int n = 0; n < c->layout.num_inputs; n++) {
		double gain = step->high_gain ? c->gains.max : c->gains.min;

		if (set_gain(c->dev, c->layout.inputs[n], &gain) ||
		    set_offset(c->dev, c->layout.inputs[n], step->offsets[n]))
			return -1;
	}

	return 0;
}

static int learn_levels(struct checker *c)
{
	struct attr_name scale = input_attr(c->dev, c->layout.inputs[0], "scale");
	double mv_per_code, mv_per_step, offset;

	if (get_range(c->dev, "in_voltage_hardwaregain_available", &c->gains) ||
	    get_number(c->dev, "in_voltage_calibbias_scale", &mv_per_step))
		return -1;

	for (unsigned int gain = 0; gain < BUS_GAINS; gain++) {
		const struct bus_step step = { .high_gain = gain };

		if (apply_step(c, &step) || get_number(c->dev, scale.text, &mv_per_code))
			return -1;
		c->record.step_codes[gain] = mv_per_step / fabs(mv_per_code);
	}

	/* Darkness is near the top code with negative video, and else in the lower half. */
	if (get_number(c->dev, "in_voltage_offset", &offset))
		return -1;
	c->record.clip_offset = -offset == (1U << c->dev->info.bits) - 1 ? UINT8_MAX : 0;

	return 0;
}

/* Record what the hardware stores with these @settings, as the record's @step. */
static int record_step(struct checker *c, unsigned int step, const struct bus_step *settings)
{
	size_t line_bytes = sizeof(uint16_t) * c->layout.line_samples;
	size_t count = (bus_stream_bytes(&c->record) + line_bytes - 1) / line_bytes;
	struct snapshot fixed;
	const struct stream_plan plan = { c->dev, &c->layout, count, .fixed = &fixed };
	uint16_t *lines;
	int ret;

	if (apply_step(c, settings) || snapshot_take(&fixed, c->dev, &c->layout))
		return -1;

	ret = link_set(c->dev->link, DEBUG_ATTR("next_stream_raw"), "1");
	if (ret)
		return cannot_debug(c->dev, ret);

	lines = stream_capture(&plan);
	if (!lines) {
		/* If ours did not start, another program's stream must not be the raw one. */
		link_set(c->dev->link, DEBUG_ATTR("next_stream_raw"), "0");
		return -1;
	}
	bus_record_keep(&c->record, step, (const uint8_t *)lines);
	free(lines);

	return 0;
}

/*
 * Find the two codes of the clamp DAC between which black lies. No level can be believed on
 * a bus that may be wrong, but clipped samples are all alike on any bus. So bisect for
 * the code at which the samples stop looking as they do at the DAC's end.
 */
static int find_clamp(struct checker *c, const struct afe_setup *setup)
{
	int single_ended = attr_is(c->dev, "sampling_mode", "single-ended");
	struct bus_step settings = bus_step(&c->record, 0);
	bool negative = c->record.clip_offset;

	if (single_ended < 0 || clamp_read(&c->clamp, c->dev, setup))
		return -1;
	c->moves_clamp = single_ended && c->clamp.adjustable;
	if (!c->moves_clamp)
		return 0;

	c->clipping_code = negative ? c->clamp.codes.min : c->clamp.codes.max;
	c->showing_code = negative ? c->clamp.codes.max : c->clamp.codes.min;
	if (clamp_use_range(&c->clamp, CLAMP_WIDE) || clamp_use_code(&c->clamp, c->clipping_code) ||
	    record_step(c, 0, &settings))
		return -1;

	for (unsigned int n = 0; n < AFE_MAX_INPUTS; n++)
		settings.offsets[n] = MID_OFFSET;

	while (abs(c->showing_code - c->clipping_code) > 1) {
		int code = (c->clipping_code + c->showing_code) / 2;

		if (clamp_use_code(&c->clamp, code) || record_step(c, 1, &settings))
			return -1;
		if (bus_steps_look_alike(&c->record, 0, 1))
			c->clipping_code = code;
		else
			c->showing_code = code;
	}

	return 0;
}

/* Only a normal stream has the driver check the WM8141's flags. */
static int check_flags(struct checker *c, struct afe_bus_report *report)
{
	uint16_t *line = stream_capture(&(struct stream_plan) { c->dev, &c->layout, .lines = 1 });
	int ret = line ? 0 : -1;

	free(line);
	if (!ret || afe_error(c->dev->afe) != AFE_BAD_BUS)
		return ret;

	afe_clear_error(c->dev->afe);
	report->sound = false;
	copy_string(report->text, sizeof(report->text),
		    "The data lines are sound, but the color flags are wrong.\n"
		    "Check the lines that carry the flags, or leave out wlf,flag-lanes.\n");

	return 0;
}

static int check(struct checker *c, const struct afe_bus_request *request,
		 struct afe_bus_report *report)
{
	if (apply_setup(c->dev, &request->setup) || learn_format(c) ||
	    choose_inputs(c, request->setup.input) || choose_pixels(c, request->masked) ||
	    learn_levels(c))
		return -1;

	if (!request->masked && switch_light(c->dev, false, NULL, NULL))
		return -1;

	if (find_clamp(c, &request->setup))
		return -1;

	for (unsigned int step = 0; step < BUS_STEPS; step++) {
		const struct bus_step settings = bus_step(&c->record, step);
		int code = step < BUS_CLIP_STEPS ? c->clipping_code : c->showing_code;

		if ((c->moves_clamp && clamp_use_code(&c->clamp, code)) ||
		    record_step(c, step, &settings))
			return -1;
	}

	if (learn_slots(c))
		return -1;
	bus_judge(&c->record, report);

	return report->sound ? check_flags(c, report) : 0;
}

int afe_check_bus(struct afe_device *dev, const struct afe_bus_request *request,
		  struct afe_bus_report *report)
{
	struct checker checker = { .dev = dev };
	int ret;

	if (!request->masked && !dev->afe->callbacks.light)
		return invalid(dev->afe, "a check of the bus needs a way to switch the lamp");
	if (device_claim(dev))
		return -1;

	ret = check(&checker, request, report);
	free(checker.record.units);

	return device_restore(dev) ?: ret;
}
