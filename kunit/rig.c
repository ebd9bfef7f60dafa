// SPDX-License-Identifier: GPL-2.0
/* The fake board's supplies, clock and pins, and binding the driver to it. */

#include <kunit/device.h>
#include <linux/clkdev.h>
#include <linux/iio/iio.h>
#include <linux/irq.h>
#include <linux/pm_runtime.h>
#include <linux/regulator/driver.h>
#include <linux/regulator/machine.h>
#include <linux/string.h>

#include "kunit_compat.h"
#include "rig.h"
#include "wm8199.h"

/* The chip's own supplies are one rail. */
static int rig_switch_rail(struct regulator_dev *rdev, bool on)
{
	struct rig *rig = rdev_get_drvdata(rdev);

	rig->powered = on;
	sim_chip_set_pin(&rig->chip, SIM_PIN_POWER, on);

	return 0;
}

static int rig_rail_enable(struct regulator_dev *rdev)
{
	return rig_switch_rail(rdev, true);
}

static int rig_rail_disable(struct regulator_dev *rdev)
{
	return rig_switch_rail(rdev, false);
}

static int rig_rail_is_enabled(struct regulator_dev *rdev)
{
	struct rig *rig = rdev_get_drvdata(rdev);

	return rig->powered;
}

static const struct regulator_ops rig_rail_ops = {
	.enable = rig_rail_enable,
	.disable = rig_rail_disable,
	.is_enabled = rig_rail_is_enabled,
};

static const struct regulator_ops rig_always_on_ops;

/* Add a regulator for the pins in @names, if the tree has it. Return its voltage or 0. */
static int rig_add_supply(struct rig *rig, const char *property, const char *names,
			  const struct regulator_ops *ops)
{
	struct {
		struct regulator_desc desc;
		struct regulator_init_data init;
		struct regulator_consumer_supply pins[3];
		char names[24];
	} *supply;
	struct regulator_config config = { .dev = rig->dev, .driver_data = rig };
	int uv = rig_number(rig, property, 0), count = 0;

	if (!uv)
		return 0;

	supply = devm_kzalloc(rig->dev, sizeof(*supply), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(rig->test, supply);

	strscpy(supply->names, names);
	for (char *rest = supply->names; rest; count++) {
		supply->pins[count].supply = strsep(&rest, " ");
		supply->pins[count].dev_name = dev_name(&rig->spi->dev);
	}

	supply->desc = (struct regulator_desc) {
		.name = property,
		.owner = THIS_MODULE,
		.ops = ops,
		.fixed_uV = uv,
		.n_voltages = 1,
	};
	supply->init.constraints.valid_ops_mask = ops->enable ? REGULATOR_CHANGE_STATUS : 0;
	supply->init.consumer_supplies = supply->pins;
	supply->init.num_consumer_supplies = count;
	config.init_data = &supply->init;
	KUNIT_ASSERT_NOT_ERR_OR_NULL(rig->test,
				     devm_regulator_register(rig->dev, &supply->desc, &config));

	return uv;
}

static void rig_add_supplies(struct rig *rig)
{
	struct sim_wiring *wiring = &rig->chip.wiring;

	rig_add_supply(rig, "avdd-supply", "avdd dvdd1 dvdd2", &rig_rail_ops);
	wiring->vrlc_uv = rig_add_supply(rig, "vrlc-supply", "vrlc", &rig_always_on_ops);
	wiring->vrt_uv = rig_add_supply(rig, "vrt-supply", "vrt", &rig_always_on_ops);
	wiring->vrb_uv = rig_add_supply(rig, "vrb-supply", "vrb", &rig_always_on_ops);
	wiring->vrx_uv = rig_add_supply(rig, "vrx-supply", "vrx", &rig_always_on_ops);
}

static struct rig *mclk_to_rig(struct clk_hw *hw)
{
	return container_of(hw, struct rig, mclk);
}

static int rig_mclk_prepare(struct clk_hw *hw)
{
	mclk_to_rig(hw)->mclk_on = true;

	return 0;
}

static void rig_mclk_unprepare(struct clk_hw *hw)
{
	mclk_to_rig(hw)->mclk_on = false;
}

static unsigned long rig_mclk_recalc_rate(struct clk_hw *hw, unsigned long parent_rate)
{
	return mclk_to_rig(hw)->mclk_hz;
}

/* It can make any rate. */
static int rig_mclk_determine_rate(struct clk_hw *hw, struct clk_rate_request *request)
{
	return 0;
}

static int rig_mclk_set_rate(struct clk_hw *hw, unsigned long rate, unsigned long parent_rate)
{
	mclk_to_rig(hw)->mclk_hz = rate;

	return 0;
}

static const struct clk_ops rig_mclk_ops = {
	.prepare = rig_mclk_prepare,
	.unprepare = rig_mclk_unprepare,
	.recalc_rate = rig_mclk_recalc_rate,
	.determine_rate = rig_mclk_determine_rate,
	.set_rate = rig_mclk_set_rate,
};

static void rig_add_mclk(struct rig *rig)
{
	const struct clk_init_data init = { .name = RIG_NAME, .ops = &rig_mclk_ops };

	rig->mclk_hz = rig_number(rig, "clocks", 0);
	if (!rig->mclk_hz)
		return;

	rig->mclk.init = &init;
	KUNIT_ASSERT_EQ(rig->test, devm_clk_hw_register(rig->dev, &rig->mclk), 0);
	KUNIT_ASSERT_EQ(rig->test, devm_clk_hw_register_clkdev(rig->dev, &rig->mclk, NULL,
							       dev_name(&rig->spi->dev)), 0);
}

static RIG_GPIO_SET_TYPE rig_gpio_set(struct gpio_chip *gc, unsigned int pin, int level)
{
	struct rig *rig = gpiochip_get_data(gc);

	rig->pins[pin] = level;

	if (pin == RIG_SEN)
		rig_set_sen(rig, level);
	else if (pin == RIG_OEB)
		sim_chip_set_pin(&rig->chip, SIM_PIN_OEB, level);
	else if (pin == RIG_RESET)
		sim_chip_set_pin(&rig->chip, SIM_PIN_NRESET, level);

	return (RIG_GPIO_SET_TYPE)0;
}

static int rig_gpio_output(struct gpio_chip *gc, unsigned int pin, int level)
{
	rig_gpio_set(gc, pin, level);

	return 0;
}

static int rig_gpio_get(struct gpio_chip *gc, unsigned int pin)
{
	struct rig *rig = gpiochip_get_data(gc);

	return rig->pins[pin];
}

static int rig_gpio_input(struct gpio_chip *gc, unsigned int pin)
{
	return 0;
}

static int rig_gpio_to_irq(struct gpio_chip *gc, unsigned int pin)
{
	struct rig *rig = gpiochip_get_data(gc);

	return pin == RIG_LINE && rig->line_irq ? rig->line_irq : -ENXIO;
}

static void rig_add_gpio(struct rig *rig)
{
	rig->gpio = (struct gpio_chip) {
		.label = RIG_NAME,
		.parent = rig->dev,
		.owner = THIS_MODULE,
		.base = -1,
		.ngpio = RIG_NUM_PINS,
		.can_sleep = true,
		.set = rig_gpio_set,
		.get = rig_gpio_get,
		.to_irq = rig_gpio_to_irq,
		.direction_input = rig_gpio_input,
		.direction_output = rig_gpio_output,
	};
	KUNIT_ASSERT_EQ(rig->test, devm_gpiochip_add_data(rig->dev, &rig->gpio, rig), 0);
}

static void rig_free_irq(void *irq)
{
	irq_free_desc((unsigned long)irq);
}

static int rig_new_irq(struct kunit *test)
{
	/* User-Mode Linux uses the low numbers without allocating them. */
	long irq = irq_alloc_desc_from(48, NUMA_NO_NODE);

	KUNIT_ASSERT_GT(test, irq, 0);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, rig_free_irq, (void *)irq), 0);
	irq_set_chip_and_handler(irq, &dummy_irq_chip, handle_simple_irq);
	irq_clear_status_flags(irq, IRQ_NOREQUEST);

	return irq;
}

static void rig_add_chip(struct rig *rig)
{
	const char *name = rig_word(rig, "chip") ?: rig->words[0];
	const char *edge = rig_word(rig, "wlf,vsmp-edge");
	struct sim_wiring *wiring = &rig->chip.wiring;

	if (!strcmp(name, "wm8141") && rig_number(rig, "avdd-supply", 0) < 4000000)
		name = "wm8141-3v3";
	KUNIT_ASSERT_NOT_NULL(rig->test, sim_part_find(name));
	sim_chip_init(&rig->chip, sim_part_find(name));

	wiring->ratio = rig_number(rig, "wlf,mclk-per-pixel", 0);
	wiring->accepts_8bit_linearity = rig_word(rig, "wlf,8-bit-linearity");
	if (edge)
		wiring->vsmp = strcmp(edge, "rising") ? SIM_VSMP_FALLING : SIM_VSMP_RISING;
}

/* Make the board of a line of text, as rig_tree.c has it. It lasts for the test. */
struct rig *rig_new(struct kunit *test, const char *tree)
{
	struct rig *rig = kunit_kzalloc(test, sizeof(*rig), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, rig);
	rig->test = test;
	rig->page = kunit_kmalloc(test, PAGE_SIZE, GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, rig->page);
	rig->dev = kunit_device_register(test, RIG_NAME);
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, rig->dev);

	rig_parse_tree(rig, tree);
	rig_add_nodes(rig);
	rig_add_chip(rig);
	rig_add_gpio(rig);
	if (rig_word(rig, "interrupts")) {
		rig->line_irq = rig_new_irq(test);
		rig->overrun_irq = rig_new_irq(test);
	}
	rig_add_spi(rig);
	rig->spi->irq = rig->overrun_irq;
	rig_add_supplies(rig);
	rig_add_mclk(rig);
	if (rig_word(rig, "dmas"))
		rig_add_dma(rig);

	return rig;
}

static int is_iio_device(struct device *dev, void *found)
{
	if (!dev->bus || strcmp(dev->bus->name, "iio"))
		return 0;

	*(struct iio_dev **)found = dev_to_iio_dev(dev);

	return 1;
}

struct wm8199_state *rig_state(struct rig *rig)
{
	return iio_priv(rig->indio_dev);
}

/* The engine belongs to the test's thread, so the stop waits for rig_expect_stop(). */
static void rig_note_stop(struct work_struct *work)
{
	struct wm8199_state *st = container_of(work, struct wm8199_state, stop_work);
	struct rig *rig = spi_controller_get_devdata(st->spi->controller);

	rig->stop_queued = true;
}

/* Let the driver do what it has queued after an error: the capture hardware must stop. */
void rig_expect_stop(struct rig *rig)
{
	struct work_struct *work = &rig_state(rig)->stop_work;

	flush_work(work);
	KUNIT_ASSERT_TRUE(rig->test, rig->stop_queued);
	rig->stop_queued = false;
	rig->stop(work);

	KUNIT_EXPECT_EQ(rig->test, rig->dma.submitted, 0);
	KUNIT_EXPECT_FALSE(rig->test, rig->pins[RIG_CAPTURE]);
}

int rig_probe(struct rig *rig)
{
	struct device_driver *driver = driver_find("wm8199", &spi_bus_type);
	int ret;

	KUNIT_ASSERT_NOT_NULL(rig->test, driver);
	rig_skip_log(rig);

	strscpy(rig->spi->modalias, rig->words[0]);
	ret = device_driver_attach(driver, &rig->spi->dev);
	/* The core leaks the reason for a deferral, unless it has queued the device. */
	if (ret == -EAGAIN)
		KUNIT_EXPECT_EQ(rig->test, device_attach(&rig->spi->dev), 0);
	strscpy(rig->spi->modalias, RIG_NAME);
	if (ret)
		return ret;

	KUNIT_ASSERT_TRUE(rig->test,
			  device_for_each_child(&rig->spi->dev, &rig->indio_dev, is_iio_device));
	rig->stop = rig_state(rig)->stop_work.func;
	rig_state(rig)->stop_work.func = rig_note_stop;
	/* The chip goes to sleep when a test says so, and never by the clock. */
	pm_runtime_set_autosuspend_delay(&rig->spi->dev, 3600 * MSEC_PER_SEC);

	return 0;
}

struct rig *rig_new_probed(struct kunit *test, const char *tree)
{
	struct rig *rig = rig_new(test, tree);

	KUNIT_ASSERT_EQ(test, rig_probe(rig), 0);
	/* Registering the IIO device has woken its parent. */
	pm_runtime_suspend(&rig->spi->dev);

	return rig;
}

void rig_remove(struct rig *rig)
{
	device_release_driver(&rig->spi->dev);
	rig->indio_dev = NULL;
}

/* Keep the frames of a wake-up out of what follows. */
void rig_wake(struct rig *rig)
{
	pm_runtime_forbid(&rig->spi->dev);
}
