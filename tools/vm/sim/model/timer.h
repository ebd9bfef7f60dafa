/* SPDX-License-Identifier: GPL-2.0 */
/* The line timer of the FPGA core wm8199_scanner, a line at a time. */

#ifndef SIM_MODEL_TIMER_H
#define SIM_MODEL_TIMER_H

#include <linux/bits.h>
#include <linux/types.h>

/* In words, from Documentation/iio/wm8199/timer-core.rst */
enum sim_core_reg {
	CORE_ID,
	CORE_LAYOUT,
	CORE_TRIGGERS,
	CORE_MISSED,
	CORE_HOLD,
	CORE_CONTROL,
	CORE_INVERT,
	CORE_FIRST,
	CORE_LEAD,
	CORE_LAST,
	CORE_SHORTEST,
	CORE_PERIOD,
	CORE_SHUTTER_FIRST,
	CORE_SHUTTER_PERIOD,
	CORE_LIGHT_END,
	CORE_STEP_LIMIT = 24,
	CORE_TRIGGER_SKIP,
	CORE_STEP_SKIP,
	CORE_REVISION = 28,
	CORE_STEPS,
	CORE_STOPPED,
	CORE_GAPLESS,
	CORE_WORDS
};

#define CORE_RUN		BIT(0)
#define CORE_EXTERNAL		BIT(1)
#define CORE_STEP		BIT(2)
#define CORE_CYCLE		BIT(3)
#define CORE_LIGHT(n)		BIT(4 + (n))
#define CORE_LIGHTS		3
#define CORE_INVERT_TRIGGER	BIT(11)

/* What a line exposes the sensor to. Times are pixel periods. */
struct sim_charge {
	/* Of the stream, and the line's place in it */
	u64 row;
	unsigned int turn;
	/* From the last pulse on pulse0 to the end of the line */
	u32 since_shutter;
	u32 lit[CORE_LIGHTS];
};

struct sim_core {
	/* How it was built */
	u32 revision;
	u32 layout;

	u32 written[CORE_WORDS];
	u32 in_force[CORE_WORDS];
	u32 triggers;
	u32 missed;
	u32 gapless;
	u32 steps;

	/* The pixel period in which events happen, and the first of the next line */
	u64 now;
	u64 line_end;

	bool enabled;
	bool halted;
	u64 rows;
	u64 steps_left;
	u16 rows_to_skip;
	bool trigger_level;
	u32 edges_to_skip;
	bool pending;
	bool has_gap;

	/* The present line gathers @gathering if it exposes, and stores @stored if it stores. */
	bool exposing;
	bool storing;
	struct sim_charge gathering;
	struct sim_charge stored;
};

void sim_core_init(struct sim_core *core, u32 revision, u32 ratio, u32 slots);
u32 sim_core_read(const struct sim_core *core, unsigned int reg);
void sim_core_write(struct sim_core *core, unsigned int reg, u32 value);
u32 sim_core_next_control(const struct sim_core *core);
bool sim_core_is_armed(const struct sim_core *core);

void sim_core_enable(struct sim_core *core, bool level);
void sim_core_trigger(struct sim_core *core, bool level);
void sim_core_overrun(struct sim_core *core);
void sim_core_next_line(struct sim_core *core);

#endif
