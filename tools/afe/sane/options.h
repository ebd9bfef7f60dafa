/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_OPTIONS_H
#define AFE_SANE_OPTIONS_H

#include <sane/sane.h>

#include "config.h"

#define MM_PER_INCH	25.4
#define NO_FILTER	"None"

enum option {
	OPT_COUNT,
	OPT_MODE_GROUP,
	OPT_MODE,
	OPT_FILTER,
	OPT_SOURCE,
	OPT_DEPTH,
	OPT_RESOLUTION,
	OPT_PREVIEW,
	OPT_GEOMETRY_GROUP,
	OPT_TL_X,
	OPT_TL_Y,
	OPT_BR_X,
	OPT_BR_Y,
	OPT_ENHANCEMENT_GROUP,
	OPT_GAMMA,
	OPT_THRESHOLD,
	OPT_GAIN,
	OPT_OFFSET,
	OPT_TIMER_GROUP,
	OPT_EXPOSURE,
	/* In the order of the inputs */
	OPT_RED_EXPOSURE,
	OPT_GREEN_EXPOSURE,
	OPT_BLUE_EXPOSURE,
	OPT_LINE_RATE,
	OPT_TRIGGER,
	NUM_OPTIONS
};

struct options {
	const struct place *place;
	struct afe_info info;
	struct afe_offer offer;

	SANE_Option_Descriptor descriptors[NUM_OPTIONS];
	/*
	 * For a string this is its index in the list. A level, an exposure and the line rate
	 * are negative until the application sets them. They never show the device's own value,
	 * which the application would save, and set again when the device has another.
	 */
	SANE_Word values[NUM_OPTIONS];
	/*
	 * The line rate that the application or afe.conf has asked for, or -1. The option shows
	 * the nearest rate that is possible, but any other than the motor's would stretch the
	 * picture. So @rate_hz stays, for a later option to allow or for the scan to refuse.
	 */
	double rate_hz;

	SANE_String_Const modes[4];
	SANE_String_Const filters[5];
	SANE_String_Const sources[2];
	SANE_Word resolutions[1 + AFE_MAX_BIN];
	SANE_Range ranges[NUM_OPTIONS];
	/* The least value of a range, apart from the -1 that leaves the option unset */
	SANE_Word least[NUM_OPTIONS];
};

/* The scan that the options add up to, and what becomes of its rows */
struct job {
	struct afe_scan_request request;
	struct afe_encoding encoding;
	SANE_Parameters parameters;
};

int options_init(struct options *options, struct afe *afe, const struct place *place,
		 struct afe_device *dev);
SANE_Status options_get(const struct options *options, enum option option, void *value);
SANE_Status options_set(struct options *options, enum option option, void *value, SANE_Int *info);
bool options_is(const struct options *options, enum option option, const char *value);
int options_filter(const struct options *options);
int options_input(const struct options *options);

/* job.c */
struct job options_job(const struct options *options);

#endif
