// SPDX-License-Identifier: GPL-2.0
/* Have a device to ourselves, and put back what we have changed. */

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "device/settings.h"

/*
 * iiod hides buffer/enable, so write the present mode again, which a stream forbids.
 * Return 1, 0, or -errno as try_get() does.
 */
int device_is_streaming(struct afe_device *dev)
{
	char mode[AFE_WORD_SIZE];

	return try_get(dev, "sampling_mode", mode) ?:
	       link_set(dev->link, "sampling_mode", mode) == -EBUSY;
}

static int in_use(struct afe_device *dev)
{
	return afe_fail_as(dev->afe, AFE_BUSY, "%s (%s) is in use by another program",
			   dev->info.name, dev->info.part);
}

/* A user who may not read the device is to hear that before any setting has changed. */
static int check_access(struct afe_device *dev)
{
	char path[2 * AFE_WORD_SIZE];
	int fd;

	format_text(path, sizeof(path), "/dev/%s", dev->info.id);
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd >= 0)
		return close(fd);
	if (errno == EBUSY)
		return in_use(dev);

	return afe_fail_as(dev->afe, errno == EACCES ? AFE_DENIED : AFE_FAILED,
			   "cannot open %s: %s", path, error_text(errno));
}

/* Opening a buffer would end another reader's stream, so look for a reader first. */
static int wait_until_idle(struct afe_device *dev)
{
	double deadline_s = afe_now_s() + (dev->info.remote ? IIOD_CLOSE_S : 0);
	int idle;

	while (!(idle = attr_is(dev, "stream_in_use", "0"))) {
		if (afe_cancelled(dev->afe))
			return afe_fail(dev->afe, "interrupted");
		if (afe_now_s() >= deadline_s)
			return in_use(dev);
		afe_sleep(dev->afe, IIOD_POLL_S);
	}

	return idle < 0 ? -1 : 0;
}

/*
 * A name in the abstract socket space makes a lock that needs no file and no
 * permission, and that goes with its process. Nothing ever connects to it.
 */
static int take_lock(struct afe_device *dev)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd, error;

	if (dev->lock >= 0)
		return 0;

	format_text(address.sun_path + 1, sizeof(address.sun_path) - 1, "afe-tools %.24s %.70s",
		    dev->info.id, link_uri(dev->link));

	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address))) {
		dev->lock = fd;
		set_private(dev->afe, fd, true);
		return 0;
	}

	error = errno;
	if (fd >= 0)
		close(fd);
	if (error == EADDRINUSE)
		return in_use(dev);

	return afe_fail(dev->afe, "cannot lock %s: %s", dev->info.name, error_text(error));
}

static int open_buffer(struct afe_device *dev, unsigned int input_mask, size_t scans,
		       double timeout_s)
{
	int ret = link_start(dev->link, input_mask, scans, timeout_s, dev->triggered);
	bool several = input_mask & (input_mask - 1);

	if (!ret)
		return 0;
	if (ret == -EBUSY)
		return in_use(dev);
	if (ret == -EINVAL && several && dev->info.lights &&
	    attr_is(dev, "color_mode", "pixel-by-pixel") > 0)
		return invalid(dev->afe,
			       "a contact sensor's colors come line by line, so the node of the %s needs wlf,auto-cycle and wlf,forced-input",
			       dev->info.part);
	if (ret == -EINVAL && several)
		return invalid(dev->afe,
			       "%s refuses several inputs in this mode (dmesg says why)%s",
			       dev->info.part, advice(dev->afe, AFE_CHOOSE_INPUT));
	if (ret == -EINVAL)
		return invalid(dev->afe, "%s refuses to stream in this mode (dmesg says why)",
			       dev->info.part);

	return afe_fail(dev->afe, "cannot start a stream on %s: %s", dev->info.name,
			error_text(-ret));
}

/*
 * Have the driver stop the capture hardware, and fail any read that waits. iiod 1.0 does not
 * close a stream while such a read lasts, and libiio 1.0 cannot cancel one.
 */
void device_cancel_stream(struct afe_device *dev)
{
	link_set(dev->link, "stream_error", "canceled");
}

/*
 * End the stream that a killed reader has left behind. The write of a mode in
 * device_is_streaming() also takes back a next_stream_raw that was left in debugfs.
 */
static int end_stale_stream(struct afe_device *dev)
{
	int ret = device_is_streaming(dev);

	if (ret <= 0)
		return ret ? cannot_read(dev, ret) : 0;

	if (open_buffer(dev, 1, 1, TIMEOUT_S))
		return -1;
	device_cancel_stream(dev);
	link_stop(dev->link);

	return wait_until_idle(dev);
}

/* link_stop() ends the stream. */
int device_start(struct afe_device *dev, unsigned int input_mask, size_t scans, double timeout_s)
{
	if (wait_until_idle(dev))
		return -1;

	return open_buffer(dev, input_mask, scans, timeout_s);
}

/* Have the idle device to ourselves until it is closed, and remember its settings. */
int device_claim(struct afe_device *dev)
{
	dev->wanted.count = 0;
	if (take_lock(dev) || wait_until_idle(dev) || (!dev->info.remote && check_access(dev)) ||
	    end_stale_stream(dev) || timer_claim(dev))
		return -1;

	return snapshot_take(&dev->found, dev, NULL);
}

/* Put back the settings that device_claim() found. */
int device_restore(struct afe_device *dev)
{
	int ret = settings_write(&dev->found.settings, dev);

	/* The line rate is last, as the exposure limits it. */
	if (dev->timer.rate_changed)
		link_set(dev->link, TIMER_ATTR("sampling_frequency"), dev->timer.rate);

	return ret ? -1 : 0;
}
