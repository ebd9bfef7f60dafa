// SPDX-License-Identifier: GPL-2.0
/*
 * The S2MM channel of Xilinx's AXI DMA with scatter-gather (product guide PG021),
 * behind the FPGA core.
 *
 * It follows descriptors in memory up to a tail, and then idles until the CPU
 * moves that. It counts packets towards an interrupt, and not descriptors. It
 * stops only at the end of a packet, and takes in four words before it is set up.
 */

#include <linux/bitfield.h>
#include <linux/device.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "mmio.h"

#define S2MM_DMACR		0x30
#define S2MM_DMASR		0x34
#define S2MM_CURDESC		0x38
#define S2MM_TAILDESC		0x40

#define S2MM_CR_RUN		BIT(0)
#define S2MM_CR_RESET		BIT(2)
#define S2MM_CR_THRESHOLD	GENMASK(23, 16)
#define S2MM_SR_HALTED		BIT(0)
#define S2MM_SR_IDLE		BIT(1)
#define S2MM_SR_SG_INCLUDED	BIT(3)
#define S2MM_SR_DMA_INT_ERR	BIT(4)
#define S2MM_SR_DMA_SLV_ERR	BIT(5)
#define S2MM_SR_SG_INT_ERR	BIT(8)
#define S2MM_SR_SG_DEC_ERR	BIT(10)
/* These are at the same place in both registers. */
#define S2MM_IRQ_COMPLETE	BIT(12)
#define S2MM_IRQ_ERROR		BIT(14)
#define S2MM_IRQS		GENMASK(14, 12)

#define S2MM_BD_LENGTH		GENMASK(22, 0)
#define S2MM_BD_END_OF_PACKET	BIT(26)
#define S2MM_BD_COMPLETE	BIT(31)
#define S2MM_BD_ALIGN		64

#define S2MM_SKID_BYTES		16

struct sim_s2mm_descriptor {
	u32 next;
	u32 next_high;
	u32 buffer;
	u32 buffer_high;
	u32 reserved[2];
	u32 control;
	u32 status;
};

struct sim_s2mm {
	struct sim_mmio mmio;
	u32 control;
	u32 status;
	u32 current_address;
	u32 tail_address;
	u32 packets_to_go;

	/* The descriptor at @current_address, if it is loaded or was finished */
	struct sim_s2mm_descriptor bd;
	bool loaded;
	u32 stored;
	u32 packet_done;
	/* What it took in while it had nowhere to put it */
	bool skid_full;
};

static struct sim_s2mm *to_s2mm(struct sim_mmio *mmio)
{
	return container_of(mmio, struct sim_s2mm, mmio);
}

static void sim_s2mm_error(struct sim_s2mm *s2mm, u32 error)
{
	s2mm->status |= error | S2MM_IRQ_ERROR | S2MM_SR_HALTED;
	s2mm->control &= ~S2MM_CR_RUN;
	s2mm->loaded = false;
}

static void sim_s2mm_fetch(struct sim_s2mm *s2mm, u32 address)
{
	s2mm->current_address = address;
	s2mm->status &= ~S2MM_SR_IDLE;
	s2mm->stored = 0;
	s2mm->loaded = true;

	if (!sim_mmio_load(address, &s2mm->bd, sizeof(s2mm->bd))) {
		sim_s2mm_error(s2mm, S2MM_SR_SG_DEC_ERR);
		/* Address 0 is excused: xilinx_dma's reset can race with its interrupt handler. */
		if (address)
			sim_chip_violate(&s2mm->mmio.board->chip,
					 "the DMA engine read outside memory", -1);
	} else if (s2mm->bd.status & S2MM_BD_COMPLETE) {
		sim_s2mm_error(s2mm, S2MM_SR_SG_INT_ERR);
	} else if (!(s2mm->bd.control & S2MM_BD_LENGTH)) {
		sim_s2mm_error(s2mm, S2MM_SR_DMA_INT_ERR);
	}
}

static void sim_s2mm_finish(struct sim_s2mm *s2mm, bool end_of_packet)
{
	u32 status = S2MM_BD_COMPLETE | s2mm->stored;

	if (end_of_packet) {
		status |= S2MM_BD_END_OF_PACKET;
		s2mm->packet_done = 0;
		if (--s2mm->packets_to_go == 0) {
			s2mm->status |= S2MM_IRQ_COMPLETE;
			s2mm->packets_to_go = FIELD_GET(S2MM_CR_THRESHOLD, s2mm->control);
		}
	}

	sim_mmio_store(s2mm->mmio.board,
		       s2mm->current_address + offsetof(struct sim_s2mm_descriptor, status),
		       &status, sizeof(status));
	s2mm->loaded = false;

	if (s2mm->current_address == s2mm->tail_address)
		s2mm->status |= S2MM_SR_IDLE;
	else
		sim_s2mm_fetch(s2mm, s2mm->bd.next & -S2MM_BD_ALIGN);
}

static bool sim_s2mm_source_alive(struct sim_s2mm *s2mm)
{
	const struct sim_board *board = s2mm->mmio.board;

	if (board->timer && sim_timer_waits(board->timer))
		return false;

	return board->stream.running && !board->stream.silent;
}

static void sim_s2mm_reset(struct sim_s2mm *s2mm)
{
	*s2mm = (struct sim_s2mm) {
		.mmio = s2mm->mmio,
		.control = FIELD_PREP(S2MM_CR_THRESHOLD, 1),
		.status = S2MM_SR_HALTED | S2MM_SR_SG_INCLUDED,
		.packets_to_go = 1,
	};
}

static void sim_s2mm_control(struct sim_s2mm *s2mm, u32 value)
{
	struct sim_stream *stream = &s2mm->mmio.board->stream;

	if (value & S2MM_CR_RESET) {
		sim_s2mm_reset(s2mm);
		s2mm->skid_full = stream->running;
		return;
	}

	/* A threshold of 0 is ignored, and a new one starts the count afresh. */
	if (!(value & S2MM_CR_THRESHOLD))
		value |= s2mm->control & S2MM_CR_THRESHOLD;
	if ((value ^ s2mm->control) & S2MM_CR_THRESHOLD)
		s2mm->packets_to_go = FIELD_GET(S2MM_CR_THRESHOLD, value);

	if ((value ^ s2mm->control) & S2MM_CR_RUN)
		stream->engine_off = !(value & S2MM_CR_RUN);
	s2mm->control = value;

	/* It halts at the end of a packet, so never if the source has fallen silent. */
	if (value & S2MM_CR_RUN) {
		s2mm->status &= ~S2MM_SR_HALTED;
	} else if (!s2mm->loaded || sim_s2mm_source_alive(s2mm)) {
		s2mm->status = (s2mm->status | S2MM_SR_HALTED) & ~S2MM_SR_IDLE;
		s2mm->loaded = false;
	}
}

static u32 sim_s2mm_read(struct sim_mmio *mmio, unsigned int reg)
{
	struct sim_s2mm *s2mm = to_s2mm(mmio);

	switch (reg) {
	case S2MM_DMACR:
		return s2mm->control;
	case S2MM_DMASR:
		return s2mm->status;
	case S2MM_CURDESC:
		return s2mm->current_address;
	case S2MM_TAILDESC:
		return s2mm->tail_address;
	default:
		return 0;
	}
}

static void sim_s2mm_write(struct sim_mmio *mmio, unsigned int reg, u32 value)
{
	struct sim_s2mm *s2mm = to_s2mm(mmio);
	bool halted = s2mm->status & S2MM_SR_HALTED;

	switch (reg) {
	case S2MM_DMACR:
		sim_s2mm_control(s2mm, value);
		break;
	case S2MM_DMASR:
		s2mm->status &= ~(value & S2MM_IRQS);
		break;
	case S2MM_CURDESC:
		/* Once it runs, it follows the chain whatever the CPU writes here. */
		if (halted)
			s2mm->current_address = value & -S2MM_BD_ALIGN;
		break;
	case S2MM_TAILDESC:
		s2mm->tail_address = value & -S2MM_BD_ALIGN;
		if (halted || s2mm->loaded)
			break;
		if (s2mm->status & S2MM_SR_IDLE)
			sim_s2mm_fetch(s2mm, s2mm->bd.next & -S2MM_BD_ALIGN);
		else
			sim_s2mm_fetch(s2mm, s2mm->current_address);
		break;
	}
}

static size_t sim_s2mm_store(struct sim_s2mm *s2mm, const u8 *data, size_t len)
{
	struct sim_board *board = s2mm->mmio.board;
	u32 size = s2mm->bd.control & S2MM_BD_LENGTH;
	bool tlast;

	len = min_t(size_t, len, size - s2mm->stored);
	if (board->packet_bytes)
		len = min_t(size_t, len, board->packet_bytes - s2mm->packet_done);

	sim_mmio_store(board, s2mm->bd.buffer + s2mm->stored, data, len);
	s2mm->stored += len;
	s2mm->packet_done += len;

	tlast = s2mm->packet_done == board->packet_bytes;
	if (tlast || s2mm->stored == size)
		sim_s2mm_finish(s2mm, tlast);

	return len;
}

static size_t sim_s2mm_take(struct sim_board *board, const u8 *data, size_t len)
{
	static const u8 stale[S2MM_SKID_BYTES] = "the last stream";
	struct sim_s2mm *s2mm = to_s2mm(board->engine);

	if (s2mm->loaded && s2mm->skid_full) {
		s2mm->skid_full = false;
		s2mm->packet_done -= sim_s2mm_store(s2mm, stale, sizeof(stale));
	}

	return s2mm->loaded ? sim_s2mm_store(s2mm, data, len) : 0;
}

static bool sim_s2mm_fail(struct sim_board *board, enum sim_fault_kind kind)
{
	struct sim_s2mm *s2mm = to_s2mm(board->engine);

	if (kind == SIM_FAULT_NO_DESCRIPTOR)
		sim_mmio_refuse_descriptors(board);
	else if (kind == SIM_FAULT_DMA_ERROR)
		sim_s2mm_error(s2mm, S2MM_SR_DMA_SLV_ERR);
	else if (s2mm->loaded)
		sim_s2mm_finish(s2mm, true);

	return kind == SIM_FAULT_DMA_ERROR;
}

static bool sim_s2mm_wants_cpu(struct sim_board *board)
{
	struct sim_s2mm *s2mm = to_s2mm(board->engine);

	return s2mm->status & s2mm->control & S2MM_IRQS;
}

static const struct sim_engine_ops sim_s2mm_ops = {
	.word_bytes = 4,
	.fifo_bytes = SIM_MAX_FIFO_BYTES,
	.stops_at_loss = true,
	.latency_us = SIM_IRQ_LATENCY_US,
	.take = sim_s2mm_take,
	.fail = sim_s2mm_fail,
	.wants_cpu = sim_s2mm_wants_cpu,
	.interrupt = sim_mmio_interrupt,
	.reader_lags = sim_mmio_reader_lags,
};

int sim_xilinx_fit(struct sim_board *board, struct device_node *node)
{
	struct sim_s2mm *s2mm = devm_kzalloc(board->dev, sizeof(*s2mm), GFP_KERNEL);

	if (!s2mm)
		return -ENOMEM;

	s2mm->mmio.read = sim_s2mm_read;
	s2mm->mmio.write = sim_s2mm_write;
	sim_s2mm_reset(s2mm);

	return sim_mmio_fit(board, &s2mm->mmio, node, &sim_s2mm_ops);
}
