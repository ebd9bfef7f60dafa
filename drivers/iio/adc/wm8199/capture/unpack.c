// SPDX-License-Identifier: GPL-2.0
/*
 * From what the capture hardware stores to IIO scans.
 *
 * The arithmetic works on a u64 as four 16-bit lanes, the first sample in the
 * lowest. Each format gets its own copy of the loops through inlining.
 */

#include <linux/bitops.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "../compat.h"
#include "unpack.h"

#define WM8199_LANES(x)		((u64)(x) * 0x0001000100010001ULL)

/* A sample with flags is d11..d0, PNS, CC[1], CC[0], OVRNG. */
#define WM8199_FLAG_BITS	4
#define WM8199_FLAG_PNS		0x8
#define WM8199_FLAG_CC		0x6
#define WM8199_FLAG_CC_SHIFT	1
#define WM8199_FLAG_OVRNG	0x1

/* Slipped beats can pass for flags, so this many scans before a mismatch are dropped. */
#define WM8199_SLIP_MARGIN	64

/* So few scans stay in the first-level cache until they are copied out. */
#define WM8199_BATCH_SCANS	4096

/* Pixel periods that all unpack alike. */
struct wm8199_run {
	const u8 *src;
	u16 *dst;
	size_t pixels;
	unsigned int samples;
	const u8 *input;
	/* The flags that must be as expected */
	u8 checked;
};

/* The samples in a word: one, four in a row, or four of the same channel */
enum wm8199_access { WM8199_ONE, WM8199_DENSE, WM8199_SPREAD };

static __always_inline unsigned int wm8199_sample_bytes(enum wm8199_join join)
{
	return join == WM8199_JOIN_NIBBLES ? 4 : 2;
}

static __always_inline bool wm8199_is_odd(enum wm8199_join join)
{
	return join == WM8199_JOIN_LOW_FIRST_ODD || join == WM8199_JOIN_HIGH_FIRST_ODD;
}

static __always_inline u64 wm8199_load(const u8 *p, size_t pitch,
				       enum wm8199_access access)
{
	if (access == WM8199_ONE)
		return get_unaligned_le16(p);
	if (access == WM8199_DENSE)
		return get_unaligned_le64(p);

	return get_unaligned_le16(p) | (u64)get_unaligned_le16(p + pitch) << 16 |
	       (u64)get_unaligned_le16(p + 2 * pitch) << 32 |
	       (u64)get_unaligned_le16(p + 3 * pitch) << 48;
}

static __always_inline void wm8199_store(u64 x, u16 *dst, size_t step,
					 enum wm8199_access access)
{
	if (access == WM8199_DENSE && !IS_ENABLED(CONFIG_CPU_BIG_ENDIAN)) {
		put_unaligned(x, (u64 *)dst);
		return;
	}

	dst[0] = x;
	if (access == WM8199_ONE)
		return;

	dst[step] = x >> 16;
	dst[2 * step] = x >> 32;
	dst[3 * step] = x >> 48;
}

static __always_inline u64 wm8199_swap_bytes(u64 x)
{
	return (x & WM8199_LANES(0xff)) << 8 | (x >> 8 & WM8199_LANES(0xff));
}

/* Join two samples, each of four bytes with a nibble in them, into lanes 0 and 2. */
static __always_inline u64 wm8199_squeeze(const u8 *first, const u8 *second,
					  unsigned int shift)
{
	u64 x = get_unaligned_le32(first) | (u64)get_unaligned_le32(second) << 32;

	x = x >> shift & WM8199_LANES(0x0f0f);
	x = x * 0x1001 & WM8199_LANES(0xff00);

	return (x | x >> 24) & 0x0000ffff0000ffffULL;
}

static __always_inline u64 wm8199_join_nibbles(const u8 *p, size_t pitch, unsigned int shift)
{
	return wm8199_squeeze(p, p + 2 * pitch, shift) |
	       wm8199_squeeze(p + pitch, p + 3 * pitch, shift) << 16;
}

static __always_inline u64 wm8199_join_sixes(u64 x, unsigned int shift, bool flags)
{
	u64 data = (x >> shift & WM8199_LANES(0x3f)) << 6 |
		   (x >> (shift + 8) & WM8199_LANES(0x3f));

	if (!flags)
		return data;

	/* Below the data, beat A has CC[1:0] and beat B has PNS and OVRNG. */
	x >>= shift - 2;

	return data << WM8199_FLAG_BITS | (x >> 6 & WM8199_LANES(8)) |
	       (x << 1 & WM8199_LANES(6)) | (x >> 8 & WM8199_LANES(1));
}

/* Make samples from bytes that are @pitch apart. Unused lanes hold junk. */
static __always_inline u64 wm8199_join(const u8 *p, size_t pitch, unsigned int shift,
				       u16 mask, enum wm8199_join join, bool flags,
				       enum wm8199_access access)
{
	const u64 low = WM8199_LANES(0x0f0f);
	u64 x = wm8199_load(p, pitch, access);
	u64 next = wm8199_is_odd(join) ? wm8199_load(p + 1, pitch, access) : x;

	switch (join) {
	case WM8199_JOIN_SAMPLE:
		return x;
	case WM8199_JOIN_WORD:
		return x >> shift & WM8199_LANES(mask);
	case WM8199_JOIN_BYTES:
		return wm8199_swap_bytes(x);
	case WM8199_JOIN_SIXES:
		return wm8199_join_sixes(x, shift, flags);
	case WM8199_JOIN_NIBBLES:
		return wm8199_join_nibbles(p, access == WM8199_ONE ? 0 : pitch, shift);
	case WM8199_JOIN_LOW_FIRST_ODD:
		return wm8199_swap_bytes((x & ~low) | (next & low));
	default:
		return wm8199_swap_bytes((x & low) << 4 | (next >> 4 & low));
	}
}

/* Return the color flags (WM8141 table 2) of a dense run's four samples from @first. */
static u64 wm8199_color_flags(const struct wm8199_run *run, unsigned int first)
{
	u64 x = 0;

	for (unsigned int lane = 0; lane < 4; lane++)
		x |= (u64)run->input[(first + lane) % run->samples] << lane * 16;

	return x << WM8199_FLAG_CC_SHIFT;
}

/*
 * Unpack samples @i to @end of a run: of all its channels if it is dense, else
 * of channel @s. Return how far that got: it stops at a word with wrong flags,
 * and before a rest that fills no word.
 */
static __always_inline size_t wm8199_unpack_words(struct wm8199_unpacker *u,
						  const struct wm8199_run *run,
						  unsigned int s, size_t i, size_t end,
						  enum wm8199_join join, bool flags,
						  enum wm8199_access access)
{
	const bool dense = access == WM8199_DENSE;
	const size_t pitch = dense ? wm8199_sample_bytes(join) : u->fmt.stride;
	const size_t step = dense ? 1 : u->fmt.channels;
	const size_t lanes = access == WM8199_ONE ? 1 : 4;
	const u64 ones = access == WM8199_ONE ? 1 : WM8199_LANES(1);
	const unsigned int shift = u->fmt.shift;
	const u16 mask = u->fmt.mask;
	const u64 checked = run->checked * ones;
	const u8 *src = run->src + i * pitch + u->fmt.offset[s];
	u16 *dst = run->dst + i * step + s;
	u64 now = run->input[s] * ones << WM8199_FLAG_CC_SHIFT;
	u64 next = 0, after = 0, overrange = 0;
	size_t words = (end - i) / lanes;
	const size_t words_end = i + words * lanes;

	/* Whatever the channels, the flags repeat after three words. */
	if (flags && dense) {
		now = wm8199_color_flags(run, 0);
		next = wm8199_color_flags(run, 4);
		after = wm8199_color_flags(run, 8);
	}

	for (; words; words--) {
		u64 x = wm8199_join(src, pitch, shift, mask, join, flags, access);

		if (flags) {
			if (unlikely((x ^ now) & checked))
				break;
			if (dense) {
				swap(now, next);
				swap(next, after);
			}
			/* Each lane counts by itself. No run is long enough to overflow one. */
			overrange += x & WM8199_FLAG_OVRNG * ones;
			x = x >> WM8199_FLAG_BITS & WM8199_LANES(0xfff);
		}

		wm8199_store(x, dst, step, access);
		src += lanes * pitch;
		dst += lanes * step;
	}

	for (; overrange; overrange >>= 16)
		u->overrange += (u16)overrange;

	return words_end - words * lanes;
}

/* Return the pixels done: all of them, unless some flags were wrong. */
static __always_inline size_t wm8199_unpack_as(struct wm8199_unpacker *u,
					       const struct wm8199_run *run,
					       enum wm8199_join join, bool flags)
{
	const unsigned int samples = run->samples;
	size_t pixels = run->pixels, done = 0;

	if (u->fmt.channels == samples && u->fmt.stride == samples * wm8199_sample_bytes(join))
		done = wm8199_unpack_words(u, run, 0, 0, pixels * samples, join, flags,
					   WM8199_DENSE);

	for (unsigned int s = 0; s < samples; s++) {
		size_t i = min((done + samples - 1 - s) / samples, pixels);

		i = wm8199_unpack_words(u, run, s, i, pixels, join, flags, WM8199_SPREAD);
		pixels = wm8199_unpack_words(u, run, s, i, pixels, join, flags, WM8199_ONE);
	}

	return pixels;
}

/* Choose between the loops with and without flags. */
static __always_inline size_t wm8199_unpack_either(struct wm8199_unpacker *u,
						   const struct wm8199_run *run,
						   enum wm8199_join join)
{
	return u->fmt.flags ? wm8199_unpack_as(u, run, join, true) :
			      wm8199_unpack_as(u, run, join, false);
}

static size_t wm8199_unpack_run(struct wm8199_unpacker *u,
				const struct wm8199_run *run)
{
	switch (u->fmt.join) {
	case WM8199_JOIN_SAMPLE:
		return wm8199_unpack_as(u, run, WM8199_JOIN_SAMPLE, false);
	case WM8199_JOIN_WORD:
		return wm8199_unpack_as(u, run, WM8199_JOIN_WORD, false);
	case WM8199_JOIN_BYTES:
		return wm8199_unpack_either(u, run, WM8199_JOIN_BYTES);
	case WM8199_JOIN_SIXES:
		return wm8199_unpack_either(u, run, WM8199_JOIN_SIXES);
	case WM8199_JOIN_NIBBLES:
		return wm8199_unpack_either(u, run, WM8199_JOIN_NIBBLES);
	case WM8199_JOIN_LOW_FIRST:
		return wm8199_unpack_either(u, run, WM8199_JOIN_LOW_FIRST);
	case WM8199_JOIN_LOW_FIRST_ODD:
		return wm8199_unpack_either(u, run, WM8199_JOIN_LOW_FIRST_ODD);
	default:
		return wm8199_unpack_either(u, run, WM8199_JOIN_HIGH_FIRST_ODD);
	}
}

/* Place @pixels pixel periods, which all fit, in the scans of @u->out. */
static void wm8199_unpack_pixels(struct wm8199_unpacker *u, const u8 *src,
				 size_t pixels)
{
	const struct wm8199_format *fmt = &u->fmt;
	struct wm8199_run run = {
		.src = src,
		.dst = u->out + u->pixel * fmt->channels,
		.pixels = pixels,
		.samples = fmt->channels,
		.input = fmt->input,
		.checked = WM8199_FLAG_PNS | WM8199_FLAG_CC,
	};
	/* Line-by-line, only the last wanted color finishes a scan. */
	bool finishes = true;
	size_t done = pixels;

	if (fmt->line_pixels) {
		/* This color's place in a scan */
		unsigned int index = hweight8(fmt->line_colors & (BIT(u->color) - 1));

		run.dst += index;
		run.input += index;
		run.samples = fmt->line_colors & BIT(u->color) ? 1 : 0;
		finishes = u->color == __fls(fmt->line_colors);
		if (u->pixel < fmt->used_start || u->pixel >= fmt->used_end)
			run.checked = WM8199_FLAG_PNS;
	}

	if (run.samples)
		done = wm8199_unpack_run(u, &run);
	if (done < pixels) {
		u->slipped = true;
		done -= min_t(size_t, done, WM8199_SLIP_MARGIN);
	}

	u->pixel += done;
	if (finishes)
		u->ready = u->pixel;
}

/* Return the first pixel from which the periods no longer unpack like the next one. */
static u32 wm8199_unpack_run_end(const struct wm8199_unpacker *u)
{
	if (u->fmt.flags && u->pixel < u->fmt.used_start)
		return u->fmt.used_start;
	if (u->fmt.flags && u->pixel < u->fmt.used_end)
		return u->fmt.used_end;

	return u->capacity;
}

static unsigned int wm8199_format_span(const struct wm8199_format *fmt)
{
	return fmt->offset[fmt->channels - 1] + wm8199_sample_bytes(fmt->join) +
	       wm8199_is_odd(fmt->join);
}

/* Change @fmt so that the stored bytes pass as they are, two for each sample. */
void wm8199_format_make_raw(struct wm8199_format *fmt)
{
	*fmt = (struct wm8199_format) {
		.join = WM8199_JOIN_SAMPLE,
		.stride = fmt->channels * sizeof(u16),
		.channels = fmt->channels,
	};

	for (unsigned int i = 0; i < fmt->channels; i++)
		fmt->offset[i] = i * sizeof(u16);
}

/* Return whether the stored bytes are IIO scans already, and need no unpacker. */
bool wm8199_format_is_final(const struct wm8199_format *fmt)
{
	return !IS_ENABLED(CONFIG_CPU_BIG_ENDIAN) &&
	       fmt->join == WM8199_JOIN_SAMPLE && !fmt->skip &&
	       !fmt->line_pixels && fmt->stride == fmt->channels * sizeof(u16);
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_format_is_final);

/* Return the number of scans that the first @bytes of a stream finish. */
u64 wm8199_format_scans(const struct wm8199_format *fmt, u64 bytes)
{
	u32 first = fmt->skip + wm8199_format_span(fmt);
	u32 rest, start;
	u64 pixels, rows;

	if (bytes < first)
		return 0;

	pixels = div_u64(bytes - first, fmt->stride) + 1;
	if (!fmt->line_pixels)
		return pixels;

	rows = div_u64_rem(pixels, WM8199_MAX_CHANNELS * fmt->line_pixels, &rest);
	start = __fls(fmt->line_colors) * fmt->line_pixels;

	return rows * fmt->line_pixels + clamp(rest, start, start + fmt->line_pixels) - start;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_format_scans);

/* Return the number of scans that an unpacker needs room for. */
u32 wm8199_format_capacity(const struct wm8199_format *fmt)
{
	return fmt->line_pixels ?: WM8199_BATCH_SCANS;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_format_capacity);

void wm8199_unpack_init(struct wm8199_unpacker *u,
			const struct wm8199_format *fmt, u16 *out)
{
	*u = (struct wm8199_unpacker) {
		.fmt = *fmt,
		.out = out,
		.capacity = wm8199_format_capacity(fmt),
		.skip = fmt->skip,
		.span = wm8199_format_span(fmt),
	};
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_unpack_init);

/**
 * wm8199_unpack() - unpack the next piece of a stream
 * @u: the unpacker
 * @src: the piece, which may start and end at any byte
 * @len: its length
 *
 * Scans collect in @u->out, and @u->ready counts them. When that reaches
 * @u->capacity the call returns early, and the next one starts @u->out afresh.
 *
 * Return: the number of bytes used.
 */
size_t wm8199_unpack(struct wm8199_unpacker *u, const u8 *src, size_t len)
{
	const size_t stride = u->fmt.stride;
	size_t used = 0, n;

	if (u->ready == u->capacity)
		u->ready = 0;

	while (used < len && u->ready < u->capacity && !u->slipped) {
		size_t left = len - used;

		if (u->skip) {
			n = min(u->skip, left);
			u->skip -= n;
			used += n;
		} else if (!u->held && left >= u->span) {
			n = min_t(size_t, (left - u->span) / stride + 1,
				  wm8199_unpack_run_end(u) - u->pixel);
			wm8199_unpack_pixels(u, src + used, n);
			u->skip = n * stride;
		} else {
			n = min_t(size_t, u->span - u->held, left);
			memcpy(u->carry + u->held, src + used, n);
			u->held += n;
			used += n;
			if (u->held < u->span)
				break;

			wm8199_unpack_pixels(u, u->carry, 1);
			u->held = 0;
			/* An odd format's last byte may start the next period. */
			used--;
			u->skip = stride + 1 - u->span;
		}

		if (u->pixel == u->capacity) {
			u->pixel = 0;
			u->color = (u->color + 1) % WM8199_MAX_CHANNELS;
		}
	}

	return used;
}
EXPORT_SYMBOL_IF_KUNIT(wm8199_unpack);
