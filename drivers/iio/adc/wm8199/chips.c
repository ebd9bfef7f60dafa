// SPDX-License-Identifier: GPL-2.0
/*
 * The parts, as data.
 *
 * Fields and reset values are from the register maps: table 6 of the WM8141 and
 * WM8199 datasheets, table 5 of the WM8152 and WM8216, and table 7 of the WM8213.
 * The gain laws are equation 5 of each, and the ranges are from the electrical
 * characteristics.
 */

#include <linux/bits.h>
#include <linux/kernel.h>
#include <linux/regmap.h>
#include <linux/units.h>

#include "chips.h"
#include "compat.h"

/* Every part has these fields. */
#define WM8199_COMMON_FIELDS						\
	[WM8199_EN]		= { WM8199_REG_SETUP1, BIT(0) },	\
	[WM8199_CDS]		= { WM8199_REG_SETUP1, BIT(1) },	\
	[WM8199_PGAFS]		= { WM8199_REG_SETUP1, GENMASK(5, 4) },	\
	[WM8199_INVOP]		= { WM8199_REG_SETUP2, BIT(2) },	\
	[WM8199_RLCDACRNG]	= { WM8199_REG_SETUP2, BIT(5) },	\
	[WM8199_DEL]		= { WM8199_REG_SETUP2, GENMASK(7, 6) },	\
	[WM8199_RLCV]		= { WM8199_REG_SETUP3, GENMASK(3, 0) },	\
	[WM8199_CDSREF]		= { WM8199_REG_SETUP3, GENMASK(5, 4) }

/* The parts that are timed by VSMP alone have these. A WM8213 calls 0x08 Setup 6. */
#define WM8199_VSMP_FIELDS						\
	[WM8199_MODE4]		= { WM8199_REG_SETUP1, BIT(6) },	\
	[WM8199_VSMPDET]	= { WM8199_REG_SETUP5, BIT(0) },	\
	[WM8199_VDEL]		= { WM8199_REG_SETUP5, GENMASK(3, 1) },	\
	[WM8199_POSNNEG]	= { WM8199_REG_SETUP5, BIT(4) }

/* The parts with three inputs have these. */
#define WM8199_RGB_FIELDS						\
	[WM8199_MONO]		= { WM8199_REG_SETUP1, BIT(2) },	\
	[WM8199_MUXOP]		= { WM8199_REG_SETUP2, GENMASK(1, 0) },	\
	[WM8199_CHAN]		= { WM8199_REG_SETUP3, GENMASK(7, 6) },	\
	[WM8199_LINEBYLINE]	= { WM8199_REG_SETUP4, BIT(0) },	\
	[WM8199_ACYCNRLC]	= { WM8199_REG_SETUP4, BIT(1) }

/* The WM8152 has these of the WM8199's fields. */
#define WM8152_FIELDS							\
	[WM8199_VRLCEXT]	= { WM8199_REG_SETUP2, BIT(3) },	\
	[WM8199_RLCINT]		= { WM8199_REG_SETUP4, BIT(3) },	\
	[WM8199_INTM]		= { WM8199_REG_SETUP4, GENMASK(5, 4) },	\
	WM8199_COMMON_FIELDS,						\
	WM8199_VSMP_FIELDS

#define WM8199_FIELDS							\
	[WM8199_SELPD]		= { WM8199_REG_SETUP1, BIT(3) },	\
	[WM8199_FME]		= { WM8199_REG_SETUP4, BIT(2) },	\
	[WM8199_FM]		= { WM8199_REG_SETUP4, GENMASK(7, 6) },	\
	[WM8199_SELDIS]		= { WM8199_REG_SETUP6, GENMASK(3, 0) },	\
	WM8152_FIELDS,							\
	WM8199_RGB_FIELDS

/* The WM8213 has these of the WM8216's fields. Both call VRLCEXT VRLCDACPD. */
#define WM8216_FIELDS							\
	[WM8199_OPD]		= { WM8199_REG_SETUP2, BIT(3) },	\
	[WM8199_LOWREFS]	= { WM8199_REG_SETUP2, BIT(4) },	\
	[WM8199_VRLCEXT]	= { WM8216_REG_SETUP5, BIT(4) },	\
	[WM8199_ADCREFPD]	= { WM8216_REG_SETUP5, BIT(5) },	\
	[WM8199_VRXPD]		= { WM8216_REG_SETUP5, BIT(6) },	\
	[WM8199_RLCEN]		= { WM8216_REG_SETUP6, BIT(5) },	\
	WM8199_COMMON_FIELDS

/*
 * WM8199 figures 23 to 28 and WM8213 figures 21 to 24 give latencies of 16.5 and
 * 23.5 periods. The rising edge that sees the first beat comes half a period later.
 */
#define WM8199_VSMP_TIMING						\
	.adc_mclks = 2,							\
	.fast_ratios = BIT(2) | BIT(3) | BIT(6),			\
	.latency_mclks = 17,						\
	.mode3_latency_mclks = 24

static const struct wm8199_bus wm8141_buses[] = {
	{ .width = 4, .muxop = 3, .beats_per_mclk = 2, .beats = 4,
	  .join = WM8199_JOIN_NIBBLES, .flags = true },
	{ .width = 6, .muxop = 2, .beats_per_mclk = 1, .beats = 2,
	  .join = WM8199_JOIN_SIXES, .flags = true },
	{ .width = 8, .muxop = 1, .beats_per_mclk = 1, .beats = 2,
	  .join = WM8199_JOIN_BYTES, .flags = true },
	{ .width = 12, .muxop = 0, .beats_per_mclk = 1, .beats = 1,
	  .join = WM8199_JOIN_WORD },
};

/* These are the formats of WM8199 table 2 and WM8213 table 3. The WM8152 has the first only. */
static const struct wm8199_bus wm8199_buses[] = {
	{ .width = 4, .muxop = 3, .beats_per_mclk = 2, .beats = 4,
	  .join = WM8199_JOIN_NIBBLES },
	{ .width = 8, .muxop = 0, .beats_per_mclk = 1, .beats = 2,
	  .join = WM8199_JOIN_BYTES },
};

static const struct wm8199_bus wm8216_bus = {
	.width = 10, .beats_per_mclk = 1, .beats = 1, .join = WM8199_JOIN_WORD,
};

/*
 * The addresses that write all channels at once are left out: they would
 * change three registers behind the cache's back.
 */
static const struct reg_default wm8152_defaults[] = {
	{ WM8199_REG_SETUP1, 0x0f },
	{ WM8199_REG_SETUP2, 0x23 },
	{ WM8199_REG_SETUP3, 0x1f },
	{ WM8199_REG_SETUP4, 0x05 },
	{ WM8199_REG_SETUP5, 0x00 },
	{ WM8152_REG_TEST1, 0x00 },
	{ WM8199_REG_DAC(0), 0x80 },
	{ WM8199_REG_DAC(1), 0x80 },
	{ WM8199_REG_DAC(2), 0x80 },
	{ WM8199_REG_PGA(0), 0x00 },
	{ WM8199_REG_PGA(1), 0x00 },
	{ WM8199_REG_PGA(2), 0x00 },
};

static const struct reg_default wm8198_defaults[] = {
	{ WM8199_REG_SETUP1, 0x03 },
	{ WM8199_REG_SETUP2, 0x20 },
	{ WM8199_REG_SETUP3, 0x1f },
	{ WM8199_REG_SETUP4, 0x00 },
	{ WM8199_REG_SETUP5, 0x00 },
	{ WM8199_REG_SETUP6, 0x00 },
	{ WM8198_REG_SPECIAL, 0x00 },
	{ WM8199_REG_DAC(0), 0x80 },
	{ WM8199_REG_DAC(1), 0x80 },
	{ WM8199_REG_DAC(2), 0x80 },
	{ WM8199_REG_PGA_LSB(0), 0x00 },
	{ WM8199_REG_PGA_LSB(1), 0x00 },
	{ WM8199_REG_PGA_LSB(2), 0x00 },
	{ WM8199_REG_PGA(0), 0x00 },
	{ WM8199_REG_PGA(1), 0x00 },
	{ WM8199_REG_PGA(2), 0x00 },
};

static const struct reg_default wm8199_defaults[] = {
	{ WM8199_REG_SETUP1, 0x03 },
	{ WM8199_REG_SETUP2, 0x20 },
	{ WM8199_REG_SETUP3, 0x1f },
	{ WM8199_REG_SETUP4, 0x00 },
	{ WM8199_REG_SETUP5, 0x00 },
	{ WM8199_REG_SETUP6, 0x00 },
	{ WM8199_REG_DAC(0), 0x80 },
	{ WM8199_REG_DAC(1), 0x80 },
	{ WM8199_REG_DAC(2), 0x80 },
	{ WM8199_REG_PGA(0), 0x00 },
	{ WM8199_REG_PGA(1), 0x00 },
	{ WM8199_REG_PGA(2), 0x00 },
};

static const struct reg_default wm8213_defaults[] = {
	{ WM8199_REG_SETUP1, 0x03 },
	{ WM8199_REG_SETUP2, 0x20 },
	{ WM8199_REG_SETUP3, 0x1f },
	{ WM8199_REG_SETUP4, 0x00 },
	{ WM8216_REG_SETUP5, 0x00 },
	{ WM8216_REG_SETUP6, 0x20 },
	{ WM8199_REG_DAC(0), 0x80 },
	{ WM8199_REG_DAC(1), 0x80 },
	{ WM8199_REG_DAC(2), 0x80 },
	{ WM8199_REG_PGA_LSB(0), 0x00 },
	{ WM8199_REG_PGA_LSB(1), 0x00 },
	{ WM8199_REG_PGA_LSB(2), 0x00 },
	{ WM8199_REG_PGA(0), 0x0c },
	{ WM8199_REG_PGA(1), 0x0c },
	{ WM8199_REG_PGA(2), 0x0c },
};

static const struct reg_default wm8216_defaults[] = {
	{ WM8199_REG_SETUP1, 0x0b },
	{ WM8199_REG_SETUP2, 0x20 },
	{ WM8199_REG_SETUP3, 0x1f },
	{ WM8216_REG_SETUP5, 0x00 },
	{ WM8216_REG_SETUP6, 0x20 },
	{ WM8199_REG_DAC(0), 0x80 },
	{ WM8199_REG_DAC(1), 0x80 },
	{ WM8199_REG_PGA_LSB(0), 0x00 },
	{ WM8199_REG_PGA_LSB(1), 0x00 },
	{ WM8199_REG_PGA(0), 0x0c },
	{ WM8199_REG_PGA(1), 0x0c },
};

static const struct wm8199_supply_range wm8141_supplies[] = {
	{
		.min_uv = 4750000,
		.max_uv = 5250000,
		.mclk_max_hz = 12 * HZ_PER_MHZ,
		.full_scale_uv = 3000000,
		.offset_range_uv = 260000,
		.clamp = { { 400000, 4200000 }, { 250000, 2850000 } },
	}, {
		.min_uv = 2970000,
		.max_uv = 3630000,
		.mclk_max_hz = 8 * HZ_PER_MHZ,
		.full_scale_uv = 1500000,
		.offset_range_uv = 130000,
		.clamp = { { 250000, 2750000 }, { 200000, 1700000 } },
	},
};

const struct wm8199_chip_info wm8141_chip_info = {
	.name = "wm8141",
	.bits = 12,
	.num_channels = 3,
	.labels = { "red", "green", "blue" },
	.has_oeb = true,
	.has_nreset = true,
	.gain_bits = 8,
	.gain_laws = { { .num = 208, .den = 283, .den_step = 1 } },
	.supplies = wm8141_supplies,
	.num_supplies = ARRAY_SIZE(wm8141_supplies),
	.sck_max_hz = 12 * HZ_PER_MHZ,
	WM8199_VSMP_TIMING,
	.buses = wm8141_buses,
	.num_buses = ARRAY_SIZE(wm8141_buses),
	.fields = { WM8199_FIELDS },
	.defaults = wm8199_defaults,
	.num_defaults = ARRAY_SIZE(wm8199_defaults),
};
EXPORT_SYMBOL_IF_KUNIT(wm8141_chip_info);

static const struct wm8199_supply_range wm8152_supply = {
	.mclk_max_hz = 24 * HZ_PER_MHZ,
	.full_scale_uv = 2500000,
	.offset_range_uv = 260000,
	.clamp = { { 390000, 4160000 }, { 260000, 2660000 } },
};

const struct wm8199_chip_info wm8152_chip_info = {
	.name = "wm8152",
	.bits = 16,
	.num_channels = 3,
	.labels = { "red", "green", "blue" },
	.single_input = true,
	.gain_bits = 8,
	/* 0.78 + 7.57 * c / 255 */
	.gain_laws = { { .num = 78 * 255, .num_step = 757, .den = 100 * 255 } },
	.supplies = &wm8152_supply,
	.num_supplies = 1,
	.sck_max_hz = 24 * HZ_PER_MHZ,
	WM8199_VSMP_TIMING,
	.buses = wm8199_buses,
	.num_buses = 1,
	.fields = {
		WM8152_FIELDS,
		[WM8199_TCLK]		= { WM8152_REG_TEST1, BIT(7) },
	},
	.defaults = wm8152_defaults,
	.num_defaults = ARRAY_SIZE(wm8152_defaults),
};
EXPORT_SYMBOL_IF_KUNIT(wm8152_chip_info);

static const struct wm8199_supply_range wm8198_supply = {
	.mclk_max_hz = 24 * HZ_PER_MHZ,
	.full_scale_uv = 3000000,
	.offset_range_uv = 260000,
	.clamp = { { 390000, 4140000 }, { 260000, 2810000 } },
};

const struct wm8199_chip_info wm8198_chip_info = {
	.name = "wm8198",
	.bits = 16,
	.num_channels = 3,
	.labels = { "red", "green", "blue" },
	.has_oeb = true,
	.gain_bits = 9,
	.gain_laws = {
		{ .num = 416, .den = 566, .den_step = 1 },
		{ .num = 511, .num_step = 4, .den = 511 },
	},
	.supplies = &wm8198_supply,
	.num_supplies = 1,
	.highspeed_above_hz = 12 * HZ_PER_MHZ,
	.sck_max_hz = 12 * HZ_PER_MHZ,
	WM8199_VSMP_TIMING,
	.buses = wm8199_buses,
	.num_buses = ARRAY_SIZE(wm8199_buses),
	.fields = {
		WM8199_FIELDS,
		[WM8199_PGAMODE]	= { WM8199_REG_SETUP1, BIT(7) },
		[WM8199_HIGHSPEED]	= { WM8198_REG_SPECIAL, BIT(1) },
	},
	.defaults = wm8198_defaults,
	.num_defaults = ARRAY_SIZE(wm8198_defaults),
};
EXPORT_SYMBOL_IF_KUNIT(wm8198_chip_info);

static const struct wm8199_supply_range wm8199_supply = {
	.mclk_max_hz = 40 * HZ_PER_MHZ,
	.full_scale_uv = 3000000,
	.offset_range_uv = 260000,
	.clamp = { { 390000, 4140000 }, { 260000, 2810000 } },
};

const struct wm8199_chip_info wm8199_chip_info = {
	.name = "wm8199",
	.bits = 16,
	.num_channels = 3,
	.labels = { "red", "green", "blue" },
	.has_oeb = true,
	.gain_bits = 8,
	.gain_laws = { { .num = 208, .den = 283, .den_step = 1 } },
	.supplies = &wm8199_supply,
	.num_supplies = 1,
	.mclk_8bit_max_hz = 60 * HZ_PER_MHZ,
	.sck_max_hz = 24 * HZ_PER_MHZ,
	WM8199_VSMP_TIMING,
	.buses = wm8199_buses,
	.num_buses = ARRAY_SIZE(wm8199_buses),
	.fields = { WM8199_FIELDS },
	.defaults = wm8199_defaults,
	.num_defaults = ARRAY_SIZE(wm8199_defaults),
};
EXPORT_SYMBOL_IF_KUNIT(wm8199_chip_info);

/* 0.66 + 7.34 * c / 511 */
#define WM8216_GAIN_LAW		{ .num = 66 * 511, .num_step = 734, .den = 100 * 511 }

/*
 * The WM8213 runs in its LEGACY timing, which has no two-channel mode (its table 6).
 * There CLAMPCTRL does the work of RLCINT (its table 2), and REDPD, GRNPD and BLUPD
 * do that of SELDIS.
 */
#define WM8213_INFO							\
	.bits = 16,							\
	.num_channels = 3,						\
	.labels = { "red", "green", "blue" },				\
	.acyc_excludes_cds = true,					\
	.has_oeb = true,						\
	.gain_bits = 9,							\
	.gain_laws = { WM8216_GAIN_LAW },				\
	.num_supplies = 1,						\
	.lowrefs_full_scale_uv = 1200000,				\
	.lowrefs_vrt_uv = 1850000,					\
	.sck_max_hz = 12 * HZ_PER_MHZ,					\
	WM8199_VSMP_TIMING,						\
	.buses = wm8199_buses,						\
	.num_buses = ARRAY_SIZE(wm8199_buses),				\
	.fields = {							\
		WM8216_FIELDS,						\
		WM8199_VSMP_FIELDS,					\
		WM8199_RGB_FIELDS,					\
		[WM8199_LEGACY]	= { WM8199_REG_SETUP1, BIT(7) },	\
		[WM8199_INTM]	= { WM8199_REG_SETUP4, GENMASK(3, 2) },	\
		[WM8199_SELDIS]	= { WM8216_REG_SETUP5, GENMASK(2, 0) },	\
		[WM8199_RLCINT]	= { WM8216_REG_SETUP6, BIT(6) },	\
	},								\
	.defaults = wm8213_defaults,					\
	.num_defaults = ARRAY_SIZE(wm8213_defaults)

#define WM8213_RANGES							\
	.full_scale_uv = 2000000,					\
	.offset_range_uv = 260000,					\
	.clamp = { { 400000, 3000000 }, { 400000, 2050000 } }

static const struct wm8199_supply_range wm8213_supply = {
	.mclk_max_hz = 24 * HZ_PER_MHZ,
	WM8213_RANGES,
};

const struct wm8199_chip_info wm8213_chip_info = {
	.name = "wm8213",
	WM8213_INFO,
	.supplies = &wm8213_supply,
};
EXPORT_SYMBOL_IF_KUNIT(wm8213_chip_info);

/*
 * The first page of the WM8214's datasheet has the WM8213's features at 40 MSPS.
 * All else is inferred from that, and from firmware that runs both.
 */
static const struct wm8199_supply_range wm8214_supply = {
	.mclk_max_hz = 40 * HZ_PER_MHZ,
	WM8213_RANGES,
};

const struct wm8199_chip_info wm8214_chip_info = {
	.name = "wm8214",
	WM8213_INFO,
	.supplies = &wm8214_supply,
	.sck_max_inferred = true,
};
EXPORT_SYMBOL_IF_KUNIT(wm8214_chip_info);

static const struct wm8199_supply_range wm8216_supply = {
	.mclk_max_hz = 60 * HZ_PER_MHZ,
	.full_scale_uv = 2000000,
	.offset_range_uv = 255000,
	.clamp = { { 400000, 3000000 }, { 400000, 2050000 } },
};

const struct wm8199_chip_info wm8216_chip_info = {
	.name = "wm8216",
	.bits = 10,
	.num_channels = 2,
	.labels = { "odd", "even" },
	.interleaved = true,
	.has_oeb = true,
	.gain_bits = 9,
	.gain_laws = { WM8216_GAIN_LAW },
	.supplies = &wm8216_supply,
	.num_supplies = 1,
	.lowrefs_full_scale_uv = 1200000,
	.lowrefs_vrt_uv = 1850000,
	.mclk_mono_max_hz = 45 * HZ_PER_MHZ,
	.sck_max_hz = 12 * HZ_PER_MHZ,
	.adc_mclks = 1,
	.fast_ratios = GENMASK(7, 1),
	.latency_mclks = 8,
	.buses = &wm8216_bus,
	.num_buses = 1,
	.fields = {
		WM8216_FIELDS,
		[WM8199_MONO]		= { WM8199_REG_SETUP1, BIT(2) },
		[WM8199_TWOCHAN]	= { WM8199_REG_SETUP1, BIT(3) },
		[WM8199_CHAN]		= { WM8199_REG_SETUP3, BIT(6) },
		/* ODDPD and EVENPD */
		[WM8199_SELDIS]		= { WM8216_REG_SETUP5, GENMASK(1, 0) },
		[WM8199_CLAMPCTRL]	= { WM8216_REG_SETUP6, BIT(6) },
	},
	.defaults = wm8216_defaults,
	.num_defaults = ARRAY_SIZE(wm8216_defaults),
};
EXPORT_SYMBOL_IF_KUNIT(wm8216_chip_info);

/* Return NULL unless @reg is a read-write register of the part. */
const struct reg_default *wm8199_find_default(const struct wm8199_chip_info *info,
					      unsigned int reg)
{
	for (unsigned int i = 0; i < info->num_defaults; i++)
		if (info->defaults[i].reg == reg)
			return &info->defaults[i];

	return NULL;
}
