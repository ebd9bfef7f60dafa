// SPDX-License-Identifier: GPL-2.0
/*
 * Reads a few blocks from a port's FIFO as it binds, with queued transfers or with
 * a cyclic one, and counts the overruns between them. It shows that the virtual
 * port is no kinder than a real one.
 */

#include <linux/clk.h>
#include <linux/completion.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/gpio/consumer.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/property.h>
#include <linux/sizes.h>
#include <linux/spi/spi.h>

#define BLOCKS		8
#define BLOCK_BYTES	SZ_4K

static bool cyclic;
module_param(cyclic, bool, 0644);

static unsigned int overruns;
module_param(overruns, uint, 0444);

static unsigned int blocks_done;
static DECLARE_COMPLETION(all_done);

/* After the last block the FIFO overflows either way. */
static irqreturn_t client_overrun(int irq, void *data)
{
	if (blocks_done < BLOCKS - 1)
		overruns++;

	return IRQ_HANDLED;
}

static void client_block_done(void *data)
{
	if (++blocks_done == BLOCKS)
		complete(&all_done);
}

static int client_submit(struct dma_chan *chan, dma_addr_t addr)
{
	for (int i = 0; i < (cyclic ? 1 : BLOCKS); i++) {
		struct dma_async_tx_descriptor *desc;

		if (cyclic)
			desc = dmaengine_prep_dma_cyclic(chan, addr, BLOCKS * BLOCK_BYTES,
							 BLOCK_BYTES, DMA_DEV_TO_MEM,
							 DMA_PREP_INTERRUPT);
		else
			desc = dmaengine_prep_slave_single(chan, addr + i * BLOCK_BYTES,
							   BLOCK_BYTES, DMA_DEV_TO_MEM,
							   DMA_PREP_INTERRUPT);
		if (!desc)
			return -ENOMEM;

		desc->callback = client_block_done;
		dmaengine_submit(desc);
	}

	return 0;
}

static int client_read(struct device *dev, struct dma_chan *chan, struct gpio_desc *capture)
{
	struct dma_slave_config config = { .src_addr_width = DMA_SLAVE_BUSWIDTH_4_BYTES };
	struct device *engine = dmaengine_get_dma_device(chan);
	dma_addr_t addr;
	void *memory;
	u64 fifo = 0;
	int ret;

	device_property_read_u64(dev, "wlf,fifo-address", &fifo);
	config.src_addr = fifo;
	dmaengine_slave_config(chan, &config);

	memory = dma_alloc_coherent(engine, BLOCKS * BLOCK_BYTES, &addr, GFP_KERNEL);
	if (!memory)
		return -ENOMEM;

	overruns = 0;
	blocks_done = 0;
	ret = client_submit(chan, addr);
	if (!ret) {
		dma_async_issue_pending(chan);
		gpiod_set_value_cansleep(capture, 1);
		wait_for_completion(&all_done);
		gpiod_set_value_cansleep(capture, 0);
	}

	dmaengine_terminate_sync(chan);
	dma_free_coherent(engine, BLOCKS * BLOCK_BYTES, memory, addr);

	return ret;
}

static int client_probe(struct spi_device *spi)
{
	struct device *dev = &spi->dev;
	struct gpio_desc *capture = devm_gpiod_get(dev, "capture", GPIOD_OUT_LOW);
	struct dma_chan *chan;
	int ret;

	if (IS_ERR(capture) || IS_ERR(devm_clk_get_enabled(dev, NULL)))
		return -ENODEV;

	ret = devm_request_irq(dev, spi->irq, client_overrun, 0, KBUILD_MODNAME, NULL);
	if (ret)
		return ret;

	chan = dma_request_chan(dev, "rx");
	if (IS_ERR(chan))
		return PTR_ERR(chan);

	ret = client_read(dev, chan, capture);
	dma_release_channel(chan);

	return ret;
}

static struct spi_driver client_driver = {
	.driver.name = "fifo-client",
	.probe = client_probe,
};
module_spi_driver(client_driver);

MODULE_DESCRIPTION("Queued and cyclic transfers from a virtual scanner board's FIFO");
MODULE_LICENSE("GPL");
