// SPDX-License-Identifier: GPL-2.0
/* Gets the clock, the GPIOs, the DMA channel and the interrupt at probe. */

#include <linux/clk.h>
#include <linux/device.h>
#include <linux/gpio/consumer.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/property.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

static int wm8199_get_gpios(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	/* These two are low when asserted, as pins must be on a chip without supplies. */
	st->oeb = devm_gpiod_get_optional(dev, "oeb", GPIOD_OUT_HIGH);
	if (IS_ERR(st->oeb))
		return dev_err_probe(dev, PTR_ERR(st->oeb), "cannot get oeb-gpios\n");

	st->reset = devm_gpiod_get_optional(dev, "reset", GPIOD_OUT_HIGH);
	if (IS_ERR(st->reset))
		return dev_err_probe(dev, PTR_ERR(st->reset), "cannot get reset-gpios\n");

	st->capture = devm_gpiod_get_optional(dev, "capture", GPIOD_OUT_LOW);
	if (IS_ERR(st->capture))
		return dev_err_probe(dev, PTR_ERR(st->capture), "cannot get capture-gpios\n");

	st->line = devm_gpiod_get_optional(dev, "line", GPIOD_IN);
	if (IS_ERR(st->line))
		return dev_err_probe(dev, PTR_ERR(st->line), "cannot get line-gpios\n");

	ret = st->line ? gpiod_to_irq(st->line) : 0;
	if (ret < 0)
		return dev_err_probe(dev, ret, "line-gpios must be able to interrupt\n");

	return 0;
}

/* This is never threaded, so that no DMA callback can overtake it with bad data. */
static irqreturn_t wm8199_overrun_irq(int irq, void *data)
{
	wm8199_ring_mark_overrun(data);

	return IRQ_WAKE_THREAD;
}

static irqreturn_t wm8199_overrun_thread(int irq, void *data)
{
	wm8199_ring_fail(data, WM8199_ERROR_OVERRUN);

	return IRQ_HANDLED;
}

static int wm8199_get_overrun_irq(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	if (st->spi->irq <= 0) {
		if (device_property_read_bool(dev, "wlf,engine-reports-loss"))
			return 0;

		return dev_err_probe(dev, -EINVAL,
				     "a loss of data would go unseen: give interrupts, or wlf,engine-reports-loss\n");
	}

	/* Only the end of the stream clears the condition, so a level would storm. */
	if (irq_get_trigger_type(st->spi->irq) & IRQ_TYPE_LEVEL_MASK)
		return dev_err_probe(dev, -EINVAL, "interrupts must be edge-triggered\n");

	ret = devm_request_threaded_irq(dev, st->spi->irq, wm8199_overrun_irq,
					wm8199_overrun_thread, IRQF_NO_THREAD, dev_name(dev),
					&st->ring);
	if (ret)
		return dev_err_probe(dev, ret, "cannot request interrupts\n");

	return 0;
}

int wm8199_get_resources(struct wm8199_state *st)
{
	struct device *dev = &st->spi->dev;
	int ret;

	st->mclk = devm_clk_get(dev, NULL);
	if (IS_ERR(st->mclk))
		return dev_err_probe(dev, PTR_ERR(st->mclk), "cannot get MCLK from clocks\n");

	ret = wm8199_get_gpios(st);
	if (ret)
		return ret;

	st->bridged = device_property_present(dev, "io-backends");
	if (st->bridged && !IS_ENABLED(CONFIG_WM8199_SPI_BRIDGE))
		return dev_err_probe(dev, -EINVAL, "io-backends needs CONFIG_WM8199_SPI_BRIDGE\n");
	if (st->bridged && IS_ENABLED(CONFIG_WM8199_SPI_BRIDGE))
		return wm8199_fetched_init(st);

	ret = wm8199_dma_init(st);
	if (ret)
		return ret;

	return wm8199_get_overrun_irq(st);
}
