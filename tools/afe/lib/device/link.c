// SPDX-License-Identifier: GPL-2.0
/*
 * The way to a device through libiio, which only the users of link-private.h call.
 *
 * Nothing ends libiio's wait for an answer from iiod, and each call waits out a
 * time-out of its own. So a thread makes those calls, and is left behind if
 * iiod does not answer. Their arguments are in the link, which it frees itself.
 *
 * One thread makes every call on the context's connection, the heartbeat included,
 * because libiio 1.0 cannot share that connection between threads.
 */

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "device/link-private.h"

/* After a cancel, a call has this long to finish. */
#define CALL_GRACE_S	0.8
/* libiio's speed for a serial: URI that names none */
#define DEFAULT_BAUD	115200

static ssize_t do_connect(void *data)
{
	struct link *link = data;

	return libiio_connect(&link->context, link->uri);
}

static ssize_t do_set_timeout(void *data)
{
	struct link *link = data;

	/* libiio gives iiod half of the time. */
	return iio_context_set_timeout(link->context, link->timeout_s * 2000);
}

static void release(void *data)
{
	struct link *link = data;

	if (--link->users)
		return;

	libiio_stop(&link->stream);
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

/* Wait for the @result of the @worker's job. Return false if iiod does not answer in time. */
bool link_await(struct link *link, struct worker *worker, ssize_t *result)
{
	return worker_wait(worker, link->afe->cancel_fd, link->wait_s, result) ||
	       (afe_cancelled(link->afe) && worker_wait(worker, -1, CALL_GRACE_S, result));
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
	if (!link_await(link, worker, &ret)) {
		link->broken = true;
		return afe_cancelled(link->afe) ? -EINTR : -ETIMEDOUT;
	}

	/* libiio's own time-out is -EPIPE in version 0.x, and -ETIMEDOUT in 1.0. */
	link->broken = ret == -EPIPE || ret == -ECONNRESET || ret == -ETIMEDOUT;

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

static void explain_no_context(struct link *link, int error)
{
	const char *place = link->uri;
	char why[128];

	/* Only libiio knows its codes for a host that cannot be resolved. */
	if (error > 0 && error < 256)
		copy_string(why, sizeof(why), error_text(error));
	else
		iio_strerror(error, why, sizeof(why));

	if (!strchr(place, ':'))
		invalid(link->afe, "'%s' is no URI; try ip:%s", place, place);
	else
		afe_fail_as(link->afe, link->remote ? AFE_FAILED : AFE_NO_DEVICE,
			    "cannot reach %s: %s", place, why);
}

/* Without a URI, a machine without IIO gives a link that has no devices. */
struct link *link_open(struct afe *afe, const struct afe_address *address)
{
	const char *place = address->uri ?: getenv("IIOD_REMOTE");
	struct link *link = libiio_check_version(afe) ? NULL : zalloc(afe, 1, sizeof(*link));
	int ret;

	if (!link)
		return NULL;

	link->afe = afe;
	link->users = 1;
	link->stream_fd = -1;
	link->remote = place && strcmp(place, "local:");
	link->idle_wait_s = fmax(address->timeout_s, DEFAULT_WAIT_S) + MARGIN_S;
	link->wait_s = link->idle_wait_s;

	link->uri = new_text(afe, "%s", place ?: "local:");
	if (!link->uri || (link->remote && link_add_thread(link, &link->control)))
		goto err_close;

	ret = control_call(link, do_connect);
	/* A time-out that is longer than libiio's holds for attributes too. */
	if (!ret && link->remote && address->timeout_s > DEFAULT_WAIT_S)
		ret = link_set_timeout(link, address->timeout_s);
	if (ret && place) {
		explain_no_context(link, -ret);
		goto err_close;
	}

	return link;

err_close:
	link_close(link);

	return NULL;
}

/* Closing a stream waits for iiod, so a broken or busy link leaves the closing to its threads. */
void link_close(struct link *link)
{
	struct worker *control = link->control, *transfer = link->transfer;
	bool wait = !link->broken && !link->reading;

	release(link);
	if (control)
		worker_free(control, release, wait);
	if (transfer)
		worker_free(transfer, release, wait);
}

bool link_is_broken(const struct link *link)
{
	return link->broken;
}

const char *link_uri(const struct link *link)
{
	return link->uri;
}

/* Return the speed in a URI such as serial:/dev/ttyUSB0,921600, or 0 for another kind of URI. */
double link_baud(const struct link *link)
{
	const char *port = afe_after(link->uri, "serial:");
	const char *speed = port ? strchr(port, ',') : NULL;

	return port ? (speed ? strtoul(speed + 1, NULL, 10) : 0) ?: DEFAULT_BAUD : 0;
}

static ssize_t do_get(void *data)
{
	struct link *link = data;

	return libiio_read_attr(&link->attr, link->text, sizeof(link->text));
}

static ssize_t do_set(void *data)
{
	struct link *link = data;

	return libiio_write_attr(&link->attr, link->text);
}

static struct libiio_attr name_attr(const struct link *link, const char *attr)
{
	const char *debug_name = afe_after(attr, DEBUG_ATTR(""));
	const char *timer_name = afe_after(attr, TIMER_ATTR(""));
	struct libiio_attr named = { timer_name ? link->timer : link->iio, .debug = !!debug_name };

	copy_string(named.file, sizeof(named.file), debug_name ?: timer_name ?: attr);

	return named;
}

/* Look @attr up in the list that the link got when it was opened, without reading the device. */
bool link_lacks(struct link *link, const char *attr)
{
	struct libiio_attr named = name_attr(link, attr);

	return !named.dev || !libiio_has_attr(&named);
}

/* Make @attr the argument of the next call. */
static int find_attr(struct link *link, const char *attr)
{
	if (link->broken)
		return -EPIPE;

	link->attr = name_attr(link, attr);

	return link->attr.dev ? 0 : -ENOENT;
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

	libiio_write_attr(&link->beat_attr, link->beat);
}

/* Keep writing @value, which is a constant, to @attr. A failure has a message. */
int link_start_heartbeat(struct link *link, const char *attr, const char *value, double period_s)
{
	if (link_add_thread(link, &link->control))
		return -1;

	link->beat_attr = name_attr(link, attr);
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
	return libiio_attr_name(link->iio, index);
}
