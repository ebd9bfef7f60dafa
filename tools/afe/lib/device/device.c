// SPDX-License-Identifier: GPL-2.0
/* Find a scanner front end, and have it to ourselves. */

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "device.h"

static const char counter_attrs[NUM_COUNTERS][AFE_WORD_SIZE] = {
	[COUNT_STREAMS] = "stream_count",
	[COUNT_CHANGES] = "analog_change_count",
};

/* What a line timer is given while the device is claimed, unless a stream needs otherwise */
static const char timer_modes[NUM_TIMER_MODES][2][AFE_WORD_SIZE] = {
	/* This is first, as iiod ends a stream late, and that must not run free with steps. */
	{ TIMER_ATTR("step_enable"), "0" },
	{ TIMER_ATTR("trigger_mode"), "free" },
	{ TIMER_ATTR("light_enable"), "1" },
	{ TIMER_ATTR("light_color"), "cycle" },
};

static int read_pixels(struct afe_device *dev, const char *attr, unsigned int *pixels)
{
	const char *id = dev->info.id;
	char text[AFE_WORD_SIZE];
	long long value;
	int ret = link_get(dev->link, attr, text);

	if (ret)
		return afe_fail(dev->afe, "%s: cannot read %s: %s", id, attr, error_text(-ret));
	if (!afe_parse_integer(text, &value) || value < 0 || value > AFE_MAX_PIXELS)
		return afe_fail(dev->afe, "%s: %s is '%s', which is no number of pixels", id, attr,
				text);
	*pixels = value;

	return 0;
}

static int describe(struct afe_device *dev)
{
	struct afe_info *info = &dev->info;
	struct afe_geometry *line = &info->line;

	if (link_describe(dev->link, info) ||
	    read_pixels(dev, "line_length", &line->length) ||
	    read_pixels(dev, "line_interleave", &info->interleave) ||
	    read_pixels(dev, "line_active_start", &line->active_start) ||
	    read_pixels(dev, "line_active_length", &line->active_length) ||
	    read_pixels(dev, "line_masked_start", &info->masked.start) ||
	    read_pixels(dev, "line_masked_length", &info->masked.length))
		return -1;

	if (!info->num_inputs || !line->active_length ||
	    line->active_start + line->active_length > line->length ||
	    info->masked.start + info->masked.length > line->length ||
	    (info->interleave != 1 && info->interleave != info->num_inputs))
		return afe_fail(dev->afe, "%s: its inputs and its line_* attributes do not agree",
				info->id);

	info->color = info->num_inputs == 3 && info->interleave == 1;

	return 0;
}

/* Return a device that is not described yet, on a link that has at least one match. */
static struct afe_device *connect_to(struct afe *afe, const struct afe_address *address)
{
	struct afe_device *dev = zalloc(afe, 1, sizeof(*dev));
	unsigned int index = 0;

	if (!dev)
		return NULL;

	*dev = (struct afe_device) {
		.afe = afe,
		.link = link_open(afe, address),
		.timeout_s = address->timeout_s,
		.lock = -1,
		.counters = { -1, -1 },
	};
	if (!dev->link) {
		free(dev);
		return NULL;
	}

	if (link_select(dev->link, address->name, &index))
		return dev;

	if (address->name)
		fail_as(afe, AFE_NO_DEVICE,
			"no scanner front end is called '%s'; afe-capture --list shows them",
			address->name);
	else
		fail_as(afe, AFE_NO_DEVICE,
			"found no scanner front end; is its driver loaded, and has it probed?");
	afe_device_close(dev);

	return NULL;
}

struct afe_device *afe_device_open(struct afe *afe, const struct afe_address *address)
{
	struct afe_device *dev = connect_to(afe, address);
	const char *first, *second;
	unsigned int index = 0;

	if (!dev)
		return NULL;

	first = link_select(dev->link, address->name, &index);
	second = link_select(dev->link, address->name, &index);
	if (second) {
		afe_fail(afe, "there are several front ends; choose one, such as -d %s or -d %s",
			 first, second);
		goto err_close;
	}
	if (describe(dev))
		goto err_close;

	for (unsigned int i = 0; i < NUM_COUNTERS; i++)
		dev->counters[i] = link_open_attr(dev->link, counter_attrs[i]);

	return dev;

err_close:
	afe_device_close(dev);

	return NULL;
}

int afe_device_for_each(struct afe *afe, const struct afe_address *address,
			int (*visit)(struct afe_device *dev, void *user), void *user)
{
	struct afe_device *dev = connect_to(afe, address);
	unsigned int index = 0;
	int ret = 0;

	if (!dev)
		return -1;

	while (link_select(dev->link, address->name, &index))
		if (describe(dev) || visit(dev, user))
			ret = -1;
	afe_device_close(dev);

	return ret;
}

void afe_device_close(struct afe_device *dev)
{
	if (!dev)
		return;

	link_stop(dev->link);
	for (unsigned int i = 0; i < NUM_TIMER_MODES; i++)
		if (*dev->timer.modes[i])
			link_set(dev->link, timer_modes[i][0], dev->timer.modes[i]);
	link_close(dev->link);
	for (unsigned int i = 0; i < NUM_COUNTERS; i++)
		if (dev->counters[i] >= 0)
			close(dev->counters[i]);
	if (dev->lock >= 0)
		close(dev->lock);
	free(dev);
}

const struct afe_info *afe_device_info(const struct afe_device *dev)
{
	return &dev->info;
}

/*
 * Return -errno and leave no message. It is -ENOENT if the driver is too old to
 * count. A scan asks after every read, so a local file is kept open.
 */
int device_count(struct afe_device *dev, enum counter counter, uint32_t *count)
{
	char text[AFE_WORD_SIZE] = "";

	if (dev->counters[counter] < 0) {
		int ret = link_get(dev->link, counter_attrs[counter], text);

		if (ret)
			return ret;
	} else if (pread(dev->counters[counter], text, sizeof(text) - 1, 0) < 0) {
		return -errno;
	}
	*count = strtoul(text, NULL, 10);

	if (counter == COUNT_CHANGES && dev->info.timer) {
		int ret = link_get(dev->link, TIMER_ATTR("exposure_change_count"), text);

		if (ret)
			return ret;
		*count += strtoul(text, NULL, 10);
	}

	return 0;
}

/* iiod does not show buffer/enable. But a stream forbids even the mode that it has. */
bool device_is_streaming(struct afe_device *dev)
{
	char mode[AFE_WORD_SIZE];

	return !link_get(dev->link, "sampling_mode", mode) &&
	       link_set(dev->link, "sampling_mode", mode) == -EBUSY;
}

static int in_use(struct afe_device *dev)
{
	return fail_as(dev->afe, AFE_BUSY, "%s (%s) is in use by another program", dev->info.id,
		       dev->info.part);
}

static int check_no_local_reader(struct afe_device *dev)
{
	char path[2 * AFE_WORD_SIZE];
	int fd;

	format_text(path, sizeof(path), "/dev/%s", dev->info.id);
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd >= 0)
		return close(fd);
	if (errno == EBUSY)
		return in_use(dev);

	return fail_as(dev->afe, errno == EACCES ? AFE_DENIED : AFE_FAILED, "cannot open %s: %s",
		       path, error_text(errno));
}

/* Opening a buffer would end another reader's stream, so look for one first. */
static int wait_until_idle(struct afe_device *dev)
{
	double deadline = afe_now_s() + IIOD_CLOSE_S;
	char text[AFE_WORD_SIZE];

	if (!dev->info.remote)
		return check_no_local_reader(dev);

	while (device_is_streaming(dev)) {
		if (afe_cancelled(dev->afe))
			return afe_fail(dev->afe, "interrupted");
		if (afe_now_s() < deadline) {
			afe_sleep(dev->afe, IIOD_POLL_S);
			continue;
		}

		/* The stream of a reader that was killed soon overflows. */
		if (link_get(dev->link, "stream_error", text) || !strcmp(text, "none"))
			return in_use(dev);
		break;
	}

	return 0;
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
		return 0;
	}

	error = errno;
	if (fd >= 0)
		close(fd);
	if (error == EADDRINUSE)
		return in_use(dev);

	return afe_fail(dev->afe, "cannot lock %s: %s", dev->info.id, error_text(error));
}

static int open_buffer(struct afe_device *dev, unsigned int input_mask, size_t scans,
		       double timeout_s)
{
	int ret = link_start(dev->link, input_mask, scans, timeout_s);

	if (!ret)
		return 0;
	if (ret == -EBUSY)
		return in_use(dev);
	if (ret == -EINVAL && (input_mask & (input_mask - 1)))
		return afe_fail(dev->afe,
				"%s refuses several inputs in this mode (dmesg says why); try --input",
				dev->info.part);
	if (ret == -EINVAL)
		return afe_fail(dev->afe, "%s refuses to stream in this mode (dmesg says why)",
				dev->info.part);

	return afe_fail(dev->afe, "cannot start a stream on %s: %s", dev->info.id,
			error_text(-ret));
}

/* A timer that runs as fast as it can was told 0, and must follow the exposure again. */
static void remember_line_rate(struct afe_device *dev)
{
	char range[AFE_WORD_SIZE], fastest[AFE_WORD_SIZE];

	if (!link_get(dev->link, TIMER_ATTR("sampling_frequency"), dev->timer.rate) &&
	    !link_get(dev->link, TIMER_ATTR("sampling_frequency_available"), range) &&
	    sscanf(range, "[%*s %*s %[^]]", fastest) == 1 && !strcmp(fastest, dev->timer.rate))
		copy_string(dev->timer.rate, AFE_WORD_SIZE, "0");
}

static int claim_timer(struct afe_device *dev)
{
	if (!dev->info.timer)
		return 0;

	remember_line_rate(dev);
	dev->triggered = false;

	for (unsigned int i = 0; i < NUM_TIMER_MODES; i++) {
		char *before = dev->timer.modes[i];
		int ret = *before ? 0 : link_get(dev->link, timer_modes[i][0], before);

		if (!ret)
			ret = link_set(dev->link, timer_modes[i][0], timer_modes[i][1]);
		/* Only a timer with lights has the last two. */
		if (ret && ret != -ENOENT)
			return fail_as(dev->afe, ret == -EACCES ? AFE_DENIED : AFE_FAILED,
				       "%s: cannot set %s: %s", dev->info.id, timer_modes[i][0],
				       error_text(-ret));
	}

	return 0;
}

/* End the stream that a killed reader has left behind. */
static int end_stale_stream(struct afe_device *dev)
{
	if (!device_is_streaming(dev))
		return 0;

	if (open_buffer(dev, 1, 1, 0))
		return -1;
	link_stop(dev->link);

	return wait_until_idle(dev);
}

/* Have the device to ourselves, and idle, until it is closed. */
int device_claim(struct afe_device *dev)
{
	if (take_lock(dev) || wait_until_idle(dev) || end_stale_stream(dev))
		return -1;

	return claim_timer(dev);
}

/* link_stop() ends the stream. */
int device_start(struct afe_device *dev, unsigned int input_mask, size_t scans, double timeout_s)
{
	if (wait_until_idle(dev))
		return -1;

	return open_buffer(dev, input_mask, scans, timeout_s);
}
