// SPDX-License-Identifier: GPL-2.0
/* The bytes of a stream: from libiio's buffer, or from its descriptor. */

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "device/link-private.h"

/* The longest that a read from a descriptor waits */
#define POLL_S		0.1
/* After a cancel, a read has this long to finish. */
#define READ_GRACE_S	0.1
/* The time-out is set again before a read if it is older than this. */
#define RENEW_S		0.25
/* A board that is short of memory is asked for smaller reads, down to this. */
#define MIN_SCANS	(32 * 1024)
/* No ring holds more. The driver gives a greater number once its device has gone. */
#define MAX_SCANS	(128 * 1024 * 1024)

static ssize_t do_start(void *data)
{
	struct link *link = data;

	link->buffer = iio_device_create_buffer(link->iio, link->scans, false);

	return link->buffer ? 0 : -errno;
}

static ssize_t do_refill(void *data)
{
	struct link *link = data;
	ssize_t len = iio_buffer_refill(link->buffer);

	if (len > 0)
		link->ahead = len;

	return len;
}

/*
 * iio_buffer_refill() throws away what it has read when an error follows, even
 * if it does not block. Its descriptor never blocks.
 */
static ssize_t do_read(void *data)
{
	struct link *link = data;
	ssize_t len;

	wait_for(link->fd, POLLIN, link->afe->cancel_fd, POLL_S);
	len = read(link->fd, link->dst, link->size);
	if (len < 0)
		return errno == EAGAIN || errno == EINTR ? 0 : -errno;

	return len;
}

static ssize_t do_read_ahead(void *data)
{
	struct link *link = data;
	ssize_t len = do_read(link);

	if (len > 0)
		link->ahead = len;

	return len;
}

static ssize_t do_count_scans(void *data)
{
	struct link *link = data;
	long long scans;
	int ret = iio_device_buffer_attr_read_longlong(link->iio, "data_available", &scans);

	if (ret)
		return ret;

	return scans >= 0 && scans <= MAX_SCANS ? scans : -ERANGE;
}

static ssize_t do_stop(void *data)
{
	struct link *link = data;

	if (link->buffer)
		iio_buffer_destroy(link->buffer);
	link->buffer = NULL;

	return 0;
}

/* A read waits for so many @scans. A @timeout_s of 0 leaves the time-out as it is. */
int link_start(struct link *link, unsigned int input_mask, size_t scans, double timeout_s)
{
	int ret;

	if (timeout_s)
		link_set_timeout(link, timeout_s);
	if (link->broken)
		return -EPIPE;

	for (unsigned int i = 0; i < link->num_channels; i++) {
		if (input_mask & (1U << i))
			iio_channel_enable(link->channels[i]);
		else
			iio_channel_disable(link->channels[i]);
	}

	link->scans = scans;
	while ((ret = link_call(link, do_start)) == -ENOMEM && link->scans / 2 >= MIN_SCANS)
		link->scans /= 2;
	if (ret)
		return ret;

	/* The compatibility layer of libiio 1.0 gives no descriptor either. */
	link->fd = link->remote ? -1 : iio_buffer_get_poll_fd(link->buffer);
	/* Another client may have reset the time-out during the start, so renew it. */
	link->renewed_s = 0;
	if (timeout_s)
		link->wait_s = timeout_s + MARGIN_S;

	return 0;
}

/* Each read then gives all the scans of link_start() or none, and drops what it cannot fill. */
bool link_reads_whole_buffers(const struct link *link)
{
	return link->fd < 0;
}

/* Return whether the read has ended in time. */
static bool wait_for_read(struct link *link, int cancel_fd, double seconds, ssize_t *len)
{
	if (!worker_wait(link->reader, cancel_fd, seconds, len))
		return false;

	link->reading = false;
	link->ahead = 0;

	return true;
}

static ssize_t finish_read(struct link *link)
{
	ssize_t len = 0;

	wait_for_read(link, -1, INFINITY, &len);

	return len;
}

/* Unlike the other calls a refill can be ended, which leaves the link fit for tidying up. */
static void cancel_refill(struct link *link)
{
	ssize_t len;

	iio_buffer_cancel(link->buffer);
	link->broken |= !wait_for_read(link, -1, link->idle_wait_s, &len);
	link->reading = false;
}

void link_stop(struct link *link)
{
	ssize_t len;

	if (link->reading && !link_reads_whole_buffers(link))
		finish_read(link);
	else if (link->reading && !wait_for_read(link, -1, READ_GRACE_S, &len))
		cancel_refill(link);

	link->wait_s = link->idle_wait_s;
	if (!link->broken && link->buffer)
		link_call(link, do_stop);
}

static void start_refill(struct link *link)
{
	/* iiod has one time-out for all its clients, and each one that connects resets it. */
	if (link->remote && afe_now_s() - link->renewed_s > RENEW_S)
		link_set_timeout(link, link->timeout_s);

	link->reading = !link->broken;
	if (link->reading)
		worker_submit(link->reader, do_refill);
}

static ssize_t finish_refill(struct link *link)
{
	ssize_t len;

	if (wait_for_read(link, link->afe->cancel_fd, link->wait_s, &len))
		return len;
	if (afe_cancelled(link->afe) && wait_for_read(link, -1, READ_GRACE_S, &len))
		return len;

	cancel_refill(link);
	if (afe_cancelled(link->afe))
		return 0;

	/* A sound iiod would have reported the time-out itself. */
	link->broken |= link->remote;

	return -ETIMEDOUT;
}

static ssize_t read_buffer(struct link *link, void *dst, size_t size)
{
	ssize_t len;

	if (!link->reading)
		start_refill(link);
	if (link->broken)
		return -EPIPE;

	len = finish_refill(link);
	if (len <= 0)
		return len;
	/* iiod sends each client the channels of all. */
	if (iio_buffer_step(link->buffer) != iio_device_get_sample_size(link->iio))
		return -EBUSY;
	if ((size_t)len > size)
		return -EMSGSIZE;

	if (link->other_endian)
		swab(iio_buffer_start(link->buffer), dst, len);
	else
		memcpy(dst, iio_buffer_start(link->buffer), len);

	return len;
}

/* Start on the next link_read(). If it reads from a descriptor, it must have these arguments. */
void link_read_ahead(struct link *link, void *dst, size_t size)
{
	if (link_reads_whole_buffers(link)) {
		start_refill(link);
		return;
	}

	link->dst = dst;
	link->size = size;
	link->reading = true;
	worker_submit(link->reader, do_read_ahead);
}

/* Return the bytes that link_read() could give without a wait, at least. */
unsigned long long link_unread_bytes(struct link *link, size_t scan_bytes)
{
	/* This is first, so that a read in between makes the sum too low and not too high. */
	unsigned long long ahead = link->ahead;
	ssize_t scans = link_call(link, do_count_scans);

	return scans > 0 ? ahead + (unsigned long long)scans * scan_bytes : ahead;
}

/* Return the bytes read, which may be none after a short wait or a cancel. */
ssize_t link_read(struct link *link, void *dst, size_t size)
{
	ssize_t len;

	if (link_reads_whole_buffers(link))
		return read_buffer(link, dst, size);

	/* An empty read-ahead may be stale, so read again. */
	len = link->reading ? finish_read(link) : 0;
	if (len)
		return len;

	link->dst = dst;
	link->size = size;

	return do_read(link);
}
