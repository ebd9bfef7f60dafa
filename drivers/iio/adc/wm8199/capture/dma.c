// SPDX-License-Identifier: GPL-2.0
/* The DMA channel: what it must be able to do, and a clean one for each stream. */

#include <linux/device.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/minmax.h>
#include <linux/spi/spi.h>

#include "../wm8199.h"

static void wm8199_dma_release(void *data)
{
	struct wm8199_ring *ring = data;

	if (ring->chan)
		dma_release_channel(ring->chan);
	ring->chan = NULL;
}

static int wm8199_dma_request(struct wm8199_state *st)
{
	struct dma_chan *chan = dma_request_chan(&st->spi->dev, "rx");

	if (IS_ERR(chan))
		return PTR_ERR(chan);

	st->ring.chan = chan;

	return 0;
}

static int wm8199_dma_configure(struct wm8199_state *st)
{
	const struct wm8199_fifo *fifo = &st->board.fifo;
	struct dma_slave_config config = {
		.direction = DMA_DEV_TO_MEM,
		.src_addr = fifo->address,
		.src_addr_width = fifo->width_bytes,
		.src_maxburst = fifo->burst_words,
	};

	if (!fifo->width_bytes)
		return 0;

	return dmaengine_slave_config(st->ring.chan, &config);
}

/**
 * wm8199_dma_renew() - get a channel that holds nothing of the last stream
 * @st: the driver's state, with no stream and the capture hardware off
 *
 * Before Linux 6.12.112 a terminate leaves the descriptors of xilinx_dma out of
 * order, and only a new request sorts them. That engine also takes in a few words
 * while it is idle, which only the reset in another terminate drops.
 *
 * Return: 0 or an error of the engine.
 */
int wm8199_dma_renew(struct wm8199_state *st)
{
	int ret;

	wm8199_dma_release(&st->ring);

	ret = wm8199_dma_request(st);
	if (ret) {
		dev_err(&st->spi->dev, "cannot get the DMA channel again: %pe\n", ERR_PTR(ret));
		return ret == -EPROBE_DEFER ? -ENODEV : ret;
	}

	dmaengine_terminate_sync(st->ring.chan);

	return wm8199_dma_configure(st);
}

static int wm8199_dma_check_cyclic(struct wm8199_state *st)
{
	const struct wm8199_fifo *fifo = &st->board.fifo;
	struct dma_chan *chan = st->ring.chan;
	struct device *dev = &st->spi->dev;
	struct dma_slave_caps caps;
	int ret;

	/* Some engines have the operation, and do not set DMA_CYCLIC. */
	if (!chan->device->device_prep_dma_cyclic)
		return dev_err_probe(dev, -EINVAL,
				     "wlf,fifo-address needs an engine with cyclic transfers, and %s has none\n",
				     dev_name(chan->device->dev));

	if (dma_get_slave_caps(chan, &caps) ||
	    caps.residue_granularity == DMA_RESIDUE_GRANULARITY_DESCRIPTOR)
		return dev_err_probe(dev, -EINVAL,
				     "wlf,fifo-address needs an engine that reports a residue, and %s does not\n",
				     dev_name(chan->device->dev));

	if (caps.src_addr_widths && !(caps.src_addr_widths & BIT(fifo->width_bytes)))
		return dev_err_probe(dev, -EINVAL, "wlf,fifo-width-bytes cannot be %u on %s\n",
				     fifo->width_bytes, dev_name(chan->device->dev));

	if (caps.max_burst && fifo->burst_words > caps.max_burst)
		return dev_err_probe(dev, -EINVAL,
				     "wlf,fifo-burst-words must be at most the engine's limit of %u\n",
				     caps.max_burst);

	ret = wm8199_dma_configure(st);
	if (ret)
		return dev_err_probe(dev, ret, "the engine refuses the wlf,fifo-* properties\n");

	return 0;
}

/* Get the channel, and choose how it feeds the ring. */
int wm8199_dma_init(struct wm8199_state *st)
{
	const struct wm8199_fifo *fifo = &st->board.fifo;
	struct wm8199_ring *ring = &st->ring;
	struct device *dev = &st->spi->dev;
	unsigned int max_seg;
	int ret;

	ret = wm8199_dma_request(st);
	if (ret)
		return dev_err_probe(dev, ret,
				     "dmas must have a channel that dma-names calls \"rx\"\n");

	ret = devm_add_action_or_reset(dev, wm8199_dma_release, ring);
	if (ret)
		return ret;

	if (fifo->width_bytes) {
		ring->feed = &wm8199_cyclic_feed;
		ring->min_block = max(ring->min_block, fifo->width_bytes * fifo->burst_words);

		return wm8199_dma_check_cyclic(st);
	}

	ring->feed = &wm8199_queued_feed;
	ring->fixed_block = st->board.packet_bytes;

	max_seg = dma_get_max_seg_size(ring->chan->device->dev);
	if (ring->fixed_block > max_seg)
		return dev_err_probe(dev, -EINVAL,
				     "wlf,packet-bytes must be at most the engine's limit of %u\n",
				     max_seg);

	return 0;
}
