// SPDX-License-Identifier: GPL-2.0
/* What a device can scan. Another program may be using it, so this changes nothing. */

#include <math.h>
#include <string.h>

#include "calfile/calfile.h"

static int find_colors(struct afe_device *dev, struct afe_offer *offer)
{
	int all = attr_is(dev, "stream_all_channels", "1");
	struct layout layout;

	if (all < 0 || layout_init(&layout, dev, &dev->info.line, NULL, false))
		return -1;

	for (unsigned int color = 0; color < 3; color++)
		offer->inputs[color] = dev->info.color ? (int)layout.planes[color] : -1;

	offer->color = dev->info.color && all;

	return 0;
}

/* Read the longest exposure of the lights in use, and count the lines of a row. */
static int read_lights(struct afe_device *dev, double *exposure_s, unsigned int *lines)
{
	static const char colors[][6] = { "red", "green", "blue" };
	char chosen[AFE_WORD_SIZE], attr[AFE_WORD_SIZE];
	double seconds;

	if (get_text(dev, TIMER_ATTR("light_color"), chosen))
		return -1;

	*lines = strcmp(chosen, "cycle") ? 1 : 3;
	*exposure_s = 0;
	for (size_t i = 0; i < ARRAY_SIZE(colors); i++) {
		if (*lines == 1 && strcmp(chosen, colors[i]))
			continue;

		format_text(attr, sizeof(attr), TIMER_ATTR("in_intensity_%s_integration_time"),
			    colors[i]);
		if (get_number(dev, attr, &seconds))
			return -1;
		*exposure_s = fmax(*exposure_s, seconds);
	}

	return 0;
}

/* The timer tells its shortest line for the present exposure only. Work out the parts of that. */
static int find_timing(struct afe_device *dev, struct afe_offer *offer)
{
	const struct afe_info *info = &dev->info;
	double hz, pixels_s, exposure_s, line_s;
	struct afe_range rates;
	unsigned int lines = 1;

	for (unsigned int i = 0; i < info->num_inputs; i++)
		if (get_number(dev, exposure_attr(dev, i).text, &offer->exposures_s[i]))
			return -1;

	exposure_s = offer->exposures_s[0];
	if (get_range(dev, TIMER_ATTR("integration_time_available"), &offer->exposure_range) ||
	    get_range(dev, TIMER_ATTR("sampling_frequency_available"), &rates) ||
	    get_number(dev, "sampling_frequency", &hz) ||
	    (info->lights && read_lights(dev, &exposure_s, &lines)))
		return -1;
	if (hz <= 0 || rates.max <= 0)
		return afe_fail(dev->afe, "%s: its clock gives no pixels", info->name);

	offer->pixel_s = 1 / hz;
	pixels_s = info->line.length / info->interleave / hz;
	line_s = 1 / rates.max / lines;
	offer->line_exposes = !info->lights && offer->exposure_range.min >= pixels_s;

	if (info->lights) {
		double transfer_s = line_s - fmax(pixels_s, exposure_s + offer->pixel_s);

		offer->readout_s = transfer_s + pixels_s;
		offer->pause_s = transfer_s + offer->pixel_s;
	} else if (offer->line_exposes) {
		offer->readout_s = offer->exposure_range.min;
	} else {
		/* The exposure may hide the readout, whose transfer is shorter than a pause. */
		offer->pause_s = offer->exposure_range.min;
		offer->readout_s = line_s > exposure_s + offer->pause_s + offer->pixel_s / 2 ?
				   line_s : pixels_s + offer->pause_s;
	}

	return 0;
}

static void apply_calibration(struct afe_device *dev, const struct calibration *cal,
			      struct afe_offer *offer)
{
	unsigned int found = 0;
	int inputs[3];

	for (unsigned int color = 0; dev->info.color && color < 3; color++) {
		inputs[color] = offer->inputs[color];
		if (calibration_input(cal, dev->info.inputs[inputs[color]].id))
			found++;
		else
			inputs[color] = -1;
	}
	if (found) {
		memcpy(offer->inputs, inputs, sizeof(inputs));
		offer->color = found == 3;
	}
	if (!dev->info.timer)
		return;

	for (unsigned int i = 0; i < dev->info.num_inputs; i++) {
		const char *text = settings_find(&cal->settings, exposure_attr(dev, i).text);
		double seconds;

		if (text && afe_parse_decimal(text, &seconds))
			offer->exposures_s[i] = seconds;
	}
}

int afe_device_offer(struct afe_device *dev, const char *calibration, struct afe_offer *offer)
{
	struct calibration cal = { };

	*offer = (struct afe_offer) { .lights = dev->info.lights };
	if (find_colors(dev, offer) || (dev->info.timer && find_timing(dev, offer)))
		return -1;
	if (!calibration)
		return 0;

	if (calibration_load(dev->afe, &cal, calibration))
		afe_clear_error(dev->afe);
	else
		apply_calibration(dev, &cal, offer);
	pool_free(&cal.pool);

	return 0;
}

double afe_offer_top_rate(const struct afe_offer *offer, double exposure_s, bool color)
{
	double line_s;

	exposure_s = round(exposure_s / offer->pixel_s) * offer->pixel_s;
	line_s = fmax(offer->readout_s, exposure_s + offer->pause_s);

	/* A shutter stays open for an exposure that takes the whole line. */
	if (!offer->lights && exposure_s >= offer->readout_s)
		line_s = exposure_s;

	return 1 / (offer->lights && color ? 3 * line_s : line_s);
}
