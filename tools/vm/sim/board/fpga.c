// SPDX-License-Identifier: GPL-2.0
/*
 * An SPI controller whose transfers go to the real Verilog on the host.
 *
 * The guest's init joins the debugfs file fpga_link to that program. The FPGA has a time
 * of its own, which passes only when this file asks for it, and never faster than ours.
 */

#include <linux/cleanup.h>
#include <linux/debugfs.h>
#include <linux/delay.h>
#include <linux/kfifo.h>
#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/of.h>
#include <linux/property.h>
#include <linux/sched.h>
#include <linux/spi/spi.h>
#include <linux/string.h>

#include "board.h"
#include "fpga-link.h"

/* The host is assumed to need this long between two transfers of a stream. */
#define SIM_FPGA_GAP_US		50
/* Between streams, no more than this much of an idle time is made up for. */
#define SIM_FPGA_IDLE_US	10000
#define SIM_FPGA_SLICE_US	6000
/* While the driver is behind, the pace "realtime" lets so much pass, so often. */
#define SIM_FPGA_LATE_US	1000
#define SIM_FPGA_LATE_EVERY_MS	5

/* Of a frame: its command to fetch, all but the samples, and the FIFO's level in words */
#define SIM_FPGA_FETCH		4
#define SIM_FPGA_FRAME_BYTES	20
#define SIM_FPGA_LEVEL_AT	10
/* The driver is behind when the FIFO holds two of its transfers, which are at most this. */
#define SIM_FPGA_FETCH_BYTES	4096U

struct sim_fpga {
	struct sim_board *board;
	bool contact;
	u32 max_transfer_bytes;
	struct delayed_work clock;

	/* The user sets these. */
	bool loaded;
	u32 spoiled_commands;
	u32 stall_us;
	atomic_t triggers;
	u32 trigger_interval_us;

	wait_queue_head_t wait;
	DECLARE_KFIFO(requests, u8, 2 * SIM_FPGA_MAX_BYTES);
	DECLARE_KFIFO(replies, u8, 2 * SIM_FPGA_MAX_BYTES);

	struct mutex lock; /* protects the rest */
	struct sim_fpga_reply last;
	ktime_t last_time;
	u64 now_us;
	u64 trigger_due_us;
	u32 level;
	u32 steps;
	struct sim_fault fault;
	/* From the start of the stream's first transfer of samples to the end of its last */
	u64 first_samples_us;
	u64 fetching_us;
	u8 sent[SIM_FPGA_MAX_BYTES];
	u8 received[SIM_FPGA_MAX_BYTES];
};

/* Return the chip's count of changes. */
static u32 sim_fpga_describe(struct sim_fpga *fpga, struct sim_fpga_world *world)
{
	struct sim_board *board = fpga->board;
	const struct sim_chip *chip = &board->chip;

	guard(spinlock_irqsave)(&board->lock);

	*world = (struct sim_fpga_world) {
		.cycle = chip->cycle,
		.unloaded = !fpga->loaded,
		.contact = fpga->contact,
		.ratio = chip->wiring.ratio,
		.line_length = board->sensor.line_length,
		.active = { board->sensor.active[0], board->sensor.active[1] },
		.black_uv = board->video.level_uv,
		.conditions = board->conditions,
	};
	strscpy(world->part, chip->part->name, sizeof(world->part));
	memcpy(world->regs, chip->regs, sizeof(world->regs));
	memcpy(world->pins, chip->pins, sizeof(world->pins));

	return chip->changes;
}

static void sim_fpga_take_reply(struct sim_fpga *fpga, const struct sim_fpga_reply *reply,
				u32 chip_changes)
{
	struct sim_board *board = fpga->board;
	const char *rule = NULL;

	if (*reply->violation)
		rule = devm_kstrdup(board->dev, reply->violation, GFP_KERNEL);

	scoped_guard(spinlock_irqsave, &board->lock) {
		if (rule)
			sim_chip_violate(&board->chip, rule, -1);
		if (board->chip.changes == chip_changes)
			board->chip.cycle = reply->cycle;
		board->chip.wiring.capturing = reply->streaming;

		if (reply->streaming && !fpga->last.streaming) {
			board->stats = (struct sim_stats) { .streams = board->stats.streams + 1 };
			fpga->trigger_due_us = fpga->now_us + fpga->trigger_interval_us;
			fpga->fault = board->next_fault;
			board->next_fault = (struct sim_fault) { };
		}
	}

	assign_bit(SIM_GPIO_DMA, &board->levels, reply->ready);
	if (reply->ready && !fpga->last.ready)
		sim_irq_raise(board, SIM_GPIO_DMA);

	fpga->steps += reply->steps;
	fpga->now_us += reply->passed_us;
	fpga->last = *reply;
	fpga->last_time = ktime_get();
}

/* Without @xfer no bytes go either way. */
static void sim_fpga_ask(struct sim_fpga *fpga, enum sim_fpga_action action, u32 wait_us,
			 const struct spi_transfer *xfer)
{
	struct sim_fpga_request request = {
		.action = action,
		.wait_us = wait_us,
		.sck_hz = xfer ? xfer->speed_hz : 0,
		.len = xfer ? xfer->len : 0,
		.world_len = sizeof(struct sim_fpga_world),
	};
	struct sim_fpga_reply reply;
	struct sim_fpga_world world;
	u32 chip_changes = sim_fpga_describe(fpga, &world);

	kfifo_in(&fpga->requests, (u8 *)&request, sizeof(request));
	kfifo_in(&fpga->requests, (u8 *)&world, sizeof(world));
	kfifo_in(&fpga->requests, fpga->sent, request.len);
	wake_up_all(&fpga->wait);

	wait_event_idle(fpga->wait, kfifo_len(&fpga->replies) >= sizeof(reply) + request.len);
	if (kfifo_out(&fpga->replies, (u8 *)&reply, sizeof(reply)) +
	    kfifo_out(&fpga->replies, fpga->received, request.len))
		sim_fpga_take_reply(fpga, &reply, chip_changes);
}

/* Let a stream go on between transfers. Return the jiffies until next time, or -1. */
static long sim_fpga_tick(struct sim_fpga *fpga)
{
	u32 fetch_bytes = min(fpga->max_transfer_bytes, SIM_FPGA_FETCH_BYTES);
	bool behind = fpga->last.ready || fpga->level * sizeof(u32) >= 2 * fetch_bytes;
	u64 before_us = fpga->now_us;
	ktime_t start = ktime_get();
	s64 ahead_us;

	if (!fpga->last.streaming || (behind && READ_ONCE(fpga->board->pace) == SIM_WAIT))
		return -1;

	if (fpga->now_us >= fpga->trigger_due_us && atomic_dec_if_positive(&fpga->triggers) >= 0) {
		fpga->trigger_due_us = fpga->now_us + fpga->trigger_interval_us;
		sim_fpga_ask(fpga, SIM_FPGA_TRIGGER, 0, NULL);
	}

	sim_fpga_ask(fpga, SIM_FPGA_WAIT_FOR_READY, behind ? SIM_FPGA_LATE_US : SIM_FPGA_SLICE_US,
		     NULL);
	if (behind)
		return msecs_to_jiffies(SIM_FPGA_LATE_EVERY_MS);

	ahead_us = fpga->now_us - before_us - ktime_us_delta(ktime_get(), start);

	return ahead_us > 0 ? usecs_to_jiffies(ahead_us) : 0;
}

static void sim_fpga_clock(struct work_struct *work)
{
	struct sim_fpga *fpga = container_of(work, struct sim_fpga, clock.work);
	long delay;

	guard(mutex)(&fpga->lock);

	delay = sim_fpga_tick(fpga);
	if (delay >= 0)
		queue_delayed_work(system_long_wq, &fpga->clock, delay);
}

/* Count a transfer, and return the fault that strikes it. Only samples are struck. */
static enum sim_fault_kind sim_fpga_count(struct sim_fpga *fpga, u32 len)
{
	struct sim_stats *stats = &fpga->board->stats;
	enum sim_fault_kind kind = fpga->fault.kind;

	if (len <= SIM_FPGA_FRAME_BYTES || fpga->sent[1] != SIM_FPGA_FETCH)
		return SIM_FAULT_NONE;

	if (!stats->bytes)
		fpga->first_samples_us = fpga->now_us;
	stats->bytes += len - SIM_FPGA_FRAME_BYTES;
	if (stats->bytes <= fpga->fault.at)
		return SIM_FAULT_NONE;

	fpga->fault.kind = SIM_FAULT_NONE;

	return kind;
}

static int sim_fpga_transfer(struct spi_controller *ctlr, struct spi_device *spi,
			     struct spi_transfer *xfer)
{
	struct sim_fpga *fpga = spi_controller_get_devdata(ctlr);
	u64 bytes_before = fpga->board->stats.bytes;
	u32 wait_us = SIM_FPGA_GAP_US;
	enum sim_fault_kind fault;

	if (xfer->len > fpga->max_transfer_bytes || !xfer->tx_buf || !xfer->rx_buf)
		return -EINVAL;

	guard(mutex)(&fpga->lock);

	if (!fpga->last.streaming)
		wait_us = min_t(s64, ktime_us_delta(ktime_get(), fpga->last_time),
				SIM_FPGA_IDLE_US);

	memcpy(fpga->sent, xfer->tx_buf, xfer->len);
	if (fpga->spoiled_commands) {
		fpga->spoiled_commands--;
		fpga->sent[7] ^= BIT(0);
	}

	fault = sim_fpga_count(fpga, xfer->len);
	if (fault == SIM_FAULT_STALL)
		wait_us = fpga->stall_us;
	if (fault == SIM_FAULT_FPGA_RESET)
		sim_fpga_ask(fpga, SIM_FPGA_RELOAD, 0, NULL);

	/* The samples of this one never arrive, and the driver gets those of the next. */
	if (fault == SIM_FAULT_DROPPED_TRANSFER) {
		sim_fpga_ask(fpga, SIM_FPGA_TRANSFER, wait_us, xfer);
		wait_us = 2 * SIM_FPGA_IDLE_US;
	}

	sim_fpga_ask(fpga, SIM_FPGA_TRANSFER, wait_us, xfer);
	fpga->level = fpga->received[SIM_FPGA_LEVEL_AT] << 8 |
		      fpga->received[SIM_FPGA_LEVEL_AT + 1];
	if (fpga->board->stats.bytes > bytes_before)
		fpga->fetching_us = fpga->now_us - fpga->first_samples_us;

	if (fault == SIM_FAULT_FLIPPED_BIT)
		fpga->received[xfer->len - 5] ^= BIT(7);
	memcpy(xfer->rx_buf, fpga->received, xfer->len);
	xfer->effective_speed_hz = xfer->speed_hz;

	queue_delayed_work(system_long_wq, &fpga->clock, 0);

	return 0;
}

static size_t sim_fpga_max_transfer(struct spi_device *spi)
{
	struct sim_fpga *fpga = spi_controller_get_devdata(spi->controller);

	return fpga->max_transfer_bytes;
}

/* The two programs that copy are part of the hardware, which works through system sleep. */
static ssize_t sim_fpga_link_read(struct file *file, char __user *to, size_t len, loff_t *pos)
{
	struct sim_fpga *fpga = file->private_data;
	unsigned int copied;

	current->flags |= PF_NOFREEZE;
	if (wait_event_interruptible(fpga->wait, !kfifo_is_empty(&fpga->requests)))
		return -ERESTARTSYS;

	return kfifo_to_user(&fpga->requests, to, len, &copied) ?: copied;
}

static ssize_t sim_fpga_link_write(struct file *file, const char __user *from, size_t len,
				   loff_t *pos)
{
	struct sim_fpga *fpga = file->private_data;
	unsigned int copied;
	int ret;

	current->flags |= PF_NOFREEZE;
	ret = kfifo_from_user(&fpga->replies, from, len, &copied);
	wake_up_all(&fpga->wait);

	return ret ?: copied;
}

static const struct file_operations sim_fpga_link_ops = {
	.owner = THIS_MODULE,
	.open = simple_open,
	.read = sim_fpga_link_read,
	.write = sim_fpga_link_write,
};

static int sim_fpga_run(void *data, u64 us)
{
	struct sim_fpga *fpga = data;

	if (us > U32_MAX)
		return -EINVAL;

	guard(mutex)(&fpga->lock);
	sim_fpga_ask(fpga, SIM_FPGA_WAIT, us, NULL);

	return 0;
}
DEFINE_DEBUGFS_ATTRIBUTE(sim_fpga_run_ops, NULL, sim_fpga_run, "%llu\n");

void sim_fpga_debugfs(struct sim_fpga *fpga, struct dentry *dir)
{
	debugfs_create_file("fpga_link", 0600, dir, fpga, &sim_fpga_link_ops);
	debugfs_create_file_unsafe("run_us", 0200, dir, fpga, &sim_fpga_run_ops);
	debugfs_create_bool("loaded", 0644, dir, &fpga->loaded);
	debugfs_create_bool("green_led", 0444, dir, &fpga->last.streaming);
	debugfs_create_bool("red_led", 0444, dir, &fpga->last.alarm);
	debugfs_create_u32("spoiled_commands", 0644, dir, &fpga->spoiled_commands);
	debugfs_create_u32("stall_us", 0644, dir, &fpga->stall_us);
	debugfs_create_u64("fetching_us", 0444, dir, &fpga->fetching_us);
	debugfs_create_atomic_t("triggers", 0644, dir, &fpga->triggers);
	debugfs_create_u32("trigger_interval_us", 0644, dir, &fpga->trigger_interval_us);
	debugfs_create_u32("steps", 0644, dir, &fpga->steps);
}

static void sim_fpga_remove(void *data)
{
	struct sim_fpga *fpga = data;

	cancel_delayed_work_sync(&fpga->clock);
}

/* Give the board the SPI bus that is in its node, if any. */
int sim_fpga_fit(struct sim_board *board)
{
	struct device_node *bus __free(device_node) =
		of_get_child_by_name(board->dev->of_node, "spi");
	struct spi_controller *ctlr;
	struct sim_fpga *fpga;
	int ret;

	if (!bus)
		return 0;

	ctlr = devm_spi_alloc_host(board->dev, 0);
	fpga = devm_kzalloc(board->dev, sizeof(*fpga), GFP_KERNEL);
	if (!ctlr || !fpga)
		return -ENOMEM;

	fpga->board = board;
	fpga->loaded = true;
	fpga->stall_us = 200000;
	fpga->trigger_interval_us = 20000;
	fpga->contact = board->sensor.polarity == SIM_POSITIVE;
	fpga->max_transfer_bytes = SIM_FPGA_MAX_BYTES;
	of_property_read_u32(bus, "max-transfer-bytes", &fpga->max_transfer_bytes);
	fpga->max_transfer_bytes = min_t(u32, fpga->max_transfer_bytes, SIM_FPGA_MAX_BYTES);
	INIT_KFIFO(fpga->requests);
	INIT_KFIFO(fpga->replies);
	INIT_DELAYED_WORK(&fpga->clock, sim_fpga_clock);
	init_waitqueue_head(&fpga->wait);
	mutex_init(&fpga->lock);
	board->fpga = fpga;

	ret = devm_add_action(board->dev, sim_fpga_remove, fpga);
	if (ret)
		return ret;

	/* The plainest controller: only bytes, and a chip select that ends with each transfer */
	spi_controller_set_devdata(ctlr, fpga);
	device_set_node(&ctlr->dev, of_fwnode_handle(bus));
	ctlr->bus_num = -1;
	ctlr->num_chipselect = 2;
	ctlr->mode_bits = SPI_CS_HIGH | SPI_NO_RX;
	ctlr->bits_per_word_mask = SPI_BPW_MASK(8);
	ctlr->max_transfer_size = sim_fpga_max_transfer;
	ctlr->transfer_one = sim_fpga_transfer;

	return devm_spi_register_controller(board->dev, ctlr);
}
