/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_READER_H
#define AFE_SANE_READER_H

#include <pthread.h>
#include <stdatomic.h>

#include "options.h"
#include "report.h"
#include "spool.h"

/* The scans of one SANE handle. The caller fills in the first part. */
struct reader {
	struct afe *afe;
	struct afe_address address;
	/* As afe_device_node() gave it */
	const char *node;

	struct spool spool;
	bool non_blocking;
	/* There is a thread to join. */
	bool started;
	pthread_t thread;
	/* The process whose thread has yet to stop the motor and give up the device, or 0 */
	atomic_int capturing;

	/* While there is a thread, all below is its own. */
	struct job job;
	struct afe_device *dev;
	struct afe_scan *scan;
	struct afe_encoder *encoder;
	uint8_t *buffer;
	size_t size;
	/* How the last scan ended */
	SANE_Status status;
};

int reader_init(struct reader *reader);
SANE_Status reader_start(struct reader *reader, const struct options *options);
bool reader_is_busy(const struct reader *reader);
SANE_Status reader_read(struct reader *reader, SANE_Byte *data, SANE_Int size, SANE_Int *length);
void reader_cancel(struct reader *reader);
void reader_abandon(struct reader *reader);
void reader_free(struct reader *reader);

#endif
