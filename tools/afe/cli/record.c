// SPDX-License-Identifier: GPL-2.0
/* Copy a scan's rows into one image or into one frame after another, and report the ending. */

#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "capture.h"

#define PROGRESS_S	0.25

/* The exit status for each ending, of a scan with a number of lines and of an endless one */
static const enum status statuses[AFE_NUM_ENDS][2] = {
	[AFE_COMPLETE]		= { STATUS_OK,		STATUS_OK },
	[AFE_INTERRUPTED]	= { STATUS_SHORT,	STATUS_OK },
	[AFE_SILENT]		= { STATUS_SHORT,	STATUS_OK },
	[AFE_WRONG_LEVELS]	= { STATUS_WRONG,	STATUS_WRONG },
	[AFE_CUT_SHORT]		= { STATUS_SHORT,	STATUS_SHORT },
	[AFE_LOST]		= { STATUS_LOST,	STATUS_LOST },
	[AFE_FAULT]		= { STATUS_FAILED,	STATUS_FAILED },
};

static unsigned int image_rows(const struct recording *rec)
{
	return rec->image ? afe_image_status(rec->image).height : 0;
}

static bool progress_is_due(struct recording *rec)
{
	if (!rec->show_progress || afe_now_s() - rec->shown_s < PROGRESS_S)
		return false;
	rec->shown_s = afe_now_s();

	return true;
}

/* The cursor stays at the line's start, for an error message to write over it. */
static void show_scanning(struct recording *rec)
{
	unsigned long long rows = rec->earlier_rows + image_rows(rec);
	double rate = rows / (afe_now_s() - rec->start_s);
	char of[32] = "";

	if (rec->args->scan.lines)
		snprintf(of, sizeof(of), " of %u", rec->args->scan.lines);
	show("%llu%s lines, %.*f lines/s, %.1f MB/s\033[K\r", rows, of, rate < 100, rate,
	     rate * rec->row_bytes / 1e6);
}

void show_encoding(void *recording, unsigned int lines, unsigned int total)
{
	struct recording *rec = recording;

	if (!rec->args->frame_lines &&
	    (progress_is_due(rec) || (rec->show_progress && lines == total)))
		show("encoded %u of %u lines\033[K%c", lines, total, lines == total ? '\n' : '\r');
}

int recording_close(struct recording *rec)
{
	int ret;

	rec->earlier_rows += image_rows(rec);
	ret = afe_image_close(rec->image);
	free(rec->frame_name);
	rec->image = NULL;
	rec->frame_name = NULL;

	return ret;
}

/* Open the next frame, with a height of @rows. */
static int open_frame(struct recording *rec, unsigned int rows)
{
	struct afe_image_request request = rec->args->image;

	if (!rec->streams)
		rec->frame_name = frame_name(request.name,
					     rec->earlier_rows / rec->args->frame_lines);
	request.name = rec->streams ? "-" : rec->frame_name;
	request.height = rows;
	request.first_line = rec->earlier_rows;
	rec->image = request.name ? afe_image_open(rec->afe, &request) : NULL;

	return rec->image ? 0 : -1;
}

/* A frame is opened when its rows come, so the first one is only tried here. */
int recording_open(struct recording *rec)
{
	const struct capture_args *args = rec->args;
	int streams;

	if (!args->frame_lines) {
		rec->image = afe_image_open(rec->afe, &args->image);
		return rec->image ? 0 : -1;
	}

	streams = redirect_frames(&args->image);
	rec->streams = streams > 0;
	if (streams < 0 || (!streams && check_no_frames(args->image.name)))
		return -1;

	return open_frame(rec, args->frame_lines);
}

/* The lines of @extra go into the header, after the scan's own. */
static int begin_image(struct recording *rec, const char *extra)
{
	char *text;
	int ret;

	if (asprintf(&text, "afe-capture %s\n%s%s", VERSION, afe_scan_description(rec->scan),
		     extra) < 0)
		return fail("out of memory");
	ret = afe_image_begin(rec->image, afe_scan_format(rec->scan), text);
	free(text);

	return ret;
}

/* The frame's first row is the next in the spool. */
static int begin_frame(struct recording *rec, unsigned int rows)
{
	double time_s = afe_scan_peek(rec->scan).time_s;
	time_t seconds = time_s;
	char date[32], text[160];
	struct tm utc;

	strftime(date, sizeof(date), "%FT%T", gmtime_r(&seconds, &utc));
	snprintf(text, sizeof(text), "first_line %llu\ntime %s.%03dZ\nline_rate %.9g\n",
		 rec->earlier_rows, date, (int)(1000 * (time_s - seconds)),
		 afe_scan_line_rate(rec->scan));

	return open_frame(rec, rows) ?: begin_image(rec, text);
}

/* Return as afe_scan_wait() does, but never 0. The image gets the time that is left over. */
static int await_rows(struct recording *rec, unsigned int count)
{
	bool has_work = rec->image;
	int ready;

	do {
		if (progress_is_due(rec))
			show_scanning(rec);
		ready = afe_scan_wait(rec->scan, count, has_work ? 0 : PROGRESS_S);
		has_work = !ready && rec->image && !afe_scan_is_behind(rec->scan) &&
			   afe_image_work_ahead(rec->image);
	} while (!ready);

	return ready;
}

/* Add rows to the image until it has @height or the scan has no more. */
static int copy_rows(struct recording *rec, unsigned int height)
{
	while (image_rows(rec) < height && await_rows(rec, 1) > 0) {
		struct afe_rows rows = afe_scan_peek(rec->scan);
		unsigned int count = MIN(rows.count, height - image_rows(rec));

		if (afe_image_add_rows(rec->image, rows.data, count))
			return -1;
		afe_scan_take(rec->scan, count);
	}

	return 0;
}

/* A Ctrl-C ends all of a pipeline, so it is no failure if the reader has gone by then. */
static bool reader_was_interrupted(const struct recording *rec)
{
	struct pollfd reader = { STDOUT_FILENO, POLLOUT, 0 };

	return rec->streams && afe_cancelled(rec->afe) && poll(&reader, 1, 0) > 0 &&
	       reader.revents & POLLERR;
}

static int write_frame(struct recording *rec, unsigned int height)
{
	struct afe_image_status status;
	int ret;

	if (begin_frame(rec, height))
		return -1;

	/* A frame that has failed keeps its rows too, but the motor does not wait for that. */
	ret = copy_rows(rec, height);
	if (ret)
		afe_scan_finish(rec->scan);
	if (afe_image_finish(rec->image) || ret)
		return -1;

	status = afe_image_status(rec->image);
	if (status.partial)
		return fail("another program has made %s meanwhile, so this frame is in %s",
			    rec->frame_name, status.name);

	return recording_close(rec);
}

/* A header in a stream cannot be mended, so there a frame's rows gather in the spool first. */
static int write_frames(struct recording *rec)
{
	unsigned int height = rec->args->frame_lines;
	int ready;

	while ((ready = await_rows(rec, rec->streams ? height : 1)) > 0) {
		unsigned long long first = rec->earlier_rows;

		if (!write_frame(rec, rec->streams ? (unsigned int)ready : height))
			continue;

		if (!reader_was_interrupted(rec))
			return first ? fail("that is the frame from line %llu on", first) : -1;
		afe_clear_error(rec->afe);
		break;
	}

	return 0;
}

static const char *output_name(const struct recording *rec)
{
	if (!rec->args->frame_lines)
		return afe_image_status(rec->image).name;

	return rec->streams ? "standard output" : rec->args->image.name;
}

/* Say how the scan has ended. If the output has @failed, it has said so itself. */
static enum status report(const struct recording *rec, const struct afe_ending *ending, bool failed)
{
	const struct capture_args *args = rec->args;
	unsigned long long rows = rec->earlier_rows + image_rows(rec);
	/* Only a signal ends a series of frames well, even one that has had no trigger yet. */
	bool died = args->frame_lines && ending->kind == AFE_SILENT;
	enum status status = statuses[ending->kind][!args->scan.lines && !died];
	bool empty = !rows && ending->kind < AFE_LOST &&
		     !(ending->kind == AFE_INTERRUPTED && args->frame_lines);

	if (failed ? ending->kind >= AFE_LOST : status || empty || !args->common.quiet)
		say("%s", ending->text);
	if (failed)
		return STATUS_FAILED;

	if (empty) {
		say("no line was captured, and %s was not written", output_name(rec));
		return STATUS_FAILED;
	}
	if (ending->kind == AFE_LOST && rows)
		say("%s has the %llu good lines before that", output_name(rec), rows);
	if (rows == INT_MAX && !args->scan.lines && !args->frame_lines) {
		say("the image can grow no higher than %d lines", INT_MAX);
		return STATUS_SHORT;
	}

	return !status && rows < args->scan.lines ? STATUS_SHORT : status;
}

/* Only a good scan replaces a file. */
static enum status place_image(const struct recording *rec, enum status status)
{
	struct afe_image_status image;

	if (!status && afe_image_replace(rec->image))
		status = STATUS_FAILED;

	image = afe_image_status(rec->image);
	if (image.partial)
		say("the older %s is kept, and this scan's %u lines are in %s",
		    rec->args->image.name, image.height, image.name);

	return status;
}

enum status record(struct recording *rec, struct afe_scan *scan)
{
	const struct capture_args *args = rec->args;
	const struct afe_format *format = afe_scan_format(scan);
	struct afe_encoding encoding = afe_image_encoding(&args->image, format);
	const struct afe_ending *ending;
	bool failed;

	if (args->image.type == AFE_PPM && format->colors == 1 && !args->common.quiet)
		say("this scan has no color, so %s will be gray", args->image.name);

	rec->scan = scan;
	rec->row_bytes = afe_row_bytes(format, &encoding);
	if (begin_image(rec, "") || (args->frame_lines && recording_close(rec)) ||
	    afe_scan_start(scan, &encoding))
		return STATUS_FAILED;
	rec->start_s = afe_now_s();
	rec->shown_s = rec->start_s;

	/* Readers of Netpbm keep the height in an int. */
	failed = args->frame_lines ? write_frames(rec) : copy_rows(rec, INT_MAX);
	if (rec->show_progress && !failed) {
		show_scanning(rec);
		show("\n");
	}

	ending = afe_scan_finish(scan);
	if (args->frame_lines)
		return report(rec, ending, failed);

	failed |= !!afe_image_finish(rec->image);

	return place_image(rec, report(rec, ending, failed));
}
