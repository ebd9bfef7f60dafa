// SPDX-License-Identifier: GPL-2.0
/* Between register codes and gains or voltages. Scales are in millivolts. */

#include <linux/bits.h>
#include <linux/errno.h>
#include <linux/math.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/units.h>

#include "compat.h"
#include "config.h"

typedef s64 (*wm8199_value_fn)(const struct wm8199_board *board,
			       const struct wm8199_settings *set,
			       unsigned int code);

static unsigned int wm8199_nearest(const struct wm8199_board *board,
				   const struct wm8199_settings *set,
				   wm8199_value_fn value, unsigned int max_code,
				   s64 wanted)
{
	unsigned int low = 0, high = max_code;

	/* The values are monotonic, so the distance falls and then rises. */
	while (low < high) {
		unsigned int code = (low + high) / 2;

		if (abs(value(board, set, code + 1) - wanted) <
		    abs(value(board, set, code) - wanted))
			low = code + 1;
		else
			high = code;
	}

	return low;
}

/* People type the rounded figures of the datasheet, such as a gain of 7.43. */
static bool wm8199_within_1_percent(s64 value, s64 wanted)
{
	return abs(value - wanted) <= div_s64(abs(value), 100);
}

static int wm8199_find_gain_code(const struct wm8199_board *board,
				 const struct wm8199_settings *set,
				 wm8199_value_fn value, s64 wanted)
{
	unsigned int max_code = wm8199_gain_max_code(board);
	s64 first = value(board, set, 0);
	s64 last = value(board, set, max_code);

	if ((wanted < min(first, last) || wanted > max(first, last)) &&
	    !wm8199_within_1_percent(first, wanted) &&
	    !wm8199_within_1_percent(last, wanted))
		return -EINVAL;

	return wm8199_nearest(board, set, value, max_code, wanted);
}

unsigned int wm8199_gain_max_code(const struct wm8199_board *board)
{
	return BIT(board->info->gain_bits) - 1;
}

s64 wm8199_gain_nano(const struct wm8199_board *board,
		     const struct wm8199_settings *set, unsigned int code)
{
	const struct wm8199_gain_law *law = &board->info->gain_laws[set->gain_law];

	return DIV_ROUND_CLOSEST_ULL((u64)NANO * (law->num + code * law->num_step),
				     law->den - code * law->den_step);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_gain_nano);

static u32 wm8199_full_scale_uv(const struct wm8199_board *board,
				const struct wm8199_settings *set)
{
	if (board->vrt_uv)
		return 2 * (board->vrt_uv - board->vrb_uv);

	return set->lowrefs ? board->info->lowrefs_full_scale_uv :
			      board->supply->full_scale_uv;
}

/* The scale is negative when the code falls as the video signal grows. */
s64 wm8199_scale_nano(const struct wm8199_board *board,
		      const struct wm8199_settings *set, unsigned int code)
{
	const struct wm8199_gain_law *law = &board->info->gain_laws[set->gain_law];
	u64 num = (u64)wm8199_full_scale_uv(board, set) * MICRO *
		  (law->den - code * law->den_step);
	u64 den = (u64)(BIT(board->info->bits) - 1) *
		  (law->num + code * law->num_step);
	s64 scale = DIV64_U64_ROUND_CLOSEST(num, den);
	bool negative_video = board->polarity == WM8199_VIDEO_NEGATIVE;

	return negative_video == set->invert ? scale : -scale;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_scale_nano);

int wm8199_gain_to_code(const struct wm8199_board *board,
			const struct wm8199_settings *set, s64 gain_nano)
{
	return wm8199_find_gain_code(board, set, wm8199_gain_nano, gain_nano);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_gain_to_code);

int wm8199_scale_to_code(const struct wm8199_board *board,
			 const struct wm8199_settings *set, s64 scale_nano)
{
	return wm8199_find_gain_code(board, set, wm8199_scale_nano, scale_nano);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_scale_to_code);

/* Give each channel the gain, under the law of @set, nearest to its old one. */
void wm8199_keep_gains(const struct wm8199_board *board,
		       const struct wm8199_settings *old,
		       struct wm8199_settings *set)
{
	for (unsigned int ch = 0; ch < board->info->num_channels; ch++) {
		s64 gain = wm8199_gain_nano(board, old, old->gain[ch]);

		set->gain[ch] = wm8199_nearest(board, set, wm8199_gain_nano,
					       wm8199_gain_max_code(board), gain);
	}
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_keep_gains);

/* Return the output for no signal, by equations 6 to 10 of the datasheets. */
int wm8199_zero_code(const struct wm8199_board *board,
		     const struct wm8199_settings *set)
{
	int top = BIT(board->info->bits) - 1;
	int code = 0;

	if (board->polarity == WM8199_VIDEO_NEGATIVE)
		code = top;
	else if (board->polarity == WM8199_VIDEO_BIPOLAR)
		code = top / 2;

	return set->invert ? top - code : code;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_zero_code);

s64 wm8199_clamp_scale_nano(const struct wm8199_board *board,
			    const struct wm8199_settings *set,
			    unsigned int range)
{
	const struct wm8199_clamp_range *dac = &board->supply->clamp[range];
	u32 top_uv = dac->top_uv;

	/* The narrow range ends at VRT, and shrinks in proportion with it. */
	if (range && board->vrt_uv)
		top_uv = board->vrt_uv;
	else if (range && set->lowrefs)
		top_uv = board->info->lowrefs_vrt_uv;

	return mul_u64_u32_div((u64)(dac->top_uv - dac->bottom_uv) * MICRO, top_uv,
			       dac->top_uv * WM8199_CLAMP_MAX);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_clamp_scale_nano);

/* Return the voltage at code 0 (equation 3), in steps of the DAC. */
s64 wm8199_clamp_offset_nano(const struct wm8199_board *board,
			     const struct wm8199_settings *set)
{
	const struct wm8199_clamp_range *dac = &board->supply->clamp[set->clamp_range];

	return DIV_ROUND_CLOSEST_ULL((u64)NANO * dac->bottom_uv * WM8199_CLAMP_MAX,
				     dac->top_uv - dac->bottom_uv);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_clamp_offset_nano);

int wm8199_clamp_scale_to_range(const struct wm8199_board *board,
				const struct wm8199_settings *set,
				s64 scale_nano)
{
	unsigned int range = wm8199_nearest(board, set, wm8199_clamp_scale_nano,
					    1, scale_nano);

	if (!wm8199_within_1_percent(wm8199_clamp_scale_nano(board, set, range),
				     scale_nano))
		return -EINVAL;

	return range;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_clamp_scale_to_range);
