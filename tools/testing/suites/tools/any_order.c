// SPDX-License-Identifier: GPL-2.0
/*
 * Make libafe's calls in a random order: any_order SEED CALLS LAMP_FILE
 *
 * A model of the states says which calls come at a wrong time. Those must fail as
 * AFE_INVALID, and the others must work. It prints how often each kind came.
 */

#include <assert.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "afe-util.h"

#define LINES	5

static const struct afe_address address;
static const struct afe_format format = { 4, .colors = 1, .bits = 16 };
static struct afe *afe;
/* Rows go here, so that the sanitizer sees all of each. */
static FILE *sink;
static struct afe_device *dev;
static struct afe_scan *scan;
static struct afe_image *image;
static enum { OPENED, BEGUN, FINISHED } image_state;
/* The open scan is one of @dev, and not of a device that was closed since. */
static bool scan_is_of_dev;
static bool running;
static atomic_bool driving;
static unsigned int rows, all_rows, refusals, completions, calibrations;

static void expect(bool allowed, bool worked)
{
	if (allowed != worked)
		fprintf(stderr, "%s\n", afe_message(afe));
	assert(allowed == worked && afe_error(afe) == (allowed ? AFE_OK : AFE_INVALID));
	refusals += !allowed;
	afe_clear_error(afe);
}

static int drive(void *user, const struct afe_motion *motion)
{
	assert(motion->start != driving);
	driving = motion->start;

	return 0;
}

static int light(void *user, bool on)
{
	FILE *lamp = fopen(user, "w");

	assert(lamp);
	fprintf(lamp, "%d\n", on);

	return fclose(lamp);
}

static void open_scan(void)
{
	const struct afe_scan_request request = {
		.lines = LINES,
		.calibration = calibrations && rand() % 2 ? "a.cal" : NULL,
		.mirror = rand() % 2,
		.bin = rand() % 3,
		.row_distance = rand() % 3 / 2.0,
		.find_row_distance = !(rand() % 4),
	};
	struct afe_scan *another = afe_scan_open(dev, &request);

	expect(!scan, another);
	if (another) {
		scan = another;
		scan_is_of_dev = true;
		rows = 0;
	}
}

static void read_row(void)
{
	const struct afe_format *shape = afe_scan_format(scan);
	const uint16_t *row;
	enum afe_read read = afe_scan_read(scan, &row);

	expect(running, read != AFE_READ_FAILED);
	assert(!!row == (read == AFE_READ_ROW));
	rows += !!row;
	all_rows += !!row;
	assert(afe_scan_status(scan)->rows == rows && rows <= LINES);

	if (read == AFE_READ_END) {
		assert(rows == LINES && afe_scan_status(scan)->complete);
		completions++;
		running = false;
	} else if (row && !(rand() % 10)) {
		/* The row outlasts the stop. */
		expect(true, !afe_scan_stop(scan));
		running = false;
	}
	if (row)
		assert(fwrite(row, sizeof(*row) * shape->colors * shape->width, 1, sink));
}

static void use_scan(unsigned int call)
{
	bool may_start = !running && rows < LINES;

	if (call == 0) {
		afe_scan_close(scan);
		scan = NULL;
		running = false;
	} else if (call == 1) {
		expect(true, !afe_scan_stop(scan));
		running = false;
	} else if (call == 2) {
		assert(afe_scan_explain(scan) && *afe_message(afe));
		afe_clear_error(afe);
	} else if (call < 7) {
		expect(may_start, !afe_scan_start(scan));
		running |= may_start;
	} else {
		read_row();
	}
	/* The stop may come before the last rows have been read. */
	assert(running || !driving);
}

static void use_device(unsigned int call)
{
	struct afe_bus_report report;

	if (!dev) {
		dev = afe_device_open(afe, &address);
		expect(true, dev);
	} else if (call == 0) {
		afe_device_close(dev);
		dev = NULL;
		scan_is_of_dev = false;
	} else if (call == 1 && scan && scan_is_of_dev) {
		expect(false, !afe_check_bus(dev, &(struct afe_bus_request) { }, &report));
	} else if (!scan || scan_is_of_dev) {
		open_scan();
	}
}

static void use_image(unsigned int call)
{
	const struct afe_image_request request = { "a.out", .type = rand() % 4 };
	static const uint16_t row[4];

	if (!image) {
		image = afe_image_open(afe, &request);
		image_state = OPENED;
		expect(true, image);
	} else if (call == 0) {
		expect(true, !afe_image_close(image));
		image = NULL;
	} else if (call == 1) {
		expect(image_state == OPENED, !afe_image_begin(image, &format, ""));
		image_state += image_state == OPENED;
	} else if (call == 2) {
		expect(image_state == BEGUN, !afe_image_finish(image));
		image_state += image_state == BEGUN;
	} else if (call == 3) {
		expect(image_state == BEGUN, !afe_image_flush(image));
	} else {
		expect(image_state == BEGUN, !afe_image_add_row(image, row));
	}
}

/* A device that is open may hold the lock, as another program would. */
static void calibrate(void)
{
	const struct afe_calibration_request request = { "a.cal", .lines = 8, .white = 0.9 };
	struct afe_calibration_report report;

	if (afe_calibrate(afe, &address, &request, &report))
		assert((dev || scan) && afe_error(afe) == AFE_BUSY && !report.written);
	else
		calibrations++;
	assert(!(scan && report.written));
	afe_clear_error(afe);
}

int main(int argc, char **argv)
{
	assert(argc == 4);
	afe = afe_new(&(struct afe_callbacks) { argv[3], .drive = drive, .light = light });
	sink = fopen("/dev/null", "w");
	srand(atoi(argv[1]));

	calibrate();
	for (int left = atoi(argv[2]); left; left--) {
		unsigned int kind = rand() % 100;

		if (!kind)
			calibrate();
		else if (kind < 10)
			use_device(rand() % 4);
		else if (kind < 25)
			use_image(rand() % 6);
		else if (scan)
			use_scan(rand() % 30);
	}

	afe_device_close(dev);
	afe_scan_close(scan);
	afe_image_close(image);
	afe_free(afe);
	printf("%u %u %u %u\n", all_rows, refusals, completions, calibrations);

	return driving;
}
