/* SPDX-License-Identifier: GPL-2.0 */
/* A fake board around the chip model, for the real driver to bind to. */

#ifndef WM8199_KUNIT_RIG_H
#define WM8199_KUNIT_RIG_H

#include <kunit/test.h>
#include <linux/clk-provider.h>
#include <linux/dmaengine.h>
#include <linux/gpio/driver.h>
#include <linux/kmsg_dump.h>
#include <linux/property.h>
#include <linux/spi/spi.h>

#include "chip.h"
#include "timing.h"

#define RIG_NAME		"wm8199-rig"
/* No layer between the controller and the driver makes up this error. */
#define RIG_SPI_ERROR		(-ECOMM)
#define RIG_MAX_WORDS		24
#define RIG_MAX_DESCRIPTORS	128
#define RIG_PIECE		2048

enum rig_pin { RIG_SEN, RIG_OEB, RIG_RESET, RIG_CAPTURE, RIG_LINE, RIG_NUM_PINS };

enum rig_moment { RIG_BEFORE_CLOCKS, RIG_AFTER_CLOCKS, RIG_AFTER_PULSE };

/**
 * struct rig_port - the SPI controller and its wires
 * @sen_on_cs: SEN is on the chip select
 * @selected: the chip select is active
 * @sdo_stuck: 0 or 1 for a line that no chip drives, else -1
 * @transfers: counts those that were tried
 * @fail_at: the value of @transfers at which one fails, or -1
 * @fail_when: how far that one gets
 * @fail_forever: so do all after it
 * @reads: counts the transfers that received
 * @write_hz: highest clock of a transfer that sent
 * @read_hz: highest clock of a transfer that received
 * @edges: what the chip has seen
 * @now_ps: the time on the wires, which only the transfers move on
 * @trace: 0 or 1 for a bit sent, r for one received, / and \ for SEN's edges
 */
struct rig_port {
	bool sen_on_cs;
	bool selected;
	int sdo_stuck;
	int transfers;
	int fail_at;
	enum rig_moment fail_when;
	bool fail_forever;
	int reads;
	u32 write_hz;
	u32 read_hz;
	struct sim_edges edges;
	s64 now_ps;
	char trace[128];
};

struct rig_descriptor {
	struct dma_async_tx_descriptor tx;
	dma_addr_t addr;
	size_t len;
	size_t filled;
	enum dmaengine_tx_result result;
};

/* The engine. Each count of descriptors is at most the one before it. */
struct rig_dma {
	struct dma_device device;
	struct dma_chan chan;
	struct dma_slave_map map;
	struct device_dma_parameters parms;
	struct rig_descriptor descriptors[RIG_MAX_DESCRIPTORS];
	int submitted;
	int issued;
	int finished;
	int reported;
	/* There is no descriptor once @submitted has reached this. */
	int limit;
	/* Nor is there one while this many have not been called back. */
	int pool;
	/* Callbacks wait for rig_dma_report(). */
	bool late_callbacks;
	bool reports_on_issue;
	/* It interrupts once for as many transfers as were last issued, as xilinx_dma can. */
	bool coalesces;
	int threshold;
	int until_interrupt;
	/* The next terminate leaves the engine running, as a race in xilinx_dma can. */
	bool survives_terminate;
	/* Counts how often the channel was requested */
	int requests;
	struct dma_slave_config config;

	/* Descriptor 0 is cyclic if this is not 0, and its @filled is the position. */
	size_t period;
	unsigned int max_periods;
	bool period_passed;
	enum dma_status cyclic_status;
	/* The residue is this much too large. */
	ssize_t residue_lag;

	/* Each of these is called once, and then cleared. */
	void (*before_issue)(void *data);
	void (*before_terminate)(void *data);
	void (*before_status)(void *data);
	void *hook_data;

	/* If not NULL, the engine writes here and not through the CPU's cache. */
	void (*store)(u8 *dst, const u8 *src, size_t len);
};

struct rig {
	struct kunit *test;
	struct device *dev;
	struct spi_device *spi;
	struct iio_dev *indio_dev;

	char *words[RIG_MAX_WORDS];
	unsigned int num_words;
	struct software_node node;

	struct sim_chip chip;
	struct rig_port port;
	struct rig_dma dma;
	struct gpio_chip gpio;
	struct software_node gpio_node;
	bool pins[RIG_NUM_PINS];
	int line_irq;
	int overrun_irq;
	struct clk_hw mclk;
	unsigned long mclk_hz;
	bool mclk_on;
	bool powered;
	/* The driver's work after an error, and whether that was queued */
	work_func_t stop;
	bool stop_queued;

	struct kmsg_dump_iter log;
	char *page;
};

struct rig_stream {
	struct rig *rig;
	bool high_byte_first;
	char __user *user;
	size_t fed;
	size_t read;
	u8 piece[RIG_PIECE];
};

/* rig.c */
struct rig *rig_new(struct kunit *test, const char *tree);
int rig_probe(struct rig *rig);
void rig_remove(struct rig *rig);
struct rig *rig_new_probed(struct kunit *test, const char *tree);
void rig_wake(struct rig *rig);
struct wm8199_state *rig_state(struct rig *rig);
void rig_expect_stop(struct rig *rig);

/* rig_tree.c */
void rig_parse_tree(struct rig *rig, const char *tree);
const char *rig_word(struct rig *rig, const char *name);
long rig_number(struct rig *rig, const char *name, long fallback);
void rig_add_nodes(struct rig *rig);

/* rig_spi.c */
void rig_add_spi(struct rig *rig);
void rig_set_sen(struct rig *rig, bool level);

/* rig_dma.c */
void rig_add_dma(struct rig *rig);
size_t rig_dma_feed(struct rig *rig, const void *data, size_t len);
void rig_dma_finish(struct rig *rig, enum dmaengine_tx_result result);
void rig_dma_report(struct rig *rig);

/* rig_stream.c */
struct rig_stream *rig_stream_new(struct rig *rig, bool high_byte_first);
void rig_restart(struct rig_stream *s);
bool rig_feed(struct rig_stream *s, size_t len);
int rig_drain(struct rig_stream *s, size_t size);

/* rig_user.c */
const char *rig_read(struct rig *rig, const char *name);
int rig_write(struct rig *rig, const char *name, const char *value);
void rig_set(struct rig *rig, const char *assignments);
int rig_start(struct rig *rig, unsigned long channels);
void rig_stop(struct rig *rig);
void rig_skip_log(struct rig *rig);
void rig_expect_log(struct rig *rig, const char *text);
void rig_expect_registers(struct rig *rig, const char *registers);
void rig_expect_cache_agrees(struct rig *rig);
void rig_expect_no_violation(struct rig *rig);

#endif
