/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LINK_PRIVATE_H
#define AFE_LINK_PRIVATE_H

#include <iio.h>

#include "base/worker.h"
#include "device/link.h"

/* iiod reports a time-out of the source this much late at most. */
#define MARGIN_S	1.0

struct link {
	struct afe *afe;
	/* As the user gave it, or NULL */
	char *uri;
	bool remote;
	/* iiod has gone or did not answer, so every further call fails at once. */
	bool broken;
	/* Makes the calls to iiod, or is NULL */
	struct worker *worker;
	/* Reads the stream beside those calls, and beside the work on its lines */
	struct worker *reader;
	/* Writes @beat to the timer's @beat_attr, or is NULL */
	struct ticker *heartbeat;
	const char *beat_attr;
	const char *beat;
	/* The threads that still use the link; the last one frees it. */
	atomic_uint users;
	/* How long an answer may take without a stream, and how long it may now */
	double idle_wait_s;
	double wait_s;

	struct iio_context *context;
	struct iio_device *iio;
	/* Its line timer, or NULL */
	struct iio_device *timer;
	struct iio_channel *channels[AFE_MAX_INPUTS];
	unsigned int num_channels;
	bool other_endian;

	struct iio_buffer *buffer;
	/* The buffer's descriptor, or a negative number if libiio does not give one */
	int fd;
	double timeout_s;
	double renewed_s;

	/* The arguments and results of a call */
	struct iio_device *owner;
	struct iio_channel *channel;
	const char *attr;
	bool debug;
	char text[1024];
	size_t scans;
	void *dst;
	size_t size;
	/* The reader has a job. */
	bool reading;
	/* What it has got so far */
	atomic_size_t ahead;
};

ssize_t link_call(struct link *link, ssize_t (*job)(void *data));
int link_set_timeout(struct link *link, double timeout_s);
int find_label(struct link *link, struct afe_input *input);

#endif
