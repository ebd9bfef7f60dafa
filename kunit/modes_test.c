// SPDX-License-Identifier: GPL-2.0
/* Which modes the driver allows, against the datasheets' tables of modes. */

#include <kunit/test.h>
#include <linux/bitops.h>
#include <linux/string.h>
#include <linux/units.h>

#include "variants.h"

static const unsigned int ratios[] = { 2, 3, 6, 8, 10, 1024 };

static bool is_wm8216(const struct wm8199_board *board)
{
	return board->info == &wm8216_chip_info;
}

/* @word is a part of the rule that must be named, or NULL if none is broken. */
static void expect_rule(struct kunit *test, const struct wm8199_board *board,
			const struct wm8199_settings *set, const char *word)
{
	const char *rule = wm8199_broken_stream_rule(board, set);

	KUNIT_EXPECT_TRUE_MSG(test, word ? rule && strstr(rule, word) : !rule,
			      "%u:1, channels %lx, %lu Hz: wanted \"%s\", got \"%s\"",
			      board->ratio, set->channels, set->mclk_hz, word, rule);
}

static void setup(struct kunit *test, unsigned int ratio, struct wm8199_board *board,
		  struct wm8199_settings *set)
{
	wm8199_variant_setup(test->param_value, board, set);
	board->ratio = ratio;
	wm8199_default_settings(board, set);
	set->mclk_hz = 6 * HZ_PER_MHZ;
	set->channels = BIT(0);
}

static void start_up_settings_are_legal_at_every_ratio(struct kunit *test)
{
	struct wm8199_settings set;
	struct wm8199_board board;

	for (size_t i = 0; i < ARRAY_SIZE(ratios); i++) {
		setup(test, ratios[i], &board, &set);
		expect_rule(test, &board, &set, NULL);
		KUNIT_EXPECT_EQ(test, set.cds, ratios[i] != 2 || is_wm8216(&board));
	}
}

static void cds_depends_on_the_ratio(struct kunit *test)
{
	struct wm8199_settings set;
	struct wm8199_board board;

	for (size_t i = 0; i < ARRAY_SIZE(ratios); i++) {
		setup(test, ratios[i], &board, &set);

		for (set.cdsref = 0; set.cdsref < 4; set.cdsref++) {
			const char *word = NULL;

			if (ratios[i] == 2)
				word = "no CDS";
			else if (ratios[i] == 3 && set.cdsref)
				word = "reset_sample_position";

			set.cds = true;
			expect_rule(test, &board, &set, is_wm8216(&board) ? NULL : word);
			set.cds = false;
			expect_rule(test, &board, &set, NULL);
		}
	}
}

static void several_inputs_need_a_slow_pixel(struct kunit *test)
{
	struct wm8199_settings set;
	struct wm8199_board board;

	setup(test, 6, &board, &set);
	if (board.info == &wm8152_chip_info) {
		set.line_by_line = false;
		expect_rule(test, &board, &set, "one input");
		return;
	}

	for (unsigned int ratio = is_wm8216(&board) ? 1 : 2; ratio <= 8; ratio++) {
		if (!is_wm8216(&board) && ratio > 3 && ratio != 6 && ratio != 8)
			continue;

		setup(test, ratio, &board, &set);
		for (set.channels = 1; set.channels <= board.channels; set.channels++) {
			bool legal = hweight_long(set.channels) == 1 ||
				     ratio >= (is_wm8216(&board) ? 2 : 6);

			expect_rule(test, &board, &set, legal ? NULL : "too few MCLK periods");
		}
	}
}

static void line_by_line_color_needs_a_signal(struct kunit *test)
{
	struct wm8199_settings set, start;
	struct wm8199_board board;

	setup(test, 2, &board, &set);
	set.line_by_line = true;
	if (is_wm8216(&board)) {
		expect_rule(test, &board, &set, "no line-by-line");
		return;
	}

	if (is_wm8213_or_wm8214(board.info)) {
		expect_rule(test, &board, &set, "only RINP");
		board.input_forced = true;
	}

	expect_rule(test, &board, &set, NULL);
	set.channels = board.channels;
	expect_rule(test, &board, &set, "wlf,auto-cycle");

	for (int by_pin = 0; by_pin <= (board.info != &wm8152_chip_info); by_pin++) {
		board.auto_cycle = by_pin;
		board.line_signal = !by_pin;
		expect_rule(test, &board, &set, NULL);

		/* At 2:1 it is the only way to color, so the device starts in it. */
		wm8199_default_settings(&board, &start);
		KUNIT_EXPECT_TRUE(test, start.line_by_line);
	}
}

static void black_pixel_clamp_is_single_ended_on_wm8216(struct kunit *test)
{
	struct wm8199_settings set;
	struct wm8199_board board;

	setup(test, 6, &board, &set);
	set.clamp_mode = WM8199_CLAMP_BLACK_PIXELS;
	expect_rule(test, &board, &set, is_wm8216(&board) ? "single-ended" : "cannot clamp");
	set.cds = false;
	expect_rule(test, &board, &set, is_wm8216(&board) ? NULL : "cannot clamp");
}

/* RLCINT counts only with LINEBYLINE and ACYCNRLC. */
static void the_clamp_bit_needs_auto_cycling(struct kunit *test)
{
	struct wm8199_board board = { .info = &wm8199_chip_info, .ratio = 6, .auto_cycle = true };
	struct wm8199_settings set = {
		.mclk_hz = HZ_PER_MHZ,
		.clamp_mode = WM8199_CLAMP_RESET_LEVEL,
		.channels = 7,
	};

	board.supply = board.info->supplies;
	expect_rule(test, &board, &set, "clamp_mode");
	set.line_by_line = true;
	expect_rule(test, &board, &set, NULL);
	set.channels = 1;
	expect_rule(test, &board, &set, "clamp_mode");
}

static void a_wm8213_cycles_without_cds(struct kunit *test)
{
	struct wm8199_board board = {
		.info = &wm8213_chip_info,
		.supply = wm8213_chip_info.supplies,
		.channels = 7,
		.ratio = 6,
		.auto_cycle = true,
		.input_forced = true,
	};
	struct wm8199_settings set;

	wm8199_default_settings(&board, &set);
	set.mclk_hz = HZ_PER_MHZ;
	expect_rule(test, &board, &set, NULL);
	set.cds = true;
	expect_rule(test, &board, &set, "single-ended");
	set.channels = 2;
	expect_rule(test, &board, &set, NULL);
}

static void a_channel_must_be_among_the_stored_slots(struct kunit *test)
{
	struct wm8199_board board = { .info = &wm8199_chip_info, .ratio = 8, .stored_slots = 2 };
	struct wm8199_settings set = { .mclk_hz = HZ_PER_MHZ };

	board.supply = board.info->supplies;
	for (set.channels = 1; set.channels < 8; set.channels++)
		/* Blue alone is a mono stream, in the first slot. */
		expect_rule(test, &board, &set, set.channels > 4 ? "wlf,stored-slots" : NULL);
}

static void mclk_has_a_limit(struct kunit *test)
{
	static const struct {
		const struct wm8199_chip_info *info;
		unsigned int supply;
		unsigned long channels;
		bool linearity_8bit;
		unsigned long mhz;
		u32 ratio;
	} limits[] = {
		{ &wm8141_chip_info, 0, 7, false, 12 },
		{ &wm8141_chip_info, 1, 7, false, 8 },
		{ &wm8152_chip_info, 0, 1, false, 24 },
		{ &wm8198_chip_info, 0, 7, false, 24 },
		{ &wm8199_chip_info, 0, 7, false, 40 },
		{ &wm8199_chip_info, 0, 7, true, 60 },
		{ &wm8213_chip_info, 0, 7, false, 24 },
		{ &wm8214_chip_info, 0, 7, false, 40 },
		{ &wm8216_chip_info, 0, 3, false, 60 },
		{ &wm8216_chip_info, 0, 2, false, 60, 2 },
		{ &wm8216_chip_info, 0, 2, false, 45, 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
		struct wm8199_board board = {
			.info = limits[i].info,
			.supply = &limits[i].info->supplies[limits[i].supply],
			.channels = limits[i].channels,
			.linearity_8bit = limits[i].linearity_8bit,
			.ratio = limits[i].ratio ?: 6,
		};
		struct wm8199_settings set;

		wm8199_default_settings(&board, &set);
		set.mclk_hz = limits[i].mhz * HZ_PER_MHZ;
		expect_rule(test, &board, &set, NULL);
		set.mclk_hz++;
		expect_rule(test, &board, &set, "too fast");
		set.mclk_hz = board.ratio - 1;
		expect_rule(test, &board, &set, "less than one pixel");
	}
}

KUNIT_ARRAY_PARAM_DESC(wm8199_variant, wm8199_variants, name);

static struct kunit_case modes_cases[] = {
	KUNIT_CASE_PARAM(start_up_settings_are_legal_at_every_ratio, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(cds_depends_on_the_ratio, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(several_inputs_need_a_slow_pixel, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(line_by_line_color_needs_a_signal, wm8199_variant_gen_params),
	KUNIT_CASE_PARAM(black_pixel_clamp_is_single_ended_on_wm8216, wm8199_variant_gen_params),
	KUNIT_CASE(the_clamp_bit_needs_auto_cycling),
	KUNIT_CASE(a_wm8213_cycles_without_cds),
	KUNIT_CASE(a_channel_must_be_among_the_stored_slots),
	KUNIT_CASE(mclk_has_a_limit),
	{ }
};

static struct kunit_suite modes_suite = {
	.name = "wm8199-modes",
	.test_cases = modes_cases,
};

kunit_test_suite(modes_suite);
