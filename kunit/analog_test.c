// SPDX-License-Identifier: GPL-2.0
/* Gains, scales and clamp levels, for every code of every part. */

#include <kunit/test.h>
#include <linux/errno.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/units.h>

#include "variants.h"

struct fixture {
	const struct wm8199_variant *variant;
	struct wm8199_board board;
	struct wm8199_settings set;
};

static int analog_init(struct kunit *test)
{
	struct fixture *f = kunit_kzalloc(test, sizeof(*f), GFP_KERNEL);

	if (!f)
		return -ENOMEM;

	f->variant = test->param_value;
	if (f->variant)
		wm8199_variant_setup(f->variant, &f->board, &f->set);
	test->priv = f;

	return 0;
}

static s64 datasheet_gain(struct fixture *f, unsigned int code)
{
	return f->variant->gain_nano(code);
}

/* Full scale / top code / gain, in 1e-9 mV */
static s64 datasheet_scale(struct fixture *f, unsigned int code)
{
	u64 unity = div_u64((u64)f->variant->full_scale_uv * MICRO, f->variant->top_code);

	return div64_u64(unity * NANO, datasheet_gain(f, code));
}

/* Gain and scale are two views of one register, and obey the same rules. */
static const struct view {
	const char *name;
	s64 (*expected)(struct fixture *f, unsigned int code);
	s64 (*from_code)(const struct wm8199_board *board, const struct wm8199_settings *set,
			 unsigned int code);
	int (*to_code)(const struct wm8199_board *board, const struct wm8199_settings *set,
		       s64 nano);
} views[] = {
	{ "gain", datasheet_gain, wm8199_gain_nano, wm8199_gain_to_code },
	{ "scale", datasheet_scale, wm8199_scale_nano, wm8199_scale_to_code },
	{ }
};

static void expect_code(struct kunit *test, const struct view *view, s64 nano, int code)
{
	struct fixture *f = test->priv;

	KUNIT_ASSERT_EQ_MSG(test, view->to_code(&f->board, &f->set, nano), code,
			    "%s of %lld nano", view->name, nano);
}

static void every_code_follows_the_gain_law(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (const struct view *view = views; view->name; view++)
		for (unsigned int code = 0; code <= f->variant->top_gain_code; code++)
			WM8199_EXPECT_NEAR(test, view->from_code(&f->board, &f->set, code),
					   view->expected(f, code), 6);
}

static void known_gains_and_scales(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (size_t i = 0; i < ARRAY_SIZE(f->variant->known); i++) {
		unsigned int code = f->variant->known[i].code;

		WM8199_EXPECT_NEAR(test, wm8199_gain_nano(&f->board, &f->set, code),
				   f->variant->known[i].gain_micro * 1000LL, 500);
		KUNIT_EXPECT_EQ(test, wm8199_scale_nano(&f->board, &f->set, code),
				f->variant->known[i].scale_nano);
	}

	expect_code(test, views, NANO, f->variant->unity_gain_code);
}

static void a_value_takes_the_nearest_code(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (const struct view *view = views; view->name; view++) {
		for (unsigned int code = 0; code < f->variant->top_gain_code; code++) {
			s64 from = view->expected(f, code);
			s64 step = view->expected(f, code + 1) - from;

			expect_code(test, view, from + div_s64(step * 499, 1000), code);
			expect_code(test, view, from + div_s64(step * 501, 1000), code + 1);
		}
	}
}

static void six_decimals_select_the_same_code(struct kunit *test)
{
	struct fixture *f = test->priv;

	/* Without inversion the scale is negative. */
	for (f->set.invert = 0; f->set.invert < 2; f->set.invert++) {
		for (const struct view *view = views; view->name; view++) {
			for (unsigned int code = 0; code <= f->variant->top_gain_code; code++) {
				s64 nano = view->from_code(&f->board, &f->set, code);
				s64 cut = div_s64(nano, 1000) * 1000;

				expect_code(test, view, cut, code);
				expect_code(test, view, cut + (nano < 0 ? -1000 : 1000), code);
			}
		}
	}
}

static void one_percent_past_an_end_is_the_limit(struct kunit *test)
{
	struct fixture *f = test->priv;
	unsigned int top = f->variant->top_gain_code;

	for (const struct view *view = views; view->name; view++) {
		unsigned int least = view->expected(f, 0) < view->expected(f, top) ? 0 : top;
		s64 low = view->expected(f, least), high = view->expected(f, top - least);

		expect_code(test, view, div_s64(low * 9901, 10000), least);
		expect_code(test, view, div_s64(low * 9899, 10000), -EINVAL);
		expect_code(test, view, div_s64(high * 10099, 10000), top - least);
		expect_code(test, view, div_s64(high * 10101, 10000), -EINVAL);

		expect_code(test, view, 0, -EINVAL);
		expect_code(test, view, -low, -EINVAL);
		expect_code(test, view, INT_MAX * (s64)NANO, -EINVAL);
		expect_code(test, view, INT_MIN * (s64)NANO, -EINVAL);
	}
}

/* Equations 6 to 10, for a signal that goes the way that the board says */
static void zero_level_and_sign_follow_the_polarity(struct kunit *test)
{
	struct fixture *f = test->priv;
	int top = f->variant->top_code;
	const struct {
		enum wm8199_polarity polarity;
		bool invert;
		int zero;
		int sign;
	} cases[] = {
		{ WM8199_VIDEO_NEGATIVE, false, top, -1 },
		{ WM8199_VIDEO_NEGATIVE, true, 0, 1 },
		{ WM8199_VIDEO_POSITIVE, false, 0, 1 },
		{ WM8199_VIDEO_POSITIVE, true, top, -1 },
		{ WM8199_VIDEO_BIPOLAR, false, (top - 1) / 2, 1 },
		{ WM8199_VIDEO_BIPOLAR, true, (top + 1) / 2, -1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		f->board.polarity = cases[i].polarity;
		f->set.invert = cases[i].invert;
		KUNIT_EXPECT_EQ(test, wm8199_zero_code(&f->board, &f->set), cases[i].zero);
		KUNIT_EXPECT_EQ(test, wm8199_scale_nano(&f->board, &f->set, 0),
				cases[i].sign * (s64)f->variant->known[0].scale_nano);
	}
}

/* (raw + offset) * scale */
static s64 clamp_uv(struct fixture *f, unsigned int raw)
{
	s64 steps = raw * (s64)NANO + wm8199_clamp_offset_nano(&f->board, &f->set);
	s64 scale = wm8199_clamp_scale_nano(&f->board, &f->set, f->set.clamp_range);

	return div64_s64(div_s64(steps, KILO) * div_s64(scale, KILO), NANO);
}

static void clamp_dac_spans_both_ranges(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (f->set.clamp_range = 0; f->set.clamp_range < 2; f->set.clamp_range++) {
		const u32 *ends = f->variant->clamp_uv[f->set.clamp_range];

		for (unsigned int raw = 0; raw < 16; raw++)
			WM8199_EXPECT_NEAR(test, clamp_uv(f, raw),
					   ends[0] + (ends[1] - ends[0]) * raw / 15, 2);
	}
}

static void clamp_scale_chooses_the_range(struct kunit *test)
{
	struct fixture *f = test->priv;

	for (int range = 0; range < 2; range++) {
		const u32 *ends = f->variant->clamp_uv[range];
		s64 step_uv = (ends[1] - ends[0]) / 15;

		for (int permille = 985; permille <= 1015; permille += 10) {
			s64 nano = step_uv * permille * KILO;

			KUNIT_EXPECT_EQ(test, wm8199_clamp_scale_to_range(&f->board, &f->set, nano),
					abs(permille - 1000) < 10 ? range : -EINVAL);
		}
	}
}

static void a_new_gain_law_keeps_the_gains(struct kunit *test)
{
	struct wm8199_board board = { .info = &wm8198_chip_info };
	/* 0.73, 2 and 7.56; the linear law spans 1 to 5. */
	struct wm8199_settings wide = { .gain = { 0, 358, 511 } };
	struct wm8199_settings linear = { .gain_law = 1 };

	wm8199_keep_gains(&board, &wide, &linear);
	KUNIT_EXPECT_EQ(test, linear.gain[0], 0);
	KUNIT_EXPECT_EQ(test, linear.gain[1], 128);
	KUNIT_EXPECT_EQ(test, linear.gain[2], 511);

	wm8199_keep_gains(&board, &linear, &wide);
	KUNIT_EXPECT_EQ(test, wide.gain[0], 150);
	KUNIT_EXPECT_EQ(test, wide.gain[1], 358);
	KUNIT_EXPECT_EQ(test, wide.gain[2], 483);
}

static void external_references_set_the_ranges(struct kunit *test)
{
	struct fixture *f = test->priv;

	f->board.info = &wm8216_chip_info;
	f->board.supply = wm8216_chip_info.supplies;
	f->board.polarity = WM8199_VIDEO_POSITIVE;
	f->board.vrt_uv = 1900000;
	f->board.vrb_uv = 1150000;

	/* 2 * 750 mV / 1023 / 8 */
	KUNIT_EXPECT_EQ(test, wm8199_scale_nano(&f->board, &f->set, 511), 183284457);
	WM8199_EXPECT_NEAR(test, clamp_uv(f, 15), 3000000, 2);
	f->set.clamp_range = 1;
	WM8199_EXPECT_NEAR(test, clamp_uv(f, 15), 1900000, 2);
}

KUNIT_ARRAY_PARAM_DESC(wm8199_variant, wm8199_variants, name);

static struct kunit_case analog_cases[] = {
	KUNIT_CASE_PARAM(every_code_follows_the_gain_law, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(known_gains_and_scales, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(a_value_takes_the_nearest_code, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(six_decimals_select_the_same_code, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(one_percent_past_an_end_is_the_limit, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(zero_level_and_sign_follow_the_polarity, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(clamp_dac_spans_both_ranges, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(clamp_scale_chooses_the_range, wm8199_variant_gen_params),
	KUNIT_CASE(a_new_gain_law_keeps_the_gains),
	KUNIT_CASE(external_references_set_the_ranges),
	{ }
};

static struct kunit_suite analog_suite = {
	.name = "wm8199-analog",
	.init = analog_init,
	.test_cases = analog_cases,
};

kunit_test_suite(analog_suite);
