/* SPDX-License-Identifier: GPL-2.0 */
/* The virtual scanner board. Documentation/iio/wm8199/virtual-board.rst is its manual. */

#ifndef SIM_BOARD_H
#define SIM_BOARD_H

#include <linux/clk-provider.h>
#include <linux/device.h>
#include <linux/gpio/driver.h>
#include <linux/spinlock.h>
#include <linux/types.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#include "../model/chip.h"
#include "../model/port.h"
#include "sensor.h"
#include "timer.h"

/* The lines of the GPIO controller, as tools/vm/boards/scanner.dtsi numbers them */
enum sim_gpio {
	SIM_GPIO_SCK,
	SIM_GPIO_SDI,
	SIM_GPIO_SDO,
	SIM_GPIO_SEN,
	SIM_GPIO_OEB,
	SIM_GPIO_NRESET,
	SIM_GPIO_CAPTURE,
	SIM_GPIO_LINE,
	SIM_GPIO_OVERRUN,
	SIM_GPIO_LAMP,
	SIM_GPIO_AVDD,
	SIM_GPIO_DVDD1,
	SIM_GPIO_DVDD2,
	SIM_GPIO_SPARE0,
	SIM_GPIO_SPARE1,
	SIM_GPIO_DMA,
	SIM_GPIOS
};

enum sim_pace { SIM_REALTIME, SIM_WAIT, SIM_FLOOD };

enum sim_fault_kind {
	SIM_FAULT_NONE,
	SIM_FAULT_DMA_ERROR,
	SIM_FAULT_SHORT_BLOCK,
	SIM_FAULT_NO_DESCRIPTOR,
	SIM_FAULT_OVERRUN,
	SIM_FAULT_SLIP,
	SIM_FAULT_STOP,
	SIM_FAULT_LATE_WRITE,
	SIM_FAULT_MISSED_LINE,
	SIM_FAULT_LATE_IRQ,
	SIM_FAULT_FLIPPED_BIT,
	SIM_FAULT_DROPPED_TRANSFER,
	SIM_FAULT_STALL,
	SIM_FAULT_FPGA_RESET,
};

struct sim_fault {
	enum sim_fault_kind kind;
	/* Bytes into the stream */
	u64 at;
};

/* The stream before the DMA engine. Only the stream's work touches it. */
struct sim_source {
	/* As they were at the start of the line */
	struct sim_chip chip;
	struct sim_conditions now;
	u32 key;
	/* A hash of the gains and offsets of the last line, or 0 before the first line */
	u32 settled_key;
	/* The state of the lamp that the sensor has settled to. The board's lock protects it. */
	bool settled_lamp;
	/* What goes wrong with the next line's interrupt */
	enum sim_fault_kind line_fault;
	bool edge_owed;

	u64 lines;
	size_t line_bytes;
	const u8 *next;
	size_t left;
	u8 *scratch;

	/* Lines that were worked out before, each with the key that it had */
	u32 period_rows;
	u8 *kept;
	u32 *kept_keys;
};

struct sim_board;
struct sim_fpga;

/**
 * struct sim_engine_ops - a DMA engine and its port, as the stream sees them
 * @word_bytes: the engine takes whole words of this size
 * @fifo_bytes: the port holds this much while the engine is not ready
 * @stops_at_loss: once that has overflowed, the port stores nothing more
 * @latency_us: the source goes on for this long before an interrupt is served
 * @take: store some of @len bytes, up to the end of a transfer; return how many
 * @fail: let a fault of the engine happen; return whether that kills it
 * @wants_cpu: return whether its interrupt is pending
 * @lap_bytes: if not NULL, return the size of its cyclic transfer
 * @interrupt: let the CPU serve the interrupt
 * @reader_lags: return whether the source should wait, under SIM_WAIT
 *
 * The last two may sleep. The others run under the board's lock.
 */
struct sim_engine_ops {
	unsigned int word_bytes;
	unsigned int fifo_bytes;
	bool stops_at_loss;
	unsigned int latency_us;
	size_t (*take)(struct sim_board *board, const u8 *data, size_t len);
	bool (*fail)(struct sim_board *board, enum sim_fault_kind kind);
	bool (*wants_cpu)(struct sim_board *board);
	u64 (*lap_bytes)(struct sim_board *board);
	void (*interrupt)(struct sim_board *board);
	bool (*reader_lags)(struct sim_board *board);
};

#define SIM_MAX_FIFO_BYTES	4096

/* What moves bytes from the source to the engine */
struct sim_stream {
	struct work_struct work;
	/* The work waits here for the engine, and for the end of the stream. */
	wait_queue_head_t wait;

	/* The board's lock protects the rest. */
	bool engine_armed;
	/* The CPU has stopped the engine, so what the port drops is no loss. */
	bool engine_off;
	bool running;
	/* The port will deliver nothing more in this stream. */
	bool silent;
	/* What goes wrong in this stream */
	struct sim_fault fault;
	/* This goes up whenever the CPU has done something to the engine. */
	unsigned int events;
	u8 fifo[SIM_MAX_FIFO_BYTES];
	size_t fifo_held;
};

/* Since the board came up, for the first, and otherwise of the last stream */
struct sim_stats {
	u64 streams;
	u64 bytes;
	u64 lost_bytes;
	u64 max_lag_us;
};

struct sim_board {
	struct device *dev;
	struct device_node *front_end;
	struct sim_sensor sensor;
	struct sim_port port;
	/* NULL on a board without a line timer */
	struct sim_timer *timer;
	/* NULL unless the Verilog on the host takes the place of timer, port and engine */
	struct sim_fpga *fpga;
	/* The input pins that the sensor drives, and how */
	unsigned long inputs;
	bool one_output;
	bool odd_even;
	/* How the sensor's output reaches the chip. The source adds the signal and the line. */
	struct sim_video video;
	struct sim_pulse pulses[SIM_SIGNALS];
	/* ACYC comes this many pixels after the start of a line. */
	s32 acyc_late_pixels;
	bool chip_missing;
	bool sdo_wired;
	bool acyc_wired;
	bool capture_wired;
	/* The port ends a packet after this many bytes, unless it is 0. */
	u32 packet_bytes;

	struct gpio_chip gpio;
	struct clk_hw clock;
	const struct sim_engine_ops *engine_ops;
	void *engine;
	struct sim_stream stream;
	struct sim_source source;
	struct sim_stats stats;
	enum sim_pace pace;
	unsigned long irq_requested;

	spinlock_t lock; /* protects the rest */
	struct sim_chip chip;
	struct sim_edges edges;
	struct sim_conditions conditions;
	unsigned long levels;
	unsigned int power_ups;
	unsigned long clock_hz;
	bool clock_on;
	struct sim_fault next_fault;
};

/* clock.c */
int sim_clock_register(struct sim_board *board);

/* debugfs.c */
int sim_debugfs_register(struct sim_board *board);

/* fpga.c */
int sim_fpga_fit(struct sim_board *board);
void sim_fpga_debugfs(struct sim_fpga *fpga, struct dentry *dir);

/* host.c */
void sim_host_keep_links_awake(void);

/* irq.c */
void sim_irq_init(struct gpio_irq_chip *irq);
void sim_irq_raise(struct sim_board *board, enum sim_gpio gpio);

/* pins.c */
int sim_pins_register(struct sim_board *board);

/* source.c */
int sim_source_init(struct sim_board *board);
void sim_source_start(struct sim_board *board);
const u8 *sim_source_peek(struct sim_board *board, size_t *len);
void sim_source_advance(struct sim_board *board, size_t len);

/* Make the stream's work look at the board again. The caller holds the board's lock. */
static inline void sim_stream_wake(struct sim_stream *stream)
{
	WRITE_ONCE(stream->events, stream->events + 1);
	wake_up(&stream->wait);
}

/* stream.c */
void sim_stream_init(struct sim_board *board);
void sim_stream_update(struct sim_board *board);
void sim_stream_engine_changed(struct sim_board *board);
void sim_stream_wait_for_end(struct sim_board *board);

#endif
