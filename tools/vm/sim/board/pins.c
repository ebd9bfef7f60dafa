// SPDX-License-Identifier: GPL-2.0
/* The GPIO controller that everything on the board hangs on. */

#include <linux/cleanup.h>
#include <linux/gpio/driver.h>
#include <linux/irq.h>
#include <linux/irqdomain.h>
#include <linux/ktime.h>
#include <linux/module.h>

#include "board.h"

#define SIM_INPUT_GPIOS		(BIT(SIM_GPIO_SDO) | BIT(SIM_GPIO_LINE) | BIT(SIM_GPIO_OVERRUN) | \
				 BIT(SIM_GPIO_DMA))
#define SIM_SUPPLY_GPIOS	(BIT(SIM_GPIO_AVDD) | BIT(SIM_GPIO_DVDD1) | BIT(SIM_GPIO_DVDD2))

static void sim_pins_drive(struct sim_board *board, enum sim_gpio gpio, bool level)
{
	static const enum sim_pin chip_pins[] = {
		[SIM_GPIO_SCK] = SIM_PIN_SCK,
		[SIM_GPIO_SDI] = SIM_PIN_SDI,
		[SIM_GPIO_SEN] = SIM_PIN_SEN,
		[SIM_GPIO_OEB] = SIM_PIN_OEB,
		[SIM_GPIO_NRESET] = SIM_PIN_NRESET,
	};
	static const enum sim_signal timed_pins[] = {
		[SIM_GPIO_SCK] = SIM_SCK,
		[SIM_GPIO_SDI] = SIM_SDI,
		[SIM_GPIO_SEN] = SIM_SEN,
	};

	guard(spinlock_irqsave)(&board->lock);

	if (gpio == SIM_GPIO_AVDD && level && !test_bit(gpio, &board->levels))
		board->power_ups++;
	assign_bit(gpio, &board->levels, level);

	if (BIT(gpio) & SIM_SUPPLY_GPIOS)
		sim_chip_set_pin(&board->chip, SIM_PIN_POWER,
				 (board->levels & SIM_SUPPLY_GPIOS) == SIM_SUPPLY_GPIOS);
	else if (gpio == SIM_GPIO_LAMP)
		board->conditions.lamp = level;
	else if (gpio == SIM_GPIO_CAPTURE)
		sim_stream_update(board);
	else if (gpio < ARRAY_SIZE(chip_pins) && gpio != SIM_GPIO_SDO && !board->chip_missing)
		sim_chip_set_pin(&board->chip, chip_pins[gpio], level);

	if (gpio < ARRAY_SIZE(timed_pins) && gpio != SIM_GPIO_SDO)
		sim_timing_edge(&board->chip, &board->edges, timed_pins[gpio], level,
				1000 * ktime_get_ns());
}

static int sim_pins_get(struct gpio_chip *gc, unsigned int gpio)
{
	struct sim_board *board = gpiochip_get_data(gc);

	/* The handler is a line behind: the next one starts while it is at work. */
	if (gpio == SIM_GPIO_LINE && xchg(&board->source.edge_owed, false))
		generic_handle_domain_irq_safe(gc->irq.domain, gpio);

	guard(spinlock_irqsave)(&board->lock);

	if (gpio == SIM_GPIO_SDO)
		return board->sdo_wired && sim_chip_sdo(&board->chip);

	return test_bit(gpio, &board->levels);
}

static void sim_pins_set(struct gpio_chip *gc, unsigned int gpio, int level)
{
	struct sim_board *board = gpiochip_get_data(gc);

	sim_pins_drive(board, gpio, level);
	if (gpio == SIM_GPIO_CAPTURE && !level)
		sim_stream_wait_for_end(board);
}

static int sim_pins_set_with_status(struct gpio_chip *gc, unsigned int gpio, int level)
{
	sim_pins_set(gc, gpio, level);

	return 0;
}

static int sim_pins_get_direction(struct gpio_chip *gc, unsigned int gpio)
{
	return BIT(gpio) & SIM_INPUT_GPIOS ? GPIO_LINE_DIRECTION_IN : GPIO_LINE_DIRECTION_OUT;
}

static int sim_pins_direction_input(struct gpio_chip *gc, unsigned int gpio)
{
	return BIT(gpio) & SIM_INPUT_GPIOS ? 0 : -EINVAL;
}

static int sim_pins_direction_output(struct gpio_chip *gc, unsigned int gpio, int level)
{
	if (BIT(gpio) & SIM_INPUT_GPIOS)
		return -EINVAL;

	sim_pins_set(gc, gpio, level);

	return 0;
}

int sim_pins_register(struct sim_board *board)
{
	struct gpio_chip *gc = &board->gpio;

	gc->label = dev_name(board->dev);
	gc->parent = board->dev;
	gc->owner = THIS_MODULE;
	gc->base = -1;
	gc->ngpio = SIM_GPIOS;
	gc->get = sim_pins_get;
	/* From Linux 6.17 set() returns a status. */
	gc->set = __builtin_choose_expr(__same_type(gc->set, &sim_pins_set),
					sim_pins_set, sim_pins_set_with_status);
	gc->get_direction = sim_pins_get_direction;
	gc->direction_input = sim_pins_direction_input;
	gc->direction_output = sim_pins_direction_output;
	sim_irq_init(&gc->irq);

	return devm_gpiochip_add_data(board->dev, gc, board);
}
