/* SPDX-License-Identifier: GPL-2.0 */
/* A ring of pages that a DMA engine fills without a gap, or else fails. */

#ifndef WM8199_RING_H
#define WM8199_RING_H

#include <linux/dmaengine.h>
#include <linux/sizes.h>
#include <linux/spinlock.h>
#include <linux/types.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#define WM8199_MIN_BLOCK	8
#define WM8199_MAX_BLOCK	SZ_1M

/* Some engines have a small, fixed pool of descriptors. */
#define WM8199_MAX_QUEUED	64

/* Why a stream ended */
enum wm8199_error {
	WM8199_ERROR_NONE,
	WM8199_ERROR_OVERFLOW,
	WM8199_ERROR_DMA,
	WM8199_ERROR_SHORT_BLOCK,
	WM8199_ERROR_DESCRIPTOR,
	WM8199_ERROR_OVERRUN,
	WM8199_ERROR_SLIP,
	WM8199_ERROR_LATE_LINE,
	WM8199_ERROR_SUSPEND,
};

struct wm8199_chunk {
	struct page *page;
	dma_addr_t addr;
};

/**
 * struct wm8199_ring - the ring
 * @chan: the engine
 * @waiters: woken for new data and for an error
 * @progress: looks into a block that is slow to fill
 * @chunks: the memory
 * @num_chunks: length of @chunks
 * @chunk_bytes: size of one of @chunks
 * @block_bytes: size of a transfer, which divides @chunk_bytes
 * @synced: bytes that the CPU owns; the reader's own
 * @lock: protects all that follows
 * @running: the engine is in use and nothing has failed
 * @error: why the stream ended
 * @cookies: of the transfers between @completed and @queued
 * @queued: bytes given to the engine
 * @completed: bytes of finished transfers
 * @seen: bytes that the engine had taken when @progress last looked
 * @filled: bytes that are known to be good and in memory
 * @consumed: bytes that the reader is done with
 * @vouched: bytes after these were sampled with the wrong line's settings
 *
 * All counts of bytes run from the start of the stream.
 */
struct wm8199_ring {
	struct dma_chan *chan;
	wait_queue_head_t *waiters;
	struct delayed_work progress;

	struct wm8199_chunk *chunks;
	u32 num_chunks;
	u32 chunk_bytes;
	u32 block_bytes;
	u64 synced;

	spinlock_t lock; /* see above */
	bool running;
	enum wm8199_error error;
	dma_cookie_t cookies[WM8199_MAX_QUEUED];
	u64 queued;
	u64 completed;
	u64 seen;
	u64 filled;
	u64 consumed;
	u64 vouched;
};

void wm8199_ring_init(struct wm8199_ring *ring, struct dma_chan *chan,
		      wait_queue_head_t *waiters);
int wm8199_ring_alloc(struct wm8199_ring *ring, u32 bytes_per_s,
		      size_t extra_bytes, u32 packet_bytes);
void wm8199_ring_free(struct wm8199_ring *ring);
int wm8199_ring_start(struct wm8199_ring *ring);
void wm8199_ring_stop(struct wm8199_ring *ring);
void wm8199_ring_fail(struct wm8199_ring *ring, enum wm8199_error error);
void wm8199_ring_vouch(struct wm8199_ring *ring, u64 bytes);
u64 wm8199_ring_filled(struct wm8199_ring *ring, enum wm8199_error *error);
const u8 *wm8199_ring_peek(struct wm8199_ring *ring, u64 filled, size_t *len);
void wm8199_ring_consume(struct wm8199_ring *ring, size_t len);

#endif
