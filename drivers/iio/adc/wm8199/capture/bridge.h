/* SPDX-License-Identifier: GPL-2.0 */
/* The FPGA that brings the samples and the line timer's registers to an SPI bus. */

#ifndef WM8199_BRIDGE_H
#define WM8199_BRIDGE_H

#include <linux/bits.h>
#include <linux/mutex.h>
#include <linux/types.h>

struct device;
struct spi_device;
struct spi_driver;

/* The parameters of the bitstream */
#define WM8199_BUILD_PART	GENMASK(31, 16)
#define WM8199_BUILD_RATIO	GENMASK(15, 8)
#define WM8199_BUILD_SLOTS	GENMASK(7, 0)

/**
 * struct wm8199_bridge - one bridge
 * @spi: its device
 * @build: the parameters that it had at probe
 * @max_words: the most words that one fetch can bring
 * @bytes_per_s: the samples that the bus could carry, if it never paused
 * @lock: protects the two buffers
 * @tx: a command, and then zeros
 * @rx: the reply
 */
struct wm8199_bridge {
	struct spi_device *spi;
	u32 build;
	u32 max_words;
	u32 bytes_per_s;

	struct mutex lock; /* see above */
	__be32 *tx;
	__be32 *rx;
};

/**
 * struct wm8199_bridge_status - the bridge as it was just before a command
 * @enabled: a stream runs
 * @overrun: the stream has ended, so nothing follows the words in the FIFO
 * @timer_set: a register of the timer has been written since the FPGA was loaded
 * @position: the words that have been fetched in this stream, which wraps
 * @level: the words in the FIFO
 */
struct wm8199_bridge_status {
	bool enabled;
	bool overrun;
	bool timer_set;
	u16 position;
	u16 level;
};

extern struct spi_driver wm8199_bridge_driver;

struct wm8199_bridge *wm8199_bridge_get(struct device *dev);
u32 wm8199_bridge_sck_hz(const struct wm8199_bridge *bridge);
int wm8199_bridge_enable(struct wm8199_bridge *bridge, bool on,
			 struct wm8199_bridge_status *status);
int wm8199_bridge_fetch(struct wm8199_bridge *bridge, void *samples, u32 words,
			struct wm8199_bridge_status *status);

#endif
