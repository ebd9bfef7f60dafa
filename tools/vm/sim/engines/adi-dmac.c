// SPDX-License-Identifier: GPL-2.0
/*
 * Analog Devices' AXI DMAC 4.5, behind the FPGA core: a 32-bit stream to 64-bit
 * memory, without 2D, cyclic or scatter-gather transfers.
 *
 * It works on one transfer while the next waits in its registers. It has no way
 * to report a bus error, and only a reset of the FPGA frees it from a hung bus.
 */

#include <linux/bits.h>
#include <linux/device.h>
#include <linux/minmax.h>

#include "mmio.h"

#define DMAC_VERSION		0x000
#define DMAC_INTERFACES		0x010
#define DMAC_IRQ_MASK		0x080
#define DMAC_IRQ_PENDING	0x084
#define DMAC_IRQ_SOURCE		0x088
#define DMAC_CONTROL		0x400
#define DMAC_TRANSFER_ID	0x404
#define DMAC_TRANSFER_SUBMIT	0x408
#define DMAC_FLAGS		0x40c
#define DMAC_DEST_ADDRESS	0x410
#define DMAC_X_LENGTH		0x418
#define DMAC_TRANSFER_DONE	0x428
#define DMAC_PARTIAL_LENGTH	0x44c
#define DMAC_PARTIAL_ID		0x450

#define DMAC_4_5_A		0x00040561
/* A stream (type 1) of 1 << 2 bytes in, and memory (type 0) of 1 << 3 bytes out */
#define DMAC_STREAM_TO_MEMORY	0x1203
#define DMAC_IRQ_SOT		BIT(0)
#define DMAC_IRQ_EOT		BIT(1)
#define DMAC_ENABLE		BIT(0)
#define DMAC_PAUSE		BIT(1)
#define DMAC_FLAG_LAST		BIT(1)
#define DMAC_FLAG_PARTIAL	BIT(2)
#define DMAC_DONE_PARTIAL	BIT(31)
#define DMAC_IDS		4
#define DMAC_BURST_BYTES	128

struct sim_dmac {
	struct sim_mmio mmio;
	u32 irq_mask;
	u32 irq_source;
	u32 control;
	u32 done;
	u32 partial_length;
	u32 partial_id;

	/* The transfer in the registers */
	bool submitted;
	u32 next_id;
	u32 flags;
	u32 dest_address;
	u32 x_length;

	/* The transfer at work, if any bytes are left of it */
	u32 id;
	u32 address;
	u32 size;
	u32 left;
	bool reports_partial;
	u32 packet_done;
	bool hung;
};

static struct sim_dmac *to_dmac(struct sim_mmio *mmio)
{
	return container_of(mmio, struct sim_dmac, mmio);
}

static void sim_dmac_accept(struct sim_dmac *dmac)
{
	if (dmac->left || !dmac->submitted)
		return;

	dmac->submitted = false;
	dmac->id = dmac->next_id;
	dmac->next_id = (dmac->next_id + 1) % DMAC_IDS;
	dmac->done &= ~BIT(dmac->id);
	dmac->address = dmac->dest_address;
	dmac->size = dmac->x_length + 1;
	dmac->left = dmac->size;
	dmac->reports_partial = dmac->flags & DMAC_FLAG_PARTIAL;
	dmac->irq_source |= DMAC_IRQ_SOT;
}

/* The transfer is full, or TLAST has come early. */
static void sim_dmac_finish(struct sim_dmac *dmac)
{
	if (dmac->left && dmac->reports_partial) {
		dmac->partial_length = dmac->size - dmac->left;
		dmac->partial_id = dmac->id;
		dmac->done |= DMAC_DONE_PARTIAL;
	}

	dmac->left = 0;
	dmac->done |= BIT(dmac->id);
	dmac->irq_source |= DMAC_IRQ_EOT;
	sim_dmac_accept(dmac);
}

static u32 sim_dmac_read(struct sim_mmio *mmio, unsigned int reg)
{
	struct sim_dmac *dmac = to_dmac(mmio);

	switch (reg) {
	case DMAC_VERSION:
		return DMAC_4_5_A;
	case DMAC_INTERFACES:
		return DMAC_STREAM_TO_MEMORY;
	case DMAC_IRQ_MASK:
		return dmac->irq_mask;
	case DMAC_IRQ_PENDING:
		return dmac->irq_source & ~dmac->irq_mask;
	case DMAC_IRQ_SOURCE:
		return dmac->irq_source;
	case DMAC_CONTROL:
		return dmac->control;
	case DMAC_TRANSFER_ID:
		return dmac->next_id;
	case DMAC_TRANSFER_SUBMIT:
		return dmac->submitted;
	case DMAC_FLAGS:
		return dmac->flags;
	case DMAC_DEST_ADDRESS:
		return dmac->dest_address;
	case DMAC_X_LENGTH:
		return dmac->x_length;
	case DMAC_TRANSFER_DONE:
		return dmac->done;
	case DMAC_PARTIAL_LENGTH:
		return dmac->partial_length;
	case DMAC_PARTIAL_ID:
		dmac->done &= ~DMAC_DONE_PARTIAL;
		return dmac->partial_id;
	default:
		return 0;
	}
}

/* The burst that is under way still reaches memory, and nobody knows what it holds. */
static void sim_dmac_last_burst(struct sim_dmac *dmac)
{
	u8 burst[DMAC_BURST_BYTES];

	memset(burst, 0xee, sizeof(burst));
	sim_mmio_store(dmac->mmio.board, dmac->address, burst,
		       min_t(u32, dmac->left, sizeof(burst)));
}

static void sim_dmac_control(struct sim_dmac *dmac, u32 value)
{
	dmac->control = value & (DMAC_ENABLE | DMAC_PAUSE);
	dmac->mmio.board->stream.engine_off = !(value & DMAC_ENABLE);
	if (value & DMAC_ENABLE)
		return;

	if (!dmac->hung)
		sim_dmac_last_burst(dmac);

	/* This drops the transfers, but no interrupt that is pending already. */
	dmac->submitted = false;
	dmac->left = 0;
	dmac->next_id = 0;
	dmac->done = 0;
	dmac->packet_done = 0;
}

static void sim_dmac_reset(struct sim_mmio *mmio)
{
	to_dmac(mmio)->hung = false;
}

static void sim_dmac_write(struct sim_mmio *mmio, unsigned int reg, u32 value)
{
	struct sim_dmac *dmac = to_dmac(mmio);

	switch (reg) {
	case DMAC_IRQ_MASK:
		dmac->irq_mask = value & (DMAC_IRQ_SOT | DMAC_IRQ_EOT);
		break;
	case DMAC_IRQ_PENDING:
		dmac->irq_source &= ~value;
		break;
	case DMAC_CONTROL:
		sim_dmac_control(dmac, value);
		break;
	case DMAC_TRANSFER_SUBMIT:
		dmac->submitted |= value & dmac->control & DMAC_ENABLE;
		sim_dmac_accept(dmac);
		break;
	case DMAC_FLAGS:
		dmac->flags = value & (DMAC_FLAG_LAST | DMAC_FLAG_PARTIAL);
		break;
	case DMAC_DEST_ADDRESS:
		/* Bits below the width of a bus do not exist. */
		dmac->dest_address = value & ~7;
		break;
	case DMAC_X_LENGTH:
		dmac->x_length = (value | 3) & GENMASK(23, 0);
		break;
	}
}

static size_t sim_dmac_take(struct sim_board *board, const u8 *data, size_t len)
{
	struct sim_dmac *dmac = to_dmac(board->engine);
	bool tlast;

	if (dmac->control != DMAC_ENABLE || dmac->hung || !dmac->left)
		return 0;

	len = min_t(size_t, len, dmac->left);
	if (board->packet_bytes)
		len = min_t(size_t, len, board->packet_bytes - dmac->packet_done);

	sim_mmio_store(board, dmac->address, data, len);
	dmac->address += len;
	dmac->left -= len;

	dmac->packet_done += len;
	tlast = dmac->packet_done == board->packet_bytes;
	if (tlast || !board->packet_bytes)
		dmac->packet_done = 0;
	if (tlast || !dmac->left)
		sim_dmac_finish(dmac);

	return len;
}

/* The error is a bus that never answers. A refused write would pass for a good one. */
static bool sim_dmac_fail(struct sim_board *board, enum sim_fault_kind kind)
{
	struct sim_dmac *dmac = to_dmac(board->engine);

	if (kind == SIM_FAULT_NO_DESCRIPTOR)
		sim_mmio_refuse_descriptors(board);
	else if (kind == SIM_FAULT_DMA_ERROR)
		dmac->hung = true;
	else if (dmac->left < dmac->size && dmac->left)
		sim_dmac_finish(dmac);

	return dmac->hung;
}

static bool sim_dmac_wants_cpu(struct sim_board *board)
{
	return sim_dmac_read(board->engine, DMAC_IRQ_PENDING);
}

static const struct sim_engine_ops sim_dmac_ops = {
	.word_bytes = 4,
	.fifo_bytes = SIM_MAX_FIFO_BYTES,
	.stops_at_loss = true,
	.latency_us = SIM_IRQ_LATENCY_US,
	.take = sim_dmac_take,
	.fail = sim_dmac_fail,
	.wants_cpu = sim_dmac_wants_cpu,
	.interrupt = sim_mmio_interrupt,
	.reader_lags = sim_mmio_reader_lags,
};

int sim_adi_dmac_fit(struct sim_board *board, struct device_node *node)
{
	struct sim_dmac *dmac = devm_kzalloc(board->dev, sizeof(*dmac), GFP_KERNEL);

	if (!dmac)
		return -ENOMEM;

	dmac->mmio.read = sim_dmac_read;
	dmac->mmio.write = sim_dmac_write;
	dmac->mmio.reset = sim_dmac_reset;
	dmac->irq_mask = DMAC_IRQ_SOT | DMAC_IRQ_EOT;

	return sim_mmio_fit(board, &dmac->mmio, node, &sim_dmac_ops);
}
