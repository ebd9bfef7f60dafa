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
	/* The control thread has the heartbeat, and makes iiod's calls for attributes. */
	struct worker *control;
	/* The transfer thread makes the calls for a buffer that has no descriptor. */
	struct worker *transfer;
	/* The heartbeat writes @beat to the timer's @beat_attr. */
	const char *beat_attr;
	const char *beat;
	/* The link's owner and its threads. The last of them frees it. */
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
	/* What holds the stream: @fd, or the socket to iiod, or else -1 */
	int stream_fd;
	double timeout_s;
	double renewed_s;

	/* The arguments and results of a call */
	struct iio_device *owner;
	struct iio_channel *channel;
	const char *attr;
	bool debug;
	char text[1024];
	size_t scans;
	/* Whether the transfer thread has a refill, and the time spent waiting for that refill */
	bool reading;
	double waited_s;
};

int link_add_thread(struct link *link, struct worker **worker);
ssize_t link_call(struct link *link, struct worker *worker, ssize_t (*job)(void *data));
int link_set_timeout(struct link *link, double timeout_s);
int find_label(struct link *link, struct afe_input *input);

#endif
