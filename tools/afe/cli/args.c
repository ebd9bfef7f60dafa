// SPDX-License-Identifier: GPL-2.0
/* What the command lines of both tools share. A bad argument ends the program. */

#include <errno.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "args.h"

#define MAX_OPTIONS	48

enum {
	OPT_MODE = 256,
	OPT_CLAMP,
	OPT_EXPOSURE,
	OPT_LINE_RATE,
	OPT_TRIGGER,
	OPT_TIMEOUT,
};

static const struct option common_options[] = {
	{ "uri",	required_argument, NULL, 'u' },
	{ "device",	required_argument, NULL, 'd' },
	{ "output",	required_argument, NULL, 'o' },
	{ "lines",	required_argument, NULL, 'n' },
	{ "input",	required_argument, NULL, 'i' },
	{ "mode",	required_argument, NULL, OPT_MODE },
	{ "clamp",	required_argument, NULL, OPT_CLAMP },
	{ "exposure",	required_argument, NULL, OPT_EXPOSURE },
	{ "line-rate",	required_argument, NULL, OPT_LINE_RATE },
	{ "trigger",	required_argument, NULL, OPT_TRIGGER },
	{ "timeout",	required_argument, NULL, OPT_TIMEOUT },
	{ "quiet",	no_argument, NULL, 'q' },
	{ "help",	no_argument, NULL, 'h' },
	{ "version",	no_argument, NULL, 'V' },
};

static const char * const common_help[] = {
	"  -u, --uri URI           reach the device through iiod, as in ip:scanner",
	"  -d, --device DEVICE     name, label or ID, if there are several",
	"  -i, --input INPUT       use one input alone, by its label or number",
	"      --mode MODE         cds, single-ended, pixel-by-pixel or line-by-line",
	"      --clamp CODE        set the clamp DAC",
	"      --exposure [INPUT=]TIME",
	"                          with a line timer: as in 150us, 2ms or 0.5s",
	"      --line-rate HZ      lines a second; 0 is as many as the exposure allows",
	"      --trigger MODE      free (default), or external for a line per trigger",
	"      --timeout SECONDS   silence that means that the source has stopped",
	"  -q, --quiet             report only what goes wrong",
	"  -h, --help              print this help",
	"  -V, --version           print the version",
	NULL
};

static void print_lines(const char * const *lines)
{
	while (*lines)
		puts(*lines++);
}

static void exit_after_printing(void)
{
	if (fflush(stdout))
		err(STATUS_FAILED, "cannot write to standard output");
	exit(STATUS_OK);
}

static void reject_empty(const struct option *options, int option)
{
	for (const struct option *known = options; known->name; known++)
		if (known->val == option && known->has_arg && !*optarg)
			usage_error("--%s: the argument is empty", known->name);
}

/* Return whether @option is a common one. */
static bool take_common(int option, const struct syntax *syntax, struct common_args *args)
{
	switch (option) {
	case 'u':
		args->address.uri = optarg;
		break;
	case 'd':
		args->address.name = optarg;
		break;
	case 'o':
		args->output = optarg;
		break;
	case 'n':
		/* Readers of Netpbm keep the height in an int. */
		args->lines = integer_arg("--lines", optarg, 1, INT_MAX);
		break;
	case 'i':
		args->setup.input = optarg;
		break;
	case OPT_MODE:
		if (args->setup.modes[1])
			usage_error("--mode: give at most a sampling mode and a color mode");
		args->setup.modes[!!args->setup.modes[0]] = optarg;
		break;
	case OPT_CLAMP:
		args->setup.set_clamp = true;
		args->setup.clamp = integer_arg("--clamp", optarg, 0, UINT8_MAX);
		break;
	case OPT_EXPOSURE:
		if (args->auto_exposure && afe_same_word(optarg, "auto"))
			*args->auto_exposure = true;
		else
			exposure_arg(&args->setup.timing, optarg);
		break;
	case OPT_LINE_RATE:
		line_rate_arg(&args->setup.timing, optarg);
		break;
	case OPT_TRIGGER:
		trigger_arg(&args->setup.timing, optarg);
		break;
	case OPT_TIMEOUT:
		args->address.timeout_s = decimal_arg("--timeout", optarg, 0.1, 86400);
		break;
	case 'q':
		args->quiet = true;
		break;
	case 'h':
		print_lines(syntax->help_head);
		print_lines(common_help);
		print_lines(syntax->help_tail);
		exit_after_printing();
		break;
	case 'V':
		printf("%s %s\n", program_invocation_short_name, VERSION);
		exit_after_printing();
		break;
	case '?':
		usage_error("--help lists the options");
	default:
		return false;
	}

	return true;
}

/* Like getopt_long(), but the common options go into @args. */
int next_own_option(int argc, char **argv, const struct syntax *syntax, struct common_args *args)
{
	struct option options[MAX_OPTIONS + 1] = { };
	size_t count = ARRAY_SIZE(common_options);
	int option;

	memcpy(options, common_options, sizeof(common_options));
	for (const struct option *own = syntax->options; own->name && count < MAX_OPTIONS; own++)
		options[count++] = *own;

	do {
		option = getopt_long(argc, argv, syntax->letters, options, NULL);
		reject_empty(options, option);
	} while (take_common(option, syntax, args));

	if (option == -1 && optind < argc)
		usage_error("unexpected argument '%s'; a file's name goes after -o", argv[optind]);

	return option;
}
