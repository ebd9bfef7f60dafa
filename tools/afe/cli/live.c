// SPDX-License-Identifier: GPL-2.0
/* The live view: a line's profile and statistics, as text. */

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "capture.h"

#define FRAME_S		0.2
/* The rest of a frame's lines are dropped, so that any rate can be watched. */
#define LINES_PER_FRAME	16
#define AXIS_CHARS	7
#define MAX_COLUMNS	400
#define MAX_PLOT_ROWS	60

struct totals {
	unsigned int min, max;
	double count, sum, clipped;
	/* Between a sample and the same one in the line before */
	double changes, change_squares;
	/* Between a sample and the next one in the line */
	double steps, step_squares;
};

struct view {
	struct afe_scan *scan;
	const struct afe_format *format;
	const char *part;
	unsigned int samples;
	unsigned int top;
	bool terminal;
	struct totals totals[AFE_MAX_INPUTS];
	unsigned int frame_lines;
	/* The lines and the overflows so far */
	unsigned long long lines;
	unsigned int restarts;
	/* The last line that was looked at, and its number from 1, or 0 */
	uint16_t *last;
	unsigned long long last_number;
};

/* @number counts from 1. */
static void add_row(struct view *view, const uint16_t *row, unsigned long long number)
{
	const struct afe_format *format = view->format;
	bool follows = view->last_number && view->last_number == number - 1;
	unsigned int step = format->num_inputs;

	for (unsigned int n = 0; n < step; n++) {
		unsigned int first = format->inputs[n].first_sample;
		struct totals *t = &view->totals[n];

		if (!view->frame_lines)
			*t = (struct totals) { .min = UINT_MAX };

		for (unsigned int i = first; i < view->samples; i += step) {
			double change = row[i] - view->last[i];
			double rise = i >= step ? row[i] - row[i - step] : 0;

			t->min = row[i] < t->min ? row[i] : t->min;
			t->max = row[i] > t->max ? row[i] : t->max;
			t->count++;
			t->sum += row[i];
			t->clipped += !row[i] || row[i] == view->top;
			t->changes += follows;
			t->change_squares += follows ? change * change : 0;
			t->steps += i >= step;
			t->step_squares += rise * rise;
		}
	}

	memcpy(view->last, row, view->samples * sizeof(*row));
	view->last_number = number;
	view->frame_lines++;
}

static const char *label_of(const struct view *view, unsigned int n)
{
	return view->format->inputs[n].label;
}

/* On a terminal, wipe what the last frame left in the line. */
static void end_line(const struct view *view)
{
	fputs(view->terminal ? "\033[K\n" : "\n", stdout);
}

static void draw_profile(const struct view *view, unsigned int columns, unsigned int rows)
{
	const struct afe_format *format = view->format;
	char plot[MAX_PLOT_ROWS][MAX_COLUMNS];

	memset(plot, ' ', sizeof(plot));

	for (unsigned int n = 0; n < format->num_inputs; n++) {
		char mark = *label_of(view, n) ?: '?';

		for (unsigned int i = format->inputs[n].first_sample; i < view->samples;
		     i += format->num_inputs) {
			unsigned int x = i / format->colors * columns / format->width;
			unsigned int y = (view->last[i] & view->top) * rows / (view->top + 1);

			plot[y][x] = plot[y][x] == ' ' || plot[y][x] == mark ? mark : '*';
		}
	}

	for (unsigned int y = rows; y--;) {
		if (y == rows - 1 || !y)
			printf("%5u +", y ? view->top : 0);
		else
			printf("%*s", AXIS_CHARS, "|");
		printf("%.*s", columns, plot[y]);
		end_line(view);
	}

	printf("%*s%-8u%*u", AXIS_CHARS, "pixel ", format->first_pixel,
	       columns > 8 ? columns - 8 : 0,
	       format->first_pixel + (format->width - 1) * format->pixel_step);
	end_line(view);
}

static void draw_table(const struct view *view)
{
	printf("%-10s %7s %9s %7s %8s %9s %8s", "input", "min", "mean", "max", "noise", "clipped",
	       "detail");
	end_line(view);

	for (unsigned int n = 0; n < view->format->num_inputs; n++) {
		const struct totals *t = &view->totals[n];

		if (!t->count)
			continue;

		printf("%-10.10s %7u %9.1f %7u ", label_of(view, n), t->min, t->sum / t->count,
		       t->max);
		/* A difference has the noise of two samples. */
		if (t->changes)
			printf("%8.1f", sqrt(t->change_squares / t->changes / 2));
		else
			printf("%8s", "-");
		printf(" %7.2f %% %8.1f", 100 * t->clipped / t->count,
		       sqrt(t->step_squares / fmax(t->steps, 1)));
		end_line(view);
	}
}

static int draw(struct view *view)
{
	const struct afe_format *format = view->format;
	struct winsize size = { 0 };
	int columns, rows;

	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	columns = (size.ws_col ?: 80) - AXIS_CHARS - 1;
	rows = (size.ws_row ?: 24) - 4 - (int)format->num_inputs;

	if (view->terminal)
		fputs("\033[H", stdout);
	printf("%s, line %llu", view->part, view->lines);
	if (view->restarts)
		printf(", restarted %u times after an overflow", view->restarts);
	end_line(view);

	draw_profile(view, fmin(fmax(columns, 1), fmin(MAX_COLUMNS, format->width)),
		     fmin(fmax(rows, 2), MAX_PLOT_ROWS));
	draw_table(view);
	fputs(view->terminal ? "\033[J" : "\n", stdout);
	view->frame_lines = 0;

	return fflush(stdout) ? fail("cannot write to standard output") : 0;
}

static void take_rows(struct view *view)
{
	struct afe_rows rows = afe_scan_peek(view->scan);
	const uint16_t *data = (const uint16_t *)rows.data;

	if (rows.restarts != view->restarts)
		view->last_number = 0;
	view->restarts = rows.restarts;
	view->lines = rows.first + rows.count;

	for (unsigned int i = 0; i < rows.count && view->frame_lines < LINES_PER_FRAME; i++)
		add_row(view, data + i * view->samples, rows.first + i + 1);
	afe_scan_take(view->scan, rows.count);
}

/* Return when the scan or the view ends. */
static int show_rows(struct view *view)
{
	double next_frame_s = afe_now_s() + FRAME_S;
	int ready;

	while ((ready = afe_scan_wait(view->scan, 1, FRAME_S)) >= 0) {
		if (ready)
			take_rows(view);

		if (view->frame_lines && afe_now_s() >= next_frame_s) {
			if (draw(view))
				return -1;
			next_frame_s = afe_now_s() + FRAME_S;
		}
	}

	return view->frame_lines ? draw(view) : 0;
}

static enum status run_view(struct view *view)
{
	const struct afe_encoding codes = {
		.bits = view->format->bits,
		.big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__,
	};
	const struct afe_ending *ending;

	if (afe_scan_start(view->scan, &codes) || show_rows(view))
		return STATUS_FAILED;

	ending = afe_scan_finish(view->scan);
	if (ending->kind == AFE_COMPLETE || ending->kind == AFE_INTERRUPTED)
		return STATUS_OK;
	say("%s", ending->text);

	return ending->kind == AFE_LOST ? STATUS_LOST : STATUS_FAILED;
}

enum status live_view(struct afe_scan *scan, const char *part)
{
	const struct afe_format *format = afe_scan_format(scan);
	struct view view = {
		.scan = scan,
		.format = format,
		.part = part,
		.samples = format->width * format->colors,
		.top = (1U << format->bits) - 1,
		.terminal = isatty(STDOUT_FILENO),
	};
	enum status status;

	view.last = calloc(view.samples, sizeof(*view.last));
	if (!view.last) {
		say("out of memory");
		return STATUS_FAILED;
	}

	/* One write a frame does not flicker. */
	setvbuf(stdout, NULL, _IOFBF, MAX_COLUMNS * MAX_PLOT_ROWS);
	if (view.terminal)
		fputs("\033[2J", stdout);

	status = run_view(&view);
	free(view.last);

	return status;
}
