/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_CAPTURE_H
#define AFE_CAPTURE_H

#include "afe-scan.h"
#include "args.h"

struct capture_args {
	struct common_args common;
	struct afe_scan_request scan;
	struct afe_image_request image;
	unsigned int frame_lines;
	bool headroom;
	bool has_gamma;
	bool raw;
	bool list;
};

void parse_capture_args(struct capture_args *args, int argc, char **argv);

/* The way from a scan into one image, or into frames. The caller fills in the first part. */
struct recording {
	struct afe *afe;
	const struct capture_args *args;
	bool show_progress;

	struct afe_scan *scan;
	/* Frames go one after another to standard output. */
	bool streams;
	/* The image that takes rows, or NULL, and a frame's name */
	struct afe_image *image;
	char *frame_name;
	/* The rows in the frames before that image */
	unsigned long long earlier_rows;
	size_t row_bytes;
	double start_s;
	double shown_s;
};

/* record.c */
void show_encoding(void *recording, unsigned int lines, unsigned int total);
int recording_open(struct recording *rec);
enum status record(struct recording *rec, struct afe_scan *scan);
int recording_close(struct recording *rec);

/* frames.c */
char *frame_name(const char *pattern, unsigned long long number);
int check_no_frames(const char *pattern);
int redirect_frames(const struct afe_image_request *request);

/* live.c */
enum status live_view(struct afe_scan *scan, const char *part);

#endif
