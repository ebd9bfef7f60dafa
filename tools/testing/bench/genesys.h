/* SPDX-License-Identifier: GPL-2.0 */
#ifndef BENCH_GENESYS_H
#define BENCH_GENESYS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The work that is asked of SANE's genesys backend, on lines of 16-bit color */
struct genesys_path {
	unsigned int width;
	/* A level for each sample */
	const uint16_t *dark;
	const uint16_t *white;
	const uint16_t *(*next_line)(void);
	unsigned int distance;
	unsigned int scaled_width;
	bool eight_bits;
};

void *genesys_new(const struct genesys_path *path);
void genesys_next_row(void *pipeline, void *row);

#endif
