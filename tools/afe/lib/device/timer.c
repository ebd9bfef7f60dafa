// SPDX-License-Identifier: GPL-2.0
/* The line timer of a board that has one: exposure, line rate, lights, trigger and steps. */

#include <string.h>

#include "device/settings.h"

#define RATE		TIMER_ATTR("sampling_frequency")
#define EXPOSURES	TIMER_ATTR("integration_time_available")

/*
 * The driver's defaults. A line timer gets them when its device is claimed, and again
 * when that is closed: the modes that it had before may be those of a killed program.
 */
static const struct afe_setting claimed_modes[] = {
	/* This is first, as iiod ends a stream late, and that must not run free with steps. */
	{ TIMER_ATTR("step_enable"), "0" },
	{ TIMER_ATTR("trigger_mode"), "free" },
	{ TIMER_ATTR("light_enable"), "1" },
	{ TIMER_ATTR("light_color"), "cycle" },
};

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

/* Leave in *@seconds what the timer took. */
int timer_set_exposure(struct afe_device *dev, unsigned int input, double *seconds)
{
	struct attr_name attr = exposure_attr(dev, input);
	struct afe_range range;
	int ret = try_number(dev, attr.text, *seconds, EXPOSURES, &range);

	if (ret != REFUSED)
		return ret ?: get_number(dev, attr.text, seconds);

	return invalid(dev->afe, "an exposure of %s is out of range: this sensor takes %s to %s",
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
			return invalid(dev->afe,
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

	ret = try_number(dev, RATE, hz, RATE "_available", &range);
	if (ret < 0)
		return -1;
	if (ret)
		return invalid(dev->afe,
			       "a line rate of %g is out of range: the readout and this exposure allow %.3g to %.6g",
			       hz, range.min, range.max);
	dev->timer.rate_changed = true;

	if (get_number(dev, exposure.text, &after))
		return -1;
	if (keep_exposure && after != before)
		return invalid(dev->afe,
			       "this sensor has no shutter, so its exposure of %s needs a line rate of %.6g",
			       in_words(before).text, 1 / before);

	return 0;
}

/* Drop an earlier program's line rate. Without a shutter, the exposure must be set again. */
int timer_clear_rate(struct afe_device *dev)
{
	struct attr_name attr = exposure_attr(dev, 0);
	char exposure[AFE_WORD_SIZE];

	return get_text(dev, attr.text, exposure) ?: timer_set_rate(dev, 0, false) ?:
	       set_text(dev, attr.text, exposure);
}

/* Remember the timer's line rate, and make it run free, with lights and no steps. */
int timer_claim(struct afe_device *dev)
{
	char range[AFE_WORD_SIZE], fastest[AFE_WORD_SIZE];
	struct afe_settings *modes = &dev->timer.modes;

	if (!dev->info.timer)
		return 0;

	if (get_text(dev, RATE, dev->timer.rate) || get_text(dev, RATE "_available", range))
		return -1;

	/* A timer that runs as fast as it can was told 0, and must follow the exposure again. */
	if (sscanf(range, "[%*s %*s %[^]]", fastest) == 1 && !strcmp(fastest, dev->timer.rate))
		copy_string(dev->timer.rate, AFE_WORD_SIZE, "0");
	dev->triggered = false;
	modes->count = 0;

	for (size_t i = 0; i < ARRAY_SIZE(claimed_modes); i++) {
		const struct afe_setting *mode = &claimed_modes[i];

		if (!dev->info.lights && strstr(mode->name, "light_"))
			continue;

		modes->items[modes->count++] = *mode;
		if (set_text(dev, mode->name, mode->value))
			return -1;
	}

	return 0;
}

/* The front end cannot tell the timer which colors it streams. */
static int choose_lights(struct afe_device *dev, const struct layout *layout)
{
	if (!dev->info.lights)
		return 0;

	return set_text(dev, TIMER_ATTR("light_color"),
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
		return invalid(dev->afe,
			       "%s (%s) has no line timer, so its %s cannot be set; if the board has one, is wm8199-timer loaded?%s",
			       dev->info.name, dev->info.part, asked, iiod_hint(dev->link));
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

/* This holds from the next stream on. */
int timer_arm(struct afe_device *dev, bool external)
{
	if (!dev->info.timer)
		return 0;
	if (set_text(dev, TIMER_ATTR("trigger_mode"), external ? "external" : "free"))
		return -1;
	dev->triggered = external;

	return 0;
}

/*
 * Switch the sensor's own lights if it has any, and the program's lamp. The first is a
 * setting and the second takes time, so a @snapshot of @layout is taken in between.
 */
int switch_light(struct afe_device *dev, bool on, const struct layout *layout,
		 struct snapshot *snapshot)
{
	if ((dev->info.lights && set_text(dev, TIMER_ATTR("light_enable"), on ? "1" : "0")) ||
	    (snapshot && snapshot_take(snapshot, dev, layout)))
		return -1;

	return dev->afe->callbacks.light(dev->afe->callbacks.user, on);
}

int timer_read_status(struct afe_device *dev, struct timer_status *status)
{
	for (unsigned int i = 0; i < dev->info.num_inputs; i++)
		if (get_number(dev, exposure_attr(dev, i).text, &status->exposures_s[i]))
			return -1;

	if (get_range(dev, EXPOSURES, &status->exposure_range))
		return -1;

	return get_number(dev, RATE, &status->line_rate_hz);
}
