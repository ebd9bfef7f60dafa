// SPDX-License-Identifier: GPL-2.0
/* afe-calibrate: set a scanner front end's gains and offsets, and record its shading. */

#include <errno.h>
#include <string.h>

#include "afe-buscheck.h"
#include "afe-calibration.h"
#include "args.h"
#include "rig.h"

#define DEFAULT_LINES		64
#define MAX_LINES		65536
#define DEFAULT_WHITE		0.9
#define DEFAULT_SETTLE_S	0.1

enum {
	OPT_CHECK_BUS = OPT_OWN,
	OPT_DARK_ONLY,
	OPT_FORCE,
	OPT_LAMP,
	OPT_LAMP_COMMAND,
	OPT_REFERENCE_COMMAND,
	OPT_SETTLE,
	OPT_WHITE,
	OPT_WHITE_PIXELS,
};

static const struct option options[] = {
	{ "check-bus",		no_argument,	   NULL, OPT_CHECK_BUS },
	{ "dark-only",		no_argument,	   NULL, OPT_DARK_ONLY },
	{ "force",		no_argument,	   NULL, OPT_FORCE },
	{ "gain",		required_argument, NULL, 'g' },
	{ "lamp",		required_argument, NULL, OPT_LAMP },
	{ "lamp-command",	required_argument, NULL, OPT_LAMP_COMMAND },
	{ "reference-command",	required_argument, NULL, OPT_REFERENCE_COMMAND },
	{ "settle",		required_argument, NULL, OPT_SETTLE },
	{ "white",		required_argument, NULL, OPT_WHITE },
	{ "white-pixels",	required_argument, NULL, OPT_WHITE_PIXELS },
	{ }
};

static const char * const help_head[] = {
	"Usage: afe-calibrate [OPTION]... -o FILE",
	"  or:  afe-calibrate [OPTION]... --check-bus",
	"Set the gains and offsets of a scanner front end, and record its shading",
	"for afe-capture --calibration.",
	"",
	"  -o, --output FILE       the calibration file, or - for standard output",
	"  -n, --lines LINES       lines to average for the shading (default 64)",
	"      --white PERCENT     the brightest pixel's share of the range (default 90)",
	"      --white-pixels FIRST:COUNT",
	"                          pixels that always see white, to follow the lamp by",
	"      --lamp LED          the lamp's name in /sys/class/leds (default *lamp)",
	"      --lamp-command CMD  run 'CMD off' and 'CMD on' instead",
	"      --settle SECONDS    wait after switching the lamp (default 0.1)",
	"      --reference-command CMD",
	"                          run 'CMD strip' before and 'CMD scan' afterwards",
	"                          (default " REFERENCE_HOOK ")",
	"      --dark-only         measure black alone, and keep the gain and exposure",
	"                          (with --exposure auto, fit both to the highest peak)",
	"  -g, --gain [INPUT=]G    with --dark-only, set the gain first, in V/V",
	"      --force             write the file even if it will give wrong levels",
	"      --check-bus         look for faults of the data bus instead",
	"",
	NULL
};

static const char * const help_tail[] = {
	"",
	"Without a lamp or a command it asks you, if it runs on a terminal.",
	"Exit status: 0 calibrated or a sound bus, 1 failed, 2 bad command line.",
	NULL
};

static const struct syntax syntax = { COMMON_LETTERS "g:", options, help_head, help_tail };

struct calibrate_args {
	struct common_args common;
	struct rig rig;
	/* Without what the common options give. What was not given is 0. */
	struct afe_calibration_request request;
	bool check_bus;
};

static struct afe_pixels white_pixels_arg(const char *text)
{
	const char *colon = strchr(text, ':');
	char first[AFE_WORD_SIZE];

	if (!colon)
		usage_error("--white-pixels: '%s' is not FIRST:COUNT, such as 24:16", text);
	snprintf(first, sizeof(first), "%.*s", (int)(colon - text), text);

	return (struct afe_pixels) {
		.start = integer_arg("--white-pixels", first, 0, AFE_MAX_PIXELS),
		.length = integer_arg("--white-pixels", colon + 1, 1, AFE_MAX_PIXELS),
	};
}

static void parse_args(struct calibrate_args *args, int argc, char **argv)
{
	struct afe_calibration_request *request = &args->request;
	struct rig *rig = &args->rig;
	int option;

	*args = (struct calibrate_args) {
		.common.lines = DEFAULT_LINES,
		.common.auto_exposure = &request->find_peak,
		.rig.lamp.settle_s = DEFAULT_SETTLE_S,
	};

	while ((option = next_own_option(argc, argv, &syntax, &args->common)) != -1) {
		switch (option) {
		case OPT_CHECK_BUS:
			args->check_bus = true;
			break;
		case OPT_DARK_ONLY:
			request->dark_only = true;
			break;
		case OPT_FORCE:
			request->force = true;
			break;
		case 'g':
			level_arg(request->gains, &request->num_gains, AFE_GAIN, optarg);
			break;
		case OPT_LAMP:
			rig->led = optarg;
			break;
		case OPT_LAMP_COMMAND:
			rig->lamp_command = optarg;
			break;
		case OPT_REFERENCE_COMMAND:
			rig->reference_command = optarg;
			break;
		case OPT_SETTLE:
			rig->lamp.settle_s = decimal_arg("--settle", optarg, 0, 3600);
			break;
		case OPT_WHITE:
			request->white = decimal_arg("--white", optarg, 30, 95) / 100;
			break;
		case OPT_WHITE_PIXELS:
			request->white_pixels = white_pixels_arg(optarg);
			break;
		}
	}
	rig->quiet = args->common.quiet;
	rig->dark_only = request->dark_only;
	rig->needs_light = !request->dark_only || request->find_peak;

	if (request->num_gains && rig->needs_light)
		usage_error("--gain needs --dark-only without --exposure auto, %s",
			    "as otherwise the light decides the gain");
	if (request->find_peak && args->common.setup.timing.num_exposures)
		usage_error("--exposure: give either auto or a time");
	if (request->white && !rig->needs_light)
		usage_error("--dark-only takes --white only with --exposure auto");
	if (request->dark_only &&
	    (request->white_pixels.length || rig->reference_command || args->check_bus))
		usage_error("--dark-only takes no --white-pixels, %s",
			    "--reference-command or --check-bus");
	if (args->check_bus && args->common.output)
		usage_error("--check-bus writes no file, so it cannot be combined with -o");
	if (args->check_bus && (has_timing(&args->common.setup.timing) || request->find_peak))
		usage_error("--check-bus takes no --exposure, --line-rate or --trigger");
	if (!args->check_bus && !args->common.output)
		usage_error("give -o FILE; --help says more");
	if (args->common.lines > MAX_LINES)
		usage_error("--lines: %u is more than %d", args->common.lines, MAX_LINES);
	if (rig->led && rig->lamp_command)
		usage_error("--lamp cannot be combined with --lamp-command");
}

static void print_report(const struct afe_calibration_report *report)
{
	show("%-10s %7s %7s %8s %8s %8s %5s%s\n", "input", "gain", "offset", "black", "white",
	     "noise", "dead", report->inputs[0].exposure_s ? "    exposure" : "");

	for (unsigned int n = 0; n < report->num_inputs; n++) {
		const struct afe_input_report *input = &report->inputs[n];

		show("%-10s %7.3f %7d %6.1f %%", input->label, input->gain, input->offset,
		     100 * input->black);
		if (input->white)
			show(" %6.1f %%", 100 * input->white);
		else
			show(" %8s", "-");
		show(" %6.2f %% %5u", 100 * input->noise, input->dead);
		if (input->exposure_s)
			show(" %8.3f ms", 1e3 * input->exposure_s);
		show("\n");
	}
}

static int calibrate(struct calibrate_args *args)
{
	const struct common_args *common = &args->common;
	struct afe_calibration_request *request = &args->request;
	struct afe_calibration_report report;
	int ret;

	request->name = common->output;
	request->setup = common->setup;
	request->lines = common->lines;
	request->lamp = &args->rig.lamp;
	request->white = request->white ?: DEFAULT_WHITE;
	ret = afe_calibrate(args->rig.afe, &common->address, request, &report);

	if (report.restored)
		say("nothing was written, and the earlier settings are back");
	if (report.written && !common->quiet)
		print_report(&report);
	if (report.written && ret)
		say("%s is written and in force, but the lamp or head may not be ready",
		    strcmp(common->output, "-") ? common->output : "standard output");

	return ret;
}

static int check_bus(struct calibrate_args *args, struct afe_device *dev)
{
	const struct afe_info *info = afe_device_info(dev);
	struct afe_bus_request request = { .setup = args->common.setup };
	struct afe_bus_report report;
	int ret;

	if (rig_open(&args->rig, info))
		return -1;

	/* A dark line is better where it can be had, as no latency moves light into it. */
	request.masked = info->masked.length && !rig_has_lamp(&args->rig);
	if (!request.masked && rig_need_lamp(&args->rig))
		return -1;

	ret = afe_check_bus(dev, &request, &report);
	if (!ret && !(report.sound && args->common.quiet) &&
	    (fputs(report.text, stdout) < 0 || fflush(stdout)))
		ret = fail("cannot write the verdict: %s", strerror(errno));

	return rig_close(&args->rig) || ret || !report.sound ? -1 : 0;
}

static int light(void *rig, bool on)
{
	return rig_light(rig, on);
}

static int strip(void *rig, const struct afe_info *info, bool in_view)
{
	if (!in_view)
		return rig_close(rig);

	return rig_open(rig, info) ?: rig_prepare(rig);
}

int main(int argc, char **argv)
{
	struct calibrate_args args;
	struct afe_callbacks callbacks = { .user = &args.rig, .light = light, .strip = strip };
	struct afe_device *dev;
	int ret;

	fill_standard_fds();
	parse_args(&args, argc, argv);
	args.rig.afe = program_start(&callbacks, args.common.quiet);
	catch_signals();

	if (args.check_bus) {
		dev = afe_device_open(args.rig.afe, &args.common.address);
		ret = dev ? check_bus(&args, dev) : -1;
		afe_device_close(dev);
	} else {
		ret = calibrate(&args);
	}

	return program_end(ret ? STATUS_FAILED : STATUS_OK);
}
