// SPDX-License-Identifier: GPL-2.0
/*
 * A ring of memory that a DMA engine fills without a gap, or else fails.
 *
 * This file counts bytes and errors. queued.c or cyclic.c drives the engine,
 * or else fetched.c takes its place.
 * The first error ends the stream; what was filled before it stays readable.
 */

#include <linux/cleanup.h>
#include <linux/delay.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/vmstat.h>
#include <linux/wait_bit.h>

#include "ring.h"

/* A block takes at most 20 ms to fill. */
#define WM8199_BLOCKS_PER_S	50
#define WM8199_POLL_MS		25
#define WM8199_LAST_WRITE_US	100

/*
 * The ring rides out a reader's stall of a second, unless that takes more than
 * this many bytes, or more than this share of the memory.
 */
#define WM8199_MAX_SLACK	SZ_64M
#define WM8199_MEMORY_SHARE	8

/* Return the chunk that holds byte @pos of the stream, and the byte's place in it. */
struct wm8199_chunk *wm8199_ring_chunk(struct wm8199_ring *ring, u64 pos, u32 *offset)
{
	u32 in_ring;

	div_u64_rem(pos, wm8199_ring_bytes(ring), &in_ring);
	*offset = in_ring % ring->chunk_bytes;

	return &ring->chunks[in_ring / ring->chunk_bytes];
}

/* End the stream, unless it has ended already. The caller holds @ring->lock. */
void wm8199_ring_end(struct wm8199_ring *ring, enum wm8199_error error)
{
	if (!ring->running)
		return;

	ring->running = false;
	ring->error = error;
	ring->notify(ring);
}

/* Let the reader have the first @bytes of the stream. The caller holds @ring->lock. */
void wm8199_ring_publish(struct wm8199_ring *ring, u64 bytes)
{
	if (!ring->running || bytes <= ring->filled)
		return;

	if (READ_ONCE(ring->overrun)) {
		wm8199_ring_end(ring, WM8199_ERROR_OVERRUN);
		return;
	}

	if (bytes > ring->limit) {
		wm8199_ring_end(ring, WM8199_ERROR_LATE_LINE);
		return;
	}

	ring->filled = bytes;
	ring->notify(ring);
}

/*
 * Start what was submitted. The caller must not hold @ring->lock, because some
 * engines run callbacks from here. A stop waits for the count of issuers instead.
 */
void wm8199_ring_issue(struct wm8199_ring *ring)
{
	scoped_guard(spinlock_irqsave, &ring->lock) {
		if (!ring->running)
			return;
		atomic_inc(&ring->issuers);
	}

	dma_async_issue_pending(ring->chan);

	if (atomic_dec_and_test(&ring->issuers))
		wake_up_var(&ring->issuers);
}

/* The allocator would hand out its last page, and then kill the reader for want of one. */
bool wm8199_ring_can_spare(u32 bytes)
{
	long pages = si_mem_available() - global_zone_page_state(NR_FREE_CMA_PAGES);

	return (long)(bytes / PAGE_SIZE) <= pages / 4 * 3;
}

/* Get a chunk that the engine can reach, and hand it to the engine. */
int wm8199_ring_alloc_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk, gfp_t gfp)
{
	struct device *dev = wm8199_ring_dev(ring);

	/* Coherent memory is uncached on most boards, and far too slow to unpack from. */
	chunk->page = dma_alloc_pages(dev, ring->chunk_bytes, &chunk->addr, DMA_FROM_DEVICE,
				      gfp | __GFP_NOWARN);
	if (!chunk->page)
		return -ENOMEM;

	/* The allocator cleared the pages through the cache. */
	dma_sync_single_for_device(dev, chunk->addr, ring->chunk_bytes, DMA_FROM_DEVICE);

	return 0;
}

void wm8199_ring_free_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk)
{
	dma_free_pages(wm8199_ring_dev(ring), ring->chunk_bytes, chunk->page, chunk->addr,
		       DMA_FROM_DEVICE);
}

void wm8199_ring_sync_dma(struct wm8199_ring *ring, u64 pos, size_t len, bool for_cpu)
{
	struct device *dev = wm8199_ring_dev(ring);
	struct wm8199_chunk *chunk;
	u32 offset;

	chunk = wm8199_ring_chunk(ring, pos, &offset);
	if (for_cpu)
		dma_sync_single_range_for_cpu(dev, chunk->addr, offset, len, DMA_FROM_DEVICE);
	else
		dma_sync_single_range_for_device(dev, chunk->addr, offset, len, DMA_FROM_DEVICE);
}

/* A source may pause or stop in mid-block, and the reader should have what came. */
static void wm8199_ring_poll(struct work_struct *work)
{
	struct wm8199_ring *ring = container_of(work, struct wm8199_ring, poll.work);
	u64 seen_before;

	guard(spinlock_irqsave)(&ring->lock);

	seen_before = ring->seen;
	if (ring->feed->poll(ring))
		queue_delayed_work(system_highpri_wq, &ring->poll,
				   msecs_to_jiffies(WM8199_POLL_MS));

	/* Bytes that two polls in a row have seen are in memory by now. */
	wm8199_ring_publish(ring, min(seen_before, ring->seen));
}

void wm8199_ring_init(struct wm8199_ring *ring, void (*notify)(struct wm8199_ring *ring))
{
	ring->notify = notify;
	ring->clock = ktime_get;
	ring->min_block = WM8199_MIN_BLOCK;
	spin_lock_init(&ring->lock);
	INIT_DELAYED_WORK(&ring->poll, wm8199_ring_poll);
}

static u32 wm8199_ring_block_bytes(struct wm8199_ring *ring, u32 slack_bytes)
{
	u32 bytes = ring->bytes_per_s / WM8199_BLOCKS_PER_S;

	if (ring->fixed_block)
		return ring->fixed_block;

	/* In a small ring, the spare blocks must not take most of the memory. */
	bytes = min(bytes, slack_bytes / WM8199_SPARE_BLOCKS);
	bytes = min3(bytes, (u32)WM8199_MAX_BLOCK, dma_get_max_seg_size(ring->chan->device->dev));

	/* A power of two suits the alignment of every engine. */
	return rounddown_pow_of_two(max(bytes, ring->min_block));
}

/**
 * wm8199_ring_alloc() - make an empty ring
 * @ring: a stopped ring with a channel and without memory
 * @bytes_per_s: rate of the source
 * @reader_bytes: what the reader may let collect before it counts as stalled
 *
 * Where memory or descriptors are short, the ring survives a shorter stall.
 *
 * Return: 0 or -ENOMEM.
 */
int wm8199_ring_alloc(struct wm8199_ring *ring, u32 bytes_per_s, u32 reader_bytes)
{
	u64 share = (u64)(totalram_pages() / WM8199_MEMORY_SHARE) * PAGE_SIZE;
	u32 slack = min3(share, (u64)bytes_per_s, (u64)WM8199_MAX_SLACK);
	u32 least = slack / 64;
	struct dma_slave_caps caps;
	int ret;

	scoped_guard(spinlock_irqsave, &ring->lock) {
		ring->error = WM8199_ERROR_NONE;
		ring->seen = 0;
		ring->filled = 0;
		ring->consumed = 0;
		ring->limit = U64_MAX;
	}

	ring->cpu_end = 0;
	ring->bytes_per_s = bytes_per_s;
	ring->fine_residue = ring->chan && !dma_get_slave_caps(ring->chan, &caps) &&
			     caps.residue_granularity == DMA_RESIDUE_GRANULARITY_BURST;

	do {
		ring->block_bytes = wm8199_ring_block_bytes(ring, slack);
		ret = ring->feed->alloc(ring, slack, reader_bytes);
		slack = slack * 3 / 4;
	} while (ret && slack > least);

	return ret;
}

void wm8199_ring_free(struct wm8199_ring *ring)
{
	ring->feed->free(ring);
}

/* The caller stops the ring also when this fails. */
int wm8199_ring_start(struct wm8199_ring *ring)
{
	enum wm8199_error error;

	WRITE_ONCE(ring->overrun, false);
	scoped_guard(spinlock_irqsave, &ring->lock)
		ring->running = true;

	ring->feed->start(ring);

	wm8199_ring_filled(ring, &error);
	if (error)
		return -EIO;

	queue_delayed_work(system_highpri_wq, &ring->poll, msecs_to_jiffies(WM8199_POLL_MS));

	return 0;
}

/* When this returns, the engine has stopped and nothing will call it again. */
void wm8199_ring_stop(struct wm8199_ring *ring)
{
	wm8199_ring_fail(ring, WM8199_ERROR_NONE);
	cancel_delayed_work_sync(&ring->poll);
	wait_var_event(&ring->issuers, !atomic_read(&ring->issuers));

	if (ring->feed->halt) {
		guard(spinlock_irqsave)(&ring->lock);
		ring->feed->halt(ring);
	}

	if (ring->feed->stop)
		ring->feed->stop(ring);
	else
		dmaengine_terminate_sync(ring->chan);

	/* The AXI DMAC writes for some 200 clocks more, and its driver does not wait. */
	fsleep(WM8199_LAST_WRITE_US);
}

/* End a running stream. Under PREEMPT_RT this can sleep. */
void wm8199_ring_fail(struct wm8199_ring *ring, enum wm8199_error error)
{
	guard(spinlock_irqsave)(&ring->lock);
	wm8199_ring_end(ring, error);
}

/* Let no more bytes through. Unlike wm8199_ring_fail(), this takes no lock. */
void wm8199_ring_mark_overrun(struct wm8199_ring *ring)
{
	WRITE_ONCE(ring->overrun, true);
}

/* The color is right for the first @bytes. Any more end the stream as a late line. */
void wm8199_ring_set_limit(struct wm8199_ring *ring, u64 bytes)
{
	guard(spinlock_irqsave)(&ring->lock);
	ring->limit = bytes;
}

/* Return the good bytes so far. With an @error, there will be no more. */
u64 wm8199_ring_filled(struct wm8199_ring *ring, enum wm8199_error *error)
{
	guard(spinlock_irqsave)(&ring->lock);
	*error = ring->error;

	return ring->filled;
}

/* Return the unread bytes before @filled that lie in one block; @len may be 0. */
const u8 *wm8199_ring_peek(struct wm8199_ring *ring, u64 filled, size_t *len)
{
	u64 end = min(filled, round_up(ring->consumed + 1, (u64)ring->block_bytes));
	struct wm8199_chunk *chunk;
	u32 offset;

	if (ring->consumed == ring->cpu_end && end > ring->consumed) {
		ring->cpu_start = ring->consumed;
		ring->cpu_end = end;
		if (ring->feed->sync)
			ring->feed->sync(ring, ring->cpu_start, end - ring->cpu_start, true);
	}

	*len = ring->cpu_end - ring->consumed;
	chunk = wm8199_ring_chunk(ring, ring->consumed, &offset);

	return page_address(chunk->page) + offset;
}

/*
 * Finish with @len of the bytes from wm8199_ring_peek(). Return -EPIPE if they
 * may have changed since, in which case the reader must drop its copy.
 */
int wm8199_ring_consume(struct wm8199_ring *ring, size_t len)
{
	/*
	 * CPUs that do not speculate, such as the ARM926, drop cache lines only
	 * when the engine gets them back. So every piece goes back, also one that
	 * ends in a cache line that the engine is still filling.
	 */
	if (len && ring->consumed + len == ring->cpu_end && ring->feed->sync)
		ring->feed->sync(ring, ring->cpu_start, ring->cpu_end - ring->cpu_start, false);

	return ring->feed->consume(ring, len);
}
