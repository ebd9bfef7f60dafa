// SPDX-License-Identifier: GPL-2.0
/* MCLK: a gated oscillator that makes any rate. */

#include <linux/cleanup.h>
#include <linux/clk-provider.h>
#include <linux/device.h>

#include "board.h"

static struct sim_board *sim_clock_board(struct clk_hw *hw)
{
	return container_of(hw, struct sim_board, clock);
}

static int sim_clock_set(struct sim_board *board, unsigned long hz, bool on)
{
	guard(spinlock_irqsave)(&board->lock);

	if (board->timer && on != board->clock_on)
		sim_timer_clock(board, on);

	board->clock_hz = hz;
	board->clock_on = on;
	board->chip.wiring.mclk_hz = on ? hz : 0;
	board->chip.changes++;

	return 0;
}

static int sim_clock_prepare(struct clk_hw *hw)
{
	return sim_clock_set(sim_clock_board(hw), sim_clock_board(hw)->clock_hz, true);
}

static void sim_clock_unprepare(struct clk_hw *hw)
{
	sim_clock_set(sim_clock_board(hw), sim_clock_board(hw)->clock_hz, false);
}

static int sim_clock_set_rate(struct clk_hw *hw, unsigned long hz, unsigned long parent_hz)
{
	return sim_clock_set(sim_clock_board(hw), hz, sim_clock_board(hw)->clock_on);
}

static unsigned long sim_clock_recalc_rate(struct clk_hw *hw, unsigned long parent_hz)
{
	return sim_clock_board(hw)->clock_hz;
}

static int sim_clock_determine_rate(struct clk_hw *hw, struct clk_rate_request *request)
{
	return 0;
}

static const struct clk_ops sim_clock_ops = {
	.prepare = sim_clock_prepare,
	.unprepare = sim_clock_unprepare,
	.set_rate = sim_clock_set_rate,
	.recalc_rate = sim_clock_recalc_rate,
	.determine_rate = sim_clock_determine_rate,
};

int sim_clock_register(struct sim_board *board)
{
	const struct clk_init_data init = { .name = dev_name(board->dev), .ops = &sim_clock_ops };
	int ret;

	board->clock.init = &init;

	ret = devm_clk_hw_register(board->dev, &board->clock);
	if (ret)
		return ret;

	return devm_of_clk_add_hw_provider(board->dev, of_clk_hw_simple_get, &board->clock);
}
