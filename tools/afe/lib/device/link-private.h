/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LINK_PRIVATE_H
#define AFE_LINK_PRIVATE_H

#include "base/worker.h"
#include "device/libiio.h"
#include "device/link.h"

/* iiod reports a time-out of the source this much late at most. */
#define MARGIN_S	1.0
/* The longest time for which link_read() waits */
#define POLL_S		0.1

struct link {
	struct afe *afe;
	/* The URI that the user gave, or else "local:" */
	char *uri;
	bool remote;
	/* iiod has gone or did not answer, so every further call fails at once. */
	bool broken;
	/* The control thread has the heartbeat, and makes iiod's calls for attributes. */
	struct worker *control;
	/* The transfer thread waits for a stream from iiod. */
	struct worker *transfer;
	/* The heartbeat writes @beat to @beat_attr. */
	struct libiio_attr beat_attr;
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

	/* The stream's descriptor: the device node, or the socket to iiod, or else -1 */
	int stream_fd;
	struct libiio_stream stream;
	/* The time-out that iiod was last given, and when */
	double timeout_s;
	double renewed_s;
	/* Whether the transfer thread has a refill, and the time spent waiting for that refill */
	bool reading;
	double waited_s;

	/* The arguments and the result of a call for an attribute */
	struct libiio_attr attr;
	char text[1024];
};

/* link.c */
int link_add_thread(struct link *link, struct worker **worker);
bool link_await(struct link *link, struct worker *worker, ssize_t *result);
ssize_t link_call(struct link *link, struct worker *worker, ssize_t (*job)(void *data));
int link_set_timeout(struct link *link, double timeout_s);

/* local.c */
int local_start(struct link *link, unsigned int input_mask, size_t scans);
ssize_t local_read(struct link *link, void *dst, size_t size, int cancel_fd);
void local_stop(struct link *link);

#endif
