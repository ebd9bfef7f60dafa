// SPDX-License-Identifier: GPL-2.0
/*
 * A stream on this machine, through sysfs and the device node.
 *
 * libiio's buffer would not do. A refill throws away its data when an error follows. In
 * libiio 1.0 the buffer also has no descriptor to read from, and needs access to a DMA heap.
 */

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "device/link-private.h"

/* The driver is asked to hold this many reads. */
#define READS_IN_BUFFER	4

/* Return a descriptor of a file in the front end's folder in sysfs, or -errno. */
static int open_in_sysfs(struct link *link, const char *file, int access)
{
	char path[256];
	int fd;

	format_text(path, sizeof(path), "/sys/bus/iio/devices/%s/%s", iio_device_get_id(link->iio),
		    file);
	fd = open(path, access | O_CLOEXEC);

	return fd < 0 ? -errno : fd;
}

/* Return a descriptor for reading @attr, which only a local front end has. */
int link_open_attr(struct link *link, const char *attr)
{
	if (link->remote || afe_after(attr, TIMER_ATTR("")))
		return -EREMOTE;

	return open_in_sysfs(link, attr, O_RDONLY);
}

static int write_number(struct link *link, const char *file, size_t number)
{
	int fd = open_in_sysfs(link, file, O_WRONLY), ret;
	char text[AFE_WORD_SIZE];

	if (fd < 0)
		return fd;

	format_text(text, sizeof(text), "%zu", number);
	ret = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);

	return ret;
}

/* Write @enable to the scan element of each input in @input_mask. */
static int enable_inputs(struct link *link, unsigned int input_mask, bool enable)
{
	char file[2 * AFE_WORD_SIZE];
	int ret = 0;

	for (unsigned int i = 0; !ret && i < link->num_channels; i++) {
		format_text(file, sizeof(file), "scan_elements/in_%s_en",
			    iio_channel_get_id(link->channels[i]));
		if (input_mask & (1U << i))
			ret = write_number(link, file, enable);
	}

	return ret;
}

/* local_stop() must follow, also after a failure. */
int local_start(struct link *link, unsigned int input_mask, size_t scans)
{
	char path[2 * AFE_WORD_SIZE];

	/* The node admits one reader, so a busy node fails before any stream is disabled. */
	format_text(path, sizeof(path), "/dev/%s", iio_device_get_id(link->iio));
	link->stream_fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (link->stream_fd < 0)
		return -errno;
	set_private(link->afe, link->stream_fd, true);

	return write_number(link, "buffer/enable", 0) ?:
	       write_number(link, "buffer/length", READS_IN_BUFFER * scans) ?:
	       write_number(link, "buffer/watermark", scans) ?:
	       enable_inputs(link, ~input_mask, false) ?: enable_inputs(link, input_mask, true) ?:
	       write_number(link, "buffer/enable", 1);
}

ssize_t local_read(struct link *link, void *dst, size_t size, int cancel_fd)
{
	ssize_t len;

	wait_for(link->stream_fd, POLLIN, cancel_fd, POLL_S);
	len = read(link->stream_fd, dst, size);
	if (len < 0)
		return errno == EAGAIN || errno == EINTR ? 0 : -errno;

	return len;
}

void local_stop(struct link *link)
{
	if (link->stream_fd < 0)
		return;

	write_number(link, "buffer/enable", 0);
	enable_inputs(link, ~0U, false);
	close_private(link->afe, &link->stream_fd);
}
