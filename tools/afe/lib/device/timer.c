// SPDX-License-Identifier: GPL-2.0
/* The line timer of a board that has one: exposure, line rate, lights, trigger and steps. */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "timer.h"

#define RATE		TIMER_ATTR("sampling_frequency")
#define EXPOSURES	TIMER_ATTR("integration_time_available")

struct time_text {
	char text[32];
};

static struct time_text in_words(double seconds)
{
	double scale = seconds < 0.001 ? 1e6 : seconds < 1 ? 1e3 : 1;
	struct time_text words;

	format_text(words.text, sizeof(words.text), "%.6g %s", seconds * scale,
		    scale == 1e6 ? "us" : scale == 1e3 ? "ms" : "s");

	return words;
}

static int set_mode(struct afe_device *dev, const char *attr, const char *value)
{
	int ret = link_set(dev->link, attr, value);

	if (ret == -EINVAL)
		return afe_fail(dev->afe, "%s: the line timer refuses %s %s (dmesg says why)",
				dev->info.id, attr + strlen(TIMER_ATTR("")), value);
	if (ret)
		return fail_as(dev->afe, ret == -EACCES ? AFE_DENIED : AFE_FAILED,
			       "%s: cannot set %s to %s: %s", dev->info.id, attr, value,
			       error_text(-ret));

	return 0;
}

/* Return 0, -1, or 1 without a message if the timer refuses the value. */
static int set_number(struct afe_device *dev, const char *attr, double value)
{
	char text[AFE_WORD_SIZE];
	int ret;

	format_text(text, sizeof(text), "%.9f", value);
	ret = link_set(dev->link, attr, text);
	if (!ret || ret == -EINVAL)
		return !!ret;

	return afe_fail(dev->afe, "%s: cannot set %s to %s: %s", dev->info.id, attr, text,
			error_text(-ret));
}

/* Leave in *@seconds what the timer took. */
int timer_set_exposure(struct afe_device *dev, unsigned int input, double *seconds)
{
	struct attr_name attr = exposure_attr(dev, input);
	int ret = set_number(dev, attr.text, *seconds);
	struct afe_range range;

	if (!ret)
		return get_number(dev, attr.text, seconds);
	if (ret < 0 || get_range(dev, EXPOSURES, &range))
		return -1;

	return afe_fail(dev->afe, "an exposure of %s is out of range: this sensor takes %s to %s",
			in_words(*seconds).text, in_words(range.min).text,
			in_words(range.max).text);
}

static int expose_input(struct afe_device *dev, unsigned int input, double seconds)
{
	if (timer_set_exposure(dev, input, &seconds))
		return -1;

	if (dev->info.lights)
		note(dev->afe, "%s: exposure %s", dev->info.inputs[input].label,
		     in_words(seconds).text);
	else
		note(dev->afe, "exposure %s", in_words(seconds).text);

	return 0;
}

static int apply_exposure(struct afe_device *dev, const struct layout *layout,
			  const struct afe_exposure *exposure)
{
	if (*exposure->input) {
		int input = find_input(dev, exposure->input);

		if (input < 0)
			return -1;
		if (!dev->info.lights && layout->num_inputs > 1)
			return afe_fail(dev->afe,
					"this sensor has one exposure for all colors, and none for %s alone",
					exposure->input);

		return expose_input(dev, input, exposure->seconds);
	}

	for (unsigned int n = 0; n < (dev->info.lights ? layout->num_inputs : 1); n++)
		if (expose_input(dev, layout->inputs[n], exposure->seconds))
			return -1;

	return 0;
}

/* Without a shutter or lights the line is the exposure, which may have to stay. */
int timer_set_rate(struct afe_device *dev, double hz, bool keep_exposure)
{
	struct attr_name exposure = exposure_attr(dev, 0);
	struct afe_range range;
	double before, after;
	int ret;

	if (get_number(dev, exposure.text, &before))
		return -1;

	ret = set_number(dev, RATE, hz);
	if (ret < 0 || (ret && get_range(dev, RATE "_available", &range)))
		return -1;
	if (ret)
		return afe_fail(dev->afe,
				"a line rate of %g is out of range: the readout and this exposure allow %.3g to %.6g",
				hz, range.min, range.max);
	dev->timer.rate_changed = true;

	if (get_number(dev, exposure.text, &after))
		return -1;
	if (keep_exposure && after != before)
		return afe_fail(dev->afe,
				"this sensor has no shutter, so its exposure of %s needs a line rate of %.6g",
				in_words(before).text, 1 / before);

	return 0;
}

/* The front end cannot tell the timer which colors it streams. */
static int choose_lights(struct afe_device *dev, const struct layout *layout)
{
	if (!dev->info.lights)
		return 0;

	return set_mode(dev, TIMER_ATTR("light_color"),
			layout->num_inputs > 1 ? "cycle" : light_name(dev, layout->inputs[0]));
}

/* The device is claimed. If it is @calibrated, it has its exposure already. */
int timer_apply(struct afe_device *dev, const struct layout *layout,
		const struct afe_timing *timing, bool calibrated)
{
	const char *asked = timing->num_exposures ? "exposure" :
			    timing->set_line_rate ? "line rate" :
			    timing->set_trigger ? "trigger" : NULL;
	double hz;

	if (!dev->info.timer && asked)
		return afe_fail(dev->afe,
				"%s (%s) has no line timer, so its %s cannot be set; if the board has one, is wm8199-timer loaded?",
				dev->info.id, dev->info.part, asked);
	if (!dev->info.timer)
		return 0;

	if (choose_lights(dev, layout))
		return -1;

	for (unsigned int i = 0; i < timing->num_exposures; i++)
		if (apply_exposure(dev, layout, &timing->exposures[i]))
			return -1;

	if (timing->set_line_rate &&
	    timer_set_rate(dev, timing->line_rate_hz, calibrated || timing->num_exposures))
		return -1;
	if (!timing->num_exposures && !timing->set_line_rate)
		return 0;

	if (get_number(dev, RATE, &hz))
		return -1;
	note(dev->afe, "line rate %.6g", hz);

	return 0;
}

/* Put the line rate back, after the exposure, as it was when the device was claimed. */
void timer_undo(struct afe_device *dev)
{
	if (dev->timer.rate_changed)
		link_set(dev->link, RATE, dev->timer.rate);
}

/* This holds from the next stream on. */
int timer_arm(struct afe_device *dev, bool external, bool steps)
{
	if (!dev->info.timer)
		return 0;
	if (set_mode(dev, TIMER_ATTR("trigger_mode"), external ? "external" : "free"))
		return -1;
	dev->triggered = external;

	return set_mode(dev, TIMER_ATTR("step_enable"), steps ? "1" : "0");
}

int timer_light(struct afe_device *dev, bool on)
{
	return dev->info.lights ? set_mode(dev, TIMER_ATTR("light_enable"), on ? "1" : "0") : 0;
}

/* Return -errno, and leave no message. */
int timer_triggers(struct afe_device *dev, struct triggers *triggers)
{
	char taken[AFE_WORD_SIZE], missed[AFE_WORD_SIZE];
	int ret = link_get(dev->link, TIMER_ATTR("trigger_count"), taken);

	if (!ret)
		ret = link_get(dev->link, TIMER_ATTR("trigger_missed_count"), missed);
	if (ret)
		return ret;

	triggers->taken = strtoul(taken, NULL, 10);
	triggers->missed = strtoul(missed, NULL, 10);

	return 0;
}

int afe_device_timing(struct afe_device *dev, struct afe_timing_status *status)
{
	for (unsigned int i = 0; i < dev->info.num_inputs; i++)
		if (get_number(dev, exposure_attr(dev, i).text, &status->exposures_s[i]))
			return -1;

	if (get_range(dev, EXPOSURES, &status->exposure_range))
		return -1;

	return get_number(dev, RATE, &status->line_rate_hz);
}
