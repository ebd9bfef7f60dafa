// SPDX-License-Identifier: GPL-2.0
/* Starts and stops a stream. */

#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/gpio/consumer.h>
#include <linux/iio/iio.h>
#include <linux/interrupt.h>
#include <linux/pm_runtime.h>
#include <linux/regmap.h>
#include <linux/spi/spi.h>
#include <linux/workqueue.h>

#include "wm8199.h"

/* The ring keeps its data for the reader. */
static void wm8199_stop_capture(struct wm8199_state *st)
{
	guard(mutex)(&st->capture_lock);

	if (!st->capturing)
		return;

	/*
	 * The engine stops before its source does. xilinx_dma waits for the end
	 * of the present packet, which would never come otherwise.
	 */
	wm8199_ring_stop(&st->ring);
	gpiod_set_value_cansleep(st->capture, 0);
	wm8199_unfollow_lines(st);
	st->capturing = false;
}

/* A motor may follow the capture line, so that must not wait for the reader to notice. */
static void wm8199_stop_after_error(struct work_struct *work)
{
	wm8199_stop_capture(container_of(work, struct wm8199_state, stop_work));
}

static void wm8199_stream_notify(struct wm8199_ring *ring)
{
	struct wm8199_state *st = container_of(ring, struct wm8199_state, ring);

	if (ring->error)
		queue_work(system_long_wq, &st->stop_work);
	wm8199_buffer_wake(st, ring->error);
}

/* The caller ends the capture also when this fails. */
static int wm8199_start_capture(struct wm8199_state *st, const struct wm8199_format *fmt)
{
	int ret;

	/* The last stream's overrun must not end this one. */
	if (st->spi->irq > 0)
		synchronize_irq(st->spi->irq);

	guard(mutex)(&st->capture_lock);

	st->capturing = true;

	if (fmt->line_pixels && st->line) {
		ret = wm8199_follow_lines(st, fmt);
		if (ret)
			return ret;
	}

	ret = wm8199_ring_start(&st->ring);
	if (ret)
		return ret;

	gpiod_set_value_cansleep(st->capture, 1);

	return 0;
}

static void wm8199_end_capture(struct wm8199_state *st)
{
	wm8199_stop_capture(st);
	cancel_work_sync(&st->stop_work);
	wm8199_reader_unprepare(&st->reader);
}

/* Put the chip into the stream's mode, and hold it there. */
static int wm8199_enter_mode(struct wm8199_state *st, unsigned long channels,
			     struct wm8199_format *fmt)
{
	struct wm8199_settings set;
	const char *rule;
	int ret;

	guard(mutex)(&st->lock);

	set = st->set;
	set.channels = channels;
	set.line_color = 0;
	set.mclk_hz = clk_get_rate(st->mclk);

	rule = wm8199_broken_stream_rule(&st->board, &set);
	if (rule) {
		dev_warn(&st->spi->dev, "refused: %s\n", rule);
		return -EINVAL;
	}

	WRITE_ONCE(st->streaming, true);
	atomic_inc(&st->streams);
	st->changes_at_start = atomic_read(&st->analog_changes);
	wm8199_stream_format(&st->board, &set, fmt);

	ret = wm8199_apply(st, &set);
	if (ret)
		return ret;

	/* A write may have failed or been lost since the last stream. */
	ret = wm8199_write_all(st);
	if (ret)
		return ret;

	if (!st->board.auto_cycle)
		return 0;

	/* The first line must be red, wherever the last stream left the cycle. */
	return regmap_write(st->regmap, WM8199_REG_CYCLE_RESET, 0);
}

static void wm8199_leave_mode(struct wm8199_state *st)
{
	scoped_guard(mutex, &st->lock)
		WRITE_ONCE(st->streaming, false);

	clk_rate_exclusive_put(st->mclk);
	wm8199_idle(st);
}

static int wm8199_postenable(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	struct device *dev = &st->spi->dev;
	bool raw = atomic_xchg(&st->next_stream_raw, 0);
	struct wm8199_format fmt;
	u32 bytes_per_s;
	int ret;

	/* The chip does not acknowledge writes, so nothing else would notice. */
	if (!st->powered) {
		dev_err(dev, "the chip has been off since a resume failed\n");
		return -EIO;
	}

	ret = pm_runtime_resume_and_get(dev);
	if (ret)
		return ret;

	ret = clk_rate_exclusive_get(st->mclk);
	if (ret) {
		wm8199_idle(st);
		return ret;
	}

	ret = wm8199_enter_mode(st, *indio_dev->active_scan_mask, &fmt);
	if (ret)
		goto err_leave;

	ret = st->bridged ? 0 : wm8199_dma_renew(st);
	if (ret)
		goto err_leave;

	bytes_per_s = DIV_ROUND_UP(clk_get_rate(st->mclk), st->board.ratio) * fmt.stride;
	if (raw)
		wm8199_format_make_raw(&fmt);

	ret = wm8199_reader_prepare(&st->reader, &fmt, bytes_per_s, wm8199_buffer_length(st));
	if (ret == -ENOMEM)
		dev_warn(dev, "no memory for the ring: lower buffer/length%s\n",
			 st->board.fifo.width_bytes ? ", or reserve more CMA in low memory" : "");
	if (ret == -EFBIG)
		dev_warn(dev, "refused: buffer/length needs more than 256 MiB\n");
	if (ret)
		goto err_leave;

	ret = wm8199_start_capture(st, &fmt);
	if (ret)
		goto err_end;

	return 0;

err_end:
	wm8199_end_capture(st);
err_leave:
	wm8199_leave_mode(st);

	return ret;
}

/* If the stream gave a whole line, the sensor has settled after all earlier changes. */
static void wm8199_note_settled(struct wm8199_state *st)
{
	const struct wm8199_reader *rd = &st->reader;
	u64 scans = st->board.line_length / st->board.interleave;

	guard(mutex)(&st->lock);

	if (rd->delivered >= scans * rd->unpacker.fmt.channels * sizeof(u16))
		st->changes_settled = st->changes_at_start;
}

static int wm8199_predisable(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	wm8199_end_capture(st);
	wm8199_note_settled(st);
	wm8199_leave_mode(st);

	return 0;
}

static const struct iio_buffer_setup_ops wm8199_setup_ops = {
	.postenable = wm8199_postenable,
	.predisable = wm8199_predisable,
};

/* End a stream for system sleep or a shutdown. The buffer stays enabled, to report that. */
void wm8199_stream_abort(struct wm8199_state *st)
{
	wm8199_ring_fail(&st->ring, WM8199_ERROR_SUSPEND);
	wm8199_stop_capture(st);
}

int wm8199_stream_init(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	indio_dev->setup_ops = &wm8199_setup_ops;
	wm8199_ring_init(&st->ring, wm8199_stream_notify);
	wm8199_reader_init(&st->reader, &st->ring);
	INIT_WORK(&st->stop_work, wm8199_stop_after_error);

	return devm_mutex_init(&st->spi->dev, &st->capture_lock);
}
