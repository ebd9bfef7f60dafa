// SPDX-License-Identifier: GPL-2.0
/*
 * The IIO buffer, and all that this driver knows of the IIO core's internals.
 *
 * The core's dmaengine buffer would not do. It hands out the stored bytes as
 * they are, and does not tell the reader about a gap or a DMA error. A buffer of
 * our own has to work round five things in industrialio-buffer.c:
 *
 * 1. The core wakes a reader for enough data, and never for an error. So from an
 *    error until the buffer is disabled the watermark is 0, which lets poll() and
 *    any new read() through. A read() that is waiting already is let through by
 *    wm8199_buffer_flush(), which claims to have fetched what it lacks.
 *
 * 2. The core sleeps until min(request, watermark) scans are there. If that is 0,
 *    it calls the buffer's read() in a loop that neither sleeps nor looks for
 *    signals. wm8199_buffer_read() does both in its place. It cannot see
 *    O_NONBLOCK, so in those cases EAGAIN comes a tick late.
 *
 * 3. Once the device is unregistered, the core's poll() never reports anything,
 *    and a read() that finds too little data follows a null iio_info. So just
 *    before, the buffer turns readable, gives ENODEV and lets its readers leave.
 *
 * 4. A descriptor from IIO_BUFFER_GET_FD_IOCTL holds the IIO device, but not this
 *    module. So the buffer and its operations lie in the IIO device's own memory,
 *    which the core frees. The first reference is never put, and so there is no
 *    release() for the core to call after the module has gone.
 *
 * 5. The core tells a driver of no open or close, and a buffer stays enabled when
 *    its reader dies. Only the core's two busy bits show whether there is a reader.
 */

#include <linux/delay.h>
#include <linux/device.h>
#include <linux/iio/buffer.h>
#include <linux/iio/buffer_impl.h>
#include <linux/iio/iio.h>
#include <linux/iio/iio-opaque.h>
#include <linux/minmax.h>
#include <linux/poll.h>
#include <linux/sched/signal.h>
#include <linux/wait.h>

#include "../wm8199.h"

#define WM8199_DEFAULT_LENGTH	4096

/* An epoll set never leaves the wait queue, so the wait for readers has a limit. */
#define WM8199_LEAVE_TRIES	25
#define WM8199_LEAVE_MS		20

/**
 * struct wm8199_buffer - the IIO device's private memory
 * @st: the driver's state, which comes first for iio_priv()
 * @iio: the core's part
 * @access: the operations of @iio
 * @watermark: what the user set, for when an error has cleared that of @iio
 * @stale_watermark: a read() may still go by the 0 of the last error
 * @canceled: reads fail until the buffer is next enabled or disabled
 * @removed: the device is about to be unregistered
 */
struct wm8199_buffer {
	struct wm8199_state st;
	struct iio_buffer iio;
	struct iio_buffer_access_funcs access;
	unsigned int watermark;
	bool stale_watermark;
	bool canceled;
	bool removed;
};

static struct wm8199_buffer *iio_to_buffer(struct iio_buffer *iio)
{
	return container_of(iio, struct wm8199_buffer, iio);
}

static struct wm8199_buffer *state_to_buffer(struct wm8199_state *st)
{
	return container_of(st, struct wm8199_buffer, st);
}

static int wm8199_buffer_read(struct iio_buffer *iio, size_t n, char __user *dst)
{
	struct wm8199_buffer *buf = iio_to_buffer(iio);
	int ret;

	if (READ_ONCE(buf->removed))
		return -ENODEV;
	if (READ_ONCE(buf->canceled))
		return -EPIPE;
	if (!n)
		return -EINVAL;

	ret = wm8199_reader_read(&buf->st.reader, n, dst);
	if (ret > 0)
		WRITE_ONCE(buf->stale_watermark, false);
	if (ret)
		return ret;

	/* The caller is on the wait queue, so new data cuts this sleep short. */
	if (n < iio->bytes_per_datum || !READ_ONCE(iio->watermark) ||
	    READ_ONCE(buf->stale_watermark))
		schedule_timeout_interruptible(1);

	return signal_pending(current) ? -ERESTARTSYS : 0;
}

static size_t wm8199_buffer_data_available(struct iio_buffer *iio)
{
	struct wm8199_buffer *buf = iio_to_buffer(iio);
	size_t scans = wm8199_reader_unread_scans(&buf->st.reader);

	/* This comes last, as the device may have gone while that call waited for its lock. */
	return READ_ONCE(buf->removed) || READ_ONCE(buf->canceled) ? SIZE_MAX : scans;
}

static int wm8199_buffer_set_bytes_per_datum(struct iio_buffer *iio, size_t bytes)
{
	iio->bytes_per_datum = bytes;

	return 0;
}

static int wm8199_buffer_set_length(struct iio_buffer *iio, unsigned int length)
{
	iio->length = max(length, 1U);

	return 0;
}

static int wm8199_buffer_enable(struct iio_buffer *iio, struct iio_dev *indio_dev)
{
	struct wm8199_buffer *buf = iio_to_buffer(iio);

	buf->watermark = iio->watermark;
	WRITE_ONCE(buf->canceled, false);

	return 0;
}

static int wm8199_buffer_disable(struct iio_buffer *iio, struct iio_dev *indio_dev)
{
	struct wm8199_buffer *buf = iio_to_buffer(iio);

	if (!iio->watermark)
		WRITE_ONCE(buf->stale_watermark, true);
	WRITE_ONCE(iio->watermark, buf->watermark);
	WRITE_ONCE(buf->canceled, false);

	return 0;
}

static const struct iio_buffer_access_funcs wm8199_buffer_access = {
	.read = wm8199_buffer_read,
	.data_available = wm8199_buffer_data_available,
	.set_bytes_per_datum = wm8199_buffer_set_bytes_per_datum,
	.set_length = wm8199_buffer_set_length,
	.enable = wm8199_buffer_enable,
	.disable = wm8199_buffer_disable,
	.modes = INDIO_BUFFER_HARDWARE,
};

/* Tell the readers of new data, or that the stream has @failed. */
void wm8199_buffer_wake(struct wm8199_state *st, bool failed)
{
	struct iio_buffer *iio = &state_to_buffer(st)->iio;

	if (failed)
		WRITE_ONCE(iio->watermark, 0);
	wake_up_interruptible_poll(&iio->pollq, EPOLLIN | EPOLLRDNORM);
}

/* Fail all reads, also one that waits on a buffer that another program has disabled. */
void wm8199_buffer_cancel(struct wm8199_state *st)
{
	WRITE_ONCE(state_to_buffer(st)->canceled, true);
	wm8199_buffer_wake(st, false);
}

/* The core asks for the @count scans that a waiting reader lacks. */
int wm8199_buffer_flush(struct iio_dev *indio_dev, unsigned int count)
{
	return READ_ONCE(indio_dev->buffer->watermark) ? 0 : count;
}

/* Return buffer/length, in scans. */
unsigned int wm8199_buffer_length(struct wm8199_state *st)
{
	return state_to_buffer(st)->iio.length;
}

/* Return whether a program holds the device node, or the buffer's own descriptor. */
bool wm8199_buffer_is_open(struct iio_dev *indio_dev)
{
	/* Each word's only flag is its busy bit, whose number the core keeps to itself. */
	return READ_ONCE(to_iio_dev_opaque(indio_dev)->flags) ||
	       READ_ONCE(indio_dev->buffer->flags);
}

/* Return an IIO device with its buffer and a zeroed state, or NULL if there is no memory. */
struct iio_dev *devm_wm8199_iio_alloc(struct device *dev)
{
	struct wm8199_buffer *buf;
	struct iio_dev *indio_dev;

	indio_dev = devm_iio_device_alloc(dev, sizeof(*buf));
	if (!indio_dev)
		return NULL;

	buf = iio_priv(indio_dev);
	buf->access = wm8199_buffer_access;
	iio_buffer_init(&buf->iio);
	buf->iio.access = &buf->access;
	buf->iio.length = WM8199_DEFAULT_LENGTH;
	indio_dev->modes = INDIO_BUFFER_HARDWARE;

	if (iio_device_attach_buffer(indio_dev, &buf->iio))
		return NULL;

	return indio_dev;
}

static void wm8199_buffer_wait_for_readers(struct wm8199_buffer *buf)
{
	for (int i = 0; i < WM8199_LEAVE_TRIES && wq_has_sleeper(&buf->iio.pollq); i++)
		msleep(WM8199_LEAVE_MS);
}

static void wm8199_iio_unregister(void *indio_dev)
{
	struct wm8199_buffer *buf = iio_priv(indio_dev);

	WRITE_ONCE(buf->removed, true);
	wm8199_buffer_wake(&buf->st, false);
	wm8199_buffer_wait_for_readers(buf);

	iio_device_unregister(indio_dev);

	/* A read() that began meanwhile must be out of this module before it goes. */
	wm8199_buffer_wait_for_readers(buf);
}

int devm_wm8199_iio_register(struct device *dev, struct iio_dev *indio_dev)
{
	int ret;

	ret = iio_device_register(indio_dev);
	if (ret)
		return ret;

	return devm_add_action_or_reset(dev, wm8199_iio_unregister, indio_dev);
}
