// SPDX-License-Identifier: GPL-2.0
/* All that is wired to the core: two clocks, the chip, a sensor and a DMA engine. */

#include <err.h>
#include <stdlib.h>

#include "board.h"

/* ACLK periods that the core may take to see that enable has fallen */
#define BOARD_STOP_ACLKS	3

/* Convert the pixel whose time 0 was at half period @zero, and book the bus for it. */
static void board_convert(struct board *board, const s32 *v1_uv, unsigned long zero)
{
	const struct sim_chip *chip = &board->chip;
	unsigned int slot_mclks = sim_chip_slot_mclks(chip);
	unsigned long half = zero + sim_chip_latency_halves(chip);
	u8 stored[BOARD_BUS_AHEAD];
	struct sim_pixel pixel;
	u16 op[SIM_MAX_HALVES];

	sim_chip_sample(chip, v1_uv, &pixel);
	fwrite(stored, 1, sim_port_pixel(&board->port, chip, &pixel, stored), board->port_file);

	for (unsigned int slot = 0; slot < chip->wiring.ratio / slot_mclks; slot++) {
		sim_chip_output(chip, &pixel, slot, op);

		for (unsigned int i = 0; i < 2 * slot_mclks; i++, half++) {
			/* With no delay, a whole period's beat is good to its rising edge. */
			bool good = board->delay_ns || board->port.bus_width == 4 || half % 2;

			board->bus[(half + board->bus_delay) % BOARD_BUS_AHEAD] =
				good ? op[i] >> (chip->part->op_pins - board->port.bus_width) :
				       random() % (1 << board->port.bus_width);
		}
	}
}

/* What the chip and the sensor do at a rising edge, by the pins just before it */
static void board_mclk_rises(struct board *board, const struct core *core, bool time_0)
{
	/* The chip samples at the edge after time 0. */
	if (board->sampling_uv)
		board_convert(board, board->sampling_uv, board->halves - 2);
	board->sampling_uv = NULL;

	sim_chip_set_pin(&board->chip, SIM_PIN_ACYC, core->acyc);

	if (core->line_start && !board->line_start_was) {
		board->lines++;
		board->period = 0;
	}
	board->line_start_was = core->line_start;

	if (!time_0 || !board->lines)
		return;

	if (board->period == board->line_periods)
		errx(1, "the line is too long");
	board->sampling_uv = board->scene_uv[(board->lines - 1) % board->scene_lines *
					     board->line_periods + board->period++];
	board->sampling_uv += board->lamp_follows_chip ? sim_chip_color(&board->chip) : board->lamp;
}

/* Give the chip the edges of this half period. Return whether it starts with time 0. */
static bool board_time_pins(struct board *board, const struct core *before)
{
	s64 now_ps = board->halves * (500000000000LL / board->chip.wiring.mclk_hz);
	const struct core *core = &board->core;
	/* The end of a stream cuts ACYC at any time. That is harmless, so it is not timed. */
	bool cut = core->mclk && !before->acyc && board->edges.level[SIM_ACYC];
	const bool levels[] = {
		[SIM_VSMP] = core->vsmp, [SIM_RSMP] = core->rsmp, [SIM_ACYC] = core->acyc || cut,
	};
	bool time_0 = false;

	if (!board->skew_ps)
		time_0 = sim_timing_edge(&board->chip, &board->edges, SIM_MCLK, core->mclk, now_ps);

	/* Of two pulses that touch, the earlier ends first. */
	for (int level = 0; level < 2; level++)
		for (enum sim_signal signal = SIM_VSMP; signal <= SIM_ACYC; signal++)
			if (levels[signal] == level)
				sim_timing_edge(&board->chip, &board->edges, signal, level, now_ps);

	return time_0 || sim_timing_edge(&board->chip, &board->edges, SIM_MCLK, core->mclk,
					 now_ps + board->skew_ps);
}

static u16 board_bus_now(struct board *board)
{
	u32 delay_ns = board->delay_ns ? board->delay_ns + board->skew_ps / 1000 : 0;
	struct sim_window window = sim_timing_window(board->chip.wiring.mclk_hz, delay_ns);
	unsigned long half = board->halves + window.half;
	u16 pins = board->bus[half % BOARD_BUS_AHEAD];

	if (!window.marginal)
		return pins;

	return sim_timing_mix(pins, board->bus[(half + 1) % BOARD_BUS_AHEAD], random());
}

static void board_mclk_edge(struct board *board)
{
	struct core *core = &board->core;
	const struct core before = *core;
	bool time_0;

	core->op = board_bus_now(board);
	core->mclk = !core->mclk;
	core_eval(core);

	time_0 = board_time_pins(board, &before);
	if (core->mclk)
		board_mclk_rises(board, &before, time_0);

	board->halves++;
	fputc(core->vsmp | core->rsmp << 1 | core->acyc << 2 | core->line_start << 3 |
	      core->line_lead << 4, board->pins_file);
}

static void board_aclk_edge(struct board *board)
{
	struct core *core = &board->core;
	const struct core before = *core;

	core->aclk = !core->aclk;
	if (core->aclk)
		core->tready = random() % 100 < board->ready_percent;
	core_eval(core);
	if (!core->aclk)
		return;

	board->aclks++;
	board->aclks_disabled = core->enable ? 0 : board->aclks_disabled + 1;

	if (before.tvalid && core->tready) {
		u32 beat[] = { before.tdata, before.tlast };

		fwrite(beat, sizeof(beat), 1, board->beats_file);
	} else if (before.tvalid && core->enable &&
		   (!core->tvalid || core->tdata != before.tdata || core->tlast != before.tlast)) {
		errx(1, "a beat changed before it was taken");
	}

	if (board->aclks_disabled >= BOARD_STOP_ACLKS &&
	    (core->tvalid || core->overrun || core->acyc || core->line_lead))
		errx(1, "an output is active between streams");
}

/* Go on to the next edge of either clock. */
void board_step(struct board *board)
{
	if (board->aclk_due < board->mclk_due) {
		board->aclk_due += board->aclk_half;
		board_aclk_edge(board);
	} else {
		board->mclk_due += BOARD_MCLK_HALF;
		if (!board->mclk_stopped)
			board_mclk_edge(board);
	}
}
