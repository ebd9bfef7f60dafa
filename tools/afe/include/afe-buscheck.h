/* SPDX-License-Identifier: GPL-2.0 */
/* A check of the bus from the chip to memory */
#ifndef AFE_BUSCHECK_H
#define AFE_BUSCHECK_H

#include "afe-device.h"

struct afe_bus_request {
	struct afe_setup setup;
	/* Look at the masked pixels, and leave the lamp alone. */
	bool masked;
};

struct afe_bus_report {
	bool sound;
	/* The verdict, in whole lines */
	char text[2048];
};

/* Blocks. A wrong bus is no failure. The settings are put back whatever happens. */
int afe_check_bus(struct afe_device *dev, const struct afe_bus_request *request,
		  struct afe_bus_report *report);

#endif
