/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_CAPTURE_H
#define AFE_CAPTURE_H

#include "args.h"

struct capture_args {
	struct common_args common;
	struct afe_scan_request scan;
	struct afe_image_request image;
	const char *scan_command;
	unsigned int frame_lines;
	bool headroom;
	bool has_gamma;
	bool raw;
	bool list;
};

void parse_capture_args(struct capture_args *args, int argc, char **argv);

/* live.c */
enum status live_view(struct afe *afe, struct afe_scan *scan, const char *part);

#endif
