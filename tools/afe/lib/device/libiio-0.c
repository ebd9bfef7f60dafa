// SPDX-License-Identifier: GPL-2.0
/* The calls of libiio.h, implemented with libiio 0.24 to 0.26. */

#include <errno.h>
#include <string.h>

#include "device/libiio.h"

/* The compatibility layer prints a banner to standard output, where the picture may go. */
int libiio_check_version(struct afe *afe)
{
	unsigned int major;

	iio_library_get_version(&major, NULL, NULL);
	if (!major)
		return 0;

	return afe_fail(afe,
			"this program was built for libiio 0.x, but runs on the compatibility layer of 1.0; rebuild it against libiio 1.0");
}

int libiio_connect(struct iio_context **context, const char *uri)
{
	/* libiio cuts the port off the string that it is given. */
	*context = iio_create_context_from_uri(strdupa(uri));

	return *context ? 0 : -(errno ?: EIO);
}

/* Return libiio's name for @attr, or NULL. *@channel is NULL unless @attr is a channel's. */
static const char *find_attr(const struct libiio_attr *attr, struct iio_channel **channel)
{
	const char *name;

	*channel = NULL;
	if (attr->debug)
		return iio_device_find_debug_attr(attr->dev, attr->file);

	return iio_device_identify_filename(attr->dev, attr->file, channel, &name) ? NULL : name;
}

bool libiio_has_attr(const struct libiio_attr *attr)
{
	struct iio_channel *channel;

	return find_attr(attr, &channel);
}

const char *libiio_attr_name(const struct iio_device *dev, unsigned int index)
{
	return iio_device_get_attr(dev, index);
}

ssize_t libiio_read_attr(const struct libiio_attr *attr, char *text, size_t size)
{
	struct iio_channel *channel;
	const char *name = find_attr(attr, &channel);

	if (!name)
		return -ENOENT;
	if (attr->debug)
		return iio_device_debug_attr_read(attr->dev, name, text, size);

	return channel ? iio_channel_attr_read(channel, name, text, size) :
			 iio_device_attr_read(attr->dev, name, text, size);
}

ssize_t libiio_write_attr(const struct libiio_attr *attr, const char *text)
{
	struct iio_channel *channel;
	const char *name = find_attr(attr, &channel);

	if (!name)
		return -ENOENT;
	if (attr->debug)
		return iio_device_debug_attr_write(attr->dev, name, text);

	return channel ? iio_channel_attr_write(channel, name, text) :
			 iio_device_attr_write(attr->dev, name, text);
}

int libiio_start(struct libiio_stream *stream)
{
	for (unsigned int i = 0; i < iio_device_get_channels_count(stream->dev); i++)
		iio_channel_disable(iio_device_get_channel(stream->dev, i));
	for (unsigned int i = 0; i < stream->num_channels; i++)
		iio_channel_enable(stream->channels[i]);

	stream->buffer = iio_device_create_buffer(stream->dev, stream->scans, false);

	return stream->buffer ? 0 : -errno;
}

ssize_t libiio_refill(struct libiio_stream *stream)
{
	ssize_t len = iio_buffer_refill(stream->buffer);

	stream->data = iio_buffer_start(stream->buffer);
	stream->scan_bytes = iio_buffer_step(stream->buffer);

	return len;
}

void libiio_stop(struct libiio_stream *stream)
{
	if (stream->buffer)
		iio_buffer_destroy(stream->buffer);
	stream->buffer = NULL;
}
