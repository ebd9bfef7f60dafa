/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_COMMAND_H
#define AFE_COMMAND_H

#include <sys/types.h>

#include "base/handle.h"

/* A scan's command for lamp and motor. The caller fills in the first part. */
struct scan_command {
	struct afe *afe;
	/* NULL if the scan has none */
	const char *text;
	const char *device;
	/* The lines that the scan takes from the sensor, or 0 if it is endless */
	unsigned long long lines;
	double line_rate_hz;
	/* The sensor's lines for each pixel of travel */
	unsigned int average;

	/* The process that runs "stop" if this one dies, or 0, and the pipe that it reads */
	pid_t standby;
	int standby_fd;
	/* The start has found no paper. That failure adds no line to @why. */
	bool no_paper;
};

/* A failure adds a line to @why. The stop must follow even a start that failed. */
int scan_command_start(struct scan_command *command, char why[AFE_ENDING_SIZE]);
int scan_command_stop(struct scan_command *command, long long steps, char why[AFE_ENDING_SIZE]);

#endif
