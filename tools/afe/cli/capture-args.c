// SPDX-License-Identifier: GPL-2.0
/* The command line of afe-capture. */

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "capture.h"

enum {
	OPT_OFFSET = OPT_OWN,
	OPT_WIDTH,
	OPT_SKIP,
	OPT_DEPTH,
	OPT_RAW,
	OPT_ALL_PIXELS,
	OPT_ROW_DISTANCE,
	OPT_MIRROR,
	OPT_LIVE,
	OPT_GAMMA,
	OPT_DPI,
	OPT_SCAN_COMMAND,
	OPT_AVERAGE,
	OPT_HEADROOM,
	OPT_FRAME_LINES,
};

static const struct option options[] = {
	{ "calibration",	required_argument, NULL, 'c' },
	{ "gain",		required_argument, NULL, 'g' },
	{ "offset",		required_argument, NULL, OPT_OFFSET },
	{ "width",		required_argument, NULL, OPT_WIDTH },
	{ "skip",		required_argument, NULL, OPT_SKIP },
	{ "depth",		required_argument, NULL, OPT_DEPTH },
	{ "raw",		no_argument, NULL, OPT_RAW },
	{ "all-pixels",		no_argument, NULL, OPT_ALL_PIXELS },
	{ "row-distance",	required_argument, NULL, OPT_ROW_DISTANCE },
	{ "mirror",		no_argument, NULL, OPT_MIRROR },
	{ "gamma",		required_argument, NULL, OPT_GAMMA },
	{ "dpi",		required_argument, NULL, OPT_DPI },
	{ "scan-command",	required_argument, NULL, OPT_SCAN_COMMAND },
	{ "average",		required_argument, NULL, OPT_AVERAGE },
	{ "headroom",		no_argument, NULL, OPT_HEADROOM },
	{ "frame-lines",	required_argument, NULL, OPT_FRAME_LINES },
	{ "live",		no_argument, NULL, OPT_LIVE },
	{ "list",		no_argument, NULL, 'l' },
	{ }
};

static const char * const help_head[] = {
	"Usage: afe-capture [OPTION]... -o FILE",
	"       afe-capture [OPTION]... --live",
	"       afe-capture [-u URI] --list",
	"Record lines from a scanner front end as an image.",
	"",
	"  -o, --output FILE       a .png, .tif, .pgm, .ppm, .pnm or .csv file,",
	"                          or - for a PNM on standard output",
	"  -n, --lines LINES       default: until Ctrl-C, or until the source stops",
	"  -c, --calibration FILE  apply a file from afe-calibrate",
	"      --scan-command CMD  run 'CMD start' and 'CMD stop', for lamp and motor",
	"      --live              show the line's profile and statistics instead",
	"  -l, --list              list the devices with their settings",
	"",
	"      --depth BITS        16 (default) or 8",
	"      --gamma CURVE       linear, or srgb (default for a calibrated 8-bit",
	"                          PNG or TIFF)",
	"      --dpi N             the resolution to record in the file",
	"      --raw               keep the ADC's codes instead of scaling to full range",
	"      --all-pixels        keep dummy and masked pixels",
	"      --width PIXELS      cut lines of this length instead of the device's",
	"      --skip LINES        drop so many lines first",
	"      --row-distance N    lines by which green lags red, and blue lags green,",
	"                          or auto (default: from the device tree)",
	"      --mirror            turn each line round, for optics that flip it",
	"",
	"      --average N         make each line from N of the sensor's",
	"      --headroom          leave room below black and above white",
	"      --frame-lines N     cut the scan into pictures of N lines, on standard",
	"                          output or in files numbered as in -o frame%04d.pgm",
	"",
	"  -g, --gain [INPUT=]G    set the gain, in V/V",
	"      --offset [INPUT=]N  set the offset DAC",
	NULL
};

static const char * const help_tail[] = {
	"",
	"Exit status: 0 complete, 1 failed, 2 bad command line, 3 data was lost,",
	"4 lines are missing at the end, 5 the image is whole but its levels are wrong.",
	NULL
};

static const struct syntax syntax = { COMMON_LETTERS "c:g:l", options, help_head, help_tail };

static enum afe_gamma gamma_arg(const char *text)
{
	if (afe_same_word(text, "srgb"))
		return AFE_SRGB;
	if (!afe_same_word(text, "linear"))
		usage_error("--gamma: '%s' is neither linear nor srgb", text);

	return AFE_LINEAR;
}

static void set_row_distance(struct afe_scan_request *scan, const char *text)
{
	scan->find_row_distance = afe_same_word(text, "auto");
	scan->set_row_distance = !scan->find_row_distance;
	if (scan->set_row_distance)
		scan->row_distance = decimal_arg("--row-distance", text, -AFE_MAX_ROW_DISTANCE,
						 AFE_MAX_ROW_DISTANCE);
}

static void choose_type(struct capture_args *args, const char *name)
{
	const char *extension = strrchr(name, '.') ?: "";
	struct stat old;

	if (afe_same_word(extension, ".pgm"))
		args->scan.gray = true;
	else if (afe_same_word(extension, ".ppm"))
		args->image.type = AFE_PPM;
	else if (afe_same_word(extension, ".pnm") || !strcmp(name, "-") ||
		 !strcmp(name, "/dev/stdout") || (!stat(name, &old) && !S_ISREG(old.st_mode)))
		args->image.type = AFE_PNM;
	else if (afe_same_word(extension, ".png"))
		args->image.type = AFE_PNG;
	else if (afe_same_word(extension, ".tif") || afe_same_word(extension, ".tiff"))
		args->image.type = AFE_TIFF;
	else if (afe_same_word(extension, ".csv"))
		args->image.type = AFE_CSV;
	else
		usage_error("-o: '%s' must end in .pgm, .ppm or .pnm, or in .png, .tif or .csv",
			    name);
}

static void complete_image(struct capture_args *args)
{
	struct afe_image_request *image = &args->image;

	image->name = args->common.output;
	image->height = args->common.lines;
	choose_type(args, image->name);
	if (args->raw)
		image->bits = 0;

	if (image->type == AFE_CSV)
		args->scan.scale = AFE_EXACT;
	if (image->type == AFE_CSV && (image->bits == 8 || image->gamma == AFE_SRGB))
		usage_error("a .csv is linear and in full precision, so it takes no %s",
			    image->bits == 8 ? "--depth 8" : "--gamma srgb");

	/* Such a file is for looking at, and eight linear bits are too few for its shadows. */
	if (!args->has_gamma && !args->headroom && args->scan.calibration && image->bits == 8 &&
	    (image->type == AFE_PNG || image->type == AFE_TIFF))
		image->gamma = AFE_SRGB;
}

static void check_combination(const struct capture_args *args)
{
	const struct common_args *common = &args->common;
	const struct afe_timing *timing = &common->setup.timing;
	bool sets = args->scan.num_levels || common->setup.set_clamp;

	if (!!common->output + args->scan.live + args->list != 1)
		usage_error("give one of -o FILE, --live and --list; --help says more");
	if (args->list && (sets || has_timing(timing) || common->setup.modes[0] ||
			   args->scan.calibration))
		usage_error("--list changes no settings");
	if (args->scan.live && args->scan.mirror)
		usage_error("--live shows the sensor's own order, so it takes no --mirror");
	if (args->raw && args->image.bits == 8)
		usage_error("--raw cannot be combined with --depth 8");
	if (args->raw && args->image.gamma == AFE_SRGB)
		usage_error("--raw cannot be combined with --gamma srgb");
	if (args->frame_lines && !common->output)
		usage_error("--frame-lines needs -o");
	if (args->headroom && !args->scan.calibration)
		usage_error("--headroom needs --calibration, as nothing else clips");
	if (args->headroom && args->image.gamma == AFE_SRGB)
		usage_error("--headroom cannot be combined with --gamma srgb");
	if (args->scan.calibration && sets)
		usage_error("--calibration sets gain, offset and clamp itself");
	if (args->scan.calibration && timing->num_exposures)
		usage_error("--calibration holds only at its own exposure; see afe-calibrate");
	if (args->scan.calibration && (args->raw || args->scan.all_pixels))
		usage_error("--calibration cannot be combined with %s",
			    args->raw ? "--raw" : "--all-pixels");
}

void parse_capture_args(struct capture_args *args, int argc, char **argv)
{
	int option;

	*args = (struct capture_args) { .image.bits = 16 };

	while ((option = next_own_option(argc, argv, &syntax, &args->common)) != -1) {
		switch (option) {
		case 'c':
			args->scan.calibration = optarg;
			break;
		case 'g':
		case OPT_OFFSET:
			level_arg(args->scan.levels, &args->scan.num_levels,
				  option == 'g' ? AFE_GAIN : AFE_OFFSET, optarg);
			break;
		case OPT_WIDTH:
			args->scan.line_length = integer_arg("--width", optarg, 1, AFE_MAX_PIXELS);
			break;
		case OPT_SKIP:
			args->scan.skip = integer_arg("--skip", optarg, 0, INT_MAX);
			break;
		case OPT_DEPTH:
			if (strcmp(optarg, "8") && strcmp(optarg, "16"))
				usage_error("--depth: '%s' is neither 8 nor 16", optarg);
			args->image.bits = strcmp(optarg, "8") ? 16 : 8;
			break;
		case OPT_RAW:
			args->raw = true;
			break;
		case OPT_ALL_PIXELS:
			args->scan.all_pixels = true;
			break;
		case OPT_ROW_DISTANCE:
			set_row_distance(&args->scan, optarg);
			break;
		case OPT_MIRROR:
			args->scan.mirror = true;
			break;
		case OPT_GAMMA:
			args->has_gamma = true;
			args->image.gamma = gamma_arg(optarg);
			break;
		case OPT_DPI:
			args->image.dpi = decimal_arg("--dpi", optarg, 1, AFE_MAX_DPI);
			break;
		case OPT_SCAN_COMMAND:
			args->scan.scan_command = optarg;
			break;
		case OPT_AVERAGE:
			args->scan.average = integer_arg("--average", optarg, 1, AFE_MAX_AVERAGE);
			break;
		case OPT_HEADROOM:
			args->headroom = true;
			break;
		case OPT_FRAME_LINES:
			args->frame_lines = integer_arg("--frame-lines", optarg, 1, INT_MAX);
			break;
		case OPT_LIVE:
			args->scan.live = true;
			break;
		case 'l':
			args->list = true;
			break;
		}
	}

	check_combination(args);
	args->scan.setup = args->common.setup;
	args->scan.lines = args->common.lines;
	if (args->scan.lines && args->frame_lines > args->scan.lines)
		args->frame_lines = args->scan.lines;
	if (args->headroom)
		args->scan.scale = AFE_HEADROOM;
	else if (args->raw || args->scan.live)
		args->scan.scale = AFE_CODES;
	if (args->common.output)
		complete_image(args);
}
