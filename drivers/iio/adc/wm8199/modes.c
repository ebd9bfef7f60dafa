// SPDX-License-Identifier: GPL-2.0
/* Operating modes: their rules, their registers and what they put on the bus. */

#include <linux/bitops.h>
#include <linux/minmax.h>
#include <linux/regmap.h>
#include <linux/string.h>
#include <linux/units.h>

#include "compat.h"
#include "config.h"

#define WM8199_CDSREF_ADVANCE	0
#define WM8199_CDSREF_NORMAL	1

/*
 * At 3:1 a conversion takes three MCLK periods, and its first beats repeat
 * (WM8199 table 5 and figure 18).
 */
static bool wm8199_mode3(const struct wm8199_board *board)
{
	return board->ratio == 3 && board->info->mode3_latency_mclks;
}

/* At 2:1 there is no time to sample the reset level (WM8199 table 5). */
static bool wm8199_mode4(const struct wm8199_board *board)
{
	return board->ratio == 2 && wm8199_has(board->info, WM8199_MODE4);
}

static unsigned int wm8199_slot_mclks(const struct wm8199_board *board)
{
	return wm8199_mode3(board) ? 3 : board->info->adc_mclks;
}

/* Return how many conversions fit in a pixel period, used or not. */
unsigned int wm8199_slots(const struct wm8199_board *board)
{
	return board->ratio / wm8199_slot_mclks(board);
}

/* Return how many beats the bus has in the time of one conversion. */
unsigned int wm8199_slot_beats(const struct wm8199_board *board)
{
	return wm8199_slot_mclks(board) * board->bus->beats_per_mclk;
}

/* Return the stretch of a line from its first masked or active pixel to its last. */
struct wm8199_pixels wm8199_used_pixels(const struct wm8199_board *board)
{
	const struct wm8199_pixels *active = &board->active, *masked = &board->masked;
	u32 start = min(active->start, masked->start);
	u32 end = max(active->start + active->length, masked->start + masked->length);

	return masked->length ? (struct wm8199_pixels) { start, end - start } : *active;
}

/* Return how many stored beats or samples come before those of pixel 0. */
int wm8199_latency_beats(const struct wm8199_board *board)
{
	const struct wm8199_chip_info *info = board->info;
	int mclks;

	/* Hardware that knows the slots has removed the latency itself. */
	if (board->layout == WM8199_LAYOUT_SAMPLES || board->stored_slots)
		return board->latency_trim;

	mclks = wm8199_mode3(board) ? info->mode3_latency_mclks : info->latency_mclks;
	mclks += board->output_delay * wm8199_slot_mclks(board) + board->vsmp_delay;

	return mclks * board->bus->beats_per_mclk + board->latency_trim;
}

unsigned long wm8199_mclk_max_hz(const struct wm8199_board *board)
{
	if (board->linearity_8bit)
		return board->info->mclk_8bit_max_hz;

	/* At 1:1 the WM8216 has no two-channel mode to fall back on (its table 3). */
	if (board->info->mclk_mono_max_hz && board->ratio == 1)
		return board->info->mclk_mono_max_hz;

	return board->supply->mclk_max_hz;
}

/* Return whether a red, a green and a blue line follow each other. */
bool wm8199_cycles_lines(const struct wm8199_settings *set)
{
	return set->line_by_line && hweight_long(set->channels) > 1;
}

/* Return whether a pixel period has one conversion. */
static bool wm8199_one_at_a_time(const struct wm8199_board *board,
				 const struct wm8199_settings *set)
{
	/* Above its limit for one channel, the WM8216 converts both and one is dropped. */
	if (board->info->mclk_mono_max_hz && set->mclk_hz > board->info->mclk_mono_max_hz)
		return false;

	return set->line_by_line || hweight_long(set->channels) == 1;
}

static bool wm8199_too_fast_for_color(const struct wm8199_board *board)
{
	return wm8199_slots(board) < board->info->num_channels;
}

static bool wm8199_auto_cycles(const struct wm8199_board *board,
			       const struct wm8199_settings *set)
{
	return board->auto_cycle && wm8199_cycles_lines(set);
}

/* Line-by-line, a WM8213 would give the red of a color CCD for all three colors. */
static bool wm8199_lines_need_one_output(const struct wm8199_board *board)
{
	return wm8199_lines_use_rinp(board->info) && !board->input_forced;
}

static bool wm8199_starts_line_by_line(const struct wm8199_board *board)
{
	if (board->info->single_input || board->input_forced)
		return true;

	return (board->auto_cycle || board->line_signal) && wm8199_too_fast_for_color(board) &&
	       !wm8199_lines_need_one_output(board);
}

void wm8199_default_settings(const struct wm8199_board *board,
			     struct wm8199_settings *set)
{
	const struct wm8199_chip_info *info = board->info;

	*set = (struct wm8199_settings) {
		.clamp = board->external_vrlc ? 0 : WM8199_CLAMP_MAX,
		.clamp_range = !board->external_vrlc,
		.cds = !board->no_reset_level && !wm8199_mode4(board),
		.cdsref = wm8199_mode3(board) ? WM8199_CDSREF_ADVANCE :
						WM8199_CDSREF_NORMAL,
		.line_by_line = wm8199_starts_line_by_line(board),
		/* Users expect black to be low and white to be high. */
		.invert = board->polarity == WM8199_VIDEO_NEGATIVE,
		.channels = board->channels,
	};

	if (info->acyc_excludes_cds && wm8199_auto_cycles(board, set))
		set->cds = false;

	/* A reset sets RLCEN. That stays if RSMP marks a reset level to clamp on. */
	if (wm8199_has(info, WM8199_RLCEN) && !board->no_reset_level && !board->auto_cycle)
		set->clamp_mode = WM8199_CLAMP_RESET_LEVEL;

	for (unsigned int ch = 0; ch < info->num_channels; ch++) {
		set->gain[ch] = wm8199_gain_to_code(board, set, NANO);
		set->offset[ch] = WM8199_OFFSET_MID;
	}
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_default_settings);

/* Return the rule that the settings break whatever the channels, or NULL. */
const char *wm8199_broken_rule(const struct wm8199_board *board,
			       const struct wm8199_settings *set)
{
	const struct wm8199_chip_info *info = board->info;

	if (set->cds && wm8199_mode4(board))
		return "there is no CDS at 2 MCLK periods per pixel";

	if (set->cds && wm8199_mode3(board) && set->cdsref != WM8199_CDSREF_ADVANCE)
		return "CDS at 3 MCLK periods per pixel needs reset_sample_position -1";

	if (set->line_by_line && !wm8199_has(info, WM8199_INTM))
		return "this part has no line-by-line mode";

	if (set->line_by_line && wm8199_lines_need_one_output(board))
		return "line-by-line, this part samples only RINP, and so needs wlf,forced-input";

	if (!set->line_by_line && (info->single_input || board->input_forced))
		return "channels that share one input work line-by-line only";

	if (set->clamp_mode == WM8199_CLAMP_BLACK_PIXELS) {
		if (!wm8199_has(info, WM8199_CLAMPCTRL))
			return "this part cannot clamp on black pixels";
		if (set->cds)
			return "clamping on black pixels needs single-ended sampling";
	}

	return NULL;
}

/* Return the rule that a stream with these settings would break, or NULL. */
const char *wm8199_broken_stream_rule(const struct wm8199_board *board,
				      const struct wm8199_settings *set)
{
	if (set->test_clock)
		return "the bus carries the test clocks and no samples";

	if (set->mclk_hz > wm8199_mclk_max_hz(board))
		return "MCLK is too fast for this part";

	if (set->mclk_hz < board->ratio)
		return "MCLK gives less than one pixel a second";

	if (wm8199_cycles_lines(set) && !board->auto_cycle && !board->line_signal)
		return "line-by-line color needs wlf,auto-cycle or line-gpios";

	if (set->cds && board->info->acyc_excludes_cds && wm8199_auto_cycles(board, set))
		return "this part auto-cycles only with single-ended sampling";

	/* Without ACYCNRLC the chip ignores RLCINT (WM8199 table 7). */
	if (board->auto_cycle && set->clamp_mode != WM8199_CLAMP_OFF && !wm8199_cycles_lines(set))
		return "clamp_mode works only in line-by-line color with several channels";

	if (!wm8199_one_at_a_time(board, set)) {
		if (board->stored_slots == 1 && !board->auto_cycle && !board->line_signal &&
		    wm8199_has(board->info, WM8199_ACYCNRLC))
			return "color in one stored slot needs wlf,auto-cycle or line-gpios";
		if (wm8199_too_fast_for_color(board))
			return "too few MCLK periods per pixel to convert several inputs";
		if (board->stored_slots && __fls(set->channels) >= board->stored_slots)
			return "an enabled channel lies beyond wlf,stored-slots";
	}

	return wm8199_broken_rule(board, set);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_broken_stream_rule);

/* Work out every register. WM8199 table 7 and WM8216 table 6 describe the fields. */
void wm8199_registers(const struct wm8199_board *board,
		      const struct wm8199_settings *set,
		      u8 regs[WM8199_NUM_REGS])
{
	static const u8 pgafs[] = {
		[WM8199_VIDEO_NEGATIVE] = 2,
		[WM8199_VIDEO_POSITIVE] = 3,
		[WM8199_VIDEO_BIPOLAR] = 0,
	};
	const struct wm8199_chip_info *info = board->info;
	bool cycles = wm8199_cycles_lines(set);
	bool mono = !set->line_by_line &&
		    (wm8199_one_at_a_time(board, set) || wm8199_too_fast_for_color(board));
	unsigned int first = __ffs(set->channels);
	unsigned int line_color = cycles ? set->line_color : first;
	/* Line-by-line, the chip itself powers down green and blue. */
	unsigned int unused = set->line_by_line ? 0 :
			      ~set->channels & (BIT(info->num_channels) - 1);
	const u8 values[WM8199_NUM_FIELDS] = {
		[WM8199_EN] = set->awake,
		[WM8199_CDS] = set->cds,
		[WM8199_MONO] = mono,
		[WM8199_TWOCHAN] = !mono,
		/* SELPD overrides EN (WM8199 table 3), so it must be off in sleep. */
		[WM8199_SELPD] = set->awake && unused,
		[WM8199_PGAFS] = pgafs[board->polarity],
		[WM8199_MODE4] = wm8199_mode4(board),
		[WM8199_LEGACY] = 1,
		[WM8199_PGAMODE] = set->gain_law,
		[WM8199_MUXOP] = board->bus->muxop,
		[WM8199_INVOP] = set->invert,
		[WM8199_VRLCEXT] = board->external_vrlc,
		[WM8199_OPD] = !set->awake,
		[WM8199_LOWREFS] = set->lowrefs,
		[WM8199_RLCDACRNG] = set->clamp_range,
		[WM8199_DEL] = board->output_delay,
		[WM8199_RLCV] = set->clamp,
		[WM8199_CDSREF] = set->cdsref,
		[WM8199_CHAN] = mono ? first : 0,
		[WM8199_LINEBYLINE] = set->line_by_line,
		[WM8199_ACYCNRLC] = wm8199_auto_cycles(board, set),
		[WM8199_FME] = board->input_forced,
		[WM8199_RLCINT] = set->clamp_mode != WM8199_CLAMP_OFF,
		[WM8199_RLCEN] = set->clamp_mode != WM8199_CLAMP_OFF,
		[WM8199_CLAMPCTRL] = set->clamp_mode == WM8199_CLAMP_BLACK_PIXELS,
		[WM8199_INTM] = set->line_by_line ? line_color : 0,
		[WM8199_FM] = board->forced_input,
		[WM8199_VSMPDET] = board->vsmp_detect,
		[WM8199_VDEL] = board->vsmp_delay,
		[WM8199_POSNNEG] = board->vsmp_rising,
		[WM8199_SELDIS] = unused,
		[WM8199_HIGHSPEED] = set->mclk_hz > info->highspeed_above_hz,
		[WM8199_TCLK] = set->test_clock,
		[WM8199_ADCREFPD] = !!board->vrt_uv,
		[WM8199_VRXPD] = board->external_vrx,
	};

	/* Reserved bits keep the value that a reset gives them. */
	memset(regs, 0, WM8199_NUM_REGS);
	for (unsigned int i = 0; i < info->num_defaults; i++)
		regs[info->defaults[i].reg] = info->defaults[i].def;

	for (unsigned int id = 0; id < WM8199_NUM_FIELDS; id++) {
		const struct wm8199_field *field = &info->fields[id];

		if (!field->mask)
			continue;
		regs[field->reg] &= ~field->mask;
		regs[field->reg] |= values[id] << __ffs(field->mask);
	}

	for (unsigned int ch = 0; ch < info->num_channels; ch++) {
		regs[WM8199_REG_DAC(ch)] = set->offset[ch];
		regs[WM8199_REG_PGA(ch)] = set->gain[ch] >> (info->gain_bits - 8);
		regs[WM8199_REG_PGA_LSB(ch)] = info->gain_bits > 8 && (set->gain[ch] & 1);
	}
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_registers);

static enum wm8199_join wm8199_packed_join(const struct wm8199_board *board,
					   bool odd)
{
	if (board->low_nibble_first)
		return odd ? WM8199_JOIN_LOW_FIRST_ODD : WM8199_JOIN_LOW_FIRST;

	return odd ? WM8199_JOIN_HIGH_FIRST_ODD : WM8199_JOIN_BYTES;
}

/* Return which conversion of a pixel period is that of channel @ch. */
unsigned int wm8199_slot_of(const struct wm8199_board *board,
			    const struct wm8199_settings *set, unsigned int ch)
{
	return wm8199_one_at_a_time(board, set) ? 0 : ch;
}

/* Work out where in memory the capture hardware leaves each sample. */
void wm8199_stream_format(const struct wm8199_board *board,
			  const struct wm8199_settings *set,
			  struct wm8199_format *fmt)
{
	const struct wm8199_bus *bus = board->bus;
	unsigned int slot_beats = wm8199_slot_beats(board);
	/* Where a slot has spare beats, the last ones make the whole sample. */
	unsigned int skip = wm8199_latency_beats(board) + slot_beats - bus->beats;
	unsigned int beat_bits = bus->width > 8 ? 16 : 8;
	unsigned int slots = board->stored_slots ?: wm8199_slots(board);
	unsigned int slot_bytes, ch;

	*fmt = (struct wm8199_format) {
		.join = bus->join,
		.shift = board->data_shift,
		.mask = BIT(board->info->bits) - 1,
		.flags = board->flags,
	};

	if (board->layout == WM8199_LAYOUT_SAMPLES) {
		fmt->join = WM8199_JOIN_SAMPLE;
		skip = wm8199_latency_beats(board);
		slot_beats = 1;
		beat_bits = 16;
	} else if (board->layout == WM8199_LAYOUT_PACKED) {
		fmt->join = wm8199_packed_join(board, skip % 2);
		beat_bits = 4;
	}

	slot_bytes = slot_beats * beat_bits / 8;
	fmt->skip = skip * beat_bits / 8;
	fmt->stride = slot_bytes * slots;

	if (wm8199_cycles_lines(set)) {
		fmt->line_pixels = board->line_length;
		fmt->line_colors = set->channels;
		fmt->used_start = wm8199_used_pixels(board).start;
		fmt->used_end = fmt->used_start + wm8199_used_pixels(board).length;
	}

	for_each_set_bit(ch, &set->channels, WM8199_MAX_CHANNELS) {
		fmt->offset[fmt->channels] = wm8199_slot_of(board, set, ch) * slot_bytes;
		fmt->input[fmt->channels] = board->input_forced ? board->forced_input : ch;
		fmt->channels++;
	}
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_stream_format);
