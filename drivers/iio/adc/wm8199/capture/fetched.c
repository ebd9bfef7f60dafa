// SPDX-License-Identifier: GPL-2.0
/*
 * Feeds the ring with samples that the CPU fetches from the SPI bridge.
 *
 * The bridge's FIFO waits while the ring is full, and stops the sensor's rows when it is
 * full itself. So every word up to a fault is good.
 */

#include <linux/bitfield.h>
#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/devm-helpers.h>
#include <linux/gfp.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/kstrtox.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/property.h>
#include <linux/slab.h>
#include <linux/spi/spi.h>

#include "../wm8199.h"
#include "bridge.h"

static void wm8199_fetched_fail(struct wm8199_ring *ring, const char *why)
{
	dev_err(&ring->fetched.bridge->spi->dev, "%s\n", why);
	wm8199_ring_fail(ring, WM8199_ERROR_DMA);
}

static const char *wm8199_fetched_cause(int error)
{
	switch (error) {
	case -ENODEV:
		return "the FPGA does not answer: it is being loaded, or a wire is loose";
	case -EBADMSG:
		return "a transfer was spoiled: check the wires, or lower spi-max-frequency";
	case -ESTALE:
		return "the FPGA has another bitstream now: bind this device again";
	default:
		return "the SPI controller failed";
	}
}

/* Return why a fetch is of no use, or NULL. */
static const char *wm8199_fetched_check(struct wm8199_fetched *f, int error,
					struct wm8199_bridge_status *status)
{
	/* An FPGA that was loaded anew has no words, and so takes no command to fetch some. */
	bool known = !error || !wm8199_bridge_fetch(f->bridge, NULL, 0, status);

	if (known && !status->enabled)
		return "the FPGA was reset during the stream";
	if (error)
		return wm8199_fetched_cause(error);
	if (status->position != (u16)(f->bytes / sizeof(u32)))
		return "a transfer was lost or repeated";

	return NULL;
}

/* Fetch what is known to be waiting, as far as one frame goes. Return whether more can be. */
static bool wm8199_fetched_once(struct wm8199_ring *ring)
{
	struct wm8199_fetched *f = &ring->fetched;
	struct wm8199_bridge_status status;
	struct wm8199_chunk *chunk;
	u32 offset, room, words;
	const char *why;
	int ret;

	scoped_guard(spinlock_irqsave, &ring->lock) {
		if (!ring->running || !f->enabled)
			return false;
		room = (ring->consumed + wm8199_ring_bytes(ring) - f->bytes) / sizeof(u32);
	}

	chunk = wm8199_ring_chunk(ring, f->bytes, &offset);
	words = min3(f->waiting, f->bridge->max_words, room);
	words = min_t(u32, words, (ring->chunk_bytes - offset) / sizeof(u32));

	ret = wm8199_bridge_fetch(f->bridge, page_address(chunk->page) + offset, words, &status);
	why = wm8199_fetched_check(f, ret, &status);
	if (why) {
		wm8199_fetched_fail(ring, why);
		return false;
	}

	f->bytes += words * sizeof(u32);
	f->waiting = status.level - words;

	guard(spinlock_irqsave)(&ring->lock);

	wm8199_ring_publish(ring, f->bytes);
	if (status.overrun && !f->waiting)
		wm8199_ring_end(ring, WM8199_ERROR_OVERRUN);
	else if (status.overrun && !room)
		wm8199_ring_end(ring, WM8199_ERROR_OVERFLOW);

	return room && f->waiting;
}

static void wm8199_fetched_work(struct work_struct *work)
{
	struct wm8199_ring *ring = container_of(work, struct wm8199_ring, fetched.work);
	struct wm8199_fetched *f = &ring->fetched;

	/* The first frame learns the level. After it, less than a full one waits for more. */
	if (!wm8199_fetched_once(ring))
		return;

	while (wm8199_fetched_once(ring) && f->waiting >= f->bridge->max_words)
		cond_resched();
}

static irqreturn_t wm8199_fetched_irq(int irq, void *data)
{
	struct wm8199_ring *ring = data;

	queue_work(system_highpri_wq, &ring->fetched.work);

	return IRQ_HANDLED;
}

/* An FPGA that was reset never calls, and neither does one whose samples had no room. */
static bool wm8199_fetched_poll(struct wm8199_ring *ring)
{
	if (ring->running)
		queue_work(system_highpri_wq, &ring->fetched.work);

	return ring->running;
}

static void wm8199_fetched_start(struct wm8199_ring *ring)
{
	struct wm8199_fetched *f = &ring->fetched;
	struct wm8199_bridge_status status;
	int ret;

	/* The end of the last stream may not have arrived. */
	ret = wm8199_bridge_enable(f->bridge, false, &status);
	if (!ret && !status.timer_set) {
		wm8199_fetched_fail(ring,
				    "the line timer is not set up: load wm8199-timer, or if the FPGA was reset, write one of its attributes");
		return;
	}

	ret = ret ?: wm8199_bridge_enable(f->bridge, true, &status);
	if (ret) {
		wm8199_fetched_fail(ring, wm8199_fetched_cause(ret));
		return;
	}

	guard(spinlock_irqsave)(&ring->lock);

	f->bytes = 0;
	f->waiting = 0;
	f->enabled = true;
}

static void wm8199_fetched_stop(struct wm8199_ring *ring)
{
	struct wm8199_fetched *f = &ring->fetched;
	struct wm8199_bridge_status status;

	scoped_guard(spinlock_irqsave, &ring->lock)
		f->enabled = false;
	cancel_work_sync(&f->work);

	if (wm8199_bridge_enable(f->bridge, false, &status))
		dev_err(&f->bridge->spi->dev,
			"cannot end the stream: a motor runs until the FIFO is full\n");
}

static int wm8199_fetched_consume(struct wm8199_ring *ring, size_t len)
{
	guard(spinlock_irqsave)(&ring->lock);
	ring->consumed += len;

	return 0;
}

static void wm8199_fetched_free(struct wm8199_ring *ring)
{
	while (ring->num_chunks)
		__free_page(ring->chunks[--ring->num_chunks].page);

	kvfree(ring->chunks);
	ring->chunks = NULL;
}

static int wm8199_fetched_alloc(struct wm8199_ring *ring, u32 slack_bytes, u32 reader_bytes)
{
	u32 count = DIV_ROUND_UP(slack_bytes + reader_bytes, PAGE_SIZE) + WM8199_SPARE_BLOCKS;

	if (!wm8199_ring_can_spare(count * PAGE_SIZE))
		return -ENOMEM;

	ring->chunk_bytes = PAGE_SIZE;
	ring->chunks = kvcalloc(count, sizeof(*ring->chunks), GFP_KERNEL);
	if (!ring->chunks)
		return -ENOMEM;

	while (ring->num_chunks < count) {
		struct page *page = alloc_page(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);

		if (!page) {
			wm8199_fetched_free(ring);
			return -ENOMEM;
		}
		ring->chunks[ring->num_chunks++].page = page;
	}

	return 0;
}

static const struct wm8199_feed wm8199_fetched_feed = {
	.alloc = wm8199_fetched_alloc,
	.free = wm8199_fetched_free,
	.start = wm8199_fetched_start,
	.poll = wm8199_fetched_poll,
	.stop = wm8199_fetched_stop,
	.consume = wm8199_fetched_consume,
};

static int wm8199_fetched_check_tree(struct wm8199_state *st)
{
	static const char * const others[] = {
		"dmas", "capture-gpios", "interrupts", "interrupts-extended", "wlf,packet-bytes",
	};
	const struct wm8199_board *board = &st->board;
	struct device *dev = &st->spi->dev;

	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		if (device_property_present(dev, others[i]))
			return dev_err_probe(dev, -EINVAL, "%s is not allowed with io-backends\n",
					     others[i]);

	if (board->bus->width != 4 || board->layout != WM8199_LAYOUT_SAMPLES)
		return dev_err_probe(dev, -EINVAL,
				     "io-backends needs bus-width 4 and wlf,capture-layout \"samples\"\n");

	return 0;
}

static int wm8199_fetched_check_bridge(struct wm8199_state *st, const struct wm8199_bridge *bridge)
{
	const struct wm8199_board *board = &st->board;
	u32 part = FIELD_GET(WM8199_BUILD_PART, bridge->build);
	u32 ratio = FIELD_GET(WM8199_BUILD_RATIO, bridge->build);
	u32 slots = FIELD_GET(WM8199_BUILD_SLOTS, bridge->build);
	u32 our_slots = board->stored_slots ?: wm8199_slots(board);
	u32 line_bytes = board->line_length * our_slots * sizeof(u16);
	u32 lines_per_s = clk_get_rate(st->mclk) / board->ratio / board->line_length;
	const char *our_part = board->info->name + strlen("wm");
	struct device *dev = &st->spi->dev;
	u64 sck_limit_hz = (u64)clk_get_rate(st->mclk) * 15 / 4;
	u32 number;

	/* The FPGA would send words that are not ready yet, under a good CRC. */
	if (wm8199_bridge_sck_hz(bridge) >= sck_limit_hz)
		return dev_err_probe(dev, -EINVAL,
				     "with this MCLK, the FPGA's spi-max-frequency must be below %llu\n",
				     sck_limit_hz);

	if (kstrtou32(our_part, 10, &number) || number != part || ratio != board->ratio ||
	    slots != our_slots)
		return dev_err_probe(dev, -EINVAL,
				     "the FPGA was built with PART=%u MCLK_PER_PIXEL=%u STORED_SLOTS=%u, and this tree needs %s, %u and %u\n",
				     part, ratio, slots, our_part, board->ratio, our_slots);

	if (st->spi->controller == bridge->spi->controller && wm8199_can_read(st))
		return dev_err_probe(dev, -EINVAL,
				     "SDO carries video, so on the FPGA's bus it must stay off MISO: set spi-rx-bus-width = <0>\n");

	/* A lower line rate is of use, above all while the wires are in doubt. */
	if (bridge->bytes_per_s / line_bytes < lines_per_s)
		dev_warn(dev,
			 "the FPGA's SPI clock carries at most %u of the sensor's %u lines a second: raise its spi-max-frequency, or lower the line rate\n",
			 bridge->bytes_per_s / line_bytes, lines_per_s);

	return 0;
}

/* Get the bridge that io-backends points to, and let it feed the ring. */
int wm8199_fetched_init(struct wm8199_state *st)
{
	struct wm8199_ring *ring = &st->ring;
	struct device *dev = &st->spi->dev;
	struct wm8199_bridge *bridge;
	int ret, irq;

	ret = wm8199_fetched_check_tree(st);
	if (ret)
		return ret;

	bridge = wm8199_bridge_get(dev);
	if (IS_ERR(bridge))
		return PTR_ERR(bridge);

	ret = wm8199_fetched_check_bridge(st, bridge);
	if (ret)
		return ret;

	ring->feed = &wm8199_fetched_feed;
	ring->fixed_block = PAGE_SIZE;
	ring->fetched.bridge = bridge;

	ret = devm_work_autocancel(dev, &ring->fetched.work, wm8199_fetched_work);
	irq = bridge->spi->irq;
	if (ret || irq <= 0)
		return ret;

	/* The pin stays high while the ring has no room, so a level would storm. */
	if (irq_get_trigger_type(irq) & IRQ_TYPE_LEVEL_MASK)
		return dev_err_probe(dev, -EINVAL,
				     "the FPGA's interrupts must be edge-triggered\n");

	ret = devm_request_any_context_irq(dev, irq, wm8199_fetched_irq, 0, bridge->spi->modalias,
					   ring);
	if (ret < 0)
		return dev_err_probe(dev, ret, "cannot request the FPGA's interrupts\n");

	return 0;
}
