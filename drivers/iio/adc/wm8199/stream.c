// SPDX-License-Identifier: GPL-2.0
/* Starting and stopping a stream, and the interrupts that come during one. */

#include <linux/atomic.h>
#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/dma-mapping.h>
#include <linux/dmaengine.h>
#include <linux/gpio/consumer.h>
#include <linux/iio/iio.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/minmax.h>
#include <linux/pm_runtime.h>
#include <linux/regmap.h>
#include <linux/spi/spi.h>

#include "buffer.h"
#include "wm8199.h"

static irqreturn_t wm8199_overrun_irq(int irq, void *data)
{
	wm8199_ring_fail(data, WM8199_ERROR_OVERRUN);

	return IRQ_HANDLED;
}

/* The settings now in the chip are right up to the next line's first used pixel. */
static void wm8199_vouch_for_line(struct wm8199_state *st)
{
	st->line_end += (u64)st->board.line_length * st->buffer->unpacker.fmt.stride;
	wm8199_ring_vouch(&st->buffer->ring, st->line_end);
}

static irqreturn_t wm8199_line_irq(int irq, void *data)
{
	struct wm8199_state *st = data;

	/* The thread is a whole line late, and would take this signal for its own. */
	if (atomic_xchg(&st->line_due, 1))
		wm8199_ring_fail(&st->buffer->ring, WM8199_ERROR_LATE_LINE);

	return IRQ_WAKE_THREAD;
}

/*
 * The line signal is active from the start of a line until its first used
 * pixel, so the write was in time if the signal still is. That needs no clock,
 * and so covers the latency of the interrupt too.
 */
static irqreturn_t wm8199_line_thread(int irq, void *data)
{
	struct wm8199_state *st = data;
	struct wm8199_settings set;

	guard(mutex)(&st->lock);

	set = st->set;
	set.line_color = (set.line_color + 1) % WM8199_MAX_CHANNELS;
	if (!wm8199_apply(st, &set) && gpiod_get_value_cansleep(st->line) > 0)
		wm8199_vouch_for_line(st);
	else
		wm8199_ring_fail(&st->buffer->ring, WM8199_ERROR_LATE_LINE);
	atomic_set(&st->line_due, 0);

	return IRQ_HANDLED;
}

/* The handler exists for one stream only, so that no old edge is replayed. */
static int wm8199_follow_lines(struct wm8199_state *st, const struct wm8199_format *fmt)
{
	const struct wm8199_board *board = &st->board;
	unsigned long edge = gpiod_is_active_low(st->line) ? IRQF_TRIGGER_FALLING :
							     IRQF_TRIGGER_RISING;
	u32 first_used = board->active.start;
	int irq, ret;

	if (board->masked.length)
		first_used = min(first_used, board->masked.start);
	st->line_end = fmt->skip + (u64)first_used * fmt->stride;
	wm8199_vouch_for_line(st);
	atomic_set(&st->line_due, 0);

	irq = gpiod_to_irq(st->line);
	if (irq < 0)
		return irq;

	ret = request_threaded_irq(irq, wm8199_line_irq, wm8199_line_thread, edge,
				   dev_name(&st->spi->dev), st);
	if (!ret)
		st->line_irq = irq;

	return ret;
}

static void wm8199_stop_capture(struct wm8199_state *st)
{
	if (!st->capturing)
		return;

	/* First, so that what stopping does to the hardware is no error. */
	wm8199_ring_fail(&st->buffer->ring, WM8199_ERROR_NONE);
	gpiod_set_value_cansleep(st->capture, 0);
	wm8199_ring_stop(&st->buffer->ring);

	if (st->line_irq)
		free_irq(st->line_irq, st);
	st->line_irq = 0;
	st->capturing = false;
}

static int wm8199_start_capture(struct wm8199_state *st, const struct wm8199_format *fmt)
{
	int ret = 0;

	st->capturing = true;

	if (fmt->line_pixels && st->line)
		ret = wm8199_follow_lines(st, fmt);
	if (!ret)
		ret = wm8199_ring_start(&st->buffer->ring);
	if (ret) {
		wm8199_stop_capture(st);
		return ret;
	}

	gpiod_set_value_cansleep(st->capture, 1);

	return 0;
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
	wm8199_stream_format(&st->board, &set, fmt);

	ret = wm8199_apply(st, &set) ?: wm8199_write_all(st);
	if (!ret && st->board.auto_cycle)
		ret = regmap_write(st->regmap, WM8199_REG_CYCLE_RESET, 0);

	return ret;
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
	struct wm8199_format fmt;
	int ret;

	/* Writes are blind, so nothing else would notice. */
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

	ret = wm8199_buffer_prepare(st->buffer, &fmt, clk_get_rate(st->mclk) / st->board.ratio,
				    st->board.packet_bytes);
	if (ret == -EFBIG)
		dev_warn(dev, "refused: buffer/length needs more than 256 MiB\n");
	if (ret)
		goto err_leave;

	ret = wm8199_start_capture(st, &fmt);
	if (ret)
		goto err_unprepare;

	return 0;

err_unprepare:
	wm8199_buffer_unprepare(st->buffer);
err_leave:
	wm8199_leave_mode(st);

	return ret;
}

static int wm8199_predisable(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	wm8199_stop_capture(st);
	wm8199_buffer_unprepare(st->buffer);
	wm8199_leave_mode(st);

	return 0;
}

static const struct iio_buffer_setup_ops wm8199_setup_ops = {
	.postenable = wm8199_postenable,
	.predisable = wm8199_predisable,
};

/* No stream outlasts system sleep. The buffer stays enabled, to report that. */
void wm8199_stream_suspend(struct wm8199_state *st)
{
	wm8199_ring_fail(&st->buffer->ring, WM8199_ERROR_SUSPEND);
	wm8199_stop_capture(st);
}

static void wm8199_release_chan(void *chan)
{
	dma_release_channel(chan);
}

static int wm8199_get_buffer(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	struct dma_chan *chan;
	unsigned int max_seg;
	int ret;

	chan = dma_request_chan(dev, "rx");
	if (IS_ERR(chan))
		return dev_err_probe(dev, PTR_ERR(chan),
				     "dmas must have a channel that dma-names calls \"rx\"\n");

	ret = devm_add_action_or_reset(dev, wm8199_release_chan, chan);
	if (ret)
		return ret;

	max_seg = dma_get_max_seg_size(chan->device->dev);
	if (st->board.packet_bytes > max_seg)
		return dev_err_probe(dev, -EINVAL,
				     "wlf,packet-bytes must be at most the engine's limit of %u\n",
				     max_seg);

	st->buffer = devm_wm8199_buffer_new(dev, chan);

	return st->buffer ? 0 : -ENOMEM;
}

static int wm8199_get_overrun_irq(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	if (st->spi->irq <= 0)
		return 0;

	/* Only the end of the stream clears the condition. */
	if (irq_get_trigger_type(st->spi->irq) & IRQ_TYPE_LEVEL_MASK)
		return dev_err_probe(dev, -EINVAL, "interrupts must be edge-triggered\n");

	ret = devm_request_any_context_irq(dev, st->spi->irq, wm8199_overrun_irq, 0,
					   dev_name(dev), &st->buffer->ring);

	return ret < 0 ? dev_err_probe(dev, ret, "cannot request interrupts\n") : 0;
}

int wm8199_stream_init(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	struct device *dev = &st->spi->dev;
	int ret;

	st->capture = devm_gpiod_get_optional(dev, "capture", GPIOD_OUT_LOW);
	if (IS_ERR(st->capture))
		return dev_err_probe(dev, PTR_ERR(st->capture), "cannot get capture-gpios\n");

	st->line = devm_gpiod_get_optional(dev, "line", GPIOD_IN);
	if (IS_ERR(st->line))
		return dev_err_probe(dev, PTR_ERR(st->line), "cannot get line-gpios\n");

	ret = st->line ? gpiod_to_irq(st->line) : 0;
	if (ret < 0)
		return dev_err_probe(dev, ret, "line-gpios must be able to interrupt\n");

	ret = wm8199_get_buffer(st) ?: wm8199_get_overrun_irq(st);
	if (ret)
		return ret;

	indio_dev->modes = INDIO_BUFFER_HARDWARE;
	indio_dev->setup_ops = &wm8199_setup_ops;

	return iio_device_attach_buffer(indio_dev, &st->buffer->iio);
}
