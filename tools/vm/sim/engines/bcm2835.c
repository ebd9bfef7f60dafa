// SPDX-License-Identifier: GPL-2.0
/*
 * Channel 0 of the BCM2835's DMA controller ("BCM2835 ARM Peripherals", chapter
 * 4), with a parallel port whose FIFO holds 32 words.
 *
 * It follows control blocks in memory by itself, but stops at the end of a chain
 * until the CPU gives it another. After an overflow the port goes on storing.
 */

#include <linux/bitfield.h>
#include <linux/device.h>
#include <linux/minmax.h>

#include "mmio.h"

#define BCM_CS			0x00
#define BCM_CONBLK_AD		0x04
#define BCM_SOURCE_AD		0x0c
#define BCM_DEST_AD		0x10
#define BCM_TXFR_LEN		0x14

#define BCM_CS_ACTIVE		BIT(0)
#define BCM_CS_END		BIT(1)
#define BCM_CS_INT		BIT(2)
#define BCM_CS_ERROR		BIT(8)
#define BCM_CS_RESET		BIT(31)

#define BCM_TI_INTEN		BIT(0)
#define BCM_TI_DEST_INC		BIT(4)
#define BCM_TI_SRC_INC		BIT(8)
#define BCM_TI_SRC_DREQ		BIT(10)
#define BCM_TI_PERMAP		GENMASK(20, 16)

/* The port is where a Raspberry Pi has its Secondary Memory Interface. */
#define BCM_PORT_ADDRESS	0x7e60000c
#define BCM_PORT_DREQ		4
#define BCM_PORT_FIFO_BYTES	128

struct sim_bcm_block {
	u32 info;
	u32 source;
	u32 dest;
	u32 length;
	u32 stride;
	u32 next;
};

struct sim_bcm {
	struct sim_mmio mmio;
	u32 cs;
	u32 block_address;
	/* The registers' copy of the control block, which counts as it goes */
	struct sim_bcm_block block;
	bool loaded;
};

static struct sim_bcm *to_bcm(struct sim_mmio *mmio)
{
	return container_of(mmio, struct sim_bcm, mmio);
}

static bool sim_bcm_reads_the_port(const struct sim_bcm_block *block)
{
	u32 flags = block->info & (BCM_TI_DEST_INC | BCM_TI_SRC_INC | BCM_TI_SRC_DREQ);

	return flags == (BCM_TI_DEST_INC | BCM_TI_SRC_DREQ) && block->source == BCM_PORT_ADDRESS &&
	       FIELD_GET(BCM_TI_PERMAP, block->info) == BCM_PORT_DREQ &&
	       block->length && !((block->length | block->dest) % 4);
}

static void sim_bcm_load(struct sim_bcm *bcm)
{
	struct sim_board *board = bcm->mmio.board;

	bcm->loaded = bcm->block_address;
	if (!bcm->loaded) {
		bcm->cs &= ~BCM_CS_ACTIVE;
		return;
	}

	if (sim_mmio_load(bcm->block_address, &bcm->block, sizeof(bcm->block)) &&
	    sim_bcm_reads_the_port(&bcm->block))
		return;

	sim_chip_violate(&board->chip, "the DMA engine was not set up for the port's FIFO", -1);
	bcm->cs |= BCM_CS_ERROR;
}

static u32 sim_bcm_read(struct sim_mmio *mmio, unsigned int reg)
{
	struct sim_bcm *bcm = to_bcm(mmio);

	switch (reg) {
	case BCM_CS:
		return bcm->cs;
	case BCM_CONBLK_AD:
		return bcm->block_address;
	case BCM_SOURCE_AD:
		return bcm->block.source;
	case BCM_DEST_AD:
		return bcm->block.dest;
	case BCM_TXFR_LEN:
		return bcm->block.length;
	default:
		return 0;
	}
}

static void sim_bcm_write(struct sim_mmio *mmio, unsigned int reg, u32 value)
{
	struct sim_bcm *bcm = to_bcm(mmio);

	if (reg == BCM_CONBLK_AD) {
		bcm->block_address = value;
		mmio->board->stream.engine_off = false;
	} else if (reg == BCM_CS && value & BCM_CS_RESET) {
		*bcm = (struct sim_bcm) { .mmio = *mmio };
	} else if (reg == BCM_CS) {
		bcm->cs &= ~(BCM_CS_ACTIVE | (value & (BCM_CS_END | BCM_CS_INT)));
		bcm->cs |= value & BCM_CS_ACTIVE;
		if (!(value & BCM_CS_ACTIVE))
			mmio->board->stream.engine_off = true;
		else if (!bcm->loaded)
			sim_bcm_load(bcm);
	}
}

static size_t sim_bcm_take(struct sim_board *board, const u8 *data, size_t len)
{
	struct sim_bcm *bcm = to_bcm(board->engine);

	if ((bcm->cs & (BCM_CS_ACTIVE | BCM_CS_ERROR)) != BCM_CS_ACTIVE)
		return 0;

	len = min_t(size_t, len, bcm->block.length);
	sim_mmio_store(board, bcm->block.dest, data, len);
	bcm->block.dest += len;
	bcm->block.length -= len;

	if (!bcm->block.length) {
		bcm->cs |= BCM_CS_END | (bcm->block.info & BCM_TI_INTEN ? BCM_CS_INT : 0);
		bcm->block_address = bcm->block.next;
		sim_bcm_load(bcm);
	}

	return len;
}

/*
 * It knows no packets, and a cyclic transfer needs no more descriptors. So each
 * fault is a bus that never answers.
 */
static bool sim_bcm_fail(struct sim_board *board, enum sim_fault_kind kind)
{
	to_bcm(board->engine)->cs |= BCM_CS_ERROR;

	return true;
}

static bool sim_bcm_wants_cpu(struct sim_board *board)
{
	return to_bcm(board->engine)->cs & BCM_CS_INT;
}

static u64 sim_bcm_lap_bytes(struct sim_board *board)
{
	u32 first = to_bcm(board->engine)->block_address, address = first;
	struct sim_bcm_block block;
	u64 bytes = 0;

	while (address && sim_mmio_load(address, &block, sizeof(block))) {
		bytes += block.length;
		address = block.next == first ? 0 : block.next;
	}

	return bytes;
}

static const struct sim_engine_ops sim_bcm_ops = {
	.word_bytes = 4,
	.fifo_bytes = BCM_PORT_FIFO_BYTES,
	.latency_us = SIM_IRQ_LATENCY_US,
	.take = sim_bcm_take,
	.fail = sim_bcm_fail,
	.wants_cpu = sim_bcm_wants_cpu,
	.lap_bytes = sim_bcm_lap_bytes,
	.interrupt = sim_mmio_interrupt,
	.reader_lags = sim_mmio_reader_lags,
};

int sim_bcm2835_fit(struct sim_board *board, struct device_node *node)
{
	struct sim_bcm *bcm = devm_kzalloc(board->dev, sizeof(*bcm), GFP_KERNEL);

	if (!bcm)
		return -ENOMEM;

	bcm->mmio.read = sim_bcm_read;
	bcm->mmio.write = sim_bcm_write;

	return sim_mmio_fit(board, &bcm->mmio, node, &sim_bcm_ops);
}
