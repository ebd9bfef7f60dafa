// SPDX-License-Identifier: GPL-2.0
/* From the library's failures to SANE's. */

#include <stdarg.h>
#include <string.h>

#include "report.h"

const char * const report_advice[AFE_NUM_ADVICE] = {
	[AFE_CHOOSE_INPUT] = "; try the mode Gray",
	[AFE_CHECK_BUS] = "; afe-calibrate can check the bus",
};

/* Print a line. */
void say(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	flockfile(stderr);
	fputs("[afe] ", stderr);
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
	funlockfile(stderr);
	va_end(args);
}

void report_warning(void *user, const char *text)
{
	say("warning: %s", text);
}

void say_lines(const char *text)
{
	while (*text) {
		int len = strcspn(text, "\n");

		say("%.*s", len, text);
		text += len + !!text[len];
	}
}

SANE_Status error_status(enum afe_error error)
{
	switch (error) {
	case AFE_NO_MEMORY:
		return SANE_STATUS_NO_MEM;
	case AFE_DENIED:
		return SANE_STATUS_ACCESS_DENIED;
	case AFE_BUSY:
		return SANE_STATUS_DEVICE_BUSY;
	case AFE_INVALID:
		return SANE_STATUS_INVAL;
	case AFE_NO_PAPER:
		return SANE_STATUS_NO_DOCS;
	default:
		return SANE_STATUS_IO_ERROR;
	}
}

/* Return the status for a failure. A status names no cause, so print the message too. */
SANE_Status report(struct afe *afe)
{
	SANE_Status status = error_status(afe_error(afe));

	say_lines(afe_message(afe));
	afe_clear_error(afe);

	return status;
}
