// SPDX-License-Identifier: GPL-2.0
/* Where a stream ends, and why. */

#include <errno.h>
#include <string.h>

#include "device/stream.h"

#define SWITCHED_OFF	"another program switched the stream off"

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
		{ "canceled", "another program canceled the stream" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(meanings); i++)
		if (!strcmp(stream_error, meanings[i][0]))
			return meanings[i][1];

	return "the driver ended the stream";
}

/* Describe in @text the @error of a read, which was of an attribute or else of the stream. */
const char *failed_read(const struct afe_device *dev, int error, char text[CAUSE_SIZE])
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
	if (error == -EMSGSIZE)
		return "a reply from iiod did not have the length that was asked for";
	if (error == -ESHUTDOWN)
		return SWITCHED_OFF;
	if (ret || error != -ETIMEDOUT)
		return failed_read(dev, ret ?: error, text);
	/* iiod 1.0 reads ahead, so its time-out may have begun while we were still behind. */
	if (afe_now_s() - stream->last_data_s < 0.9 * stream->timeout_s - RING_S)
		return "another client of iiod shortened its time-out";

	ret = dev->info.remote ? 1 : device_is_streaming(dev);
	if (ret <= 0)
		return ret ? failed_read(dev, ret, text) : SWITCHED_OFF;
	if (dev->triggered)
		return "a triggered line did not arrive; the DMA engine may need wlf,packet-bytes";

	return NULL;
}

/* End the stream at @line, or here if that has passed. An ending that is no later stays. */
void stream_end_at(struct stream *stream, unsigned long long line, enum afe_end kind,
		   const char *format, ...)
{
	struct afe_ending *ending = &stream->ending;
	va_list args;

	if (line < stream->lines)
		line = stream->lines;
	if (ending->kind && ending->line <= line)
		return;

	if (!ending->kind)
		stream->known_s = afe_now_s();
	ending->kind = kind;
	ending->line = line;
	va_start(args, format);
	vformat_text(ending->text, sizeof(ending->text), format, args);
	va_end(args);
}

/* End the stream here, for the @error of a read or of a check. */
void stream_diagnose(struct stream *stream, int error)
{
	char name[AFE_WORD_SIZE], text[CAUSE_SIZE];
	const char *why;

	/* A change that the guard has seen explains the error best, as after a timer's unbind. */
	if (stream->ending.kind == AFE_FAULT && stream->ending.line == stream->lines)
		return;

	why = find_cause(stream, error, name, text);
	stream->overflowed = !strcmp(name, "overflow");
	stream->slipped = !strcmp(name, "bus-slip");
	/* The driver's reason is better than the guard's, but silence is not. */
	if (why)
		stream->ending.kind = AFE_RUNNING;

	if (*name)
		stream_end_at(stream, 0, AFE_LOST, "%s (%s)%s", why, name,
			      stream->slipped ? advice(stream->plan.dev->afe, AFE_CHECK_BUS) : "");
	else if (why)
		stream_end_at(stream, 0, AFE_LOST, "%s", why);
	else
		stream_end_at(stream, 0, AFE_SILENT, "no data for %.1f s%s", stream->timeout_s,
			      stream->lines ? "" :
					      "; are MCLK, VSMP and the capture hardware running?");
}
