// SPDX-License-Identifier: GPL-2.0
/*
 * Feeds the ring with a queue of transfers, one for each free block.
 *
 * This suits engines that go from one transfer to the next by themselves. The
 * source cannot wait, so a moment without a queued transfer is lost data.
 */

#include <linux/cleanup.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/gfp.h>
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "../compat.h"
#include "ring.h"

/* An engine on its last block counts as starved, so a stream needs a few more. */
#define WM8199_MIN_QUEUED	4

static dma_cookie_t *wm8199_queued_cookie(struct wm8199_ring *ring, u64 pos)
{
	return &ring->queued.cookies[(u32)(pos >> ilog2(ring->block_bytes)) % WM8199_MAX_QUEUED];
}

static void wm8199_queued_done(void *data, const struct dmaengine_result *result);

/* Return whether the engine took another block. The caller holds @ring->lock. */
static bool wm8199_queued_add(struct wm8199_ring *ring)
{
	struct wm8199_queued *q = &ring->queued;
	struct dma_async_tx_descriptor *desc;
	struct wm8199_chunk *chunk;
	dma_cookie_t cookie;
	u32 offset;

	/* Descriptors come back as transfers finish, so the next refill tries again. */
	chunk = wm8199_ring_chunk(ring, q->queued, &offset);
	desc = dmaengine_prep_slave_single(ring->chan, chunk->addr + offset,
					   ring->block_bytes, DMA_DEV_TO_MEM,
					   DMA_PREP_INTERRUPT | DMA_CTRL_ACK);
	q->refused = !desc;
	if (!desc)
		return false;

	desc->callback_result = wm8199_queued_done;
	desc->callback_param = ring;
	cookie = dmaengine_submit(desc);
	if (dma_submit_error(cookie)) {
		wm8199_ring_end(ring, WM8199_ERROR_DESCRIPTOR);
		return false;
	}

	*wm8199_queued_cookie(ring, q->queued) = cookie;
	q->queued += ring->block_bytes;

	return true;
}

/*
 * The engine's driver learns of a finished block late, so an engine that seems
 * to be on its last one may have none left. The caller holds @ring->lock.
 */
static void wm8199_queued_check_starved(struct wm8199_ring *ring)
{
	struct wm8199_queued *q = &ring->queued;
	dma_cookie_t cookie = *wm8199_queued_cookie(ring, q->queued - 2 * ring->block_bytes);
	struct dma_tx_state state;

	if (dmaengine_tx_status(ring->chan, cookie, &state) == DMA_COMPLETE)
		wm8199_ring_end(ring, q->refused ? WM8199_ERROR_DESCRIPTOR : WM8199_ERROR_OVERFLOW);
}

/* Return whether a block is free, and the engine has room. The caller holds @ring->lock. */
static bool wm8199_queued_has_room(struct wm8199_ring *ring)
{
	struct wm8199_queued *q = &ring->queued;
	u64 end = min(ring->consumed + wm8199_ring_bytes(ring), q->completed + q->depth);

	return ring->running && q->queued + ring->block_bytes <= end;
}

/* Submit a block if there is room. Return whether there is room for another. */
static bool wm8199_queued_add_next(struct wm8199_ring *ring)
{
	guard(spinlock_irqsave)(&ring->lock);

	if (ring->running)
		wm8199_queued_check_starved(ring);

	if (!wm8199_queued_has_room(ring) || !wm8199_queued_add(ring))
		return false;

	return wm8199_queued_has_room(ring);
}

/*
 * Give the engine the free blocks, one at a time. In Linux 7.3, xilinx_dma
 * interrupts once for as many blocks as were last issued together, and so would
 * never report the rest of an earlier batch.
 */
static void wm8199_queued_refill(struct wm8199_ring *ring)
{
	bool more;

	do {
		more = wm8199_queued_add_next(ring);
		/* If this task is preempted here, the next callback issues its block in time. */
		wm8199_ring_issue(ring);
	} while (more);
}

static void wm8199_queued_done(void *data, const struct dmaengine_result *result)
{
	struct wm8199_ring *ring = data;
	u32 missing = min(result->residue, ring->block_bytes);

	scoped_guard(spinlock_irqsave, &ring->lock) {
		if (result->result != DMA_TRANS_NOERROR)
			wm8199_ring_end(ring, WM8199_ERROR_DMA);

		ring->queued.completed += ring->block_bytes;
		wm8199_ring_publish(ring, ring->queued.completed - missing);
		if (missing)
			wm8199_ring_end(ring, WM8199_ERROR_SHORT_BLOCK);
	}

	wm8199_queued_refill(ring);
}

/*
 * Older versions of xilinx_dma finish all that was issued together before they
 * report any of it or start on more. Two batches of the same size keep them busy.
 */
static void wm8199_queued_start(struct wm8199_ring *ring)
{
	struct wm8199_queued *q = &ring->queued;

	scoped_guard(spinlock_irqsave, &ring->lock) {
		while (q->queued + ring->block_bytes <= q->depth / 2)
			if (!wm8199_queued_add(ring))
				break;

		if (q->queued < WM8199_MIN_QUEUED * ring->block_bytes)
			wm8199_ring_end(ring, WM8199_ERROR_DESCRIPTOR);
	}

	wm8199_ring_issue(ring);
	wm8199_queued_refill(ring);
}

static bool wm8199_queued_poll(struct wm8199_ring *ring)
{
	u64 completed = ring->queued.completed;
	struct dma_tx_state state = { };
	enum dma_status status;

	if (!ring->running || !ring->fine_residue)
		return false;

	status = dmaengine_tx_status(ring->chan, *wm8199_queued_cookie(ring, completed), &state);
	if (status == DMA_IN_PROGRESS && state.residue && state.residue < ring->block_bytes)
		ring->seen = completed + ring->block_bytes - state.residue;

	return true;
}

/*
 * xilinx_dma resets the engine without its lock, so its interrupt handler on another
 * CPU can start the pending transfers after that reset. The first call frees those
 * transfers, and the second call stops an engine that was started on them.
 */
static void wm8199_queued_stop(struct wm8199_ring *ring)
{
	dmaengine_terminate_sync(ring->chan);
	dmaengine_terminate_sync(ring->chan);
}

static int wm8199_queued_consume(struct wm8199_ring *ring, size_t len)
{
	u64 end = ring->consumed + len;
	bool block_free = len && !(end & (ring->block_bytes - 1));

	scoped_guard(spinlock_irqsave, &ring->lock)
		ring->consumed = end;

	if (block_free)
		wm8199_queued_refill(ring);

	return 0;
}

/*
 * Only dma_alloc_pages() finds memory for an engine that cannot reach all of it;
 * other pages would bounce through swiotlb. Other engines do without that call,
 * as it would fill the CMA area first.
 */
static int wm8199_queued_alloc_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk,
				     gfp_t gfp)
{
	unsigned int order = get_order(ring->chunk_bytes);
	struct device *dev = wm8199_ring_dev(ring);

	if (ring->queued.limited)
		return wm8199_ring_alloc_chunk(ring, chunk, gfp);

	chunk->page = alloc_pages(gfp | __GFP_ZERO | __GFP_NOWARN, order);
	if (!chunk->page)
		return -ENOMEM;

	chunk->addr = dma_map_page_attrs(dev, chunk->page, 0, ring->chunk_bytes,
					 DMA_FROM_DEVICE, DMA_ATTR_NO_WARN);
	if (dma_mapping_error(dev, chunk->addr)) {
		__free_pages(chunk->page, order);
		return -ENOMEM;
	}

	return 0;
}

static void wm8199_queued_free_chunk(struct wm8199_ring *ring, struct wm8199_chunk *chunk)
{
	struct device *dev = wm8199_ring_dev(ring);

	if (ring->queued.limited) {
		wm8199_ring_free_chunk(ring, chunk);
		return;
	}

	dma_unmap_page(dev, chunk->addr, ring->chunk_bytes, DMA_FROM_DEVICE);
	__free_pages(chunk->page, get_order(ring->chunk_bytes));
}

static void wm8199_queued_free(struct wm8199_ring *ring)
{
	for (u32 i = 0; i < ring->num_chunks; i++)
		wm8199_queued_free_chunk(ring, &ring->chunks[i]);

	kvfree(ring->chunks);
	ring->chunks = NULL;
	ring->num_chunks = 0;
}

static u32 wm8199_with_spare_blocks(struct wm8199_ring *ring, u32 bytes)
{
	return bytes + WM8199_SPARE_BLOCKS * ring->block_bytes;
}

static int wm8199_queued_try_alloc(struct wm8199_ring *ring, u32 bytes, gfp_t gfp)
{
	u32 count;

	ring->chunk_bytes = max_t(u32, ring->block_bytes, PAGE_SIZE);
	count = DIV_ROUND_UP(wm8199_with_spare_blocks(ring, bytes), ring->chunk_bytes);

	ring->chunks = kvzalloc_objs(*ring->chunks, count);
	if (!ring->chunks)
		return -ENOMEM;

	for (; ring->num_chunks < count; ring->num_chunks++) {
		if (wm8199_queued_alloc_chunk(ring, &ring->chunks[ring->num_chunks], gfp)) {
			wm8199_queued_free(ring);
			return -ENOMEM;
		}
	}

	return 0;
}

static int wm8199_queued_alloc(struct wm8199_ring *ring, u32 slack_bytes, u32 reader_bytes)
{
	u32 bytes = slack_bytes + reader_bytes, blocks;
	int ret;

	if (!wm8199_ring_can_spare(wm8199_with_spare_blocks(ring, bytes)))
		return -ENOMEM;

	ring->queued = (struct wm8199_queued) {
		.limited = dma_addressing_limited(wm8199_ring_dev(ring)),
	};

	/* Big blocks only save interrupts, so do not reclaim hard to get them. */
	while (ring->block_bytes > PAGE_SIZE && !ring->fixed_block &&
	       wm8199_queued_try_alloc(ring, bytes, GFP_KERNEL | __GFP_NORETRY))
		ring->block_bytes /= 2;

	if (!ring->num_chunks) {
		ret = wm8199_queued_try_alloc(ring, bytes, GFP_KERNEL | __GFP_RETRY_MAYFAIL);
		if (ret)
			return ret;
	}

	/* What the reader may leave unread must not shorten the engine's next batch. */
	blocks = (wm8199_ring_bytes(ring) - reader_bytes) / ring->block_bytes;
	ring->queued.depth = min_t(u32, blocks, WM8199_MAX_QUEUED) * ring->block_bytes;

	return 0;
}

const struct wm8199_feed wm8199_queued_feed = {
	.alloc = wm8199_queued_alloc,
	.free = wm8199_queued_free,
	.start = wm8199_queued_start,
	.poll = wm8199_queued_poll,
	.stop = wm8199_queued_stop,
	.sync = wm8199_ring_sync_dma,
	.consume = wm8199_queued_consume,
};
