// SPDX-License-Identifier: GPL-2.0
/* afe-capture: record lines from a scanner front end as an image. */

#include <stdio.h>
#include <unistd.h>

#include "capture.h"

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

static enum status scan(struct recording *rec)
{
	const struct capture_args *args = rec->args;
	struct afe_scan_request request = args->scan;
	struct afe_device *dev = afe_device_open(rec->afe, &args->common.address);
	struct afe_scan *scan;
	struct afe_info info;
	enum status status;

	if (!dev)
		return STATUS_FAILED;
	info = *afe_device_info(dev);

	request.rows_at_once = rec->streams ? args->frame_lines : 1;
	scan = afe_scan_open(dev, &request);
	if (!scan)
		return STATUS_FAILED;

	status = request.live ? live_view(scan, info.part) : record(rec, scan);
	afe_scan_close(scan);

	return status;
}

static enum status capture(struct recording *rec)
{
	const struct capture_args *args = rec->args;
	enum status status = STATUS_FAILED;

	if (args->list)
		return afe_device_for_each(rec->afe, &args->common.address, list_device, NULL) ?
		       STATUS_FAILED : STATUS_OK;

	/* The output is first, so that a file that cannot be written leaves the device alone. */
	catch_signals();
	if (args->scan.live || !recording_open(rec))
		status = scan(rec);

	return recording_close(rec) ? STATUS_FAILED : status;
}

int main(int argc, char **argv)
{
	struct capture_args args;
	struct recording rec = { .args = &args };
	struct afe_callbacks callbacks = { .user = &rec, .encoding = show_encoding };

	fill_standard_fds();
	parse_capture_args(&args, argc, argv);
	rec.show_progress = !args.common.quiet && isatty(STDERR_FILENO);
	rec.afe = program_start(&callbacks, args.common.quiet);

	return program_end(capture(&rec));
}
