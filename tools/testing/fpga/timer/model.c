// SPDX-License-Identifier: GPL-2.0
/*
 * Runs the virtual board's model of the line timer under the events on standard
 * input, each a line of "period name number number". It prints a line of numbers
 * for each pixel period up to the last event, which test_timer_model.py names.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "timer.h"

static struct sim_core core;
static u64 line_start;
static bool starts_line;
static u32 answer;

static void end_period(void)
{
	const struct sim_charge *charge = &core.stored;
	u64 place = core.now - line_start;

	printf("%d %u %d %d %u %d %u %u %u %u\n", starts_line, core.steps, core.halted,
	       core.storing && place >= core.in_force[CORE_FIRST] &&
	       place < core.in_force[CORE_LAST], answer, charge->row || charge->turn,
	       charge->since_shutter, charge->lit[0], charge->lit[1], charge->lit[2]);

	answer = 0;
	starts_line = false;
	if (++core.now < core.line_end)
		return;

	sim_core_next_line(&core);
	line_start = core.now;
	starts_line = core.in_force[CORE_CONTROL] & CORE_RUN;
}

int main(int argc, char **argv)
{
	unsigned int period, first, second;
	char name[16];

	if (argc != 4)
		return 2;
	sim_core_init(&core, atoi(argv[1]), atoi(argv[2]), atoi(argv[3]));

	while (scanf("%u %15s %u %u", &period, name, &first, &second) == 4) {
		while (core.now < period)
			end_period();

		if (!strcmp(name, "write"))
			sim_core_write(&core, first / sizeof(u32), second);
		else if (!strcmp(name, "read"))
			answer = sim_core_read(&core, first / sizeof(u32));
		else if (!strcmp(name, "enable"))
			sim_core_enable(&core, first);
		else if (!strcmp(name, "trigger"))
			sim_core_trigger(&core, first);
		else if (!strcmp(name, "overrun"))
			sim_core_overrun(&core);
	}

	return 0;
}
