// SPDX-License-Identifier: GPL-2.0
/*
 * Feeds the ring with one cyclic transfer, for engines that would pause between
 * queued ones.
 *
 * Callbacks merge, so the position comes from the residue. That cannot show a
 * whole lap between two readings, so the clock must show that there was no time
 * for one. The engine overwrites the ring whether or not it was read, so a copy
 * is good only if the engine had not reached it by the time the copy ended.
 */

#include <linux/cleanup.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/gfp.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/slab.h>

#include "../compat.h"
#include "ring.h"

/* An engine needs a descriptor for each period, and walks them for the residue. */
#define WM8199_MANY_PERIODS	256
/* With the spare ones, this stays within the 20 periods of TI's EDMA. */
#define WM8199_FEW_PERIODS	8
/* The residue may count this many bytes that are still on their way to memory. */
#define WM8199_IN_FLIGHT	SZ_1K

/* Return the most that the source can have sent since the position was last known. */
static u64 wm8199_cyclic_unseen(struct wm8199_ring *ring)
{
	return mul_u64_u32_div(ktime_us_delta(ring->clock(), ring->cyclic.head_time),
			       ring->bytes_per_s, USEC_PER_SEC);
}

/*
 * Return the most that the engine can be ahead of the reader. A residue can lag by
 * a block, and an engine may finish the next as it stops.
 */
static u64 wm8199_cyclic_lead(struct wm8199_ring *ring)
{
	return ring->cyclic.head + 2 * ring->block_bytes + wm8199_cyclic_unseen(ring) -
	       ring->consumed;
}

/*
 * Stop the engine, so that what is unread stays as it is. Drop that if the engine
 * may have reached it. The caller holds @ring->lock.
 */
static void wm8199_cyclic_halt(struct wm8199_ring *ring)
{
	if (ring->cyclic.halted)
		return;

	ring->cyclic.halted = true;
	dmaengine_terminate_async(ring->chan);

	if (wm8199_cyclic_lead(ring) > wm8199_ring_bytes(ring))
		ring->filled = 0;
}

static void wm8199_cyclic_fail(struct wm8199_ring *ring, enum wm8199_error error)
{
	wm8199_cyclic_halt(ring);
	wm8199_ring_end(ring, error);
}

/* Return the bytes that are surely in memory. The caller holds @ring->lock. */
static u64 wm8199_cyclic_in_memory(struct wm8199_ring *ring)
{
	u64 position = ring->cyclic.position;
	u32 unsure = min_t(u32, ring->block_bytes, WM8199_IN_FLIGHT);
	u32 offset;

	/*
	 * When pl330's tasklet finds the last two periods of a lap finished, the
	 * residue leaves one out until the second callback. The engine has at most
	 * two more to work on, so it then seems to be in the second or third.
	 */
	wm8199_ring_chunk(ring, position, &offset);
	if (position > offset && offset <= 3 * ring->block_bytes)
		unsure += ring->block_bytes;

	return position - min_t(u64, position, unsure);
}

/*
 * Read the engine's position. This goes on after an error, for as long as the
 * engine does. The caller holds @ring->lock.
 */
static void wm8199_cyclic_update(struct wm8199_ring *ring)
{
	struct wm8199_cyclic *c = &ring->cyclic;
	u32 size = wm8199_ring_bytes(ring), lap = size - c->reserve;
	struct dma_tx_state state = { };
	ktime_t now = ring->clock();
	enum dma_status status;
	u32 offset, advance;

	if (c->halted)
		return;

	status = dmaengine_tx_status(ring->chan, c->cookie, &state);
	if (status == DMA_ERROR || state.residue > size) {
		wm8199_cyclic_fail(ring, WM8199_ERROR_DMA);
		return;
	}

	/* The engine may have gone round unseen, so nothing unread can be trusted. */
	if (wm8199_cyclic_unseen(ring) >= lap) {
		ring->filled = 0;
		wm8199_cyclic_fail(ring, WM8199_ERROR_POSITION);
		return;
	}

	/* pl330 says so once in each lap, until its tasklet has run, and gives no position. */
	if (status == DMA_COMPLETE)
		return;

	wm8199_ring_chunk(ring, c->head, &offset);
	advance = (2 * size - state.residue - offset) % size;

	/* There was no time for nearly a lap: the residue stepped back, as some do in a race. */
	if (advance >= size - ring->block_bytes) {
		c->position = c->head - min_t(u64, c->head, size - advance);
		advance = 0;
	} else {
		c->head += advance;
		c->position = c->head;
	}

	/* A residue that only interrupts move stands still when they are late. */
	if (advance || ring->fine_residue)
		c->head_time = now;

	if (c->head - ring->consumed > lap) {
		wm8199_cyclic_fail(ring, WM8199_ERROR_OVERFLOW);
		return;
	}

	wm8199_ring_publish(ring, wm8199_cyclic_in_memory(ring));
}

static void wm8199_cyclic_period_done(void *data)
{
	struct wm8199_ring *ring = data;

	guard(spinlock_irqsave)(&ring->lock);
	wm8199_cyclic_update(ring);
}

static bool wm8199_cyclic_poll(struct wm8199_ring *ring)
{
	wm8199_cyclic_update(ring);
	ring->seen = ring->cyclic.position;

	return !ring->cyclic.halted;
}

static int wm8199_cyclic_consume(struct wm8199_ring *ring, size_t len)
{
	/* The reader's copy must be over before the clock and the residue are read. */
	rmb();

	guard(spinlock_irqsave)(&ring->lock);

	/* Reading the residue is slow, and needless while the engine must be far away. */
	if (!ring->cyclic.halted && wm8199_cyclic_lead(ring) > wm8199_ring_bytes(ring) / 4) {
		wm8199_cyclic_update(ring);

		/* If the engine gave no position, the clock may show that it can be too far. */
		if (wm8199_cyclic_lead(ring) > wm8199_ring_bytes(ring))
			wm8199_cyclic_fail(ring, WM8199_ERROR_POSITION);
	}

	if (!ring->filled)
		return -EPIPE;

	ring->consumed += len;

	return 0;
}

static void wm8199_cyclic_start(struct wm8199_ring *ring)
{
	scoped_guard(spinlock_irqsave, &ring->lock) {
		ring->cyclic.head_time = ring->clock();
		ring->cyclic.halted = false;
	}

	wm8199_ring_issue(ring);
}

static void wm8199_cyclic_free(struct wm8199_ring *ring)
{
	if (ring->chunks->page)
		wm8199_ring_free_chunk(ring, ring->chunks);

	kfree(ring->chunks);
	ring->chunks = NULL;
	ring->num_chunks = 0;
}

static int wm8199_cyclic_submit(struct wm8199_ring *ring)
{
	struct dma_async_tx_descriptor *desc;

	desc = dmaengine_prep_dma_cyclic(ring->chan, ring->chunks->addr, ring->chunk_bytes,
					 ring->block_bytes, DMA_DEV_TO_MEM,
					 DMA_PREP_INTERRUPT | DMA_CTRL_ACK);
	if (!desc)
		return -E2BIG;

	/* pl330 gives only this kind of callback to each period. */
	desc->callback = wm8199_cyclic_period_done;
	desc->callback_param = ring;
	ring->cyclic.cookie = dmaengine_submit(desc);
	if (dma_submit_error(ring->cyclic.cookie))
		return -E2BIG;

	return 0;
}

/* The transfer is prepared here, so that an engine can refuse a ring as too long. */
static int wm8199_cyclic_try_alloc(struct wm8199_ring *ring, u32 bytes, u32 periods,
				   u32 max_block)
{
	struct wm8199_chunk *chunk;
	u32 spare;
	int ret;

	while (bytes / ring->block_bytes > periods && 2 * ring->block_bytes <= max_block)
		ring->block_bytes *= 2;

	spare = WM8199_SPARE_BLOCKS * ring->block_bytes;
	ring->cyclic = (struct wm8199_cyclic) { .reserve = bytes / 8 + spare / 2, .halted = true };
	ring->chunk_bytes = round_up(bytes + ring->cyclic.reserve + spare / 2, ring->block_bytes);

	chunk = kzalloc_obj(*chunk);
	if (!chunk)
		return -ENOMEM;

	ring->chunks = chunk;
	ring->num_chunks = 1;

	ret = wm8199_ring_alloc_chunk(ring, chunk, GFP_KERNEL);
	if (ret)
		goto err_free;

	ret = wm8199_cyclic_submit(ring);
	if (ret)
		goto err_free;

	return 0;

err_free:
	wm8199_cyclic_free(ring);

	return ret;
}

static int wm8199_cyclic_alloc(struct wm8199_ring *ring, u32 slack_bytes, u32 reader_bytes)
{
	u32 max_block = min_t(u32, dma_get_max_seg_size(ring->chan->device->dev), WM8199_MAX_BLOCK);
	u32 bytes = slack_bytes + reader_bytes;
	int ret;

	ret = wm8199_cyclic_try_alloc(ring, bytes, WM8199_MANY_PERIODS, max_block);

	/* EDMA states no segment limit, and takes far more than the default one. */
	if (ret == -E2BIG)
		ret = wm8199_cyclic_try_alloc(ring, bytes, WM8199_FEW_PERIODS, WM8199_MAX_BLOCK);

	return ret ? -ENOMEM : 0;
}

const struct wm8199_feed wm8199_cyclic_feed = {
	.alloc = wm8199_cyclic_alloc,
	.free = wm8199_cyclic_free,
	.start = wm8199_cyclic_start,
	.poll = wm8199_cyclic_poll,
	.halt = wm8199_cyclic_halt,
	.sync = wm8199_ring_sync_dma,
	.consume = wm8199_cyclic_consume,
};
