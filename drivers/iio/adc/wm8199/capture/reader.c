// SPDX-License-Identifier: GPL-2.0
/* Takes scans from the ring, and then gives EPIPE if the stream failed. */

#include <linux/cleanup.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "reader.h"

/* The most memory that buffer/length can add to the ring */
#define WM8199_MAX_LENGTH_BYTES	SZ_256M

static size_t wm8199_scan_bytes(struct wm8199_reader *rd)
{
	return rd->unpacker.fmt.channels * sizeof(u16);
}

/*
 * Return the bytes that a reader can get from the first @filled bytes of the
 * ring. The caller holds @rd->lock, as for the three functions below.
 */
static u64 wm8199_reader_unread(struct wm8199_reader *rd, u64 filled)
{
	const struct wm8199_unpacker *u = &rd->unpacker;
	u64 bytes = wm8199_format_scans(&u->fmt, filled) * wm8199_scan_bytes(rd);

	/* The ring has dropped the unread bytes, as the engine may have overwritten them. */
	if (bytes < rd->delivered)
		return 0;

	bytes -= rd->delivered;
	if (u->slipped)
		return min_t(u64, bytes, u->ready * wm8199_scan_bytes(rd) - rd->taken);

	return bytes;
}

/* Copy from the ring as it is. Return the bytes copied. */
static ssize_t wm8199_reader_copy(struct wm8199_reader *rd, u64 filled,
				  char __user *dst, size_t n)
{
	size_t len;
	const u8 *src = wm8199_ring_peek(rd->ring, filled, &len);
	int ret;

	n = min(n, len);
	if (copy_to_user(dst, src, n))
		return -EFAULT;

	ret = wm8199_ring_consume(rd->ring, n);
	if (ret)
		return ret;

	return n;
}

/* Copy from the unpacker, feeding it if it is empty. Return the bytes copied. */
static ssize_t wm8199_reader_unpack(struct wm8199_reader *rd, u64 filled,
				    char __user *dst, size_t n)
{
	struct wm8199_unpacker *u = &rd->unpacker;
	size_t scan_bytes = wm8199_scan_bytes(rd);

	while (rd->taken == u->ready * scan_bytes) {
		const u8 *src;
		size_t len;
		int ret;

		if (u->slipped)
			return -EPIPE;
		if (u->ready == u->capacity)
			rd->taken = 0;

		src = wm8199_ring_peek(rd->ring, filled, &len);
		ret = wm8199_ring_consume(rd->ring, wm8199_unpack(u, src, len));
		if (ret)
			return ret;
		if (u->slipped)
			wm8199_ring_fail(rd->ring, WM8199_ERROR_SLIP);
	}

	n = min(n, u->ready * scan_bytes - rd->taken);
	if (copy_to_user(dst, (u8 *)u->out + rd->taken, n))
		return -EFAULT;
	rd->taken += n;

	return n;
}

/* Cut @n down so that the read ends on a whole scan, if it has room for one. */
static size_t wm8199_reader_whole(struct wm8199_reader *rd, size_t n)
{
	u32 rest;

	div_u64_rem(rd->delivered + n, wm8199_scan_bytes(rd), &rest);

	return n > rest ? n - rest : n;
}

/* Return the bytes copied, which are 0 if none have come yet, or an error. */
int wm8199_reader_read(struct wm8199_reader *rd, size_t n, char __user *dst)
{
	enum wm8199_error error;
	ssize_t ret = 0;
	size_t done = 0;
	u64 filled;

	guard(mutex)(&rd->lock);

	if (!rd->unpacker.out)
		return 0;

	filled = wm8199_ring_filled(rd->ring, &error);
	n = wm8199_reader_whole(rd, min_t(u64, n, wm8199_reader_unread(rd, filled)));
	if (!n)
		return error ? -EPIPE : 0;

	for (; done < n; done += ret) {
		if (wm8199_format_is_final(&rd->unpacker.fmt))
			ret = wm8199_reader_copy(rd, filled, dst + done, n - done);
		else
			ret = wm8199_reader_unpack(rd, filled, dst + done, n - done);
		if (ret < 0)
			break;
	}

	/* The rest of a scan that was cut by the stream's end will never come. */
	if (ret == -EPIPE) {
		u32 rest;

		div_u64_rem(rd->delivered + done, wm8199_scan_bytes(rd), &rest);
		done -= min_t(size_t, done, rest);
	}

	/* After some bytes, the error is left for the next read. */
	if (!done)
		return ret;

	rd->delivered += done;

	return done;
}

size_t wm8199_reader_unread_scans(struct wm8199_reader *rd)
{
	enum wm8199_error error;
	u64 bytes;

	guard(mutex)(&rd->lock);

	if (!rd->unpacker.out)
		return 0;

	bytes = wm8199_reader_unread(rd, wm8199_ring_filled(rd->ring, &error));

	return DIV_ROUND_UP_ULL(bytes, wm8199_scan_bytes(rd));
}

void wm8199_reader_init(struct wm8199_reader *rd, struct wm8199_ring *ring)
{
	rd->ring = ring;
	mutex_init(&rd->lock);
}

/* Get the memory for a stream. Return -EFBIG if @length_scans is too much. */
int wm8199_reader_prepare(struct wm8199_reader *rd, const struct wm8199_format *fmt,
			  u32 bytes_per_s, u32 length_scans)
{
	u64 periods = length_scans;
	u16 *out;
	int ret;

	/* Line-by-line, the scans of a row wait for its last line. */
	if (fmt->line_pixels)
		periods = (periods + fmt->line_pixels) * WM8199_MAX_CHANNELS;
	if (periods * fmt->stride > WM8199_MAX_LENGTH_BYTES)
		return -EFBIG;

	out = kvcalloc(wm8199_format_capacity(fmt), fmt->channels * sizeof(*out), GFP_KERNEL);
	if (!out)
		return -ENOMEM;

	guard(mutex)(&rd->lock);

	ret = wm8199_ring_alloc(rd->ring, bytes_per_s, fmt->skip + periods * fmt->stride);
	if (ret) {
		kvfree(out);
		return ret;
	}

	wm8199_unpack_init(&rd->unpacker, fmt, out);
	rd->taken = 0;
	rd->delivered = 0;

	return 0;
}

/* Drop what was not read. The ring must have stopped. */
void wm8199_reader_unprepare(struct wm8199_reader *rd)
{
	guard(mutex)(&rd->lock);

	wm8199_ring_free(rd->ring);
	kvfree(rd->unpacker.out);
	rd->unpacker.out = NULL;
}

u64 wm8199_reader_overrange(struct wm8199_reader *rd)
{
	guard(mutex)(&rd->lock);

	return rd->unpacker.overrange;
}
