/* SPDX-License-Identifier: GPL-2.0 */
/* Takes scans from the ring, and then gives EPIPE if the stream failed. */

#ifndef WM8199_READER_H
#define WM8199_READER_H

#include <linux/mutex.h>
#include <linux/types.h>

#include "ring.h"
#include "unpack.h"

/**
 * struct wm8199_reader - the reading side of a stream
 * @ring: what the engine stored
 * @lock: serializes read() calls, and protects the memory of @ring and all below
 * @unpacker: its output is allocated for as long as there is a stream
 * @taken: bytes of the unpacker's output that were read
 * @delivered: bytes that were read in this stream
 */
struct wm8199_reader {
	struct wm8199_ring *ring;

	struct mutex lock; /* see above */
	struct wm8199_unpacker unpacker;
	size_t taken;
	u64 delivered;
};

void wm8199_reader_init(struct wm8199_reader *rd, struct wm8199_ring *ring);
int wm8199_reader_prepare(struct wm8199_reader *rd, const struct wm8199_format *fmt,
			  u32 bytes_per_s, u32 length_scans);
void wm8199_reader_unprepare(struct wm8199_reader *rd);
int wm8199_reader_read(struct wm8199_reader *rd, size_t n, char __user *dst);
size_t wm8199_reader_unread_scans(struct wm8199_reader *rd);
u64 wm8199_reader_overrange(struct wm8199_reader *rd);

#endif
