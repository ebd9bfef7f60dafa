// SPDX-License-Identifier: GPL-2.0
/*
 * Send a scan's rows to one image, or cut them into frames. While a frame fills,
 * a thread encodes the one before, or writes it to standard output.
 */

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "output.h"

#define DEFAULT_DIGITS	6
#define TICKS_PER_S	10
#define NS_PER_S	1000000000
/* After a signal, the reader of a pipe has so long to take a frame. */
#define PATIENCE_S	5

/* Find "%d" or "%0Nd". Return its length, or 0. */
static int find_number(const char *name, const char **at, int *digits)
{
	for (*at = name; (*at = strchr(*at, '%')); ++*at) {
		int len = strspn(*at + 1, "0123456789");

		if (len <= 2 && (*at)[len + 1] == 'd') {
			*digits = atoi(*at + 1);
			return len + 2;
		}
	}

	return 0;
}

static bool is_stream(const struct output *output)
{
	return !strcmp(output->request.name, "-") || !strcmp(output->request.name, "/dev/stdout");
}

/* A name that has no place for the number gets it before its extension. */
static char *frame_name(const struct output *output)
{
	const char *pattern = output->request.name, *at;
	int digits = DEFAULT_DIGITS, len = find_number(pattern, &at, &digits);
	char *name;

	if (is_stream(output))
		return strdup(pattern);
	if (!len)
		at = strrchr(pattern, '.') ?: pattern + strlen(pattern);

	return asprintf(&name, "%.*s%s%0*llu%s", (int)(at - pattern), pattern, len ? "" : "-",
			digits, output->earlier_rows / output->frame_lines, at + len) < 0 ?
	       NULL : name;
}

/* A device or a named pipe stays open from frame to frame, as standard output. */
static int open_stream(struct output *output)
{
	const char *name = output->request.name;
	struct stat old;
	int fd;

	if (is_stream(output) || output->request.type > AFE_PPM || stat(name, &old) ||
	    S_ISREG(old.st_mode))
		return 0;

	fd = open(name, O_WRONLY | O_NOCTTY);
	if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0)
		return fail("cannot write %s: %s", name, strerror(errno));
	close(fd);
	output->request.name = "-";

	return 0;
}

/* Move a frame's failure, if it has one, to the program's handle. Return @ret. */
static int pass_on(struct output *output, struct picture *picture, int ret)
{
	const char *text = afe_message(picture->afe);

	if (!ret || picture->afe == output->afe)
		return ret;

	while (*text) {
		int len = strcspn(text, "\n");

		afe_fail(output->afe, "%.*s", len, text);
		text += len + !!text[len];
	}
	if (picture->first_line && afe_error(picture->afe))
		afe_fail(output->afe, "that is the frame from line %llu on", picture->first_line);
	afe_clear_error(picture->afe);

	return ret;
}

static int close_picture(struct output *output, struct picture **place)
{
	struct picture *picture = *place;
	int ret;

	if (!picture)
		return 0;

	ret = pass_on(output, picture, afe_image_close(picture->image) || picture->failed ? -1 : 0);
	if (picture->afe != output->afe)
		afe_free(picture->afe);
	free(picture->name);
	free(picture);
	*place = NULL;

	return ret;
}

static int open_picture(struct output *output)
{
	struct picture *picture = calloc(1, sizeof(*picture));
	struct afe_image_request request = output->request;

	if (!picture)
		return fail("out of memory");

	picture->afe = output->frame_lines ? afe_new(NULL) : output->afe;
	if (output->frame_lines) {
		picture->name = frame_name(output);
		picture->first_line = output->earlier_rows;
		request.name = picture->name;
		request.first_line = picture->first_line;
		request.held = is_stream(output);
		request.height = output->frame_lines;
	}
	if (!picture->afe || !request.name) {
		say("cannot start a frame: %s", strerror(errno));
		afe_free(picture->afe);
		free(picture->name);
		free(picture);
		return -1;
	}

	output->present = picture;
	picture->image = afe_image_open(picture->afe, &request);
	picture->failed = !picture->image;

	return picture->failed ? close_picture(output, &output->present) : 0;
}

int output_open(struct output *output)
{
	return output->frame_lines && open_stream(output) ? -1 : open_picture(output);
}

static int begin_picture(struct output *output)
{
	struct picture *picture = output->present;
	char *text = NULL;
	int ret;

	if (output->frame_lines &&
	    asprintf(&text, "%sfirst_line %llu\n", output->description, output->earlier_rows) < 0)
		return fail("out of memory");

	ret = afe_image_begin(picture->image, output->format, text ?: output->description);
	output->row_bytes = afe_image_status(picture->image).row_bytes;
	free(text);

	return pass_on(output, picture, ret);
}

int output_begin(struct output *output, const struct afe_format *format, const char *description)
{
	output->format = format;
	if (asprintf(&output->description, "afe-capture %s\n%s", VERSION, description) >= 0)
		return begin_picture(output);

	output->description = NULL;

	return fail("out of memory");
}

static void *finish_picture(void *data)
{
	struct picture *picture = data;

	picture->failed = afe_image_finish(picture->image);

	return NULL;
}

/* Return whether the thread has ended, after a tick at most. */
static bool has_ended(struct picture *picture)
{
	struct timespec limit;

	clock_gettime(CLOCK_REALTIME, &limit);
	limit.tv_nsec += NS_PER_S / TICKS_PER_S;
	limit.tv_sec += limit.tv_nsec / NS_PER_S;
	limit.tv_nsec %= NS_PER_S;

	return !pthread_timedjoin_np(picture->thread, NULL, &limit);
}

/* Ctrl-C ends all of a pipeline, so it is no failure if the reader has gone by then. */
static int close_previous(struct output *output, bool interrupted)
{
	struct pollfd reader = { STDOUT_FILENO, POLLOUT, 0 };

	if (interrupted && output->previous->failed && is_stream(output) &&
	    poll(&reader, 1, 0) > 0 && reader.revents & POLLERR)
		output->previous->failed = false;
	output->failed |= output->previous->failed;

	return close_picture(output, &output->previous);
}

/* Leave the present frame to a thread. No other one runs. */
static int hand_over(struct output *output)
{
	struct picture *picture = output->present;
	int error = pthread_create(&picture->thread, NULL, finish_picture, picture);

	if (error)
		return fail("cannot start a thread: %s", strerror(error));

	output->previous = picture;
	output->present = NULL;
	output->earlier_rows += output->rows;
	output->rows = 0;

	return 0;
}

static int end_frame(struct output *output)
{
	if (output_flush(output))
		return -1;

	/* A reader that is stuck must not keep the motor running after a signal. */
	while (output->previous && !has_ended(output->previous))
		if (afe_cancelled(output->afe))
			return 1;
	if (output->previous && close_previous(output, afe_cancelled(output->afe)))
		return -1;

	return hand_over(output);
}

int output_add_row(struct output *output, const uint16_t *row)
{
	/* Readers of Netpbm keep the height in an int. */
	if (output->rows == INT_MAX)
		return 1;
	if (!output->present && (open_picture(output) || begin_picture(output)))
		return -1;
	if (afe_image_add_row(output->present->image, row))
		return pass_on(output, output->present, -1);

	return ++output->rows == output->frame_lines ? end_frame(output) : 0;
}

int output_flush(struct output *output)
{
	struct picture *picture = output->present;

	if (output->previous && !pthread_tryjoin_np(output->previous->thread, NULL) &&
	    close_previous(output, afe_cancelled(output->afe)))
		return -1;

	return picture ? pass_on(output, picture, afe_image_flush(picture->image)) : 0;
}

/* A signal ends this wait, and so does the end of our patience if one has come before. */
static int wait_for_previous(struct output *output, bool interrupted)
{
	struct picture *picture = output->previous;
	bool limited = interrupted && is_stream(output);

	if (!picture)
		return 0;

	for (unsigned int ticks = 1; !has_ended(picture); ticks++) {
		if (afe_cancelled(output->afe) || (limited && ticks >= PATIENCE_S * TICKS_PER_S)) {
			afe_cancel(picture->afe);
			/* This signal does nothing but end a write(). */
			pthread_kill(picture->thread, SIGPIPE);
		}
	}

	return close_previous(output, interrupted);
}

int output_finish(struct output *output, bool interrupted)
{
	int ret;

	if (!output->frame_lines)
		return afe_image_finish(output->present->image);

	/* After a failure, a stream must not go on with a gap. A file has its own number. */
	ret = wait_for_previous(output, interrupted);
	if (!output->rows || (output->failed && is_stream(output)))
		return ret;

	return hand_over(output) || wait_for_previous(output, interrupted) ? -1 : ret;
}

struct output_status output_status(const struct output *output)
{
	struct afe_image_status image;

	if (output->frame_lines)
		return (struct output_status) {
			.name = is_stream(output) ? "standard output" : output->request.name,
			.height = output->earlier_rows + output->rows,
			.row_bytes = output->row_bytes,
		};

	image = afe_image_status(output->present->image);

	return (struct output_status) { image.name, image.height, image.row_bytes };
}

/* A scan that has started is finished first. */
int output_close(struct output *output)
{
	free(output->description);

	return close_picture(output, &output->present);
}
