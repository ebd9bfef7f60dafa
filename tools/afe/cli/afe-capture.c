// SPDX-License-Identifier: GPL-2.0
/* afe-capture: record lines from a scanner front end as an image. */

#include <stdio.h>
#include <unistd.h>

#include "capture.h"
#include "output.h"

#define PROGRESS_S	0.25

struct run {
	struct capture_args args;
	struct afe *afe;
	struct output output;
	struct afe_scan *scan;
	bool remote;
	bool interrupted;

	bool show_progress;
	double start_s;
	double shown_s;
};

static int list_device(struct afe_device *dev, void *user)
{
	const struct afe_info *info = afe_device_info(dev);
	struct afe_settings settings;

	if (afe_device_settings(dev, &settings))
		return -1;

	printf("%s: %s, %u bits\n", info->id, info->part, info->bits);
	if (*info->label)
		printf("  label: %s\n", info->label);
	printf("  line: %u pixels, of which %u from pixel %u on are active\n", info->line.length,
	       info->line.active_length, info->line.active_start);
	for (unsigned int i = 0; i < info->num_inputs; i++)
		printf("  input %s: %s\n", info->inputs[i].id, info->inputs[i].label);
	for (unsigned int i = 0; i < settings.count; i++)
		printf("  %-26s %s\n", settings.items[i].name, settings.items[i].value);

	return fflush(stdout) ? fail("cannot write to standard output") : 0;
}

static int drive(void *user, const struct afe_motion *motion)
{
	struct run *run = user;

	return afe_run_scan_command(run->afe, run->args.scan_command, motion);
}

static bool progress_is_due(struct run *run)
{
	if (!run->show_progress || afe_now_s() - run->shown_s < PROGRESS_S)
		return false;
	run->shown_s = afe_now_s();

	return true;
}

/* The cursor stays at the line's start, for an error message to write over it. */
static void show_scanning(struct run *run)
{
	struct output_status image = output_status(&run->output);
	double rate = image.height / (afe_now_s() - run->start_s);
	char of[32] = "";

	if (run->args.scan.lines)
		snprintf(of, sizeof(of), " of %u", run->args.scan.lines);
	show("%llu%s lines, %.*f lines/s, %.1f MB/s\033[K\r", image.height, of, rate < 100, rate,
	     rate * image.row_bytes / 1e6);
}

static void show_encoding(void *user, unsigned int lines, unsigned int total)
{
	struct run *run = user;

	if (progress_is_due(run) || (run->show_progress && lines == total))
		show("encoded %u of %u lines\033[K%c", lines, total, lines == total ? '\n' : '\r');
}

/* Return whether the image took all the rows. */
static bool copy_rows(struct run *run, enum afe_read *last)
{
	const uint16_t *row;

	run->start_s = afe_now_s();
	run->shown_s = run->start_s;

	while ((*last = afe_scan_read(run->scan, &row)) > AFE_READ_END) {
		int ret = row ? output_add_row(&run->output, row) : output_flush(&run->output);

		if (ret < 0)
			return false;
		if (ret)
			break;
		if (!row && progress_is_due(run))
			show_scanning(run);
	}

	if (run->show_progress) {
		show_scanning(run);
		show("\n");
	}

	return true;
}

static enum status report(const struct run *run)
{
	const struct afe_stream_status *stream = afe_scan_status(run->scan);
	struct output_status image = output_status(&run->output);
	const struct common_args *common = &run->args.common;
	const char *cause = "interrupted";
	bool whole = true;

	/* With lines held back, a loss may come after the last one that was wanted. */
	if (stream->state == AFE_LOST && !stream->complete) {
		say("data was lost at line %llu: %s", image.height, stream->why);
		if (image.height)
			say("%s has the %llu good lines before that", image.name, image.height);
		return STATUS_LOST;
	}

	if (stream->state == AFE_CHANGED) {
		say("the calibration no longer fits, so the scan ended after %llu lines",
		    image.height);
		return STATUS_FAILED;
	}

	if (stream->complete)
		return STATUS_OK;

	if (stream->state == AFE_STRETCHED) {
		afe_scan_explain(run->scan);
		say("the scan ended after %llu lines", image.height);
		return STATUS_FAILED;
	}

	if (stream->state == AFE_CLIPPED) {
		afe_scan_explain(run->scan);
		say("the scan ended after %llu lines; the next one will move the offset first",
		    image.height);
		return STATUS_FAILED;
	}

	/* A signal is how a series of frames ends, even one that has had no trigger yet. */
	if (!image.height && !(run->interrupted && run->args.frame_lines)) {
		afe_scan_explain(run->scan);
		say("no line was captured, and %s was not written", image.name);
		return STATUS_FAILED;
	}

	if (stream->state == AFE_STOPPED) {
		cause = "the source stopped";
		if (stream->cut_line)
			say("the last line was not finished, and is left out");
		whole = !stream->lines_in_doubt;
		if (!whole)
			say("%s drops an unfilled read: up to %u last lines may be missing",
			    run->remote ? "iiod" : "libiio", stream->lines_in_doubt);
	} else if (!run->interrupted) {
		cause = "the image can grow no higher";
		whole = false;
	}

	if (common->lines) {
		say("%s after %llu of %u lines", cause, image.height, common->lines);
		return STATUS_SHORT;
	}

	if (!common->quiet)
		say("%s after %llu lines", cause, image.height);

	return whole ? STATUS_OK : STATUS_SHORT;
}

static int begin_image(struct run *run)
{
	const struct afe_format *format = afe_scan_format(run->scan);

	if (run->args.image.type == AFE_PPM && format->colors == 1 && !run->args.common.quiet)
		say("this scan has no color, so %s will be gray", run->args.image.name);

	return output_begin(&run->output, format, afe_scan_description(run->scan));
}

static enum status record(struct run *run)
{
	const struct afe_stream_status *stream = afe_scan_status(run->scan);
	bool copied, stopped, finished;
	enum afe_read last;
	enum status status;

	if (begin_image(run) || afe_scan_start(run->scan))
		return STATUS_FAILED;

	copied = copy_rows(run, &last);
	stopped = !afe_scan_stop(run->scan) && last != AFE_READ_FAILED;
	if (*stream->changed)
		say("another program changed %s during the scan", stream->changed);

	/* A Ctrl-C has ended the scan, and it takes another to end the encoding. */
	run->interrupted = afe_cancelled(run->afe);
	afe_resume(run->afe);
	finished = !output_finish(&run->output, run->interrupted);

	status = copied ? report(run) : STATUS_FAILED;

	return stopped && finished ? status : STATUS_FAILED;
}

static enum status scan(struct run *run)
{
	struct afe_device *dev = afe_device_open(run->afe, &run->args.common.address);
	enum status status = STATUS_FAILED;

	if (!dev)
		return STATUS_FAILED;

	run->remote = afe_device_info(dev)->remote;
	run->scan = afe_scan_open(dev, &run->args.scan);
	if (run->scan && !run->args.scan.live)
		status = record(run);
	else if (run->scan)
		status = live_view(run->afe, run->scan, afe_device_info(dev)->part);

	afe_scan_close(run->scan);
	afe_device_close(dev);

	return status;
}

static enum status capture(struct run *run)
{
	enum status status;

	if (run->args.list)
		return afe_device_for_each(run->afe, &run->args.common.address, list_device, NULL) ?
		       STATUS_FAILED : STATUS_OK;

	catch_signals();
	if (run->args.scan.live)
		return scan(run);

	/* This is first, so that a file that cannot be written leaves the device alone. */
	run->output = (struct output) {
		.afe = run->afe,
		.request = run->args.image,
		.frame_lines = run->args.frame_lines,
	};
	if (output_open(&run->output))
		return STATUS_FAILED;

	status = scan(run);

	return output_close(&run->output) ? STATUS_FAILED : status;
}

int main(int argc, char **argv)
{
	struct run run = { };
	struct afe_callbacks callbacks = { .user = &run, .encoding = show_encoding };

	fill_standard_fds();
	parse_capture_args(&run.args, argc, argv);
	if (run.args.scan_command)
		callbacks.drive = drive;
	run.show_progress = !run.args.common.quiet && isatty(STDERR_FILENO);
	run.afe = program_start(&callbacks, run.args.common.quiet);

	return program_end(capture(&run));
}
