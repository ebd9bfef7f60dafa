// SPDX-License-Identifier: GPL-2.0
/* Find out why a stream has ended, and say so. */

#include <errno.h>
#include <string.h>

#include "device/stream.h"

#define CAUSE_SIZE	(2 * AFE_WORD_SIZE)

static const char *explain(const char *stream_error)
{
	static const char meanings[][2][AFE_WORD_SIZE] = {
		{ "overflow", "the lines came faster than they were read and stored" },
		{ "dma-error", "a DMA or SPI transfer failed; dmesg may say why" },
		{ "short-block", "the DMA engine ended a transfer early" },
		{ "no-descriptor", "the DMA engine took no more transfers" },
		{ "overrun", "the capture hardware's FIFO ran over" },
		{ "bus-slip", "a beat of the bus was missed or doubled" },
		{ "late-line", "the color was switched too late for a line" },
		{ "lost-position", "the driver could not look at the DMA ring for a whole lap" },
		{ "suspend", "the system went to sleep" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
		if (!strcmp(stream_error, meanings[i][0]))
			return meanings[i][1];

	return "the driver ended the stream";
}

/* Describe in @text the @error of a read, which was of an attribute or else of the stream. */
static const char *failed_read(const struct afe_device *dev, int error, char text[CAUSE_SIZE])
{
	format_text(text, CAUSE_SIZE, "cannot read %s: %s",
		    *dev->unreadable ? dev->unreadable : "the stream", error_text(-error));

	return text;
}

/* Leave the driver's stream_error in @name. The result may be in @text, and is NULL for silence. */
static const char *find_cause(struct stream *stream, int error, char name[AFE_WORD_SIZE],
			      char text[CAUSE_SIZE])
{
	struct afe_device *dev = stream->plan.dev;
	int ret = try_get(dev, "stream_error", name);

	if (!ret && strcmp(name, "none"))
		return explain(name);
	name[0] = '\0';

	if (error == -ENODEV || ret == -ENOENT || ret == -ENODEV)
		return "the device has gone";
	if (ret && dev->info.remote)
		return "the connection to iiod broke";
	if (error == -EBUSY)
		return "another client of iiod asked for other inputs";
	if (error == -ESTALE)
		return "another program restarted the stream";
	if (error == -EALREADY)
		return "a trigger came too early for a line; trigger less often or expose less";
	if (ret || error != -ETIMEDOUT)
		return failed_read(dev, ret ?: error, text);
	if (afe_now_s() - stream->last_data_s < 0.9 * stream->status.timeout_s ||
	    (dev->triggered && dev->info.remote))
		return "another client of iiod shortened its time-out";

	ret = dev->info.remote ? 1 : device_is_streaming(dev);
	if (ret <= 0)
		return ret ? failed_read(dev, ret, text) :
			     "another program switched the stream off";
	if (dev->triggered)
		return "a triggered line did not arrive; the DMA engine may need wlf,packet-bytes";

	return NULL;
}

/* @error is what a read or a check of it gave. */
void stream_diagnose(struct stream *stream, int error)
{
	struct afe_stream_status *status = &stream->status;
	char name[AFE_WORD_SIZE], text[CAUSE_SIZE];
	const char *why = find_cause(stream, error, name, text);

	status->state = why ? AFE_LOST : AFE_STOPPED;
	status->overflowed = !strcmp(name, "overflow");
	status->cut_line = stream->carried;
	status->slipped = !strcmp(name, "bus-slip");

	if (*name)
		format_text(status->why, sizeof(status->why), "%s (%s)", why, name);
	else if (why)
		copy_string(status->why, sizeof(status->why), why);
}

/* Say why a stream that should have gone on has ended, and return -1. */
int stream_explain(struct afe *afe, const struct afe_stream_status *status)
{
	switch (status->state) {
	case AFE_LOST:
		return afe_fail_as(afe, status->slipped ? AFE_BAD_BUS : AFE_FAILED,
				   "data was lost: %s%s", status->why,
				   status->slipped ? advice(afe, AFE_CHECK_BUS) : "");
	case AFE_CHANGED:
		return afe_fail(afe, "another program changed %s meanwhile", status->changed);
	case AFE_STRETCHED:
		return afe_fail(afe, "the picture would be stretched: %s", status->why);
	case AFE_CLIPPED:
		return afe_fail(afe, "black drifted out of the ADC's range during the scan");
	case AFE_STOPPED:
		return afe_fail(afe,
				"no data for %.1f s; are MCLK, VSMP and the capture hardware running?",
				status->timeout_s);
	default:
		return afe_fail(afe, "interrupted");
	}
}
