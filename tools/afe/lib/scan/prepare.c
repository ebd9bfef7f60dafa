// SPDX-License-Identifier: GPL-2.0
/* Give a device the settings that a scan asks for, and let the sensor settle. */

#include <math.h>
#include <string.h>

#include "prepare.h"
#include "stream.h"
#include "timer.h"

static int apply_level(struct preparation *prep, const struct afe_level *level, unsigned int input)
{
	struct afe_device *dev = prep->dev;
	bool is_gain = level->kind == AFE_GAIN;
	double taken = level->value;

	if (is_gain ? set_gain(dev, input, &taken) : set_offset(dev, input, taken))
		return -1;

	note(dev->afe, "%s: %s %.7g", dev->info.inputs[input].label, is_gain ? "gain" : "offset",
	     taken);

	return 0;
}

static int apply_levels(struct preparation *prep)
{
	for (unsigned int i = 0; i < prep->request->num_levels; i++) {
		const struct afe_level *level = &prep->request->levels[i];

		if (*level->input) {
			int input = find_input(prep->dev, level->input);

			if (input < 0 || apply_level(prep, level, input))
				return -1;
			continue;
		}

		for (unsigned int n = 0; n < prep->layout->num_inputs; n++)
			if (apply_level(prep, level, prep->layout->inputs[n]))
				return -1;
	}

	return 0;
}

static int check_modes(const struct preparation *prep, const struct afe_settings *file)
{
	const char *sampling = settings_find(file, "sampling_mode") ?: "";
	const char *color = settings_find(file, "color_mode") ?: "";
	const struct afe_setup *setup = &prep->request->setup;

	for (size_t i = 0; i < ARRAY_SIZE(setup->modes) && setup->modes[i]; i++)
		if (strcmp(setup->modes[i], sampling) && strcmp(setup->modes[i], color))
			return afe_fail(prep->dev->afe,
					"%s was made for another mode: %s and %s, not %s",
					prep->request->calibration, sampling, color,
					setup->modes[i]);

	return 0;
}

/* The clock gives its nearest rate, and the exposure goes with that. */
static int check_frequency(struct preparation *prep, const struct afe_settings *file)
{
	double made_hz, hz;

	if (!afe_parse_decimal(settings_find(file, "sampling_frequency") ?: "", &made_hz))
		return 0;
	if (get_number(prep->dev, "sampling_frequency", &hz))
		return -1;
	if (fabs(hz - made_hz) > made_hz / 1000)
		return afe_fail(prep->dev->afe,
				"%s was made for another sampling_frequency: %.0f, not %.0f",
				prep->request->calibration, made_hz, hz);

	return 0;
}

/* Write the file's values of the settings that matter here. */
static int restore_settings(struct preparation *prep, const struct afe_settings *file)
{
	const char *name = prep->request->calibration;
	struct afe_settings wanted;

	for (unsigned int i = 0; i < file->count; i++)
		if (!settings_find(&prep->found, file->items[i].name))
			return afe_fail(prep->dev->afe,
					"%s was made for another board: this one has no setting %s",
					name, file->items[i].name);

	if (settings_read(&wanted, prep->dev, prep->layout))
		return -1;

	for (unsigned int i = 0; i < wanted.count; i++) {
		const char *value = settings_find(file, wanted.items[i].name);

		/* A later driver may have modes that the file does not know. */
		if (value)
			copy_string(wanted.items[i].value, AFE_WORD_SIZE, value);
		else if (!strncmp(wanted.items[i].name, "in_", 3) ||
			 strstr(wanted.items[i].name, "integration_time"))
			return afe_fail(prep->dev->afe,
					"%s was made for another board: it lacks the setting %s",
					name, wanted.items[i].name);
	}

	if (check_modes(prep, file))
		return -1;
	if (settings_write(&wanted, prep->dev))
		return afe_fail(prep->dev->afe,
				"%s was made for another mode, or has a value that is out of range",
				name);

	return check_frequency(prep, file);
}

static int apply_request(struct preparation *prep, const struct afe_settings *calibrated)
{
	if (calibrated)
		return restore_settings(prep, calibrated);
	if (apply_setup(prep->dev, &prep->request->setup))
		return -1;

	return apply_levels(prep);
}

/* The driver knows of every program's changes. With an older one we know only our own. */
static bool is_settled(struct preparation *prep)
{
	char text[AFE_WORD_SIZE];

	if (!link_get(prep->dev->link, "analog_settled", text))
		return strcmp(text, "0");

	return !settings_changed(&prep->found, prep->dev);
}

/* A sensor's first line after a change is bad. Spend it on a stream of its own. */
static int settle(struct preparation *prep)
{
	const struct stream_plan plan = { prep->dev, prep->layout, .lines = 1 };
	struct stream stream;
	bool got_row;

	if (prep->request->skip || is_settled(prep))
		return 0;

	if (stream_start(&stream, &plan))
		return -1;

	got_row = stream_wait_row(&stream);
	stream_stop(&stream);

	return got_row ? 0 : -1;
}

/* @calibrated is the settings of the request's calibration file, or NULL. */
int prepare(struct preparation *prep, const struct afe_settings *calibrated)
{
	if (settings_read(&prep->found, prep->dev, NULL))
		return -1;

	if (apply_request(prep, calibrated) ||
	    timer_apply(prep->dev, prep->layout, &prep->request->setup.timing, calibrated) ||
	    snapshot_take(&prep->taken, prep->dev, prep->layout) || settle(prep)) {
		prepare_undo(prep);
		return -1;
	}

	return 0;
}

/* This is for a scan that cannot start. */
void prepare_undo(struct preparation *prep)
{
	settings_write(&prep->found, prep->dev);
	timer_undo(prep->dev);
}
