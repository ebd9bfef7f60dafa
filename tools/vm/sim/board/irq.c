// SPDX-License-Identifier: GPL-2.0
/* The interrupt controller, through which the board calls the CPU. */

#include <linux/gpio/driver.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/irqdomain.h>

#include "board.h"

/* Run the handler and its tasklets, and wait for its thread. */
void sim_irq_raise(struct sim_board *board, enum sim_gpio gpio)
{
	if (!test_bit(gpio, &board->irq_requested))
		return;

	local_bh_disable();
	generic_handle_domain_irq_safe(board->gpio.irq.domain, gpio);
	local_bh_enable();
	synchronize_irq(irq_find_mapping(board->gpio.irq.domain, gpio));
}

static struct sim_board *sim_irq_board(struct irq_data *data)
{
	return gpiochip_get_data(irq_data_get_irq_chip_data(data));
}

static unsigned int sim_irq_startup(struct irq_data *data)
{
	gpiochip_enable_irq(&sim_irq_board(data)->gpio, irqd_to_hwirq(data));
	set_bit(irqd_to_hwirq(data), &sim_irq_board(data)->irq_requested);

	return 0;
}

static void sim_irq_shutdown(struct irq_data *data)
{
	clear_bit(irqd_to_hwirq(data), &sim_irq_board(data)->irq_requested);
	gpiochip_disable_irq(&sim_irq_board(data)->gpio, irqd_to_hwirq(data));
}

static int sim_irq_set_type(struct irq_data *data, unsigned int type)
{
	return 0;
}

static const struct irq_chip sim_irq_chip = {
	.name = "afe-sim",
	.irq_startup = sim_irq_startup,
	.irq_shutdown = sim_irq_shutdown,
	.irq_set_type = sim_irq_set_type,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

void sim_irq_init(struct gpio_irq_chip *irq)
{
	gpio_irq_chip_set_chip(irq, &sim_irq_chip);
	irq->handler = handle_simple_irq;
}
