/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PREPARE_H
#define AFE_PREPARE_H

#include "afe-scan.h"
#include "scan/track.h"

/* The caller fills in the first part. */
struct preparation {
	struct afe_device *dev;
	const struct afe_scan_request *request;
	const struct layout *layout;

	/* Of the inputs in use, as the chip took them */
	struct snapshot taken;
};

int apply_levels(struct afe_device *dev, const struct layout *layout,
		 const struct afe_level *levels, unsigned int count);
int prepare(struct preparation *prep, const struct calibration *cal);
int settle(struct preparation *prep, bool lamp);
/* black.c */
int black_restore(struct tracker *tracker, struct preparation *prep);

#endif
