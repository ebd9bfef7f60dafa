// SPDX-License-Identifier: GPL-2.0
/*
 * Plays edges to the chip model's pins. The arguments are the part and its
 * registers 1 and 8. Each line of input is "PICOSECONDS SIGNAL LEVEL". It prints
 * "zero PICOSECONDS" for each time 0, and then each violation.
 */

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include "timing.h"

int main(int argc, char **argv)
{
	struct sim_edges edges = { };
	unsigned int signal, level;
	struct sim_chip chip;
	long long ps;

	if (argc != 4 || !sim_part_find(argv[1]))
		errx(2, "usage: edges PART REGISTER1 REGISTER8");

	sim_chip_init(&chip, sim_part_find(argv[1]));
	chip.regs[1] = atoi(argv[2]);
	chip.regs[8] = atoi(argv[3]);

	while (scanf("%lld %u %u", &ps, &signal, &level) == 3)
		if (sim_timing_edge(&chip, &edges, signal, level, ps))
			printf("zero %lld\n", ps);

	for (unsigned int i = 0; i < chip.num_violations; i++)
		puts(chip.violations[i].rule);

	return 0;
}
