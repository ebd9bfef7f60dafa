/* SPDX-License-Identifier: GPL-2.0 */
/* The driver's state, and the functions that work on it. */

#ifndef WM8199_H
#define WM8199_H

#include <linux/iio/iio.h>
#include <linux/mutex.h>
#include <linux/regulator/consumer.h>
#include <linux/types.h>
#include <linux/workqueue.h>

#include "capture/reader.h"
#include "capture/ring.h"
#include "config.h"

/* AVDD, DVDD1 and DVDD2; then those of VRT, VRB, VRX and VRLC that are driven */
#define WM8199_NUM_SUPPLIES	3
#define WM8199_MAX_REFERENCES	4

struct wm8199_state {
	struct spi_device *spi;
	struct wm8199_board board;
	struct regmap *regmap;
	struct clk *mclk;
	struct regulator *supplies[WM8199_NUM_SUPPLIES];
	struct regulator_bulk_data references[WM8199_MAX_REFERENCES];
	unsigned int num_references;
	struct gpio_desc *sen;
	struct gpio_desc *oeb;
	struct gpio_desc *reset;
	struct gpio_desc *capture;
	struct gpio_desc *line;
	int line_irq;
	/* The samples come from the SPI bridge, and not through a DMA channel. */
	bool bridged;
	struct wm8199_ring ring;
	struct wm8199_reader reader;

	/* Only probe, removal and system sleep change this. */
	bool powered;

	/* Serializes starting and stopping the capture hardware, and protects @capturing. */
	struct mutex capture_lock;
	bool capturing;
	/* Stops the capture hardware after an error. */
	struct work_struct stop_work;

	/* The color in the chip is right up to this many bytes into the stream. */
	u64 line_end;
	/* The lines that have started since the color was last written */
	atomic_t line_starts;
	/* Each of these counts an event before any data from after it can be read. */
	atomic_t streams;
	atomic_t analog_changes;
	/* This is for one stream only, so that a tool that dies cannot leave it on. */
	atomic_t next_stream_raw;

	/*
	 * Protects all below, and keeps the registers in step with the
	 * settings. The runtime PM callbacks and the line interrupt take it.
	 */
	struct mutex lock;
	struct wm8199_settings set;
	/* The buffer is enabled. */
	bool streaming;
	/* The analog changes before the last stream, and before the last that gave a line */
	u32 changes_at_start;
	u32 changes_settled;

	/* read_avail() points to these, by gain_law and by lowrefs. Only probe writes them. */
	int gain_ranges[2][6];
	int clamp_scales[2][4];
	int frequency_range[3];

	/* regmap's lock protects these. */
	u16 tx __aligned(IIO_DMA_MINALIGN);
	u8 rx;
};

/* attrs.c */
const struct iio_chan_spec_ext_info *devm_wm8199_ext_info(struct wm8199_state *st);

/* capture/buffer.c */
struct iio_dev *devm_wm8199_iio_alloc(struct device *dev);
int devm_wm8199_iio_register(struct device *dev, struct iio_dev *indio_dev);
unsigned int wm8199_buffer_length(struct wm8199_state *st);
bool wm8199_buffer_is_open(struct iio_dev *indio_dev);
void wm8199_buffer_wake(struct wm8199_state *st, bool failed);
void wm8199_buffer_cancel(struct wm8199_state *st);
int wm8199_buffer_flush(struct iio_dev *indio_dev, unsigned int count);

/* channels.c */
int wm8199_channels_init(struct iio_dev *indio_dev);

/* debugfs.c */
void wm8199_debugfs_init(struct iio_dev *indio_dev);
int wm8199_reg_access(struct iio_dev *indio_dev, unsigned int reg,
		      unsigned int writeval, unsigned int *readval);

/* capture/dma.c */
int wm8199_dma_init(struct wm8199_state *st);
int wm8199_dma_renew(struct wm8199_state *st);

/* capture/fetched.c */
int wm8199_fetched_init(struct wm8199_state *st);

/* firmware.c */
int wm8199_parse_firmware(struct device *dev, struct wm8199_board *board);

/* identify.c */
int wm8199_identify(struct wm8199_state *st);

/* lines.c */
int wm8199_follow_lines(struct wm8199_state *st, const struct wm8199_format *fmt);
void wm8199_unfollow_lines(struct wm8199_state *st);

/* power.c */
int wm8199_power_up(struct wm8199_state *st);
void wm8199_idle(struct wm8199_state *st);
int wm8199_runtime_suspend(struct device *dev);
int wm8199_runtime_resume(struct device *dev);
int wm8199_power_suspend(struct wm8199_state *st);
int wm8199_power_resume(struct wm8199_state *st);

/* resources.c */
int wm8199_get_resources(struct wm8199_state *st);

/* serial.c */
int wm8199_serial_init(struct wm8199_state *st);
bool wm8199_can_read(struct wm8199_state *st);
int wm8199_read_chip(struct wm8199_state *st, unsigned int reg, unsigned int *val);

/* settings.c */
int wm8199_write_all(struct wm8199_state *st);
int wm8199_apply(struct wm8199_state *st, const struct wm8199_settings *set);

/* stream.c */
int wm8199_stream_init(struct iio_dev *indio_dev);
void wm8199_stream_abort(struct wm8199_state *st);

/* supplies.c */
int wm8199_get_supplies(struct wm8199_state *st);

#endif
