/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_DRIVE_H
#define AFE_DRIVE_H

#include <pthread.h>

#include "device/stream.h"

/* A scan's stream, between the start and the stop of its lamp and motor */
struct drive {
	struct stream *stream;
	/* The settings that should last until the stream ends, or NULL */
	const struct snapshot *settings;
	struct afe_motion motion;
	struct ticker *watcher;

	/* Whoever uses the stream or its device holds this, until drive_stop(). */
	pthread_mutex_t lock;
	/* Once the stream has ended: which of @settings had changed, and the stop's result */
	char changed[AFE_WORD_SIZE];
	int result;
};

int drive_start(struct drive *drive, struct stream *stream, const struct stream_plan *plan,
		const struct snapshot *settings);
int drive_stop(struct drive *drive, bool complete);

#endif
