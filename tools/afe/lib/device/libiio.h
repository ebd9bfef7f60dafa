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

struct libiio_attr {
	struct iio_device *dev;
	/* The name of the file in the device's folder in sysfs, or with @debug in debugfs */
	char file[2 * AFE_WORD_SIZE];
	bool debug;
};

/* A stream through iiod */
struct libiio_stream {
	/* The caller sets these. Each refill gives @scans samples of each of the @channels. */
	struct iio_device *dev;
	struct iio_channel *channels[AFE_MAX_INPUTS];
	unsigned int num_channels;
	size_t scans;
	/* A refill sets these. The size of a scan grows if another client adds channels. */
	const void *data;
	size_t scan_bytes;
	/* These belong to libiio, whose version 0.x has no block. */
	void *buffer;
	void *block;
};

/* Return 0, or -1 with a message if this program must not use the libiio that it has loaded. */
int libiio_check_version(struct afe *afe);

int libiio_connect(struct iio_context **context, const char *uri);

/* These two make no request to iiod. The second gives NULL after the device's last attribute. */
bool libiio_has_attr(const struct libiio_attr *attr);
const char *libiio_attr_name(const struct iio_device *dev, unsigned int index);

/* These return the length of the text, with its final zero. */
ssize_t libiio_read_attr(const struct libiio_attr *attr, char *text, size_t size);
ssize_t libiio_write_attr(const struct libiio_attr *attr, const char *text);

/* libiio_stop() must follow, also after a failure. It may use the context's own connection. */
int libiio_start(struct libiio_stream *stream);
/* Wait for the next scans, and return their bytes. iiod is asked for no more than those. */
ssize_t libiio_refill(struct libiio_stream *stream);
void libiio_stop(struct libiio_stream *stream);

#endif
