// SPDX-License-Identifier: GPL-2.0
/*
 * The way to a device through libiio 0.x. No other file calls libiio.
 *
 * Nothing ends libiio's wait for an answer from iiod, and each call waits out a
 * time-out of its own. So a worker makes those calls, and is left behind if
 * iiod does not answer. Their arguments are in the link, which it frees itself.
 * For a local device the same worker reads ahead.
 */

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <iio.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "handle.h"
#include "link.h"
#include "worker.h"

/* The longest that a read from a descriptor waits */
#define POLL_S		0.1
/* libiio's own limit for an answer, until it is given another */
#define DEFAULT_WAIT_S	5.0
/* iiod reports a time-out of the source this much late at most. */
#define MARGIN_S	1.0
/* After a cancel, a read and any other call have this long to finish. */
#define READ_GRACE_S	0.1
#define CALL_GRACE_S	0.5
/* The time-out is set again before a read if it is older than this. */
#define RENEW_S		0.25

struct link {
	struct afe *afe;
	/* As the user gave it, or NULL */
	char *uri;
	bool remote;
	/* iiod has gone or did not answer, so every further call fails at once. */
	bool broken;
	struct worker *worker;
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
	double timeout_s;
	double renewed_s;

	/* The arguments and results of a call */
	struct iio_device *owner;
	struct iio_channel *channel;
	const char *attr;
	char text[1024];
	size_t scans;
	void *dst;
	size_t size;
	/* The worker is reading into @dst. */
	bool reading;
};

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

static ssize_t do_get(void *data)
{
	struct link *link = data;
	size_t size = sizeof(link->text);

	if (link->channel)
		return iio_channel_attr_read(link->channel, link->attr, link->text, size);

	return iio_device_attr_read(link->owner, link->attr, link->text, size);
}

static ssize_t do_set(void *data)
{
	struct link *link = data;

	if (link->channel)
		return iio_channel_attr_write(link->channel, link->attr, link->text);

	return iio_device_attr_write(link->owner, link->attr, link->text);
}

static ssize_t do_get_debug(void *data)
{
	struct link *link = data;

	return iio_device_debug_attr_read(link->iio, link->attr, link->text, sizeof(link->text));
}

static ssize_t do_set_debug(void *data)
{
	struct link *link = data;

	return iio_device_debug_attr_write(link->iio, link->attr, link->text);
}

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

static ssize_t do_stop(void *data)
{
	struct link *link = data;

	if (link->buffer)
		iio_buffer_destroy(link->buffer);
	link->buffer = NULL;

	return 0;
}

static void release(void *data)
{
	struct link *link = data;

	/* Without this, libiio would wait for iiod to confirm the end of the stream. */
	if (link->buffer)
		iio_buffer_cancel(link->buffer);
	do_stop(link);
	if (link->context)
		iio_context_destroy(link->context);
	free(link->uri);
	free(link);
}

/* Return what @job returns, or -ETIMEDOUT if it was left behind. */
static ssize_t call(struct link *link, ssize_t (*job)(void *data))
{
	ssize_t ret;

	if (link->broken)
		return -EPIPE;
	if (!link->remote)
		return job(link);

	worker_submit(link->worker, job);
	if (!worker_wait(link->worker, link->afe->cancel_fd, link->wait_s, &ret) &&
	    !(afe_cancelled(link->afe) && worker_wait(link->worker, -1, CALL_GRACE_S, &ret))) {
		link->broken = true;
		return afe_cancelled(link->afe) ? -EINTR : -ETIMEDOUT;
	}

	/* The first is also what libiio makes of its own time-out. */
	link->broken = ret == -EPIPE || ret == -ECONNRESET;

	return ret;
}

static int set_timeout(struct link *link, double timeout_s)
{
	if (link->broken)
		return -EPIPE;

	link->timeout_s = timeout_s;
	link->renewed_s = afe_now_s();

	return call(link, do_set_timeout);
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
		afe_fail(link->afe, "--uri: '%s' is no URI; try ip:%s", place, place);
	else
		fail_as(link->afe, link->remote ? AFE_FAILED : AFE_NO_DEVICE, "cannot reach %s: %s",
			place, why);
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
	link->remote = place && strcmp(place, "local:");
	link->idle_wait_s = fmax(address->timeout_s, DEFAULT_WAIT_S) + MARGIN_S;
	link->wait_s = link->idle_wait_s;

	if (address->uri) {
		link->uri = new_text(afe, "%s", address->uri);
		if (!link->uri)
			goto err_close;
	}

	link->worker = worker_new(afe, link);
	if (!link->worker)
		goto err_close;

	ret = call(link, do_connect);
	/* A user who is more patient than libiio is so from the start. */
	if (!ret && link->remote && address->timeout_s > DEFAULT_WAIT_S)
		ret = set_timeout(link, address->timeout_s);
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
	if (link->worker)
		worker_free(link->worker, release);
	else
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

static bool matches(const struct iio_device *iio, const char *name)
{
	if (!iio_device_find_attr(iio, "line_length"))
		return false;

	return !name || !strcmp(name, iio_device_get_id(iio)) ||
	       !strcmp(name, iio_device_get_name(iio) ?: "") ||
	       !strcmp(name, iio_device_get_label(iio) ?: "");
}

/*
 * Select the first front end from *@index on that has @name, which may be NULL.
 * Move *@index past it and return its ID, or else return NULL and select no other.
 */
const char *link_select(struct link *link, const char *name, unsigned int *index)
{
	while (!link->broken && link->context &&
	       *index < iio_context_get_devices_count(link->context)) {
		struct iio_device *iio = iio_context_get_device(link->context, (*index)++);

		if (matches(iio, name)) {
			link->iio = iio;
			return iio_device_get_id(iio);
		}
	}

	return NULL;
}

static int find_attr(struct link *link, const char *attr)
{
	size_t prefix = strlen(TIMER_ATTR(""));
	bool of_timer = !strncmp(attr, TIMER_ATTR(""), prefix);

	if (link->broken)
		return -EPIPE;

	link->owner = of_timer ? link->timer : link->iio;
	if (!link->owner || iio_device_identify_filename(link->owner, attr + of_timer * prefix,
							 &link->channel, &link->attr))
		return -ENOENT;

	return 0;
}

int link_get(struct link *link, const char *attr, char value[AFE_WORD_SIZE])
{
	ssize_t ret = find_attr(link, attr);

	if (ret)
		return ret;

	ret = call(link, do_get);
	if (ret < 0)
		return ret;

	copy_string(value, AFE_WORD_SIZE, link->text);

	return 0;
}

int link_set(struct link *link, const char *attr, const char *value)
{
	ssize_t ret = find_attr(link, attr);

	if (ret)
		return ret;

	copy_string(link->text, sizeof(link->text), value);
	ret = call(link, do_set);

	return ret < 0 ? ret : 0;
}

static int find_debug_attr(struct link *link, const char *attr)
{
	if (link->broken)
		return -EPIPE;

	link->attr = iio_device_find_debug_attr(link->iio, attr);

	return link->attr ? 0 : -ENOENT;
}

int link_get_debug(struct link *link, const char *attr, char *value, size_t size)
{
	ssize_t ret = find_debug_attr(link, attr);

	if (ret)
		return ret;

	ret = call(link, do_get_debug);
	if (ret < 0)
		return ret;

	copy_string(value, size, link->text);

	return 0;
}

int link_set_debug(struct link *link, const char *attr, const char *value)
{
	ssize_t ret = find_debug_attr(link, attr);

	if (ret)
		return ret;

	copy_string(link->text, sizeof(link->text), value);
	ret = call(link, do_set_debug);

	return ret < 0 ? ret : 0;
}

/* These are the attributes that belong to no channel. Return NULL after the last. */
const char *link_attr_name(struct link *link, unsigned int index)
{
	return iio_device_get_attr(link->iio, index);
}

/* Return a descriptor of the file in sysfs, which only a local device has. */
int link_open_attr(struct link *link, const char *attr)
{
	char path[256];
	int fd;

	if (link->remote)
		return -EREMOTE;

	format_text(path, sizeof(path), "/sys/bus/iio/devices/%s/%s", iio_device_get_id(link->iio),
		    attr);
	fd = open(path, O_RDONLY | O_CLOEXEC);

	return fd < 0 ? -errno : fd;
}

static bool label_from_sysfs(struct link *link, const char *attr, char *label)
{
	int fd = link_open_attr(link, attr);
	ssize_t len;

	if (fd < 0)
		return false;

	len = read(fd, label, AFE_WORD_SIZE - 1);
	close(fd);
	if (len <= 0)
		return false;

	label[len - (label[len - 1] == '\n')] = '\0';

	return true;
}

static bool label_from_xml(struct link *link, const char *id, char *label)
{
	const char *at = iio_context_get_xml(link->context), *end;
	char start[2 * AFE_WORD_SIZE];

	format_text(start, sizeof(start), "<device id=\"%s\"", iio_device_get_id(link->iio));
	at = strstr(at ?: "", start);
	if (!at)
		return false;

	/* The clamp DAC is an output with the ID of an input. */
	end = strstr(at, "</device>");
	format_text(start, sizeof(start), "<channel id=\"%s\"", id);
	while (end && (at = strstr(at + 1, start)) && at < end) {
		char tag[256];
		const char *value;

		format_text(tag, sizeof(tag), "%.*s", (int)strcspn(at, ">"), at);
		value = strstr(tag, " label=\"");
		if (value && strstr(tag, " type=\"input\""))
			return sscanf(value, " label=\"%63[^\"]", label) == 1;
	}

	return false;
}

/* In libiio 1.0 a label is no attribute, and its compatibility layer has no call for one. */
static void find_label(struct link *link, struct afe_input *input)
{
	char attr[2 * AFE_WORD_SIZE];

	format_text(attr, sizeof(attr), "in_%s_label", input->id);
	if (link_get(link, attr, input->label) && !label_from_sysfs(link, attr, input->label) &&
	    !label_from_xml(link, input->id, input->label))
		memcpy(input->label, input->id, AFE_WORD_SIZE);
}

static int add_input(struct link *link, struct afe_info *info, struct iio_channel *channel)
{
	const struct iio_data_format *format = iio_channel_get_data_format(channel);
	struct afe_input *input = &info->inputs[info->num_inputs];

	if (info->num_inputs == AFE_MAX_INPUTS || format->length != 16 || format->shift ||
	    format->is_signed || format->bits < 8 || format->bits > 16)
		return afe_fail(link->afe,
				"%s: only up to %d inputs of unsigned 16-bit words are supported",
				info->id, AFE_MAX_INPUTS);

	info->bits = format->bits;
	link->other_endian = format->is_be != (BYTE_ORDER == BIG_ENDIAN);
	link->channels[info->num_inputs++] = channel;
	link->num_channels = info->num_inputs;

	copy_string(input->id, AFE_WORD_SIZE, iio_channel_get_id(channel));
	find_label(link, input);

	return 0;
}

/* A line timer is an IIO device of its own, which names its front end. */
static int find_timer(struct link *link, struct afe_info *info)
{
	char text[AFE_WORD_SIZE];

	for (unsigned int i = 0; i < iio_context_get_devices_count(link->context); i++) {
		int ret;

		link->timer = iio_context_get_device(link->context, i);
		if (strcmp(iio_device_get_name(link->timer) ?: "", "wm8199-timer"))
			continue;

		ret = link_get(link, TIMER_ATTR("front_end"), text);
		if (ret)
			return afe_fail(link->afe, "cannot read the line timer's front_end: %s",
					error_text(-ret));
		if (strcmp(text, info->id))
			continue;

		info->timer = true;
		info->lights = iio_device_find_attr(link->timer, "light_color");
		return 0;
	}
	link->timer = NULL;

	return 0;
}

/* Fill in the names and inputs of the selected device. */
int link_describe(struct link *link, struct afe_info *info)
{
	*info = (struct afe_info) { .remote = link->remote };
	copy_string(info->id, AFE_WORD_SIZE, iio_device_get_id(link->iio));
	copy_string(info->part, AFE_WORD_SIZE, iio_device_get_name(link->iio) ?: "unnamed");

	/* libiio sorts them as they come in a scan. */
	for (unsigned int i = 0; i < iio_device_get_channels_count(link->iio); i++) {
		struct iio_channel *channel = iio_device_get_channel(link->iio, i);

		if (iio_channel_is_scan_element(channel) && add_input(link, info, channel))
			return -1;
	}

	return find_timer(link, info);
}

/* A read waits for so many @scans. A @timeout_s of 0 leaves the time-out as it is. */
int link_start(struct link *link, unsigned int input_mask, size_t scans, double timeout_s)
{
	int ret;

	if (timeout_s)
		set_timeout(link, timeout_s);
	if (link->broken)
		return -EPIPE;

	for (unsigned int i = 0; i < link->num_channels; i++) {
		if (input_mask & (1U << i))
			iio_channel_enable(link->channels[i]);
		else
			iio_channel_disable(link->channels[i]);
	}

	link->scans = scans;
	ret = call(link, do_start);
	if (ret)
		return ret;

	/* The compatibility layer of libiio 1.0 gives no descriptor either. */
	link->fd = link->remote ? -1 : iio_buffer_get_poll_fd(link->buffer);
	/* Starting takes long enough for another client to come. */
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

static ssize_t finish_read(struct link *link)
{
	ssize_t len = 0;

	worker_wait(link->worker, -1, INFINITY, &len);
	link->reading = false;

	return len;
}

void link_stop(struct link *link)
{
	if (link->reading)
		finish_read(link);

	link->wait_s = link->idle_wait_s;
	if (!link->broken && link->buffer)
		call(link, do_stop);
}

/* Unlike the other calls a refill can be ended, which leaves the link fit for tidying up. */
static ssize_t refill(struct link *link)
{
	struct worker *worker = link->worker;
	ssize_t ret;

	worker_submit(worker, do_refill);
	if (worker_wait(worker, link->afe->cancel_fd, link->wait_s, &ret))
		return ret;
	if (afe_cancelled(link->afe) && worker_wait(worker, -1, READ_GRACE_S, &ret))
		return ret;

	iio_buffer_cancel(link->buffer);
	link->broken = !worker_wait(worker, -1, link->idle_wait_s, &ret);
	if (afe_cancelled(link->afe))
		return 0;

	/* A sound iiod would have reported the time-out itself. */
	link->broken |= link->remote;

	return -ETIMEDOUT;
}

static ssize_t read_buffer(struct link *link, void *dst, size_t size)
{
	ssize_t len;

	/* iiod has one time-out for all its clients, and each one that connects resets it. */
	if (link->remote && afe_now_s() - link->renewed_s > RENEW_S)
		set_timeout(link, link->timeout_s);
	if (link->broken)
		return -EPIPE;

	len = refill(link);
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

/* Have another core start on the next link_read(), which must have the same arguments. */
void link_read_ahead(struct link *link, void *dst, size_t size)
{
	if (link_reads_whole_buffers(link))
		return;

	link->dst = dst;
	link->size = size;
	link->reading = true;
	worker_submit(link->worker, do_read);
}

/* Return the bytes read, which may be none after a short wait or a cancel. */
ssize_t link_read(struct link *link, void *dst, size_t size)
{
	ssize_t len;

	if (link_reads_whole_buffers(link))
		return read_buffer(link, dst, size);

	/* That nothing had come a while ago is no news. */
	len = link->reading ? finish_read(link) : 0;
	if (len)
		return len;

	link->dst = dst;
	link->size = size;

	return do_read(link);
}
