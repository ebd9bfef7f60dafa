// SPDX-License-Identifier: GPL-2.0
/*
 * The errors of one specimen of a part, drawn from a seed.
 *
 * The limits in this file are the WM8152's, whose datasheet is the only one to state
 * them. They are assumed for the other parts. parts.c has what each part states itself.
 */

#include <linux/math64.h>

#include "chip.h"
#include "random.h"

#define SIM_PPM			1000000

/* The zero-scale and the full-scale error, at unit gain */
#define SIM_TRANSITION_UV	50000
/* Each end of the offset DAC is 247 to 273 mV for 260. */
#define SIM_OFFSET_END_PPM	50000
/* The clamp DAC at code 0 */
#define SIM_CLAMP_BOTTOM_UV	50000

/* The lowest gain is 0.75 to 0.82 for 0.78, and the highest 6.8 to 8.7 for 8.35. */
static const s32 sim_min_gain_ppm[2] = { -38461, 51282 };
static const s32 sim_max_gain_ppm[2] = { -185628, 41916 };
/* The clamp DAC at code 15, by RLCDACRNG */
static const s32 sim_clamp_top_uv[2][2] = { { -160000, 140000 }, { -100000, 100000 } };

struct sim_dice {
	u32 seed;
	u32 rolls;
	bool worst;
};

/*
 * Return an error within a negative and a positive limit. The distribution is a triangle.
 * Its rms is 0.4 of the limit, which is about what the datasheets call typical.
 */
static s32 sim_roll_between(struct sim_dice *dice, const s32 limits[2])
{
	u32 random = sim_random(dice->seed, ++dice->rolls);
	s32 share = (s16)random + (s16)(random >> 16);

	if (dice->worst)
		return limits[share >= 0];

	return (s64)share * (share < 0 ? -limits[0] : limits[1]) / 65536;
}

static s32 sim_roll(struct sim_dice *dice, s32 limit)
{
	return sim_roll_between(dice, (const s32[]) { -limit, limit });
}

/* Return a DAC's error at @code: a line between the errors at its ends, and a parabola. */
static s32 sim_dac_error(s32 code, s32 top, s32 first, s32 last, s32 bow)
{
	return div_s64(((s64)first * (top - code) + (s64)last * code) * top +
		       4LL * bow * code * (top - code), top * top);
}

static s32 sim_clamp_error_uv(const struct sim_chip *chip, struct sim_dice *dice)
{
	bool narrow = sim_chip_bit(chip, 0x02, 5);
	const s32 *ends = chip->part->clamp_uv[narrow];
	s32 bow_uv = (ends[1] - ends[0]) / 15 * chip->part->tolerances.clamp_percent / 100;
	s32 first, last;

	/* The two ranges have errors of their own. */
	dice->rolls += 3 * narrow;
	first = sim_roll(dice, SIM_CLAMP_BOTTOM_UV);
	last = sim_roll_between(dice, sim_clamp_top_uv[narrow]);

	return sim_dac_error(sim_chip_bits(chip, 0x03, 3, 0), 15, first, last,
			     sim_roll(dice, bow_uv));
}

/* The DAC is within one step of a straight line, and each step is right to half a step. */
static s32 sim_offset_error_uv(const struct sim_chip *chip, unsigned int set, struct sim_dice *dice)
{
	s32 range_uv = chip->part->offset_range_uv, step_uv = 2 * range_uv / 255;
	s32 end_uv = range_uv / (SIM_PPM / SIM_OFFSET_END_PPM), code = chip->regs[0x20 + set];
	s32 first = sim_roll(dice, end_uv), last = sim_roll(dice, end_uv);
	s32 bow = sim_roll(dice, step_uv * 3 / 4);
	struct sim_dice of_code = { ~dice->seed, code, dice->worst };

	return sim_dac_error(code, 255, first, last, bow) +
	       (code % 255 ? sim_roll(&of_code, step_uv / 4) : 0);
}

/* Return where @gain lies between @from and @to, in thousandths. */
static s32 sim_permille(s32 gain, s32 from, s32 to)
{
	return to == from ? 0 : 1000 * (gain - from) / (to - from);
}

static s32 sim_gain_milli(const struct sim_chip *chip, unsigned int pga9)
{
	s32 above, below;

	sim_chip_gain(chip, pga9, &above, &below);

	return 1000 * above / below;
}

/* The error is stated at the lowest gain, at unit gain and at the highest. */
static s32 sim_gain_error_ppm(const struct sim_chip *chip, s32 gain, struct sim_dice *dice)
{
	const struct sim_tolerances *limits = &chip->part->tolerances;
	s32 unit = sim_roll(dice, 1000 * limits->gain_permille);
	s32 low = sim_roll_between(dice, sim_min_gain_ppm);
	s32 high = sim_chip_is(chip, SIM_WM8141) ? sim_roll(dice, 1000 * limits->gain_permille) :
						   sim_roll_between(dice, sim_max_gain_ppm);
	s32 way = sim_permille(gain, 1000, sim_gain_milli(chip, gain < 1000 ? 0 : 511));

	if (gain < 1000)
		return unit + (low - unit) * way / 1000;

	return unit + (high - unit) * way / 1000 * way / 1000;
}

static void sim_draw_set(struct sim_chip *chip, unsigned int set, s32 reference_ppm,
			 struct sim_dice *dice)
{
	const struct sim_tolerances *limits = &chip->part->tolerances;
	struct sim_set_errors *errors = &chip->errors.sets[set];
	s32 full_uv = sim_chip_full_scale_uv(chip), code_16 = 1 << (16 - chip->part->bits);
	s32 gain = sim_gain_milli(chip, sim_chip_pga9(chip, set));
	s32 way = sim_permille(gain, sim_gain_milli(chip, 0), sim_gain_milli(chip, 511));
	s32 zero_uv = sim_roll(dice, SIM_TRANSITION_UV), end_uv = sim_roll(dice, SIM_TRANSITION_UV);
	/* No datasheet says how much of the zero-scale error arises before the gain. */
	s32 before_uv = zero_uv / 2 + sim_roll(dice, zero_uv / 2);
	s64 slope_ppm = SIM_PPM + sim_gain_error_ppm(chip, gain, dice);

	slope_ppm += div_s64(slope_ppm * (end_uv - zero_uv), full_uv);

	errors->offset_uv = before_uv + sim_offset_error_uv(chip, set, dice);
	errors->slope = div_s64(slope_ppm << 16, SIM_PPM + reference_ppm);
	errors->zero = div_s64(65535LL * (zero_uv - before_uv), full_uv);
	errors->bow = sim_roll(dice, limits->linearity_codes * code_16);
	errors->noise_16ths = (limits->noise_centicodes[0] * (1000 - way) +
			       limits->noise_centicodes[1] * way) / 1000 * code_16 * 16 / 100;
}

/*
 * Give the chip the errors that the specimen @seed has with the present registers. Call
 * this again after any write. In the @worst specimens, each error is at one of its limits.
 */
void sim_chip_draw_errors(struct sim_chip *chip, u32 seed, bool worst)
{
	struct sim_dice dice = { sim_random(~seed, chip->part->model), 0, worst };
	s32 reference_ppm = sim_roll(&dice, 1000 * chip->part->tolerances.reference_permille);

	chip->errors.drawn = true;
	chip->errors.clamp_uv = sim_clamp_error_uv(chip, &dice);

	for (unsigned int set = 0; set < chip->part->register_sets; set++) {
		/* Line by line, all three sets of registers serve the first signal path. */
		unsigned int path = sim_chip_line_by_line(chip) ? 0 : set;
		struct sim_dice of_path = { sim_random(dice.seed, ~path), 0, worst };

		sim_draw_set(chip, set, chip->wiring.vrt_uv ? 0 : reference_ppm, &of_path);
	}
}
