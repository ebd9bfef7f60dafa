/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PREPARE_H
#define AFE_PREPARE_H

#include "settings.h"

/* The caller fills in the first part. */
struct preparation {
	struct afe_device *dev;
	const struct afe_scan_request *request;
	const struct layout *layout;

	/* Of all inputs, before this scan */
	struct afe_settings found;
	/* Of the inputs in use, as the chip took them */
	struct snapshot taken;
};

int prepare(struct preparation *prep, const struct afe_settings *calibrated);
void prepare_undo(struct preparation *prep);

#endif
