/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_OUTPUT_H
#define AFE_OUTPUT_H

#include <pthread.h>

#include "program.h"

/* One image. Frames have a handle each, because a thread finishes them. */
struct picture {
	struct afe *afe;
	struct afe_image *image;
	char *name;
	unsigned long long first_line;
	pthread_t thread;
	bool failed;
};

/* Where the rows of a scan go. The caller fills in the first part. */
struct output {
	struct afe *afe;
	struct afe_image_request request;
	/* Cut the scan into frames of so many lines, or 0 for one image. */
	unsigned int frame_lines;

	const struct afe_format *format;
	char *description;
	/* The image that takes rows, and the frame before it while that is being finished */
	struct picture *present;
	struct picture *previous;
	/* In the frames before the present one, and in that */
	unsigned long long earlier_rows;
	unsigned int rows;
	size_t row_bytes;
	/* A frame could not be finished. */
	bool failed;
};

struct output_status {
	const char *name;
	unsigned long long height;
	size_t row_bytes;
};

/* These are as afe_image_*(), but output_add_row() returns 1 if it can take no further row. */
int output_open(struct output *output);
int output_begin(struct output *output, const struct afe_format *format, const char *description);
int output_add_row(struct output *output, const uint16_t *row);
int output_flush(struct output *output);
int output_finish(struct output *output, bool interrupted);
struct output_status output_status(const struct output *output);
int output_close(struct output *output);

#endif
