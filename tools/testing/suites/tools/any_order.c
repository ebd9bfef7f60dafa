// SPDX-License-Identifier: GPL-2.0
/*
 * Make libafe's calls in a random order: any_order SEED CALLS LAMP_FILE
 *
 * A model of the states says which calls come at a wrong time. Those must fail as
 * AFE_INVALID, and the others must work. It goes on until three scans have been read to
 * their end, and prints how often each kind came.
 */

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "afe-calibration.h"
#include "afe-scan.h"
#include "afe-util.h"

#define LINES		200
#define AT_ONCE		3
/* The folder "moving" exists from the start to the stop, and each fails out of turn. */
#define MOTOR		"f() { case $1 in start) mkdir moving;; *) rmdir moving;; esac; }; f"

static const struct afe_address address;
static const struct afe_format format = { 4, .colors = 1, .bits = 16 };
static const struct afe_encoding encoding = { .bits = 16 };
static struct afe *afe;
/* Rows go here, so that the sanitizer sees all of each. */
static FILE *sink;
static struct afe_device *dev;
static struct afe_scan *scan;
static struct afe_image *image;
static enum { OPENED, BEGUN, FINISHED } image_state;
static bool started, finished;
/* These last until the scan is closed. */
static bool cancelled, aborted;
static unsigned int rows, all_rows, refusals, completions, calibrations;

static void expect(bool allowed, bool worked)
{
	if (allowed != worked)
		fprintf(stderr, "%s\n", afe_message(afe));
	assert(allowed == worked && afe_error(afe) == (allowed ? AFE_OK : AFE_INVALID));
	refusals += !allowed;
	afe_clear_error(afe);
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
		.optical_dpi = 6,
		.dpi = 3 + rand() % 4,
		.lineart = { !(rand() % 4), 0.5, .dropped_color = -1 },
		.row_distance = rand() % 3 / 2.0,
		.find_row_distance = !(rand() % 4),
		.scan_command = rand() % 2 ? MOTOR : NULL,
		.rows_at_once = AT_ONCE,
	};

	scan = afe_scan_open(dev, &request);
	dev = NULL;
	expect(true, scan);
	started = false;
	finished = false;
	rows = 0;
}

static void finish_scan(void)
{
	const struct afe_ending *ending = afe_scan_finish(scan);

	finished = true;
	assert(!afe_is_capturing(afe) && access("moving", F_OK));
	assert(ending->line >= rows && ending->line <= LINES);
	if (!started)
		assert(ending->kind == AFE_FAULT);
	else if (!aborted || ending->kind != AFE_CUT_SHORT)
		assert(ending->kind == (ending->line == LINES ? AFE_COMPLETE : AFE_INTERRUPTED));
}

static void close_scan(void)
{
	afe_scan_close(scan);
	scan = NULL;
	assert(access("moving", F_OK));
	afe_resume(afe);
	cancelled = false;
	aborted = false;
}

static void take_rows(void)
{
	unsigned int count = rand() % (AT_ONCE + 2);
	bool allowed = started && count && count <= AT_ONCE;
	int ready = afe_scan_wait(scan, count, rand() % 4 ? INFINITY : 0);
	struct afe_rows next = afe_scan_peek(scan);

	expect(allowed, !afe_error(afe));
	assert(ready <= (int)count && (ready <= 0 || next.count));
	if (allowed && ready < 0) {
		assert(rows == LINES || cancelled || finished);
		completions += rows == LINES && !finished;
		finish_scan();
	}
	if (!next.count)
		return;

	count = rand() % 2 ? next.count : rand() % next.count;
	assert(next.first == rows && rows + next.count <= LINES);
	assert(fwrite(next.data, afe_row_bytes(afe_scan_format(scan), &encoding), count, sink) ==
	       count);
	afe_scan_take(scan, count);
	rows += count;
	all_rows += count;
}

static void use_scan(unsigned int call)
{
	if (call < (finished ? 20 : 1)) {
		close_scan();
	} else if (call == 1) {
		finish_scan();
	} else if (call == 2 && started) {
		aborted |= rand() % 2;
		cancelled = true;
		(aborted ? afe_abort : afe_cancel)(afe);
	} else if (call < 20) {
		expect(!started && !finished, !afe_scan_start(scan, &encoding));
		started |= !finished;
	} else {
		take_rows();
	}
}

static void use_device(unsigned int call)
{
	if (!dev) {
		dev = afe_device_open(afe, &address);
		expect(true, dev);
	} else if (call == 0) {
		afe_device_close(dev);
		dev = NULL;
	} else if (!scan) {
		open_scan();
	}
}

static void use_image(unsigned int call)
{
	const struct afe_image_request request = { "a.out", rand() % 4, .height = rand() % 3 };
	static const uint8_t row[3 * 4 * sizeof(uint16_t)];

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
		expect(image_state == FINISHED, !afe_image_replace(image));
	} else if (call == 4) {
		afe_image_work_ahead(image);
	} else {
		expect(image_state == BEGUN, !afe_image_add_rows(image, row, 1));
	}
}

/* A scan holds the device's lock until its capture ends, as another program would. */
static void calibrate(void)
{
	const struct afe_calibration_request request = { "a.cal", .lines = 8, .white = 0.9 };
	struct afe_calibration_report report;

	if (afe_calibrate(afe, &address, &request, &report))
		assert(scan && !finished && afe_error(afe) == AFE_BUSY && !report.written);
	else
		calibrations++;
	assert(!(scan && !started && !finished && report.written));
	afe_clear_error(afe);
}

int main(int argc, char **argv)
{
	assert(argc == 4);
	afe = afe_new(&(struct afe_callbacks) { argv[3], .light = light });
	sink = fopen("/dev/null", "w");
	srand(atoi(argv[1]));

	calibrate();
	for (int left = atoi(argv[2]); left > 0 || completions < 3; left--) {
		unsigned int kind = rand() % 100;

		/* Only the scan is to see a cancel. */
		if (cancelled)
			kind = 99;

		if (!kind)
			calibrate();
		else if (kind < 10)
			use_device(rand() % 4);
		else if (kind < 25)
			use_image(rand() % 7);
		else if (scan)
			use_scan(rand() % 60);
	}

	afe_device_close(dev);
	afe_scan_close(scan);
	afe_image_close(image);
	afe_free(afe);
	printf("%u %u %u %u\n", all_rows, refusals, completions, calibrations);

	return !access("moving", F_OK);
}
