// SPDX-License-Identifier: GPL-2.0
/* The bytes of a stream: from libiio's buffer, or from its descriptor. */

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "device/link-private.h"

/* The longest that link_read() waits */
#define POLL_S		0.1
/* At the end of a stream, a refill has this long to finish. */
#define READ_GRACE_S	0.1
/* The time-out is set again before a read if it is older than this. */
#define RENEW_S		0.25
/* A board that is short of memory is asked for smaller reads, down to this. */
#define MIN_SCANS	(32 * 1024)

static ssize_t do_start(void *data)
{
	struct link *link = data;

	link->buffer = iio_device_create_buffer(link->iio, link->scans, false);

	return link->buffer ? 0 : -errno;
}

static ssize_t do_refill(void *data)
{
	struct link *link = data;

	return iio_buffer_refill(link->buffer);
}

static ssize_t do_stop(void *data)
{
	struct link *link = data;

	if (link->buffer)
		iio_buffer_destroy(link->buffer);
	link->buffer = NULL;

	return 0;
}

static ssize_t buffer_call(struct link *link, ssize_t (*job)(void *data))
{
	return link_call(link, link->remote ? link->transfer : NULL, job);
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

/* A read waits for so many @scans. A @timeout_s of 0 leaves the time-out as it is. */
int link_start(struct link *link, unsigned int input_mask, size_t scans, double timeout_s)
{
	int ret, next_fd;

	if (timeout_s)
		link_set_timeout(link, timeout_s);
	if (link->broken)
		return -EPIPE;
	if (link->remote && link_add_thread(link, &link->transfer))
		return -EAGAIN;

	for (unsigned int i = 0; i < link->num_channels; i++) {
		if (input_mask & (1U << i))
			iio_channel_enable(link->channels[i]);
		else
			iio_channel_disable(link->channels[i]);
	}

	link->scans = scans;
	next_fd = lowest_free_fd(link);
	while ((ret = buffer_call(link, do_start)) == -ENOMEM && link->scans / 2 >= MIN_SCANS)
		link->scans /= 2;
	if (ret)
		return ret;

	/* The compatibility layer of libiio 1.0 gives no descriptor either. */
	link->fd = link->remote ? -1 : iio_buffer_get_poll_fd(link->buffer);
	link->stream_fd = link->remote && is_network_socket(next_fd) ? next_fd : link->fd;
	set_private(link->afe, link->stream_fd, true);
	/* Another client may have reset the time-out during the start, so renew it. */
	if (timeout_s) {
		link_set_timeout(link, timeout_s);
		link->wait_s = timeout_s + MARGIN_S;
	}
	if (link->fd >= 0 || !link_add_thread(link, &link->transfer))
		return 0;

	link_stop(link);

	return -EAGAIN;
}

/* Each read then gives all the scans of link_start() or none, and drops what it cannot fill. */
bool link_reads_whole_buffers(const struct link *link)
{
	return link->fd < 0;
}

/* Return whether a refill is under way, whose time-out the link itself looks after. */
bool link_is_reading(const struct link *link)
{
	return link->reading;
}

/* Unlike the other calls a refill can be ended, which leaves the link fit for tidying up. */
static void cancel_refill(struct link *link)
{
	ssize_t len;

	iio_buffer_cancel(link->buffer);
	link->broken |= !worker_wait(link->transfer, -1, link->idle_wait_s, &len);
	link->reading = false;
}

void link_stop(struct link *link)
{
	ssize_t len;

	if (link->reading && !worker_wait(link->transfer, -1, READ_GRACE_S, &len))
		cancel_refill(link);
	link->reading = false;

	set_private(link->afe, link->stream_fd, false);
	link->stream_fd = -1;
	link->wait_s = link->idle_wait_s;
	if (!link->broken && link->buffer)
		buffer_call(link, do_stop);
}

/* iiod has one time-out for all its clients, and each one that connects resets it. */
static void renew_timeout(struct link *link)
{
	if (link->remote && afe_now_s() - link->renewed_s > RENEW_S)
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
	renew_timeout(link);
}

static ssize_t copy_buffer(struct link *link, void *dst, size_t size, size_t len)
{
	size_t scan_bytes = iio_device_get_sample_size(link->iio);

	/* iiod sends each client the channels of all. */
	if ((size_t)iio_buffer_step(link->buffer) != scan_bytes)
		return -EBUSY;
	if (len != link->scans * scan_bytes || len > size)
		return -EMSGSIZE;

	if (link->other_endian)
		swab(iio_buffer_start(link->buffer), dst, len);
	else
		memcpy(dst, iio_buffer_start(link->buffer), len);

	return len;
}

static ssize_t read_buffer(struct link *link, void *dst, size_t size, int cancel_fd)
{
	ssize_t len;

	if (!link->reading) {
		renew_timeout(link);
		start_refill(link);
	}
	if (link->broken)
		return -EPIPE;

	if (worker_wait(link->transfer, cancel_fd, POLL_S, &len)) {
		link->reading = false;
		return len < 0 ? len : copy_buffer(link, dst, size, len);
	}

	link->waited_s += POLL_S;
	if (link->waited_s < link->wait_s)
		return 0;

	/* A sound iiod would have reported the time-out itself. */
	cancel_refill(link);
	link->broken |= link->remote;

	return -ETIMEDOUT;
}

/* Return the bytes read, which are none after a short wait or once @cancel_fd is readable. */
ssize_t link_read(struct link *link, void *dst, size_t size, int cancel_fd)
{
	ssize_t len;

	if (link_reads_whole_buffers(link))
		return read_buffer(link, dst, size, cancel_fd);

	/*
	 * iio_buffer_refill() throws away what it has read when an error follows, even
	 * if it does not block. Its descriptor never blocks.
	 */
	wait_for(link->fd, POLLIN, cancel_fd, POLL_S);
	len = read(link->fd, dst, size);
	if (len < 0)
		return errno == EAGAIN || errno == EINTR ? 0 : -errno;

	return len;
}
