// SPDX-License-Identifier: GPL-2.0
/* The sensors, as data. Documentation/iio/wm8199/sensor.rst gives the source of each figure. */

#include <linux/kernel.h>
#include <linux/string.h>

#include "timing.h"

/* Reset and clamp come while the second phase is high, and the video follows its fall. */
#define WMT_TOSHIBA_CLOCKS {								\
	{ .cycles = 1, .rise = 3, .fall = 6, .parks = true, .parks_high = true },	\
	{ .cycles = 1, .rise = 0, .fall = 3, .parks = true },				\
	{ .cycles = 1, .rise = 0, .fall = 1, .parks = true },				\
	{ .cycles = 1, .rise = 1, .fall = 2, .parks = true },				\
}

#define WMT_TWO_PHASE_RATIOS								\
	.min_ratio = 6,									\
	.ratio_step = 2,								\
	.ratio_rule = "a two-phase CCD needs an even wlf,mclk-per-pixel of at least 6"

static const struct wmt_sensor wmt_sensors[] = {
	{
		.name = "tcd1304",
		.exposure = WMT_BY_SHUTTER,
		.clocks = { { .cycles = 4, .fall = 3 } },
		/*
		 * SH must rise 100 to 1000 ns after ICG falls. It must last 1 us,
		 * and ICG must rise 1 us later. The rest is room for slow edges.
		 */
		.transfer = { .before_ns = 400, .pulse_ns = 2000, .after_ns = 2000 },
		.gate = true,
		.min_exposure_ns = 10000,
		.min_pixels = 3694,
		.pixels_rule = "a TCD1304 needs a wlf,line-length of at least 3694",
		/* ICG rises while the clock is high, which must so last two MCLK periods. */
		.min_ratio = 16,
		.ratio_step = 8,
		.ratio_rule = "a TCD1304 needs a wlf,mclk-per-pixel of 16, 24 or 32",
		.min_pixel_hz = 200000,
		.max_pixel_hz = 1000000,
		.rate_rule = "a TCD1304 needs a clock of 0.8 to 4 MHz, at four periods a pixel",
	}, {
		.name = "tcd1708",
		.exposure = WMT_BY_LINE,
		.outputs = WMT_ODD_AND_EVEN,
		.clocks = WMT_TOSHIBA_CLOCKS,
		/* These are the typical times. SH must last 1 to 5 us, and each guard 200 ns. */
		.transfer = { .before_ns = 500, .pulse_ns = 1500, .after_ns = 500 },
		.min_pixels = 3797,
		.pixels_rule = "a TCD1708D needs a wlf,line-length of at least 7594",
		WMT_TWO_PHASE_RATIOS,
		/* SH lasts whole periods of MCLK, so a slower clock could make it too long. */
		.min_pixel_hz = 40000,
		.max_pixel_hz = 15000000,
		.rate_rule = "a TCD1708D needs a clock of 0.04 to 15 MHz",
	}, {
		.name = "toshiba-two-phase-ccd",
		.exposure = WMT_BY_LINE,
		.outputs = WMT_ONE_OR_TWO_OUTPUTS,
		.clocks = WMT_TOSHIBA_CLOCKS,
		WMT_TWO_PHASE_RATIOS,
	}, {
		.name = "two-phase-ccd",
		.exposure = WMT_BY_LINE,
		/* Reset and clamp come while the first phase is high. */
		.clocks = {
			{ .cycles = 1, .rise = 0, .fall = 3, .parks = true, .parks_high = true },
			{ .cycles = 1, .rise = 3, .fall = 6, .parks = true },
			{ .cycles = 1, .rise = 0, .fall = 1, .parks = true },
			{ .cycles = 1, .rise = 1, .fall = 2, .parks = true },
		},
		WMT_TWO_PHASE_RATIOS,
	}, {
		.name = "contact",
		.exposure = WMT_BY_LIGHTS,
		.clocks = { { .cycles = 1, .fall = 3 } },
		.clocked_pulse = true,
		.min_ratio = 2,
		.ratio_step = 1,
		.ratio_rule = "a contact sensor needs a wlf,mclk-per-pixel of at least 2",
	},
};

/* Return NULL past the last sensor. */
const char *wmt_sensor_name(unsigned int index)
{
	return index < ARRAY_SIZE(wmt_sensors) ? wmt_sensors[index].name : NULL;
}

/* Return NULL if there is none of this name. */
const struct wmt_sensor *wmt_find_sensor(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(wmt_sensors); i++)
		if (!strcmp(wmt_sensors[i].name, name))
			return &wmt_sensors[i];

	return NULL;
}
