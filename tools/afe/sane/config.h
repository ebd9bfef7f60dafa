/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_CONFIG_H
#define AFE_SANE_CONFIG_H

#include "afe-scan.h"
#include "afe-util.h"

/* A SANE_Fixed ends at 32768. */
#define MAX_FIXED	32767
#define MAX_PLACES	16
#define VALUE_SIZE	1024
#define LOCAL_URI	"local:"

/* What afe.conf says of the scanners at one URI. A text that was not given is empty. */
struct place {
	char uri[VALUE_SIZE];
	char device[VALUE_SIZE];
	char calibration[VALUE_SIZE];
	char scan_command[VALUE_SIZE];
	bool set_row_distance;
	double row_distance;
	bool find_row_distance;
	bool mirror;
	/* The source is a sheet feeder, and no flatbed. */
	bool adf;
	double timeout_s;
	/* The sensor's own, in dots per inch */
	double resolution;
	/* 0 if it was not given */
	double length_mm;
	double skip;
	/* Negative if it was not given */
	double line_rate_hz;
};

struct config {
	struct place places[MAX_PLACES];
	unsigned int count;
};

int config_load(struct config *config, struct afe *afe);
struct afe_address place_address(const struct place *place);

#endif
