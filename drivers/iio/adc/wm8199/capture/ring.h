/* SPDX-License-Identifier: GPL-2.0 */
/* A ring of memory that a DMA engine fills without a gap, or else fails. */

#ifndef WM8199_RING_H
#define WM8199_RING_H

#include <linux/atomic.h>
#include <linux/dmaengine.h>
#include <linux/ktime.h>
#include <linux/sizes.h>
#include <linux/spinlock.h>
#include <linux/types.h>
#include <linux/workqueue.h>

#define WM8199_MIN_BLOCK	8
#define WM8199_MAX_BLOCK	SZ_1M
/* A ring has this many blocks more than the reader may leave unread. */
#define WM8199_SPARE_BLOCKS	8

/*
 * Some versions of dma-axi-dmac take a page of the atomic pool for each
 * descriptor. On 32-bit ARM that pool has 64, and other drivers need some.
 */
#define WM8199_MAX_QUEUED	32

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
	WM8199_ERROR_POSITION,
	WM8199_ERROR_CANCELED,
};

struct wm8199_bridge;
struct wm8199_ring;

/**
 * struct wm8199_feed - a way for a DMA engine to fill the ring
 * @alloc: get memory for @slack_bytes, @reader_bytes and the spare blocks. It may
 *	change the size of a block. It returns 0, or -ENOMEM with nothing held.
 * @free: give that memory back
 * @start: start the engine
 * @poll: update the ring's @seen from the engine's position, under the ring's
 *	lock. It returns whether that is worth doing again.
 * @halt: if not NULL, called under the ring's lock before the engine is terminated
 * @stop: if not NULL, called in place of terminating the engine. It may sleep.
 * @sync: if not NULL, hand @len bytes from @pos on to the CPU, or else back to the
 *	engine. They lie in one block.
 * @consume: finish with @len bytes that the reader has copied. It returns
 *	-EPIPE if the engine may have overwritten them first.
 */
struct wm8199_feed {
	int (*alloc)(struct wm8199_ring *ring, u32 slack_bytes, u32 reader_bytes);
	void (*free)(struct wm8199_ring *ring);
	void (*start)(struct wm8199_ring *ring);
	bool (*poll)(struct wm8199_ring *ring);
	void (*halt)(struct wm8199_ring *ring);
	void (*stop)(struct wm8199_ring *ring);
	void (*sync)(struct wm8199_ring *ring, u64 pos, size_t len, bool for_cpu);
	int (*consume)(struct wm8199_ring *ring, size_t len);
};

extern const struct wm8199_feed wm8199_cyclic_feed;
extern const struct wm8199_feed wm8199_queued_feed;

/**
 * struct wm8199_queued - the state of queued transfers
 * @cookies: of the transfers between @completed and @queued
 * @depth: the most bytes that the engine is given to fill
 * @queued: bytes given to the engine
 * @completed: bytes of finished transfers
 * @limited: the engine cannot reach all memory
 * @refused: the engine gave no descriptor when it was last asked
 */
struct wm8199_queued {
	dma_cookie_t cookies[WM8199_MAX_QUEUED];
	u32 depth;
	u64 queued;
	u64 completed;
	bool limited;
	bool refused;
};

/**
 * struct wm8199_cyclic - the state of a cyclic transfer
 * @cookie: of the transfer
 * @reserve: the engine is stopped when it comes this close to the reader
 * @position: bytes that the engine had stored, by its latest residue
 * @head: the furthest that @position has been
 * @head_time: when the engine was last known to be at @head
 * @halted: the engine was stopped, so nothing more is overwritten
 */
struct wm8199_cyclic {
	dma_cookie_t cookie;
	u32 reserve;
	u64 position;
	u64 head;
	ktime_t head_time;
	bool halted;
};

/**
 * struct wm8199_fetched - the state of fetches from the SPI bridge
 * @bridge: the bridge
 * @work: fetches; only it uses the next two during a stream
 * @bytes: fetched so far
 * @waiting: words that the bridge is known to hold
 * @enabled: the bridge has started this stream
 */
struct wm8199_fetched {
	struct wm8199_bridge *bridge;
	struct work_struct work;
	u64 bytes;
	u32 waiting;
	bool enabled;
};

struct wm8199_chunk {
	struct page *page;
	dma_addr_t addr;
};

/**
 * struct wm8199_ring - the ring
 * @feed: how the engine fills it
 * @chan: the engine, or NULL behind the SPI bridge
 * @notify: called under @lock for new data and for an error
 * @clock: ktime_get(), unless a test scripts the time
 * @fixed_block: the size that every block must have, or 0
 * @min_block: the least size of a block
 * @poll: reads the engine's position between its interrupts
 * @issuers: tasks that are about to call dma_async_issue_pending()
 * @bytes_per_s: rate of the source
 * @fine_residue: the engine's residue moves within a block
 * @chunks: the memory
 * @num_chunks: length of @chunks
 * @chunk_bytes: size of one of @chunks
 * @block_bytes: size of a transfer or a period: a power of two that divides
 *	@chunk_bytes
 * @cpu_start: the CPU owns the bytes from here; only the reader uses this
 * @cpu_end: and up to here
 * @overrun: the capture hardware has lost data; set without @lock
 * @lock: protects all that follows
 * @running: the engine is in use and nothing has failed
 * @error: why the stream ended
 * @seen: bytes that the engine had taken at the last @poll
 * @filled: bytes that are known to be good and in memory. This falls to 0 when
 *	the engine may have overwritten the unread ones.
 * @consumed: bytes that the reader is done with
 * @limit: bytes after these were sampled with the wrong line's settings
 * @queued: belongs to wm8199_queued_feed
 * @cyclic: belongs to wm8199_cyclic_feed
 * @fetched: belongs to fetched.c
 *
 * All counts of bytes run from the start of the stream.
 */
struct wm8199_ring {
	const struct wm8199_feed *feed;
	struct dma_chan *chan;
	void (*notify)(struct wm8199_ring *ring);
	ktime_t (*clock)(void);
	u32 fixed_block;
	u32 min_block;
	struct delayed_work poll;
	atomic_t issuers;

	u32 bytes_per_s;
	bool fine_residue;
	struct wm8199_chunk *chunks;
	u32 num_chunks;
	u32 chunk_bytes;
	u32 block_bytes;
	u64 cpu_start;
	u64 cpu_end;
	bool overrun;

	spinlock_t lock; /* see above */
	bool running;
	enum wm8199_error error;
	u64 seen;
	u64 filled;
	u64 consumed;
	u64 limit;
	union {
		struct wm8199_queued queued;
		struct wm8199_cyclic cyclic;
		struct wm8199_fetched fetched;
	};
};

static inline struct device *wm8199_ring_dev(struct wm8199_ring *ring)
{
	return dmaengine_get_dma_device(ring->chan);
}

static inline u32 wm8199_ring_bytes(struct wm8199_ring *ring)
{
	return ring->num_chunks * ring->chunk_bytes;
}

void wm8199_ring_init(struct wm8199_ring *ring, void (*notify)(struct wm8199_ring *ring));
int wm8199_ring_alloc(struct wm8199_ring *ring, u32 bytes_per_s, u32 reader_bytes);
void wm8199_ring_free(struct wm8199_ring *ring);
int wm8199_ring_start(struct wm8199_ring *ring);
void wm8199_ring_stop(struct wm8199_ring *ring);
void wm8199_ring_fail(struct wm8199_ring *ring, enum wm8199_error error);
void wm8199_ring_mark_overrun(struct wm8199_ring *ring);
void wm8199_ring_set_limit(struct wm8199_ring *ring, u64 bytes);
u64 wm8199_ring_filled(struct wm8199_ring *ring, enum wm8199_error *error);
const u8 *wm8199_ring_peek(struct wm8199_ring *ring, u64 filled, size_t *len);
int wm8199_ring_consume(struct wm8199_ring *ring, size_t len);

/* These are for the feeds. */
struct wm8199_chunk *wm8199_ring_chunk(struct wm8199_ring *ring, u64 pos, u32 *offset);
void wm8199_ring_end(struct wm8199_ring *ring, enum wm8199_error error);
void wm8199_ring_publish(struct wm8199_ring *ring, u64 bytes);
bool wm8199_ring_can_spare(u32 bytes);
void wm8199_ring_issue(struct wm8199_ring *ring);
int wm8199_ring_alloc_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk, gfp_t gfp);
void wm8199_ring_free_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk);
void wm8199_ring_sync_dma(struct wm8199_ring *ring, u64 pos, size_t len, bool for_cpu);

#endif
