/* SPDX-License-Identifier: GPL-2.0 */
/* From what the capture hardware stores to IIO scans. */

#ifndef WM8199_UNPACK_H
#define WM8199_UNPACK_H

#include <linux/types.h>

#define WM8199_MAX_CHANNELS	3
/* Three samples of four bytes each */
#define WM8199_MAX_SPAN		12

/**
 * enum wm8199_join - how stored bytes make a sample
 * @WM8199_JOIN_SAMPLE: a little-endian word that is the sample already
 * @WM8199_JOIN_WORD: a little-endian word with the sample on some of its lanes
 * @WM8199_JOIN_BYTES: two bytes, the high one first
 * @WM8199_JOIN_SIXES: two bytes with six bits in each
 * @WM8199_JOIN_NIBBLES: four bytes with a nibble in each
 * @WM8199_JOIN_LOW_FIRST: four packed nibbles, the low half of a byte first
 * @WM8199_JOIN_LOW_FIRST_ODD: the same, starting in the middle of a byte
 * @WM8199_JOIN_HIGH_FIRST_ODD: four packed nibbles, the high half of a byte
 *	first, starting in the middle of a byte
 */
enum wm8199_join {
	WM8199_JOIN_SAMPLE,
	WM8199_JOIN_WORD,
	WM8199_JOIN_BYTES,
	WM8199_JOIN_SIXES,
	WM8199_JOIN_NIBBLES,
	WM8199_JOIN_LOW_FIRST,
	WM8199_JOIN_LOW_FIRST_ODD,
	WM8199_JOIN_HIGH_FIRST_ODD,
};

/**
 * struct wm8199_format - the shape of a stream in memory
 * @join: how stored bytes make a sample
 * @shift: lowest data lane
 * @mask: all the bits of a sample
 * @flags: the WM8141's four flags come with each sample
 * @skip: bytes before pixel 0
 * @stride: bytes from one pixel period to the next
 * @channels: samples in a scan
 * @offset: where in its pixel period each of them starts
 * @input: the input that the color flags should name for each of them
 * @line_pixels: pixels in a line if red, green and blue lines take turns, or 0
 * @line_colors: mask of the lines to keep of those three
 * @used_start: with @line_pixels, the color may still be switching before this pixel
 * @used_end: and may switch again from this one on
 */
struct wm8199_format {
	enum wm8199_join join;
	u8 shift;
	u16 mask;
	bool flags;
	u32 skip;
	u32 stride;
	u8 channels;
	u8 offset[WM8199_MAX_CHANNELS];
	u8 input[WM8199_MAX_CHANNELS];
	u32 line_pixels;
	u8 line_colors;
	u32 used_start;
	u32 used_end;
};

/**
 * struct wm8199_unpacker - state between two pieces of a stream
 * @fmt: the shape of the stream
 * @out: where scans go
 * @capacity: scans that @out holds
 * @ready: finished scans in @out
 * @overrange: samples that had the over-range flag
 * @slipped: the color flags were wrong, and nothing more will come out
 * @pixel: next scan of @out to write to
 * @color: of the present line, in line-by-line color
 * @skip: bytes to drop before the next pixel period
 * @span: bytes at the start of a pixel period that are needed
 * @held: bytes in @carry
 * @carry: start of a pixel period whose rest is in the next piece
 */
struct wm8199_unpacker {
	struct wm8199_format fmt;
	u16 *out;
	u32 capacity;
	u32 ready;
	u64 overrange;
	bool slipped;

	u32 pixel;
	u8 color;
	size_t skip;
	u8 span;
	u8 held;
	u8 carry[WM8199_MAX_SPAN];
};

void wm8199_format_make_raw(struct wm8199_format *fmt);
bool wm8199_format_is_final(const struct wm8199_format *fmt);
u64 wm8199_format_scans(const struct wm8199_format *fmt, u64 bytes);
u32 wm8199_format_capacity(const struct wm8199_format *fmt);
void wm8199_unpack_init(struct wm8199_unpacker *u,
			const struct wm8199_format *fmt, u16 *out);
size_t wm8199_unpack(struct wm8199_unpacker *u, const u8 *src, size_t len);

#endif
