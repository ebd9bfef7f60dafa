// SPDX-License-Identifier: GPL-2.0
/*
 * The way to a device through libiio 0.x, which only the users of link-private.h call.
 *
 * Nothing ends libiio's wait for an answer from iiod, and each call waits out a
 * time-out of its own. So a thread makes those calls, and is left behind if
 * iiod does not answer. Their arguments are in the link, which it frees itself.
 *
 * One thread makes every call on the context's connection, the heartbeat included,
 * because libiio 1.0 cannot share that connection between threads.
 */

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device/link-private.h"

/* libiio's own limit for an answer, until it is given another */
#define DEFAULT_WAIT_S	5.0
/* After a cancel, a call has this long to finish. */
#define CALL_GRACE_S	0.8

static ssize_t do_connect(void *data)
{
	struct link *link = data;

	/* libiio cuts the port off the string that it is given. */
	link->context = link->uri ? iio_create_context_from_uri(strdupa(link->uri)) :
				    iio_create_default_context();

	return link->context ? 0 : -(errno ?: EIO);
}

static ssize_t do_set_timeout(void *data)
{
	struct link *link = data;

	/* libiio gives iiod half of the time. */
	return iio_context_set_timeout(link->context, link->timeout_s * 1000 * (1 + link->remote));
}

static void release(void *data)
{
	struct link *link = data;

	if (--link->users)
		return;

	/* Without this, libiio would wait for iiod to confirm the end of the stream. */
	if (link->buffer) {
		iio_buffer_cancel(link->buffer);
		iio_buffer_destroy(link->buffer);
	}
	if (link->context)
		iio_context_destroy(link->context);
	free(link->uri);
	free(link);
}

/* Start a thread in *@worker, unless there is one. */
int link_add_thread(struct link *link, struct worker **worker)
{
	if (*worker)
		return 0;

	*worker = worker_new(link->afe, link);
	if (!*worker)
		return -1;
	link->users++;

	return 0;
}

/* Return what @job returns, or -errno if it was left behind. Without a @worker it runs here. */
ssize_t link_call(struct link *link, struct worker *worker, ssize_t (*job)(void *data))
{
	ssize_t ret;

	if (link->broken)
		return -EPIPE;
	if (!worker)
		return job(link);

	worker_submit(worker, job);
	if (!worker_wait(worker, link->afe->cancel_fd, link->wait_s, &ret) &&
	    !(afe_cancelled(link->afe) && worker_wait(worker, -1, CALL_GRACE_S, &ret))) {
		link->broken = true;
		return afe_cancelled(link->afe) ? -EINTR : -ETIMEDOUT;
	}

	/* -EPIPE is also what libiio makes of its own time-out. */
	link->broken = ret == -EPIPE || ret == -ECONNRESET;

	return ret;
}

static ssize_t control_call(struct link *link, ssize_t (*job)(void *data))
{
	return link_call(link, link->remote ? link->control : NULL, job);
}

int link_set_timeout(struct link *link, double timeout_s)
{
	if (link->broken)
		return -EPIPE;

	link->timeout_s = timeout_s;
	link->renewed_s = afe_now_s();

	return control_call(link, do_set_timeout);
}

static void explain_no_context(struct link *link, const char *place, int error)
{
	char why[128];

	/* Only libiio knows its codes for a host that cannot be resolved. */
	if (error > 0 && error < 256)
		copy_string(why, sizeof(why), error_text(error));
	else
		iio_strerror(error, why, sizeof(why));

	if (link->uri && !strchr(place, ':'))
		invalid(link->afe, "'%s' is no URI; try ip:%s", place, place);
	else
		afe_fail_as(link->afe, link->remote ? AFE_FAILED : AFE_NO_DEVICE,
			    "cannot reach %s: %s", place, why);
}

/* Without a URI, a machine without IIO gives a link that has no devices. */
struct link *link_open(struct afe *afe, const struct afe_address *address)
{
	const char *place = address->uri ?: getenv("IIOD_REMOTE");
	struct link *link = zalloc(afe, 1, sizeof(*link));
	int ret;

	if (!link)
		return NULL;

	link->afe = afe;
	link->users = 1;
	link->stream_fd = -1;
	link->remote = place && strcmp(place, "local:");
	link->idle_wait_s = fmax(address->timeout_s, DEFAULT_WAIT_S) + MARGIN_S;
	link->wait_s = link->idle_wait_s;

	if (address->uri) {
		link->uri = new_text(afe, "%s", address->uri);
		if (!link->uri)
			goto err_close;
	}

	if (link->remote && link_add_thread(link, &link->control))
		goto err_close;

	ret = control_call(link, do_connect);
	/* A time-out that is longer than libiio's holds for attributes too. */
	if (!ret && link->remote && address->timeout_s > DEFAULT_WAIT_S)
		ret = link_set_timeout(link, address->timeout_s);
	if (ret && place) {
		explain_no_context(link, place, -ret);
		goto err_close;
	}

	return link;

err_close:
	link_close(link);

	return NULL;
}

void link_close(struct link *link)
{
	if (link->control)
		worker_free(link->control, release);
	if (link->transfer)
		worker_free(link->transfer, release);
	release(link);
}

bool link_is_broken(const struct link *link)
{
	return link->broken;
}

const char *link_uri(const struct link *link)
{
	return link->uri ?: iio_context_get_attr_value(link->context, "uri") ?: "";
}

static ssize_t do_get(void *data)
{
	struct link *link = data;
	size_t size = sizeof(link->text);

	if (link->debug)
		return iio_device_debug_attr_read(link->iio, link->attr, link->text, size);
	if (link->channel)
		return iio_channel_attr_read(link->channel, link->attr, link->text, size);

	return iio_device_attr_read(link->owner, link->attr, link->text, size);
}

static ssize_t do_set(void *data)
{
	struct link *link = data;

	if (link->debug)
		return iio_device_debug_attr_write(link->iio, link->attr, link->text);
	if (link->channel)
		return iio_channel_attr_write(link->channel, link->attr, link->text);

	return iio_device_attr_write(link->owner, link->attr, link->text);
}

/* Make @attr the argument of the next call. */
static int find_attr(struct link *link, const char *attr)
{
	const char *debug_name = afe_after(attr, DEBUG_ATTR(""));
	const char *timer_name = afe_after(attr, TIMER_ATTR(""));

	if (link->broken)
		return -EPIPE;

	link->debug = !!debug_name;
	if (link->debug) {
		link->attr = iio_device_find_debug_attr(link->iio, debug_name);
		return link->attr ? 0 : -ENOENT;
	}

	link->owner = timer_name ? link->timer : link->iio;
	if (!link->owner ||
	    iio_device_identify_filename(link->owner, timer_name ?: attr, &link->channel,
					 &link->attr))
		return -ENOENT;

	return 0;
}

/* Look @attr up in the list that the link got when it was opened, without reading the device. */
bool link_lacks(struct link *link, const char *attr)
{
	return find_attr(link, attr) == -ENOENT;
}

int link_get_long(struct link *link, const char *attr, char *value, size_t size)
{
	ssize_t ret = find_attr(link, attr) ?: control_call(link, do_get);

	/* Every value has at least its final zero. */
	if (ret <= 0)
		return ret ?: -EBADMSG;
	copy_string(value, size, link->text);

	return 0;
}

int link_set(struct link *link, const char *attr, const char *value)
{
	ssize_t ret = find_attr(link, attr);

	if (ret)
		return ret;

	copy_string(link->text, sizeof(link->text), value);
	ret = control_call(link, do_set);

	return ret < 0 ? ret : 0;
}

/* A beat passes a refill that waits, as each of iiod's streams has its own connection. */
static void beat(void *data)
{
	struct link *link = data;

	iio_device_attr_write(link->timer, link->beat_attr, link->beat);
}

/* Keep writing @value to an @attr of the timer. Both are constants. A failure has a message. */
int link_start_heartbeat(struct link *link, const char *attr, const char *value, double period_s)
{
	if (link_add_thread(link, &link->control))
		return -1;

	link->beat_attr = attr + strlen(TIMER_ATTR(""));
	link->beat = value;
	worker_repeat(link->control, beat, period_s);

	return 0;
}

static ssize_t do_nothing(void *data)
{
	return 0;
}

/* The empty job makes us wait for a beat that is under way. */
void link_stop_heartbeat(struct link *link)
{
	if (!link->control)
		return;

	worker_repeat(link->control, NULL, 0);
	link_call(link, link->control, do_nothing);
}

/* These are the attributes that belong to no channel. Return NULL after the last. */
const char *link_attr_name(struct link *link, unsigned int index)
{
	return iio_device_get_attr(link->iio, index);
}

/* Return a descriptor of the front end's file in sysfs, which only a local one has. */
int link_open_attr(struct link *link, const char *attr)
{
	char path[256];
	int fd;

	if (link->remote || afe_after(attr, TIMER_ATTR("")))
		return -EREMOTE;

	format_text(path, sizeof(path), "/sys/bus/iio/devices/%s/%s", iio_device_get_id(link->iio),
		    attr);
	fd = open(path, O_RDONLY | O_CLOEXEC);

	return fd < 0 ? -errno : fd;
}
