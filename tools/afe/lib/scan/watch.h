/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_WATCH_H
#define AFE_WATCH_H

#include "scan/track.h"

struct watch {
	const struct tracker *tracker;
	/* For each sample of a row, in ADC codes. A dead pixel has zeros. */
	struct watch_level {
		float dark;
		float per_code;
	} *levels;
	/* The largest distance from dark to white */
	float widest;
	/* The calibration has measured a white. */
	bool has_white;
	/* A corrected sample above this value proves that there is light. */
	uint16_t lit_value;
	/* Every @step'th sample of the scan's area is looked at, in the next row from @phase on. */
	unsigned int step;
	unsigned int phase;

	unsigned long long lines;
	bool saw_light;
	/* The samples that were looked at, and those of them that were wrong in each way */
	unsigned long long count;
	unsigned long long too_dark;
	unsigned long long clipped_early;
	/* For each color */
	unsigned long long too_bright[3];
	/* In codes above dark: the samples' sum, their highest, and the squares of those below 0 */
	double sum;
	float peak;
	double squares_below;
};

int watch_init(struct watch *watch, const struct tracker *tracker, const struct calibration *cal,
	       const struct afe_device *dev);
void watch_row(struct watch *watch, const uint16_t *codes, const uint16_t *corrected);
void watch_judge(const struct watch *watch);

#endif
