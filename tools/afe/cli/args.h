/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_ARGS_H
#define AFE_ARGS_H

#include <err.h>
#include <getopt.h>

#include "afe-device.h"
#include "program.h"

#define usage_error(...)	errx(STATUS_USAGE, __VA_ARGS__)

/* The first value that a tool may give an option of its own that has no letter */
#define OPT_OWN		512
#define COMMON_LETTERS	"u:d:o:n:i:qhV"

/* The options that both tools have. What was not given is 0. */
struct common_args {
	struct afe_address address;
	struct afe_setup setup;
	const char *output;
	unsigned int lines;
	bool quiet;
	/* "--exposure auto" sets this flag, and is refused if the pointer is NULL. */
	bool *auto_exposure;
};

struct syntax {
	const char *letters;
	/* Without the common ones */
	const struct option *options;
	/* The help has the common options between these two. */
	const char * const *help_head;
	const char * const *help_tail;
};

/* values.c */
long long integer_arg(const char *option, const char *text, long long min, long long max);
double decimal_arg(const char *option, const char *text, double min, double max);
void level_arg(struct afe_level *levels, unsigned int *count, enum afe_level_kind kind,
	       const char *text);
void exposure_arg(struct afe_timing *timing, const char *text);
void line_rate_arg(struct afe_timing *timing, const char *text);
void trigger_arg(struct afe_timing *timing, const char *text);
bool has_timing(const struct afe_timing *timing);

/* args.c */
int next_own_option(int argc, char **argv, const struct syntax *syntax, struct common_args *args);

#endif
