// SPDX-License-Identifier: GPL-2.0
/*
 * A ring of pages that a DMA engine fills without a gap, or else fails.
 *
 * The source cannot wait, so a moment without a queued transfer is lost data.
 * The first error ends the stream; what was filled before it stays readable.
 */

#include <linux/cleanup.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/gfp.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/poll.h>
#include <linux/slab.h>

#include "ring.h"

/* A block takes at most 20 ms to fill. */
#define WM8199_BLOCKS_PER_S	50
#define WM8199_MIN_BLOCKS	8
/* The ring rides out a reader's stall of a second, or of this many bytes. */
#define WM8199_MAX_SLACK	SZ_64M
#define WM8199_PROGRESS_MS	25

static struct device *wm8199_ring_dev(struct wm8199_ring *ring)
{
	return dmaengine_get_dma_device(ring->chan);
}

static struct wm8199_chunk *wm8199_ring_chunk(struct wm8199_ring *ring, u64 pos,
					      u32 *offset)
{
	u32 index;

	*offset = pos & (ring->chunk_bytes - 1);
	div_u64_rem(pos >> ilog2(ring->chunk_bytes), ring->num_chunks, &index);

	return &ring->chunks[index];
}

static dma_cookie_t *wm8199_ring_cookie(struct wm8199_ring *ring, u64 pos)
{
	return &ring->cookies[(u32)(pos >> ilog2(ring->block_bytes)) % WM8199_MAX_QUEUED];
}

static void wm8199_ring_end(struct wm8199_ring *ring, enum wm8199_error error)
{
	if (!ring->running)
		return;

	ring->running = false;
	ring->error = error;
	wake_up_interruptible_poll(ring->waiters, EPOLLIN | EPOLLRDNORM);
}

static void wm8199_ring_publish(struct wm8199_ring *ring, u64 bytes)
{
	if (!ring->running || bytes <= ring->filled)
		return;

	if (bytes > ring->vouched) {
		wm8199_ring_end(ring, WM8199_ERROR_LATE_LINE);
		return;
	}

	ring->filled = bytes;
	wake_up_interruptible_poll(ring->waiters, EPOLLIN | EPOLLRDNORM);
}

static void wm8199_ring_block_done(void *data, const struct dmaengine_result *result);

static int wm8199_ring_queue_block(struct wm8199_ring *ring)
{
	struct dma_async_tx_descriptor *desc;
	struct wm8199_chunk *chunk;
	dma_cookie_t cookie;
	u32 offset;

	chunk = wm8199_ring_chunk(ring, ring->queued, &offset);
	desc = dmaengine_prep_slave_single(ring->chan, chunk->addr + offset,
					   ring->block_bytes, DMA_DEV_TO_MEM,
					   DMA_PREP_INTERRUPT | DMA_CTRL_ACK);
	if (!desc)
		return -ENOMEM;

	desc->callback_result = wm8199_ring_block_done;
	desc->callback_param = ring;
	cookie = dmaengine_submit(desc);
	if (dma_submit_error(cookie))
		return -EIO;

	*wm8199_ring_cookie(ring, ring->queued) = cookie;
	ring->queued += ring->block_bytes;

	return 0;
}

static u64 wm8199_ring_bytes(struct wm8199_ring *ring)
{
	return (u64)ring->num_chunks * ring->chunk_bytes;
}

static u64 wm8199_ring_depth(struct wm8199_ring *ring)
{
	return min_t(u64, WM8199_MAX_QUEUED * ring->block_bytes, wm8199_ring_bytes(ring));
}

/*
 * The engine's driver learns of a finished block late, so an engine that seems
 * to be on its last one may have run dry already.
 */
static bool wm8199_ring_on_last_block(struct wm8199_ring *ring)
{
	dma_cookie_t cookie = *wm8199_ring_cookie(ring, ring->queued - 2 * ring->block_bytes);
	struct dma_tx_state state;

	return dmaengine_tx_status(ring->chan, cookie, &state) == DMA_COMPLETE;
}

/* Give the engine free blocks, until it has @depth bytes to fill. */
static void wm8199_ring_refill(struct wm8199_ring *ring, u64 depth)
{
	scoped_guard(spinlock_irqsave, &ring->lock) {
		u64 end = min(ring->consumed + wm8199_ring_bytes(ring), ring->completed + depth);

		if (ring->running && ring->queued && wm8199_ring_on_last_block(ring))
			wm8199_ring_end(ring, WM8199_ERROR_OVERFLOW);

		while (ring->running && ring->queued + ring->block_bytes <= end)
			if (wm8199_ring_queue_block(ring))
				wm8199_ring_end(ring, WM8199_ERROR_DESCRIPTOR);

		if (!ring->running)
			return;
	}

	/*
	 * Without the lock, as some engines run callbacks from here. If this
	 * task is preempted first, the next callback issues its blocks in time.
	 */
	dma_async_issue_pending(ring->chan);
}

static void wm8199_ring_block_done(void *data, const struct dmaengine_result *result)
{
	struct wm8199_ring *ring = data;
	u32 missing = min(result->residue, ring->block_bytes);

	scoped_guard(spinlock_irqsave, &ring->lock) {
		if (result->result != DMA_TRANS_NOERROR)
			wm8199_ring_end(ring, WM8199_ERROR_DMA);

		ring->completed += ring->block_bytes;
		wm8199_ring_publish(ring, ring->completed - missing);
		if (missing)
			wm8199_ring_end(ring, WM8199_ERROR_SHORT_BLOCK);
	}

	wm8199_ring_refill(ring, wm8199_ring_depth(ring));
}

/* A source may pause or stop in mid-block. Let the reader have what came. */
static void wm8199_ring_progress(struct work_struct *work)
{
	struct wm8199_ring *ring = container_of(work, struct wm8199_ring, progress.work);
	struct dma_tx_state state = { };
	dma_cookie_t cookie;

	guard(spinlock_irqsave)(&ring->lock);

	if (!ring->running)
		return;

	/* Bytes that the engine has just taken may not be in memory yet. */
	wm8199_ring_publish(ring, ring->seen);

	cookie = *wm8199_ring_cookie(ring, ring->completed);
	if (dmaengine_tx_status(ring->chan, cookie, &state) == DMA_IN_PROGRESS &&
	    state.residue && state.residue < ring->block_bytes)
		ring->seen = ring->completed + ring->block_bytes - state.residue;

	schedule_delayed_work(&ring->progress, msecs_to_jiffies(WM8199_PROGRESS_MS));
}

void wm8199_ring_init(struct wm8199_ring *ring, struct dma_chan *chan,
		      wait_queue_head_t *waiters)
{
	ring->chan = chan;
	ring->waiters = waiters;
	spin_lock_init(&ring->lock);
	INIT_DELAYED_WORK(&ring->progress, wm8199_ring_progress);
}

void wm8199_ring_free(struct wm8199_ring *ring)
{
	for (u32 i = 0; i < ring->num_chunks; i++) {
		dma_unmap_page(wm8199_ring_dev(ring), ring->chunks[i].addr,
			       ring->chunk_bytes, DMA_FROM_DEVICE);
		__free_pages(ring->chunks[i].page, get_order(ring->chunk_bytes));
	}

	kvfree(ring->chunks);
	ring->chunks = NULL;
	ring->num_chunks = 0;
}

static int wm8199_ring_add_chunk(struct wm8199_ring *ring, gfp_t gfp)
{
	struct wm8199_chunk *chunk = &ring->chunks[ring->num_chunks];
	unsigned int order = get_order(ring->chunk_bytes);
	struct device *dev = wm8199_ring_dev(ring);

	if (dma_addressing_limited(dev))
		gfp |= GFP_DMA32;

	chunk->page = alloc_pages(gfp | __GFP_ZERO | __GFP_NOWARN, order);
	if (!chunk->page)
		return -ENOMEM;

	chunk->addr = dma_map_page_attrs(dev, chunk->page, 0, ring->chunk_bytes,
					 DMA_FROM_DEVICE, DMA_ATTR_NO_WARN);
	if (dma_mapping_error(dev, chunk->addr)) {
		__free_pages(chunk->page, order);
		return -ENOMEM;
	}

	ring->num_chunks++;

	return 0;
}

static int wm8199_ring_try_alloc(struct wm8199_ring *ring, size_t bytes,
				 u32 block_bytes, gfp_t gfp)
{
	u32 count;

	ring->block_bytes = block_bytes;
	ring->chunk_bytes = max_t(u32, block_bytes, PAGE_SIZE);
	count = DIV_ROUND_UP(bytes + WM8199_MIN_BLOCKS * block_bytes, ring->chunk_bytes);

	ring->chunks = kvcalloc(count, sizeof(*ring->chunks), GFP_KERNEL);
	if (!ring->chunks)
		return -ENOMEM;

	while (ring->num_chunks < count) {
		if (wm8199_ring_add_chunk(ring, gfp)) {
			wm8199_ring_free(ring);
			return -ENOMEM;
		}
	}

	return 0;
}

/**
 * wm8199_ring_alloc() - make an empty ring
 * @ring: a stopped ring without memory
 * @bytes_per_s: rate of the source
 * @extra_bytes: what the reader may let collect before it counts as stalled
 * @packet_bytes: the size that every transfer must have, or 0
 *
 * Return: 0 or -ENOMEM.
 */
int wm8199_ring_alloc(struct wm8199_ring *ring, u32 bytes_per_s,
		      size_t extra_bytes, u32 packet_bytes)
{
	size_t bytes = min_t(size_t, bytes_per_s, WM8199_MAX_SLACK) + extra_bytes;
	u32 block = clamp_t(u32, bytes_per_s / WM8199_BLOCKS_PER_S,
			    WM8199_MIN_BLOCK, WM8199_MAX_BLOCK);

	scoped_guard(spinlock_irqsave, &ring->lock) {
		ring->error = WM8199_ERROR_NONE;
		ring->queued = 0;
		ring->completed = 0;
		ring->seen = 0;
		ring->filled = 0;
		ring->consumed = 0;
		ring->synced = 0;
		ring->vouched = U64_MAX;
	}

	/* A power of two suits the alignment of every engine. */
	block = min(block, dma_get_max_seg_size(ring->chan->device->dev));
	block = packet_bytes ?: rounddown_pow_of_two(block);

	/* Big blocks only save interrupts: do not reclaim hard to get them. */
	for (; block > PAGE_SIZE && !packet_bytes; block /= 2)
		if (!wm8199_ring_try_alloc(ring, bytes, block, GFP_KERNEL | __GFP_NORETRY))
			return 0;

	return wm8199_ring_try_alloc(ring, bytes, block, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
}

/* The caller stops the ring also when this fails. */
int wm8199_ring_start(struct wm8199_ring *ring)
{
	struct dma_slave_caps caps;
	enum wm8199_error error;

	scoped_guard(spinlock_irqsave, &ring->lock)
		ring->running = true;

	/*
	 * Some engines finish all that was issued together before they report
	 * any of it. Two batches keep those busy too.
	 */
	wm8199_ring_refill(ring, wm8199_ring_depth(ring) / 2);
	wm8199_ring_refill(ring, wm8199_ring_depth(ring));

	wm8199_ring_filled(ring, &error);
	if (error)
		return -EIO;

	if (!dma_get_slave_caps(ring->chan, &caps) &&
	    caps.residue_granularity == DMA_RESIDUE_GRANULARITY_BURST)
		schedule_delayed_work(&ring->progress, 0);

	return 0;
}

void wm8199_ring_stop(struct wm8199_ring *ring)
{
	wm8199_ring_fail(ring, WM8199_ERROR_NONE);
	cancel_delayed_work_sync(&ring->progress);
	dmaengine_terminate_sync(ring->chan);
}

/* End a running stream. Safe in any context. */
void wm8199_ring_fail(struct wm8199_ring *ring, enum wm8199_error error)
{
	guard(spinlock_irqsave)(&ring->lock);
	wm8199_ring_end(ring, error);
}

/* From now on, more than @bytes in the ring is a late change of color. */
void wm8199_ring_vouch(struct wm8199_ring *ring, u64 bytes)
{
	guard(spinlock_irqsave)(&ring->lock);
	ring->vouched = bytes;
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

	chunk = wm8199_ring_chunk(ring, ring->consumed, &offset);
	if (ring->synced < end) {
		dma_sync_single_range_for_cpu(wm8199_ring_dev(ring), chunk->addr, offset,
					      end - ring->consumed, DMA_FROM_DEVICE);
		ring->synced = end;
	}
	*len = end - ring->consumed;

	return page_address(chunk->page) + offset;
}

/* Finish with @len of the bytes from wm8199_ring_peek(). */
void wm8199_ring_consume(struct wm8199_ring *ring, size_t len)
{
	u64 end = ring->consumed + len;
	bool block_free = len && !(end & (ring->block_bytes - 1));
	struct wm8199_chunk *chunk;
	u32 offset;

	if (block_free) {
		chunk = wm8199_ring_chunk(ring, end - ring->block_bytes, &offset);
		dma_sync_single_range_for_device(wm8199_ring_dev(ring), chunk->addr, offset,
						 ring->block_bytes, DMA_FROM_DEVICE);
	}

	scoped_guard(spinlock_irqsave, &ring->lock)
		ring->consumed = end;

	if (block_free)
		wm8199_ring_refill(ring, wm8199_ring_depth(ring));
}
