/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The calls that differ between libiio 0.x and 1.0. The Makefile builds libiio-0.c or
 * libiio-1.c, and names that version's header. A failure returns -errno.
 */
#ifndef AFE_LIBIIO_H
#define AFE_LIBIIO_H

#include <sys/types.h>

#include LIBIIO_HEADER

#include "base/handle.h"

/* libiio's limit for an answer over a network, until the context is given another time-out */
#define DEFAULT_WAIT_S	5.0

struct libiio_attr {
	struct iio_device *dev;
	/* The name of the file in the device's folder in sysfs, or with @debug in debugfs */
	char file[2 * AFE_WORD_SIZE];
	bool debug;
};

/* A stream through iiod */
struct libiio_stream {
	/* The caller's request: each refill gives @scans samples of each of the @channels. */
	struct iio_device *dev;
	struct iio_channel *channels[AFE_MAX_INPUTS];
	unsigned int num_channels;
	size_t scans;
	/* The last refill's result. @scan_bytes grows if another client adds channels. */
	const void *data;
	size_t scan_bytes;
	/* libiio's own objects, which are NULL while the stream is closed. 0.x has no block. */
	void *buffer;
	void *block;
};

/* Return 0, or -1 with a message if this program must not use the libiio that it has loaded. */
int libiio_check_version(struct afe *afe);

int libiio_connect(struct iio_context **context, const char *uri);

/* Look @attr up in the context's list, without a request to iiod. */
bool libiio_has_attr(const struct libiio_attr *attr);
/* Return the name of a device attribute, or NULL if @index is past the last one. */
const char *libiio_attr_name(const struct iio_device *dev, unsigned int index);

/* A read or a write returns the length of the text, with its final zero. */
ssize_t libiio_read_attr(const struct libiio_attr *attr, char *text, size_t size);
ssize_t libiio_write_attr(const struct libiio_attr *attr, const char *text);

/* libiio_stop() must follow, also after a failure. */
int libiio_start(struct libiio_stream *stream);
/* Ask iiod for one refill, wait for the refill, and return its size in bytes. */
ssize_t libiio_refill(struct libiio_stream *stream);
/* Close the stream if it is open. libiio 1.0 uses the context's own connection for the close. */
void libiio_stop(struct libiio_stream *stream);

#endif
