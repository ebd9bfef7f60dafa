/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PROGRAM_H
#define AFE_PROGRAM_H

#include "afe-util.h"

/* A function of the tools that fails says why, and returns -1. */
#define fail(...)	(say(__VA_ARGS__), -1)

enum status {
	STATUS_OK,
	STATUS_FAILED,
	STATUS_USAGE,
	STATUS_LOST,
	STATUS_SHORT,
	STATUS_WRONG,
};

void fill_standard_fds(void);
struct afe *program_start(struct afe_callbacks *callbacks, bool quiet);
void catch_signals(void);
enum status program_end(enum status status);

void show(const char *format, ...) AFE_PRINTF(1, 2);
void say(const char *format, ...) AFE_PRINTF(1, 2);

#endif
