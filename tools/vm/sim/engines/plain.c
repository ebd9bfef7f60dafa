// SPDX-License-Identifier: GPL-2.0
/* A plain DMA engine with its own dmaengine driver. It never pauses between transfers. */

#include <linux/cleanup.h>
#include <linux/dma-direct.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/of.h>
#include <linux/of_dma.h>
#include <linux/slab.h>

#include "engines.h"

/* To wait for the reader, the engine leaves this many transfers unfinished. */
#define SIM_HELD_BACK		2

struct sim_transfer {
	struct dma_async_tx_descriptor tx;
	struct list_head node;
	u8 *memory;
	u32 size;
	u32 done;
	enum dmaengine_tx_result result;
};

struct sim_engine {
	struct sim_board *board;
	struct dma_device dma;
	struct dma_chan chan;
	u32 align_bytes;

	/* The board's lock protects the rest. A transfer goes through the lists in order. */
	struct list_head submitted;
	struct list_head issued;
	struct list_head finished;
	unsigned int num_issued;
	u64 prepared_bytes;
	/* There is no descriptor for more bytes than these. */
	u64 most_bytes;
};

static struct sim_engine *to_sim_engine(struct dma_chan *chan)
{
	return container_of(chan, struct sim_engine, chan);
}

static void sim_engine_finish(struct sim_engine *engine, struct sim_transfer *transfer)
{
	list_move_tail(&transfer->node, &engine->finished);
	engine->num_issued--;
}

static size_t sim_engine_take(struct sim_board *board, const u8 *data, size_t len)
{
	struct sim_engine *engine = board->engine;
	struct sim_transfer *transfer;

	transfer = list_first_entry_or_null(&engine->issued, struct sim_transfer, node);
	if (!transfer)
		return 0;

	len = min_t(size_t, len, transfer->size - transfer->done);
	memcpy(transfer->memory + transfer->done, data, len);
	transfer->done += len;
	if (transfer->done == transfer->size)
		sim_engine_finish(engine, transfer);

	return len;
}

static bool sim_engine_fail(struct sim_board *board, enum sim_fault_kind kind)
{
	struct sim_engine *engine = board->engine;
	struct sim_transfer *transfer;

	transfer = list_first_entry_or_null(&engine->issued, struct sim_transfer, node);
	if (!transfer)
		return false;

	/* Like many engines, this one gives no residue with an error. */
	if (kind == SIM_FAULT_DMA_ERROR) {
		memset(transfer->memory + transfer->done, 0xee, transfer->size - transfer->done);
		transfer->done = transfer->size;
		transfer->result = DMA_TRANS_WRITE_FAILED;
	}
	sim_engine_finish(engine, transfer);

	return false;
}

static bool sim_engine_wants_cpu(struct sim_board *board)
{
	struct sim_engine *engine = board->engine;

	return !list_empty(&engine->finished);
}

static void sim_engine_interrupt(struct sim_board *board)
{
	struct sim_engine *engine = board->engine;
	struct dma_async_tx_descriptor *tx;
	struct dmaengine_result result;
	struct sim_transfer *transfer;

	scoped_guard(spinlock_irqsave, &board->lock) {
		transfer = list_first_entry_or_null(&engine->finished, struct sim_transfer, node);
		if (!transfer)
			return;
		list_del(&transfer->node);
		engine->chan.completed_cookie = transfer->tx.cookie;
	}

	tx = &transfer->tx;
	result = (struct dmaengine_result) { transfer->result, transfer->size - transfer->done };

	/* Clients expect their callbacks to come as from a tasklet. */
	local_bh_disable();
	if (tx->callback_result)
		tx->callback_result(tx->callback_param, &result);
	else if (tx->callback)
		tx->callback(tx->callback_param);
	local_bh_enable();

	kfree(transfer);
}

static bool sim_engine_reader_lags(struct sim_board *board)
{
	struct sim_engine *engine = board->engine;

	guard(spinlock_irqsave)(&board->lock);

	/* Without descriptors, no reader could help. */
	return engine->num_issued <= SIM_HELD_BACK && engine->prepared_bytes <= engine->most_bytes;
}

static const struct sim_engine_ops sim_engine_ops = {
	.word_bytes = 1,
	.take = sim_engine_take,
	.fail = sim_engine_fail,
	.wants_cpu = sim_engine_wants_cpu,
	.interrupt = sim_engine_interrupt,
	.reader_lags = sim_engine_reader_lags,
};

static dma_cookie_t sim_engine_submit(struct dma_async_tx_descriptor *tx)
{
	struct sim_transfer *transfer = container_of(tx, struct sim_transfer, tx);
	struct sim_engine *engine = to_sim_engine(tx->chan);

	guard(spinlock_irqsave)(&engine->board->lock);

	tx->cookie = tx->chan->cookie == S32_MAX ? DMA_MIN_COOKIE : tx->chan->cookie + 1;
	tx->chan->cookie = tx->cookie;
	list_add_tail(&transfer->node, &engine->submitted);

	return tx->cookie;
}

static struct dma_async_tx_descriptor *
sim_engine_prep(struct dma_chan *chan, struct scatterlist *sg, unsigned int count,
		enum dma_transfer_direction direction, unsigned long flags, void *context)
{
	struct sim_engine *engine = to_sim_engine(chan);
	struct sim_board *board = engine->board;
	struct sim_transfer *transfer;
	u32 size = sg_dma_len(sg);

	guard(spinlock_irqsave)(&board->lock);

	if (count != 1 || direction != DMA_DEV_TO_MEM || !size ||
	    size > dma_get_max_seg_size(board->dev) ||
	    (size | (u32)sg_dma_address(sg)) % engine->align_bytes) {
		sim_chip_violate(&board->chip, "the DMA engine cannot do a transfer", -1);
		return NULL;
	}

	/* This fault can come before the stream has started, so the engine takes it over. */
	if (!engine->prepared_bytes && board->next_fault.kind == SIM_FAULT_NO_DESCRIPTOR) {
		engine->most_bytes = board->next_fault.at;
		board->next_fault.kind = SIM_FAULT_NONE;
	}

	engine->prepared_bytes += size;
	if (engine->prepared_bytes > engine->most_bytes)
		return NULL;

	transfer = kzalloc(sizeof(*transfer), GFP_NOWAIT | __GFP_NOWARN);
	if (!transfer)
		return NULL;

	dma_async_tx_descriptor_init(&transfer->tx, chan);
	transfer->tx.tx_submit = sim_engine_submit;
	transfer->tx.flags = flags;
	transfer->memory = phys_to_virt(dma_to_phys(board->dev, sg_dma_address(sg)));
	transfer->size = size;

	return &transfer->tx;
}

static void sim_engine_issue(struct dma_chan *chan)
{
	struct sim_engine *engine = to_sim_engine(chan);
	struct sim_board *board = engine->board;

	guard(spinlock_irqsave)(&board->lock);

	while (!list_empty(&engine->submitted)) {
		list_move_tail(engine->submitted.next, &engine->issued);
		engine->num_issued++;
		board->stream.engine_armed = true;
	}
	sim_stream_update(board);
}

static enum dma_status sim_engine_status(struct dma_chan *chan, dma_cookie_t cookie,
					 struct dma_tx_state *state)
{
	struct sim_engine *engine = to_sim_engine(chan);
	struct sim_transfer *transfer;
	u32 residue = 0;

	guard(spinlock_irqsave)(&engine->board->lock);

	list_for_each_entry(transfer, &engine->issued, node)
		if (transfer->tx.cookie == cookie)
			residue = transfer->size - transfer->done;

	if (state)
		*state = (struct dma_tx_state) { chan->completed_cookie, chan->cookie, residue };

	return dma_async_is_complete(cookie, chan->completed_cookie, chan->cookie);
}

static int sim_engine_terminate(struct dma_chan *chan)
{
	struct sim_engine *engine = to_sim_engine(chan);
	struct sim_board *board = engine->board;
	struct sim_transfer *transfer, *next;
	LIST_HEAD(dropped);

	guard(spinlock_irqsave)(&board->lock);

	list_splice_init(&engine->submitted, &dropped);
	list_splice_init(&engine->issued, &dropped);
	list_splice_init(&engine->finished, &dropped);
	list_for_each_entry_safe(transfer, next, &dropped, node)
		kfree(transfer);

	chan->completed_cookie = chan->cookie;
	engine->num_issued = 0;
	engine->prepared_bytes = 0;
	engine->most_bytes = U64_MAX;
	board->stream.engine_armed = false;
	sim_stream_update(board);

	return 0;
}

static void sim_engine_synchronize(struct dma_chan *chan)
{
	sim_stream_wait_for_end(to_sim_engine(chan)->board);
}

static void sim_engine_unregister_of(void *node)
{
	of_dma_controller_free(node);
}

int sim_plain_fit(struct sim_board *board)
{
	struct device_node *node = board->dev->of_node;
	struct sim_engine *engine;
	u32 max_segment = U32_MAX;
	struct dma_device *dma;
	int ret;

	engine = devm_kzalloc(board->dev, sizeof(*engine), GFP_KERNEL);
	if (!engine)
		return -ENOMEM;

	engine->board = board;
	engine->most_bytes = U64_MAX;
	board->engine = engine;
	board->engine_ops = &sim_engine_ops;

	of_property_read_u32(node, "max-segment-bytes", &max_segment);
	of_property_read_u32(node, "align-bytes", &engine->align_bytes);
	engine->align_bytes = max(engine->align_bytes, 1U);
	dma_set_max_seg_size(board->dev, max_segment);

	INIT_LIST_HEAD(&engine->submitted);
	INIT_LIST_HEAD(&engine->issued);
	INIT_LIST_HEAD(&engine->finished);

	dma = &engine->dma;
	dma->dev = board->dev;
	dma_cap_set(DMA_SLAVE, dma->cap_mask);
	dma_cap_set(DMA_PRIVATE, dma->cap_mask);
	dma->directions = BIT(DMA_DEV_TO_MEM);
	dma->src_addr_widths = BIT(DMA_SLAVE_BUSWIDTH_1_BYTE);
	dma->dst_addr_widths = BIT(DMA_SLAVE_BUSWIDTH_1_BYTE);
	dma->residue_granularity = DMA_RESIDUE_GRANULARITY_BURST;
	dma->device_prep_slave_sg = sim_engine_prep;
	dma->device_issue_pending = sim_engine_issue;
	dma->device_tx_status = sim_engine_status;
	dma->device_terminate_all = sim_engine_terminate;
	dma->device_synchronize = sim_engine_synchronize;

	INIT_LIST_HEAD(&dma->channels);
	engine->chan.device = dma;
	list_add_tail(&engine->chan.device_node, &dma->channels);

	ret = dma_set_mask_and_coherent(board->dev, DMA_BIT_MASK(64));
	if (ret)
		return ret;

	ret = dmaenginem_async_device_register(dma);
	if (ret)
		return ret;

	ret = of_dma_controller_register(node, of_dma_xlate_by_chan_id, dma);
	if (ret)
		return ret;

	return devm_add_action_or_reset(board->dev, sim_engine_unregister_of, node);
}
