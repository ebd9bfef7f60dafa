// SPDX-License-Identifier: GPL-2.0
/*
 * The bytes of a stream. iiod sends refills of a fixed size, which the transfer
 * thread waits for. local.c has the stream of a device on this machine.
 *
 * No refill is ever canceled in libiio, because version 1.0 first waits for the refill
 * to finish. device_cancel_stream() has the driver end the refill instead.
 */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "device/link-private.h"

/* The time-out is set again if it is older than this. */
#define RENEW_S		0.25
/* A board that is short of memory is asked for smaller reads, down to this. */
#define MIN_SCANS	(32 * 1024)
/*
 * iiod's time-out in a triggered stream: 11 days, which is about the longest that libiio takes.
 * For a client of libiio 0.x, iiod 1.0 begins to wait for a line before the client asks.
 */
#define TRIGGER_WAIT_S	1e6

static ssize_t do_start(void *data)
{
	struct link *link = data;

	return libiio_start(&link->stream);
}

static ssize_t do_refill(void *data)
{
	struct link *link = data;

	return libiio_refill(&link->stream);
}

static ssize_t do_stop(void *data)
{
	struct link *link = data;

	libiio_stop(&link->stream);

	return 0;
}

/* libiio does not tell a stream's socket, but that gets the lowest descriptor that is free. */
static int lowest_free_fd(const struct link *link)
{
	int fd = fcntl(link->afe->cancel_fd, F_DUPFD_CLOEXEC, 0);

	close(fd);

	return fd;
}

static bool is_network_socket(int fd)
{
	struct sockaddr peer;

	return !getpeername(fd, &peer, &(socklen_t) { sizeof(peer) }) && peer.sa_family != AF_UNIX;
}

static int remote_start(struct link *link, unsigned int input_mask, size_t scans)
{
	struct libiio_stream *stream = &link->stream;
	int next_fd, ret;

	if (link->broken)
		return -EPIPE;
	/* An earlier stream is still open if its last refill has not ended. */
	if (link->reading)
		return -EBUSY;
	if (link_add_thread(link, &link->transfer))
		return -EAGAIN;

	*stream = (struct libiio_stream) { link->iio, .scans = scans };
	for (unsigned int i = 0; i < link->num_channels; i++)
		if (input_mask & (1U << i))
			stream->channels[stream->num_channels++] = link->channels[i];

	/* A serial port has one connection, which libiio 1.0 cannot share with the heartbeat. */
	next_fd = lowest_free_fd(link);
	ret = link_call(link, link_baud(link) ? link->control : link->transfer, do_start);
	if (!ret && is_network_socket(next_fd))
		link->stream_fd = next_fd;
	set_private(link->afe, link->stream_fd, true);

	return ret;
}

static void remote_stop(struct link *link)
{
	ssize_t len;

	set_private(link->afe, link->stream_fd, false);
	link->stream_fd = -1;
	link->wait_s = link->idle_wait_s;

	/* A refill that does not end is left behind, and link_close() closes its stream. */
	if (link->broken || (link->reading && !link_await(link, link->transfer, &len)))
		return;
	link->reading = false;

	/* libiio 1.0 closes a stream over the control thread's connection. */
	if (link->stream.buffer)
		link_call(link, link->control, do_stop);
}

void link_stop(struct link *link)
{
	if (link->remote)
		remote_stop(link);
	else
		local_stop(link);
}

/* Each read waits until @scans have come, and through iiod for @timeout_s at most. */
int link_start(struct link *link, unsigned int input_mask, size_t scans, double timeout_s,
	       bool triggered)
{
	int ret;

	if (link->remote)
		link_set_timeout(link, triggered ? TRIGGER_WAIT_S : timeout_s);

	for (;; scans /= 2) {
		ret = link->remote ? remote_start(link, input_mask, scans) :
				     local_start(link, input_mask, scans);
		if (!ret)
			break;
		link_stop(link);
		if (ret != -ENOMEM || scans / 2 < MIN_SCANS)
			return ret;
	}

	/* Another client may have reset the time-out during the start, so renew it. */
	if (link->remote) {
		link_set_timeout(link, link->timeout_s);
		link->wait_s = timeout_s + MARGIN_S;
	}

	return 0;
}

/* Return whether a refill is under way and not yet overdue. link_read() times that refill. */
bool link_is_reading(const struct link *link)
{
	return link->reading && link->waited_s < link->wait_s;
}

/* iiod has one time-out for all its clients, and each one that connects resets it. */
void link_renew_timeout(struct link *link)
{
	if (afe_now_s() - link->renewed_s > RENEW_S)
		link_set_timeout(link, link->timeout_s);
}

static void start_refill(struct link *link)
{
	link->waited_s = 0;
	link->reading = !link->broken;
	if (link->reading)
		worker_submit(link->transfer, do_refill);
}

/* Start the refill for the next link_read(). The time-out is renewed for the one after that. */
void link_read_ahead(struct link *link)
{
	start_refill(link);
	link_renew_timeout(link);
}

static ssize_t copy_refill(struct link *link, void *dst, size_t size, size_t len)
{
	const struct libiio_stream *stream = &link->stream;

	/* iiod sends each client the channels of all. */
	if (stream->scan_bytes != stream->num_channels * sizeof(uint16_t))
		return -EBUSY;
	if (len != stream->scans * stream->scan_bytes || len > size)
		return -EMSGSIZE;

	if (link->other_endian)
		swab(stream->data, dst, len);
	else
		memcpy(dst, stream->data, len);

	return len;
}

/* A refill gives all the scans of link_start() or none. iiod drops an unfilled refill. */
static ssize_t remote_read(struct link *link, void *dst, size_t size, int cancel_fd)
{
	ssize_t len;

	if (!link->reading) {
		link_renew_timeout(link);
		start_refill(link);
	}
	if (link->broken)
		return -EPIPE;

	if (worker_wait(link->transfer, cancel_fd, POLL_S, &len)) {
		link->reading = false;
		return len < 0 ? len : copy_refill(link, dst, size, len);
	}

	link->waited_s += POLL_S;
	if (link->waited_s < link->wait_s)
		return 0;

	/* A sound iiod would have reported its time-out by now, except in a triggered stream. */
	link->broken = link->timeout_s != TRIGGER_WAIT_S;

	return -ETIMEDOUT;
}

/* Return the bytes read, which are none after a short wait or once @cancel_fd is readable. */
ssize_t link_read(struct link *link, void *dst, size_t size, int cancel_fd)
{
	return link->remote ? remote_read(link, dst, size, cancel_fd) :
			      local_read(link, dst, size, cancel_fd);
}
