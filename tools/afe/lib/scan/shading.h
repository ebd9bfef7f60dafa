/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SHADING_H
#define AFE_SHADING_H

#include "track.h"

struct shading {
	unsigned int samples;
	struct tracker tracker;
	/* Codes are multiplied by this, so that black can move by less than one. */
	uint16_t scale;
	/* The terms reach so many times white, for a lamp that grows brighter. */
	unsigned int headroom;
	struct shading_line *line;
	struct shading_block *blocks;
	bool *dead;
	struct shading_repair *repairs;
	unsigned int num_repairs;
	uint16_t *out;
};

int shading_init(struct shading *shading, const struct calibration *cal, const char *name,
		 const struct afe_device *dev, const struct afe_geometry *line,
		 const struct layout *layout);
const uint16_t *shading_correct(struct shading *shading, const uint16_t *row);
void shading_free(struct shading *shading);

#endif
