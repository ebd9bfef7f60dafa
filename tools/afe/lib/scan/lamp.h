/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LAMP_H
#define AFE_LAMP_H

#include "calfile/calfile.h"

/* The LED that a scan keeps lit */
struct lamp {
	struct afe *afe;
	struct afe_lamp wanted;
	/* The LED's brightness file, which carries the locks, or -1 if the scan has no lamp */
	int fd;
	/* The brightness before the first of the scans that share the LED */
	int brightness_before;
	double checked_s;
};

int lamp_hold(struct lamp *lamp, const struct afe_lamp *recorded);
bool lamp_has_changed(struct lamp *lamp, bool at_once);
void lamp_release(struct lamp *lamp, char faults[AFE_ENDING_SIZE]);

#endif
