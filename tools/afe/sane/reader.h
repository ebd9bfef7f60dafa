/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_READER_H
#define AFE_SANE_READER_H

#include "options.h"
#include "report.h"

/* The scans of one SANE handle. The caller fills in the first part. */
struct reader {
	struct afe *afe;
	struct afe_address address;
	/* As afe_device_node() gave it */
	const char *node;
	/* How the last scan ended */
	SANE_Status status;
	/* A copy of the scan's ready descriptor, whose number lasts from scan to scan, or -1 */
	int select_fd;

	struct job job;
	/* NULL between scans */
	struct afe_scan *scan;
	bool non_blocking;
	/* The bytes of the scan's oldest row that the application has read */
	size_t offset;
};

SANE_Status reader_start(struct reader *reader, const struct options *options);
bool reader_is_busy(const struct reader *reader);
SANE_Status reader_read(struct reader *reader, SANE_Byte *data, SANE_Int size, SANE_Int *length);
void reader_abandon(struct reader *reader);
void reader_forked(struct reader *reader);
void reader_free(struct reader *reader);

#endif
