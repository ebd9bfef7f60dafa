// SPDX-License-Identifier: GPL-2.0
/*
 * The line timer of the FPGA core wm8199_scanner, a line at a time.
 *
 * test_timer_model.py gives this and the Verilog the same events, and expects the
 * same lines. The edges within a line are left to the Verilog's own tests.
 */

#include <linux/kernel.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include "timer.h"

#define CORE_WLT1	0x574c5431

void sim_core_init(struct sim_core *core, u32 revision, u32 ratio, u32 slots)
{
	*core = (struct sim_core) {
		.revision = revision,
		.layout = slots << 16 | ratio,
		.line_end = 1,
	};
}

/* Return CONTROL as it will be when a row can next start. */
u32 sim_core_next_control(const struct sim_core *core)
{
	return (core->written[CORE_HOLD] & 1 ? core->in_force : core->written)[CORE_CONTROL];
}

static bool sim_core_streams(const struct sim_core *core)
{
	return core->enabled && !core->halted;
}

/* Return whether an edge on the trigger pin counts. */
bool sim_core_is_armed(const struct sim_core *core)
{
	return sim_core_streams(core) && (sim_core_next_control(core) & CORE_EXTERNAL);
}

u32 sim_core_read(const struct sim_core *core, unsigned int reg)
{
	switch (reg) {
	case CORE_ID:
		return CORE_WLT1;
	case CORE_LAYOUT:
		return core->layout;
	case CORE_TRIGGERS:
		return core->triggers;
	case CORE_MISSED:
		return core->missed;
	case CORE_GAPLESS:
		return core->gapless;
	case CORE_REVISION:
		return core->revision;
	case CORE_STEPS:
		return core->steps;
	case CORE_STOPPED:
		return !((core->in_force[CORE_CONTROL] | sim_core_next_control(core)) & CORE_RUN);
	default:
		return 0;
	}
}

static void sim_core_end_stream(struct sim_core *core)
{
	/* An exposing line ends one shortest line after this period, unless it ends with it. */
	if (core->exposing && core->line_end > core->now + 1)
		core->line_end = core->now + 1 + core->in_force[CORE_SHORTEST];

	core->exposing = false;
	core->storing = false;
	core->pending = false;
	core->has_gap = false;
	core->edges_to_skip = 0;
}

void sim_core_overrun(struct sim_core *core)
{
	if (!core->enabled)
		return;

	core->halted = true;
	sim_core_end_stream(core);
}

/* A timer that is stopped in a stream fails that as an overrun does. */
static void sim_core_check_stop(struct sim_core *core)
{
	if (core->in_force[CORE_CONTROL] & ~sim_core_next_control(core) & CORE_RUN)
		sim_core_overrun(core);
}

void sim_core_write(struct sim_core *core, unsigned int reg, u32 value)
{
	if (reg >= CORE_FIRST && reg < CORE_LIGHT_END + CORE_LIGHTS)
		value &= GENMASK(23, 0);
	if (reg == CORE_TRIGGER_SKIP)
		value &= GENMASK(15, 0);

	core->written[reg] = value;
	sim_core_check_stop(core);
}

void sim_core_enable(struct sim_core *core, bool level)
{
	if (level == core->enabled)
		return;

	sim_core_end_stream(core);
	core->enabled = level;
	core->halted = false;
	core->rows = 0;
	core->rows_to_skip = core->written[CORE_STEP_SKIP] >> 16;
	core->steps_left = core->written[CORE_STEP_LIMIT] ?: ~0ULL;
	sim_core_check_stop(core);
}

void sim_core_trigger(struct sim_core *core, bool level)
{
	bool falling = core->in_force[CORE_INVERT] & CORE_INVERT_TRIGGER;
	bool is_edge = level != core->trigger_level && level != falling;

	core->trigger_level = level;
	if (!is_edge || !sim_core_is_armed(core))
		return;

	if (core->edges_to_skip) {
		core->edges_to_skip--;
		return;
	}
	core->edges_to_skip = core->written[CORE_TRIGGER_SKIP];

	if (core->pending)
		core->missed++;
	else
		core->triggers++;
	core->has_gap |= core->pending;
	core->gapless += !core->has_gap;
	core->pending = true;
}

static void sim_core_start_row(struct sim_core *core)
{
	u32 control = sim_core_next_control(core);

	if (!(core->written[CORE_HOLD] & 1))
		memcpy(core->in_force, core->written, sizeof(core->in_force));

	core->exposing = sim_core_streams(core) && (control & CORE_RUN) &&
			 (core->pending || !(control & CORE_EXTERNAL));
	core->pending = false;
	if (!core->exposing)
		return;

	core->gathering.row = core->rows++;
	core->gathering.turn = 0;
	if (core->rows_to_skip) {
		core->rows_to_skip--;
		return;
	}

	core->rows_to_skip = core->written[CORE_STEP_SKIP] & GENMASK(15, 0);
	if ((control & CORE_STEP) && core->steps_left) {
		core->steps++;
		core->steps_left--;
	}
}

static void sim_core_expose(struct sim_core *core)
{
	const u32 *regs = core->in_force;
	u32 period = regs[CORE_PERIOD], shutter = regs[CORE_SHUTTER_FIRST];
	struct sim_charge *charge = &core->gathering;

	charge->since_shutter = period;
	if (shutter && shutter < period) {
		charge->since_shutter = period - shutter;
		if (regs[CORE_SHUTTER_PERIOD])
			charge->since_shutter =
				(period - shutter - 1) % regs[CORE_SHUTTER_PERIOD] + 1;
	}

	for (unsigned int led = 0; led < CORE_LIGHTS; led++) {
		bool its_turn = !(regs[CORE_CONTROL] & CORE_CYCLE) || led == charge->turn;

		charge->lit[led] = 0;
		if (its_turn && (regs[CORE_CONTROL] & CORE_LIGHT(led)))
			charge->lit[led] = min(regs[CORE_LIGHT_END + led], period) -
					   regs[CORE_FIRST];
	}
}

/* Let the present line end, and start the next. */
void sim_core_next_line(struct sim_core *core)
{
	const u32 *regs = core->in_force;

	core->now = core->line_end;
	core->storing = core->exposing;
	core->stored = core->gathering;

	if (core->exposing && (regs[CORE_CONTROL] & CORE_CYCLE) &&
	    core->gathering.turn < CORE_LIGHTS - 1)
		core->gathering.turn++;
	else
		sim_core_start_row(core);

	if (!(regs[CORE_CONTROL] & CORE_RUN)) {
		core->storing = false;
		core->line_end++;
	} else if (core->exposing) {
		sim_core_expose(core);
		core->line_end += regs[CORE_PERIOD] ?: BIT(24);
	} else {
		core->line_end += regs[CORE_SHORTEST] ?: BIT(24);
	}
}
