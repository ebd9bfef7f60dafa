/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SHADING_H
#define AFE_SHADING_H

#include "scan/stage.h"
#include "scan/watch.h"

struct shading {
	struct stage stage;
	/* The row's place in a whole line */
	unsigned int start;
	unsigned int samples;
	/* The scan goes on although black has left the ADC's range. */
	bool live;
	struct tracker tracker;
	struct watch watch;
	/* Codes are multiplied by this, so that black can move by less than one. */
	uint16_t scale;
	/* The terms reach so many times white, for a lamp that grows brighter. */
	unsigned int headroom;
	/* What dark and white become */
	uint16_t black;
	uint16_t white;
	struct shading_line *line;
	struct shading_block *blocks;
	bool *dead;
	struct shading_repair *repairs;
	unsigned int num_repairs;
	/* The last row, as it came from the ADC and corrected */
	const uint16_t *codes;
	uint16_t *out;
};

struct shading *shading_add(struct pipeline *pipeline, const struct calibration *cal,
			    const struct afe_device *dev, const struct afe_geometry *line,
			    const struct layout *layout, bool live);
const uint16_t *shading_correct(struct shading *shading, const uint16_t *line);

/* clips.c */
int clips_add(struct pipeline *pipeline, const struct shading *shading,
	      const struct layout *layout, unsigned int adc_bits);

/* levels.c */
void choose_levels(struct afe_format *format, const struct afe_scan_request *request,
		   const struct calibration *cal);

#endif
