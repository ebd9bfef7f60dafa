// SPDX-License-Identifier: GPL-2.0
/* A DMA engine that moves only what a test feeds it, in the test's thread. */

#include <linux/dma-direct.h>
#include <linux/dma-mapping.h>
#include <linux/io.h>
#include <linux/minmax.h>
#include <linux/sizes.h>

#include "kunit_compat.h"
#include "rig.h"

static struct rig_dma *to_rig_dma(struct dma_chan *chan)
{
	return container_of(chan, struct rig_dma, chan);
}

static struct rig_descriptor *descriptor(struct rig_dma *dma, int n)
{
	return &dma->descriptors[n % RIG_MAX_DESCRIPTORS];
}

/* The cookie of descriptor n is n + 1. */
static dma_cookie_t rig_submit(struct dma_async_tx_descriptor *tx)
{
	return ++to_rig_dma(tx->chan)->submitted;
}

static struct dma_async_tx_descriptor *rig_prep(struct dma_chan *chan, struct scatterlist *sg,
						unsigned int sg_len,
						enum dma_transfer_direction direction,
						unsigned long flags, void *context)
{
	struct rig_dma *dma = to_rig_dma(chan);
	struct rig_descriptor *desc = descriptor(dma, dma->submitted);

	if (sg_len != 1 || direction != DMA_DEV_TO_MEM || sg_dma_len(sg) % 8 ||
	    sg_dma_address(sg) & 7 || sg_dma_len(sg) > dma->parms.max_segment_size ||
	    dma->submitted >= min(dma->limit, dma->reported + dma->pool))
		return NULL;

	*desc = (struct rig_descriptor) { .addr = sg_dma_address(sg), .len = sg_dma_len(sg) };
	dma_async_tx_descriptor_init(&desc->tx, chan);
	desc->tx.tx_submit = rig_submit;

	return &desc->tx;
}

static struct dma_async_tx_descriptor *rig_prep_cyclic(struct dma_chan *chan, dma_addr_t addr,
						       size_t len, size_t period,
						       enum dma_transfer_direction direction,
						       unsigned long flags)
{
	struct rig_dma *dma = to_rig_dma(chan);
	struct rig_descriptor *desc = descriptor(dma, 0);
	size_t burst = dma->config.src_addr_width * dma->config.src_maxburst;

	if (direction != DMA_DEV_TO_MEM || !burst || period % burst || len % period ||
	    len / period > dma->max_periods || dma->submitted)
		return NULL;

	dma->period = period;
	dma->cyclic_status = DMA_IN_PROGRESS;
	*desc = (struct rig_descriptor) { .addr = addr, .len = len };
	dma_async_tx_descriptor_init(&desc->tx, chan);
	desc->tx.tx_submit = rig_submit;

	return &desc->tx;
}

static int rig_config(struct dma_chan *chan, struct dma_slave_config *config)
{
	to_rig_dma(chan)->config = *config;

	return 0;
}

/* A new user finds the channel without a configuration. */
static int rig_request(struct dma_chan *chan)
{
	struct rig_dma *dma = to_rig_dma(chan);

	dma->requests++;
	memset(&dma->config, 0, sizeof(dma->config));

	return 0;
}

static void rig_call_hook(struct rig_dma *dma, void (**hook)(void *data))
{
	void (*function)(void *data) = *hook;

	*hook = NULL;
	if (function)
		function(dma->hook_data);
}

static void rig_issue_pending(struct dma_chan *chan)
{
	struct rig_dma *dma = to_rig_dma(chan);

	rig_call_hook(dma, &dma->before_issue);
	if (dma->submitted > dma->issued && dma->submitted - dma->issued != dma->threshold) {
		dma->threshold = dma->submitted - dma->issued;
		dma->until_interrupt = dma->threshold;
	}
	dma->issued = dma->submitted;
	if (dma->reports_on_issue)
		rig_dma_report(container_of(dma, struct rig, dma));
}

static enum dma_status rig_tx_status(struct dma_chan *chan, dma_cookie_t cookie,
				     struct dma_tx_state *state)
{
	struct rig_dma *dma = to_rig_dma(chan);
	struct rig_descriptor *desc = descriptor(dma, cookie - 1);

	rig_call_hook(dma, &dma->before_status);

	if (dma->period && dma->cyclic_status != DMA_IN_PROGRESS) {
		state->residue = 0;
		return dma->cyclic_status;
	}

	state->residue = desc->len - desc->filled + dma->residue_lag;

	if (cookie <= (dma->coalesces ? dma->reported : dma->finished))
		return DMA_COMPLETE;

	return DMA_IN_PROGRESS;
}

static int rig_terminate_all(struct dma_chan *chan)
{
	struct rig_dma *dma = to_rig_dma(chan);

	rig_call_hook(dma, &dma->before_terminate);
	if (dma->survives_terminate) {
		dma->survives_terminate = false;
		return 0;
	}

	dma->submitted = 0;
	dma->issued = 0;
	dma->finished = 0;
	dma->reported = 0;
	dma->threshold = 0;
	dma->period = 0;
	dma->period_passed = false;

	return 0;
}

/* Run the callbacks that are due. */
void rig_dma_report(struct rig *rig)
{
	/* There is one call, however many periods have passed. */
	if (rig->dma.period_passed) {
		struct rig_descriptor *desc = descriptor(&rig->dma, 0);

		rig->dma.period_passed = false;
		desc->tx.callback(desc->tx.callback_param);
	}

	while (rig->dma.reported < rig->dma.finished) {
		struct rig_descriptor *desc = descriptor(&rig->dma, rig->dma.reported++);
		struct dmaengine_result result = { desc->result, desc->len - desc->filled };

		desc->tx.callback_result(desc->tx.callback_param, &result);
	}
}

/* End the present transfer, however much of it is filled. */
void rig_dma_finish(struct rig *rig, enum dmaengine_tx_result result)
{
	KUNIT_ASSERT_LT(rig->test, rig->dma.finished, rig->dma.issued);
	descriptor(&rig->dma, rig->dma.finished++)->result = result;

	if (rig->dma.coalesces && --rig->dma.until_interrupt)
		return;
	rig->dma.until_interrupt = rig->dma.threshold;

	if (!rig->dma.late_callbacks)
		rig_dma_report(rig);
}

static void rig_dma_finish_period(struct rig *rig)
{
	struct rig_descriptor *desc = descriptor(&rig->dma, 0);

	desc->filled %= desc->len;
	rig->dma.period_passed = true;
	if (!rig->dma.late_callbacks)
		rig_dma_report(rig);
}

/* Return the bytes stored. The rest found no transfer, and is lost. */
size_t rig_dma_feed(struct rig *rig, const void *data, size_t len)
{
	size_t done = 0;

	while (done < len && rig->dma.finished < rig->dma.issued) {
		struct rig_descriptor *desc = descriptor(&rig->dma, rig->dma.finished);
		size_t n = min(len - done, desc->len - desc->filled);
		u8 *dst = phys_to_virt(dma_to_phys(rig->dev, desc->addr)) + desc->filled;
		size_t period = rig->dma.period;

		if (period)
			n = min(n, period - desc->filled % period);

		if (rig->dma.store)
			rig->dma.store(dst, data + done, n);
		else
			memcpy(dst, data + done, n);
		desc->filled += n;
		done += n;
		if (period && desc->filled % period == 0)
			rig_dma_finish_period(rig);
		else if (desc->filled == desc->len)
			rig_dma_finish(rig, DMA_TRANS_NOERROR);
	}

	return done;
}

static bool rig_filter(struct dma_chan *chan, void *param)
{
	return true;
}

void rig_add_dma(struct rig *rig)
{
	struct rig_dma *dma = &rig->dma;

#ifdef CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE
	/* This engine writes through the CPU's caches. */
	dev_set_dma_coherent(rig->dev);
#endif
	rig->dev->dma_parms = &dma->parms;
	dma->parms.max_segment_size = SZ_64K;
	KUNIT_ASSERT_EQ(rig->test, dma_coerce_mask_and_coherent(rig->dev, DMA_BIT_MASK(64)), 0);

	dma->limit = INT_MAX;
	dma->pool = RIG_MAX_DESCRIPTORS;
	dma->max_periods = UINT_MAX;
	dma->map = (struct dma_slave_map) { .devname = dev_name(&rig->spi->dev), .slave = "rx" };
	dma->device = (struct dma_device) {
		.dev = rig->dev,
		.directions = BIT(DMA_DEV_TO_MEM),
		.filter = { .fn = rig_filter, .map = &dma->map, .mapcnt = 1 },
		.src_addr_widths = BIT(2) | BIT(4),
		.max_burst = 64,
		.residue_granularity = rig_number(rig, "residue", 0),
		.device_alloc_chan_resources = rig_request,
		.device_config = rig_config,
		.device_prep_dma_cyclic = rig_word(rig, "cyclic") ? rig_prep_cyclic : NULL,
		.device_prep_slave_sg = rig_prep,
		.device_issue_pending = rig_issue_pending,
		.device_tx_status = rig_tx_status,
		.device_terminate_all = rig_terminate_all,
	};
	dma_cap_set(DMA_SLAVE, dma->device.cap_mask);
	dma_cap_set(DMA_PRIVATE, dma->device.cap_mask);

	dma->chan.device = &dma->device;
	INIT_LIST_HEAD(&dma->device.channels);
	list_add(&dma->chan.device_node, &dma->device.channels);

	KUNIT_ASSERT_EQ(rig->test, dmaenginem_async_device_register(&dma->device), 0);
}
