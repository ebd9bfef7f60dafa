// SPDX-License-Identifier: GPL-2.0
/* The calls of libiio.h, implemented with libiio 1.0. */

#include <errno.h>
#include <string.h>

#include "device/libiio.h"

int libiio_check_version(struct afe *afe)
{
	return 0;
}

int libiio_connect(struct iio_context **context, const char *uri)
{
	struct iio_context_params params = {
		/* libiio would log to standard output, where the picture may go. */
		.log_level = LEVEL_NOLOG,
		/* libiio's default for a serial port is only 1 s. */
		.timeout_ms = DEFAULT_WAIT_S * 1000,
	};
	struct iio_context *made = iio_create_context(&params, uri);

	*context = iio_err(made) ? NULL : made;

	return iio_err(made);
}

static const struct iio_attr *find_attr(const struct libiio_attr *attr)
{
	const struct iio_attr *found;

	if (attr->debug)
		return iio_device_find_debug_attr(attr->dev, attr->file);

	for (unsigned int n = 0; n < iio_device_get_channels_count(attr->dev); n++) {
		const struct iio_channel *channel = iio_device_get_channel(attr->dev, n);

		for (unsigned int i = 0; (found = iio_channel_get_attr(channel, i)); i++)
			if (!strcmp(iio_attr_get_filename(found), attr->file))
				return found;
	}

	return iio_device_find_attr(attr->dev, attr->file);
}

bool libiio_has_attr(const struct libiio_attr *attr)
{
	return find_attr(attr);
}

const char *libiio_attr_name(const struct iio_device *dev, unsigned int index)
{
	const struct iio_attr *attr = iio_device_get_attr(dev, index);

	return attr ? iio_attr_get_name(attr) : NULL;
}

ssize_t libiio_read_attr(const struct libiio_attr *attr, char *text, size_t size)
{
	const struct iio_attr *found = find_attr(attr);

	/* libiio cuts a text that is too long, and then adds no final zero. */
	text[size - 1] = '\0';

	return found ? iio_attr_read_raw(found, text, size - 1) : -ENOENT;
}

ssize_t libiio_write_attr(const struct libiio_attr *attr, const char *text)
{
	const struct iio_attr *found = find_attr(attr);

	return found ? iio_attr_write_string(found, text) : -ENOENT;
}

static int open_buffer(struct libiio_stream *stream)
{
	struct iio_buffer *buffer = iio_device_get_buffer(stream->dev, 0);
	struct iio_buffer_stream *opened;
	struct iio_channels_mask *mask;

	if (!buffer)
		return -ENODEV;
	mask = iio_create_channels_mask(iio_device_get_channels_count(stream->dev));
	if (!mask)
		return -ENOMEM;

	for (unsigned int i = 0; i < stream->num_channels; i++)
		iio_channel_enable(stream->channels[i], mask);
	opened = iio_buffer_open(buffer, mask);
	iio_channels_mask_destroy(mask);
	stream->buffer = iio_err(opened) ? NULL : opened;

	return iio_err(opened);
}

static size_t scan_bytes(const struct libiio_stream *stream)
{
	return iio_device_get_sample_size(stream->dev,
					  iio_buffer_stream_get_channels_mask(stream->buffer));
}

int libiio_start(struct libiio_stream *stream)
{
	struct iio_block *block;
	int ret = open_buffer(stream);

	if (ret)
		return ret;

	block = iio_buffer_stream_create_block(stream->buffer, stream->scans * scan_bytes(stream));
	stream->block = iio_err(block) ? NULL : block;

	return iio_err(block) ?: iio_buffer_stream_start(stream->buffer);
}

/* The stream has one block, because a second one would wait for a line that nobody asked for. */
ssize_t libiio_refill(struct libiio_stream *stream)
{
	int ret = iio_block_enqueue(stream->block, 0, false) ?:
		  iio_block_dequeue(stream->block, false);

	stream->data = iio_block_start(stream->block);
	stream->scan_bytes = scan_bytes(stream);

	return ret < 0 ? ret : iio_block_end(stream->block) - stream->data;
}

void libiio_stop(struct libiio_stream *stream)
{
	if (stream->block) {
		iio_buffer_stream_stop(stream->buffer);
		iio_block_destroy(stream->block);
	}
	if (stream->buffer)
		iio_buffer_close(stream->buffer);
	stream->block = NULL;
	stream->buffer = NULL;
}
