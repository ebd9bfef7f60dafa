/* SPDX-License-Identifier: GPL-2.0 */
/* What the datasheets say about each part, to compare the driver with. */

#ifndef WM8199_KUNIT_VARIANTS_H
#define WM8199_KUNIT_VARIANTS_H

#include <kunit/test.h>
#include <linux/math.h>

#include "config.h"

/* A part at one supply voltage, with one gain law and one reference range */
struct wm8199_variant {
	const char *name;
	const struct wm8199_chip_info *info;
	bool low_supply;
	bool linear_gain;
	bool lowrefs;

	unsigned int top_code;
	unsigned int top_gain_code;
	unsigned int unity_gain_code;
	s64 (*gain_nano)(unsigned int code);
	u32 full_scale_uv;
	/* By RLCDACRNG, at codes 0 and 15 */
	u32 clamp_uv[2][2];
	/* Worked out beforehand in exact arithmetic */
	struct {
		u16 code;
		u32 gain_micro;
		u32 scale_nano;
	} known[4];
};

extern const struct wm8199_variant wm8199_variants[11];

void wm8199_variant_setup(const struct wm8199_variant *variant, struct wm8199_board *board,
			  struct wm8199_settings *set);
const struct wm8199_bus *wm8199_find_bus(const struct wm8199_chip_info *info,
					 unsigned int width);

static inline bool is_wm8213_or_wm8214(const struct wm8199_chip_info *info)
{
	return info == &wm8213_chip_info || info == &wm8214_chip_info;
}

#define WM8199_EXPECT_NEAR(test, value, expected, tolerance) ({			\
	s64 _value = (value), _expected = (expected);				\
										\
	KUNIT_EXPECT_LE_MSG(test, abs(_value - _expected), tolerance,		\
			    "%s is %lld, not %lld", #value, _value, _expected);	\
})

#endif
