/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_WATCH_H
#define AFE_WATCH_H

#include "scan/track.h"

struct watch {
	struct afe *afe;
	/* For each sample of a row, in ADC codes. A dead pixel has zeros. */
	struct watch_level {
		float dark;
		float per_code;
	} *levels;
	unsigned int samples;
	/* The largest distance from dark to white */
	float widest;
	/* The samples of the next row to look at */
	unsigned int first;
	unsigned int step;

	/* Of all that were looked at */
	unsigned long long count;
	unsigned long long too_bright;
	double sum;
	bool saw_peak;
};

int watch_init(struct watch *watch, struct pool *pool, const struct calibration *cal,
	       const struct afe_device *dev, const struct layout *layout);
void watch_row(struct watch *watch, const struct tracker *tracker, const uint16_t *row);
void watch_warn(struct watch *watch);

#endif
