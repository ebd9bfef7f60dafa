// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded, this makes libiio 0.24 behave as $SHIM says.
 *
 * "libiio-1" is the compatibility layer of libiio 1.0: a buffer has no
 * descriptor, and a label is in the XML and not among the attributes.
 * "waits" logs the milliseconds of each wait for iiod that runs out. It
 * lengthens libiio's own time-out, which would otherwise end a wait unseen.
 * "patient" lengthens each wait of a second or more, so that iiod's time-out comes first.
 * "late-close" is an iiod that goes on with a stream after it has confirmed the
 * end, until the program has asked LATE_ASKS times whether it still runs.
 */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <iio.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define REAL(name)	((typeof(name) *)dlsym(RTLD_NEXT, #name))
/* The library asks at most 100 times a second, so this outlasts its shortest wait. */
#define LATE_ASKS	150

static struct iio_buffer *closing;
static unsigned int asks;

static bool is(const char *mode)
{
	return !strcmp(getenv("SHIM"), mode);
}

/* The log shows a test that the shim was at work. */
static void note(const char *what)
{
	FILE *log = fopen("shim.log", "a");

	fprintf(log, "%s\n", what);
	fclose(log);
}

static int refuse(const char *what)
{
	note(what);

	return -ENOENT;
}

/* The main thread waits only for rows, and the link's threads for their jobs. */
static bool waits_for_iiod(void)
{
	char name[16];

	return !pthread_getname_np(pthread_self(), name, sizeof(name)) &&
	       !strcmp(name, "afe capture");
}

int poll(struct pollfd *fds, nfds_t count, int ms)
{
	int ret = REAL(poll)(fds, count, is("patient") && ms >= 1000 ? 600000 : ms);
	char text[16];

	if (!ret && ms && is("waits") && waits_for_iiod()) {
		snprintf(text, sizeof(text), "%d", ms);
		note(text);
	}

	return ret;
}

int iio_context_set_timeout(struct iio_context *context, unsigned int ms)
{
	return REAL(iio_context_set_timeout)(context, is("waits") ? 600000 : ms);
}

void iio_buffer_destroy(struct iio_buffer *buffer)
{
	if (is("late-close"))
		closing = buffer;
	else
		REAL(iio_buffer_destroy)(buffer);
}

ssize_t iio_device_attr_write(const struct iio_device *dev, const char *attr, const char *text)
{
	if (closing && !strcmp(attr, "sampling_mode") && !(++asks % LATE_ASKS)) {
		REAL(iio_buffer_destroy)(closing);
		closing = NULL;
		note("close");
	}

	return REAL(iio_device_attr_write)(dev, attr, text);
}

int iio_buffer_get_poll_fd(struct iio_buffer *buffer)
{
	return is("libiio-1") ? refuse("fd") : REAL(iio_buffer_get_poll_fd)(buffer);
}

int iio_device_identify_filename(const struct iio_device *dev, const char *name,
				 struct iio_channel **channel, const char **attr)
{
	if (is("libiio-1") && strstr(name, "_label"))
		return refuse("label");

	return REAL(iio_device_identify_filename)(dev, name, channel, attr);
}

#define DEVICE(number)								\
	"<device id=\"iio:device" #number "\" >"				\
	"<channel id=\"voltage0\" label=\"clamp\" type=\"output\" ></channel>"	\
	"<channel id=\"voltage0\" label=\"xml-voltage0\" type=\"input\" ></channel></device>"

const char *iio_context_get_xml(const struct iio_context *context)
{
	return is("libiio-1") ? DEVICE(0) DEVICE(1) : REAL(iio_context_get_xml)(context);
}
