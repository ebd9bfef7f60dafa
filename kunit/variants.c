// SPDX-License-Identifier: GPL-2.0
/* What the datasheets say about each part, to compare the driver with. */

#include <linux/bits.h>
#include <linux/math64.h>
#include <linux/units.h>

#include "variants.h"

static s64 wm8152_gain(unsigned int code)
{
	return 780000000 + div_u64(7570000000ULL * code, 255);
}

static s64 wm8198_gain(unsigned int code)
{
	return div_u64(416ULL * NANO, 566 - code);
}

static s64 wm8198_linear_gain(unsigned int code)
{
	return NANO + div_u64(4ULL * NANO * code, 511);
}

static s64 wm8199_gain(unsigned int code)
{
	return div_u64(208ULL * NANO, 283 - code);
}

static s64 wm8216_gain(unsigned int code)
{
	return 660000000 + div_u64(7340000000ULL * code, 511);
}

const struct wm8199_variant wm8199_variants[] = {
	{
		.name = "wm8141", .info = &wm8141_chip_info,
		.top_code = 4095, .top_gain_code = 255, .unity_gain_code = 75,
		.gain_nano = wm8199_gain, .full_scale_uv = 3000000,
		.clamp_uv = { { 400000, 4200000 }, { 250000, 2850000 } },
		.known = { { 0, 734982, 996759651 }, { 1, 737589, 993237532 },
			   { 129, 1350649, 542406312 }, { 255, 7428571, 98619329 } },
	}, {
		.name = "wm8141-3v3", .info = &wm8141_chip_info, .low_supply = true,
		.top_code = 4095, .top_gain_code = 255, .unity_gain_code = 75,
		.gain_nano = wm8199_gain, .full_scale_uv = 1500000,
		.clamp_uv = { { 250000, 2750000 }, { 200000, 1700000 } },
		.known = { { 0, 734982, 498379825 }, { 1, 737589, 496618766 },
			   { 129, 1350649, 271203156 }, { 255, 7428571, 49309665 } },
	}, {
		.name = "wm8152", .info = &wm8152_chip_info,
		.top_code = 65535, .top_gain_code = 255, .unity_gain_code = 7,
		.gain_nano = wm8152_gain, .full_scale_uv = 2500000,
		.clamp_uv = { { 390000, 4160000 }, { 260000, 2660000 } },
		.known = { { 0, 780000, 48907121 }, { 1, 809686, 47113995 },
			   { 129, 4609529, 8275802 }, { 255, 8350000, 4568569 } },
	}, {
		.name = "wm8198", .info = &wm8198_chip_info,
		.top_code = 65535, .top_gain_code = 511, .unity_gain_code = 150,
		.gain_nano = wm8198_gain, .full_scale_uv = 3000000,
		.clamp_uv = { { 390000, 4140000 }, { 260000, 2810000 } },
		.known = { { 0, 734982, 62283219 }, { 1, 736283, 62173178 },
			   { 257, 1346278, 34002676 }, { 511, 7563636, 6052256 } },
	}, {
		.name = "wm8198-linear", .info = &wm8198_chip_info, .linear_gain = true,
		.top_code = 65535, .top_gain_code = 511, .unity_gain_code = 0,
		.gain_nano = wm8198_linear_gain, .full_scale_uv = 3000000,
		.clamp_uv = { { 390000, 4140000 }, { 260000, 2810000 } },
		.known = { { 0, 1000000, 45777066 }, { 1, 1007828, 45421516 },
			   { 257, 3011742, 15199533 }, { 511, 5000000, 9155413 } },
	}, {
		.name = "wm8199", .info = &wm8199_chip_info,
		.top_code = 65535, .top_gain_code = 255, .unity_gain_code = 75,
		.gain_nano = wm8199_gain, .full_scale_uv = 3000000,
		.clamp_uv = { { 390000, 4140000 }, { 260000, 2810000 } },
		.known = { { 0, 734982, 62283219 }, { 1, 737589, 62063137 },
			   { 129, 1350649, 33892635 }, { 255, 7428571, 6162297 } },
	}, {
		.name = "wm8213", .info = &wm8213_chip_info,
		.top_code = 65535, .top_gain_code = 511, .unity_gain_code = 24,
		.gain_nano = wm8216_gain, .full_scale_uv = 2000000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.known = { { 0, 660000, 46239460 }, { 1, 674364, 45254557 },
			   { 257, 4351546, 7013150 }, { 511, 8000000, 3814755 } },
	}, {
		.name = "wm8213-lowrefs", .info = &wm8213_chip_info, .lowrefs = true,
		.top_code = 65535, .top_gain_code = 511, .unity_gain_code = 24,
		.gain_nano = wm8216_gain, .full_scale_uv = 1200000,
		.clamp_uv = { { 400000, 3000000 }, { 360976, 1850000 } },
		.known = { { 0, 660000, 27743676 }, { 1, 674364, 27152734 },
			   { 257, 4351546, 4207890 }, { 511, 8000000, 2288853 } },
	}, {
		.name = "wm8214", .info = &wm8214_chip_info,
		.top_code = 65535, .top_gain_code = 511, .unity_gain_code = 24,
		.gain_nano = wm8216_gain, .full_scale_uv = 2000000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.known = { { 0, 660000, 46239460 }, { 1, 674364, 45254557 },
			   { 257, 4351546, 7013150 }, { 511, 8000000, 3814755 } },
	}, {
		.name = "wm8216", .info = &wm8216_chip_info,
		.top_code = 1023, .top_gain_code = 511, .unity_gain_code = 24,
		.gain_nano = wm8216_gain, .full_scale_uv = 2000000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.known = { { 0, 660000, 2962173050 }, { 1, 674364, 2899078592 },
			   { 257, 4351546, 449273481 }, { 511, 8000000, 244379277 } },
	}, {
		.name = "wm8216-lowrefs", .info = &wm8216_chip_info, .lowrefs = true,
		.top_code = 1023, .top_gain_code = 511, .unity_gain_code = 24,
		.gain_nano = wm8216_gain, .full_scale_uv = 1200000,
		/* The narrow range shrinks by 1.85 / 2.05. */
		.clamp_uv = { { 400000, 3000000 }, { 360976, 1850000 } },
		.known = { { 0, 660000, 1777303830 }, { 1, 674364, 1739447155 },
			   { 257, 4351546, 269564088 }, { 511, 8000000, 146627566 } },
	},
};

/* A board for negative video at 6:1, with its start-up settings */
void wm8199_variant_setup(const struct wm8199_variant *variant, struct wm8199_board *board,
			  struct wm8199_settings *set)
{
	*board = (struct wm8199_board) {
		.info = variant->info,
		.supply = &variant->info->supplies[variant->low_supply],
		.bus = variant->info->buses,
		.channels = BIT(variant->info->num_channels) - 1,
		.polarity = WM8199_VIDEO_NEGATIVE,
		.ratio = 6,
	};

	wm8199_default_settings(board, set);
	set->gain_law = variant->linear_gain;
	set->lowrefs = variant->lowrefs;
}

const struct wm8199_bus *wm8199_find_bus(const struct wm8199_chip_info *info,
					 unsigned int width)
{
	for (unsigned int i = 0; i < info->num_buses; i++)
		if (info->buses[i].width == width)
			return &info->buses[i];

	return NULL;
}
