/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_REPORT_H
#define AFE_SANE_REPORT_H

#include <sane/sane.h>

#include "afe-util.h"

extern const char * const report_advice[AFE_NUM_ADVICE];

void say(const char *format, ...) AFE_PRINTF(1, 2);
void say_lines(const char *text);
void report_warning(void *user, const char *text);
SANE_Status error_status(enum afe_error error);
SANE_Status report(struct afe *afe);

#endif
