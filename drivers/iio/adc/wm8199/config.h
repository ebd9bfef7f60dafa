/* SPDX-License-Identifier: GPL-2.0 */
/* A board, its settings, and the pure functions of the two. */

#ifndef WM8199_CONFIG_H
#define WM8199_CONFIG_H

#include <linux/types.h>

#include "capture/unpack.h"
#include "chips.h"

#define WM8199_MAX_RATIO	1024
#define WM8199_MAX_LINE		65536

enum wm8199_layout {
	WM8199_LAYOUT_SAMPLES,
	WM8199_LAYOUT_BEATS,
	WM8199_LAYOUT_PACKED,
};

enum wm8199_polarity {
	WM8199_VIDEO_NEGATIVE,
	WM8199_VIDEO_POSITIVE,
	WM8199_VIDEO_BIPOLAR,
};

enum wm8199_clamp_mode {
	WM8199_CLAMP_OFF,
	WM8199_CLAMP_RESET_LEVEL,
	WM8199_CLAMP_BLACK_PIXELS,
};

struct wm8199_pixels {
	u32 start;
	u32 length;
};

/* A FIFO that a DMA controller empties. The width is 0 on a board without one. */
struct wm8199_fifo {
	u64 address;
	u32 width_bytes;
	u32 burst_words;
};

/* What is wired. The binding describes the members that mirror a property. */
struct wm8199_board {
	const struct wm8199_chip_info *info;
	const struct wm8199_supply_range *supply;
	const struct wm8199_bus *bus;

	unsigned long channels;
	const char *labels[WM8199_MAX_CHANNELS];
	u32 polarity;
	bool no_reset_level;
	bool auto_cycle;
	bool line_signal;
	bool input_forced;
	u32 forced_input;

	u32 ratio;
	bool linearity_8bit;
	bool vsmp_detect;
	u32 vsmp_rising;
	u32 vsmp_delay;
	u32 output_delay;

	bool external_vrlc;
	/* The voltage of vrlc-supply, or 0 if it states none */
	u32 vrlc_uv;
	bool external_vrx;
	/* 0 with the internal references */
	u32 vrt_uv;
	u32 vrb_uv;

	u32 layout;
	u32 data_shift;
	bool low_nibble_first;
	/* The WM8141's flags reach memory. */
	bool flags;
	/* 0 if the hardware stores all that it sees */
	u32 stored_slots;
	s32 latency_trim;
	/* 0 if the engine takes transfers of any size */
	u32 packet_bytes;
	struct wm8199_fifo fifo;

	/* The line is counted in sensor pixels. The chip samples @interleave at a time. */
	u32 interleave;
	u32 line_length;
	struct wm8199_pixels active;
	struct wm8199_pixels masked;
	/* From color to color, in pixel pitches */
	s32 row_distance;
};

/* What changes at run time. With the board it decides every register bit. */
struct wm8199_settings {
	u16 gain[WM8199_MAX_CHANNELS];
	u8 offset[WM8199_MAX_CHANNELS];
	u8 clamp;
	u8 clamp_range;

	/* Each of these is the index of an attribute's choice. */
	u8 cds;
	u8 cdsref;
	u8 line_by_line;
	u8 invert;
	u8 clamp_mode;
	u8 gain_law;
	u8 lowrefs;

	unsigned long mclk_hz;
	/* This is the scan mask of the present or the last stream. */
	unsigned long channels;
	/* Where the driver switches the colors, this is the present line's. */
	u8 line_color;
	bool test_clock;
	bool awake;
};

/* analog.c */
unsigned int wm8199_gain_max_code(const struct wm8199_board *board);
s64 wm8199_gain_nano(const struct wm8199_board *board,
		     const struct wm8199_settings *set, unsigned int code);
s64 wm8199_scale_nano(const struct wm8199_board *board,
		      const struct wm8199_settings *set, unsigned int code);
int wm8199_gain_to_code(const struct wm8199_board *board,
			const struct wm8199_settings *set, s64 gain_nano);
int wm8199_scale_to_code(const struct wm8199_board *board,
			 const struct wm8199_settings *set, s64 scale_nano);
void wm8199_keep_gains(const struct wm8199_board *board,
		       const struct wm8199_settings *old,
		       struct wm8199_settings *set);
int wm8199_zero_code(const struct wm8199_board *board,
		     const struct wm8199_settings *set);
s64 wm8199_clamp_scale_nano(const struct wm8199_board *board,
			    const struct wm8199_settings *set,
			    unsigned int range);
s64 wm8199_clamp_offset_nano(const struct wm8199_board *board,
			     const struct wm8199_settings *set);
int wm8199_clamp_scale_to_range(const struct wm8199_board *board,
				const struct wm8199_settings *set,
				s64 scale_nano);

/* modes.c */
unsigned int wm8199_slots(const struct wm8199_board *board);
unsigned int wm8199_slot_beats(const struct wm8199_board *board);
struct wm8199_pixels wm8199_used_pixels(const struct wm8199_board *board);
int wm8199_latency_beats(const struct wm8199_board *board);
unsigned long wm8199_mclk_max_hz(const struct wm8199_board *board);
bool wm8199_cycles_lines(const struct wm8199_settings *set);
void wm8199_default_settings(const struct wm8199_board *board,
			     struct wm8199_settings *set);
const char *wm8199_broken_rule(const struct wm8199_board *board,
			       const struct wm8199_settings *set);
const char *wm8199_broken_stream_rule(const struct wm8199_board *board,
				      const struct wm8199_settings *set);
void wm8199_registers(const struct wm8199_board *board,
		      const struct wm8199_settings *set,
		      u8 regs[WM8199_NUM_REGS]);
unsigned int wm8199_slot_of(const struct wm8199_board *board,
			    const struct wm8199_settings *set, unsigned int ch);
void wm8199_stream_format(const struct wm8199_board *board,
			  const struct wm8199_settings *set,
			  struct wm8199_format *fmt);

#endif
