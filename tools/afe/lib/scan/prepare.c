// SPDX-License-Identifier: GPL-2.0
/* Give a device the settings that a scan asks for, and let the sensor settle. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device/stream.h"
#include "scan/prepare.h"

static int apply_level(struct afe_device *dev, const struct afe_level *level, unsigned int input)
{
	bool is_gain = level->kind == AFE_GAIN;
	double taken = level->value;

	if (is_gain ? set_gain(dev, input, &taken) : set_offset(dev, input, taken))
		return -1;

	note(dev->afe, "%s: %s %.7g", dev->info.inputs[input].label, is_gain ? "gain" : "offset",
	     taken);

	return 0;
}

int apply_levels(struct afe_device *dev, const struct layout *layout,
		 const struct afe_level *levels, unsigned int count)
{
	for (const struct afe_level *level = levels; level < levels + count; level++) {
		if (*level->input) {
			int input = find_input(dev, level->input);

			if (input < 0 || apply_level(dev, level, input))
				return -1;
			continue;
		}

		for (unsigned int n = 0; n < layout->num_inputs; n++)
			if (apply_level(dev, level, layout->inputs[n]))
				return -1;
	}

	return 0;
}

/* A file without a label fits any device. */
static int check_label(const struct afe_device *dev, const struct calibration *cal)
{
	char label[CAL_LABEL_SIZE];

	calibration_label(label, dev->info.label);
	if (!*cal->label || !strcmp(cal->label, label))
		return 0;
	if (!*label)
		return invalid(dev->afe,
			       "%s was made for another device: '%s', and %s has no label",
			       cal->name, cal->label, dev->info.id);

	return invalid(dev->afe, "%s was made for another device: '%s', not '%s'", cal->name,
		       cal->label, label);
}

static int lacks_setting(const struct afe_device *dev, const char *file, const char *setting)
{
	if (dev->info.timer || !afe_after(setting, TIMER_ATTR("")))
		return invalid(dev->afe,
			       "%s was made for another board: this one has no setting %s",
			       file, setting);

	return invalid(dev->afe,
		       "%s needs the setting %s, and %s has no line timer; is wm8199-timer loaded?%s",
		       file, setting, dev->info.name, iiod_hint(dev->link));
}

static int check_modes(const struct preparation *prep, const struct afe_settings *file)
{
	const char *sampling = settings_find(file, "sampling_mode") ?: "";
	const char *color = settings_find(file, "color_mode") ?: "";
	const struct afe_setup *setup = &prep->request->setup;

	for (size_t i = 0; i < ARRAY_SIZE(setup->modes) && setup->modes[i]; i++)
		if (strcmp(setup->modes[i], sampling) && strcmp(setup->modes[i], color))
			return invalid(prep->dev->afe,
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
		return invalid(prep->dev->afe,
			       "%s was made for another sampling_frequency: %.0f, not %.0f",
			       prep->request->calibration, made_hz, hz);

	return 0;
}

/* Write the file's values of the settings that matter here. */
static int restore_settings(struct preparation *prep, const struct afe_settings *file)
{
	const char *name = prep->request->calibration;
	struct afe_settings wanted;
	int ret;

	for (unsigned int i = 0; i < file->count; i++)
		if (!settings_find(&prep->dev->found.settings, file->items[i].name))
			return lacks_setting(prep->dev, name, file->items[i].name);

	if (settings_read(&wanted, prep->dev, prep->layout))
		return -1;

	for (unsigned int i = 0; i < wanted.count; i++) {
		const char *value = settings_find(file, wanted.items[i].name);

		/* A later driver may have modes that the file does not know. */
		if (value)
			copy_string(wanted.items[i].value, AFE_WORD_SIZE, value);
		else if (afe_after(wanted.items[i].name, "in_") ||
			 strstr(wanted.items[i].name, "integration_time"))
			return invalid(prep->dev->afe,
				       "%s was made for another board: it lacks the setting %s",
				       name, wanted.items[i].name);
		device_want(prep->dev, wanted.items[i].name, wanted.items[i].value);
	}

	if (check_modes(prep, file))
		return -1;

	ret = settings_write(&wanted, prep->dev);
	if (ret == REFUSED)
		return invalid(prep->dev->afe,
			       "%s was made for another mode, or has a value that is out of range",
			       name);

	return ret ?: check_frequency(prep, file);
}

/*
 * A sensor's first line after a change is bad. Spend it on a stream of its own, which makes no
 * steps. The driver knows of every change but the lamp's, so say if the @lamp may have changed.
 * Under a line timer the lamp spoils no line, as the first exposure starts with the stream.
 */
int settle(struct preparation *prep, bool lamp)
{
	const struct stream_plan plan = { prep->dev, prep->layout, .lines = 1 };
	uint16_t *line;
	int ret;

	if (prep->request->skip)
		return 0;

	ret = lamp && !prep->dev->info.timer ? 1 : attr_is(prep->dev, "analog_settled", "0");
	if (ret <= 0)
		return ret;

	line = stream_capture(&plan);
	ret = line ? 0 : -1;
	free(line);

	return ret;
}

/* The device is claimed. @cal is the request's calibration file, or NULL. */
int prepare(struct preparation *prep, const struct calibration *cal)
{
	const struct afe_scan_request *request = prep->request;
	const struct afe_timing *timing = &request->setup.timing;
	struct afe_device *dev = prep->dev;

	if (cal && (check_label(dev, cal) || restore_settings(prep, &cal->settings)))
		return -1;
	if (!cal && (apply_setup(dev, &request->setup) ||
		     apply_levels(dev, prep->layout, request->levels, request->num_levels)))
		return -1;

	if (timer_apply(dev, prep->layout, timing, cal))
		return -1;
	if (cal && cal->line_rate_hz && !timing->set_line_rate &&
	    (dev->info.timer ? timer_set_rate(dev, cal->line_rate_hz, true) :
			       lacks_setting(dev, cal->name, TIMER_ATTR("sampling_frequency"))))
		return -1;

	/* Through iiod each setting takes a round trip, so unchanged ones are not read again. */
	prep->taken = dev->found;
	if (!dev->wanted.count && prep->layout->num_inputs == dev->info.num_inputs)
		return 0;

	return snapshot_take(&prep->taken, dev, prep->layout);
}
