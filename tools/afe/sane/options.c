// SPDX-License-Identifier: GPL-2.0
/* A scanner's options: what they offer, and how each bears on the others. */

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <sane/sane.h>
#include <sane/saneopts.h>

#include "options.h"
#include "report.h"

/* Applications scan the whole length by default, so it is no more than that of A4. */
#define DEFAULT_LENGTH_MM	297
/* A sensor of this width covers A4 or US Letter, apart from their margins. */
#define PAGE_WIDTH_MM		200
#define LOWEST_DPI		25
#define STRING_SIZE		16
/* The value of an option that leaves its setting to afe.conf, the calibration or the device */
#define UNSET			-1
/* The timer rounds a line to whole pixels, and so takes a rate a little above its highest. */
#define RATE_SLACK		1.001

static const SANE_String_Const colors[] = { "Red", "Green", "Blue" };
static const SANE_String_Const curves[] = { [AFE_LINEAR] = "linear", [AFE_SRGB] = "srgb", NULL };
static const SANE_String_Const triggers[] = { "free", "external", NULL };
static const SANE_Word depths[] = { 2, 8, 16 };
static const unsigned int usual_dpi[] = { 75, 100, 150, 200, 300, 400, 600, 1200, 2400 };

#define SETTABLE	(SANE_CAP_SOFT_SELECT | SANE_CAP_SOFT_DETECT)
#define STANDARD(what)	.name = SANE_NAME_##what, .title = SANE_TITLE_##what, \
			.desc = SANE_DESC_##what
#define GROUP(text)	{ "", text, "", .type = SANE_TYPE_GROUP }
#define WORD(kind)	.type = SANE_TYPE_##kind, .size = sizeof(SANE_Word), .cap = SETTABLE
#define RANGE		.constraint_type = SANE_CONSTRAINT_RANGE
#define WORDS		.constraint_type = SANE_CONSTRAINT_WORD_LIST
#define STRINGS(list)	.type = SANE_TYPE_STRING, .size = STRING_SIZE, .cap = SETTABLE, \
			.constraint_type = SANE_CONSTRAINT_STRING_LIST, .constraint = { list }
#define MICROSECONDS	WORD(INT), .unit = SANE_UNIT_MICROSECOND, RANGE

static const SANE_Option_Descriptor descriptors[NUM_OPTIONS] = {
	[OPT_COUNT] = { STANDARD(NUM_OPTIONS), .type = SANE_TYPE_INT, .size = sizeof(SANE_Word),
			.cap = SANE_CAP_SOFT_DETECT },

	[OPT_MODE_GROUP] = GROUP(SANE_TITLE_STANDARD),
	[OPT_MODE] = { STANDARD(SCAN_MODE), STRINGS(NULL) },
	[OPT_FILTER] = { "color-filter", "Color filter",
			 "Ink of this color vanishes from gray and line art. None keeps all ink.",
			 STRINGS(NULL) },
	[OPT_SOURCE] = { STANDARD(SCAN_SOURCE), STRINGS(NULL) },
	[OPT_DEPTH] = { STANDARD(BIT_DEPTH), WORD(INT), .unit = SANE_UNIT_BIT, WORDS,
			.constraint.word_list = depths },
	[OPT_RESOLUTION] = { STANDARD(SCAN_RESOLUTION), WORD(INT), .unit = SANE_UNIT_DPI, WORDS },
	[OPT_PREVIEW] = { STANDARD(PREVIEW), WORD(BOOL) },

	[OPT_GEOMETRY_GROUP] = GROUP(SANE_TITLE_GEOMETRY),
	[OPT_TL_X] = { STANDARD(SCAN_TL_X), WORD(FIXED), .unit = SANE_UNIT_MM, RANGE },
	[OPT_TL_Y] = { STANDARD(SCAN_TL_Y), WORD(FIXED), .unit = SANE_UNIT_MM, RANGE },
	[OPT_BR_X] = { STANDARD(SCAN_BR_X), WORD(FIXED), .unit = SANE_UNIT_MM, RANGE },
	[OPT_BR_Y] = { STANDARD(SCAN_BR_Y), WORD(FIXED), .unit = SANE_UNIT_MM, RANGE },

	[OPT_ENHANCEMENT_GROUP] = GROUP(SANE_TITLE_ENHANCEMENT),
	[OPT_GAMMA] = { "gamma-curve", "Gamma curve",
			"Use srgb for a picture to look at, and linear for measuring.",
			STRINGS(curves) },
	[OPT_THRESHOLD] = { STANDARD(THRESHOLD), WORD(FIXED), .unit = SANE_UNIT_PERCENT, RANGE },
	[OPT_GAIN] = { "gain", "Gain",
		       "The analog gain of all inputs, in V/V, or -1 to keep the device's gains.",
		       WORD(FIXED), RANGE },
	[OPT_OFFSET] = { "offset", "Offset",
			 "The code of every input's offset DAC, or -1 to keep the device's codes.",
			 WORD(INT), RANGE },

	[OPT_TIMER_GROUP] = GROUP("Line timer"),
	[OPT_EXPOSURE] = { "exposure", "Exposure",
			   "The exposure of all colors, or -1 to keep the exposures that they have.",
			   MICROSECONDS },
	[OPT_RED_EXPOSURE] = { "red-exposure", "Red exposure",
			       "The time for which the red LED is on, or -1 to keep it.",
			       MICROSECONDS },
	[OPT_GREEN_EXPOSURE] = { "green-exposure", "Green exposure",
				 "The time for which the green LED is on, or -1 to keep it.",
				 MICROSECONDS },
	[OPT_BLUE_EXPOSURE] = { "blue-exposure", "Blue exposure",
				"The time for which the blue LED is on, or -1 to keep it.",
				MICROSECONDS },
	[OPT_LINE_RATE] = { "line-rate", "Line rate",
			    "Lines a second, 0 for as many as the exposure allows, or -1 for the scanner's own rate.",
			    WORD(FIXED), RANGE },
	[OPT_TRIGGER] = { "trigger", "Trigger",
			  "With external, each line waits for a trigger. It needs a line timer.",
			  STRINGS(triggers) },
};

static void activate(struct options *options, enum option option, bool active)
{
	options->descriptors[option].cap &= ~SANE_CAP_INACTIVE;
	options->descriptors[option].cap |= active ? 0 : SANE_CAP_INACTIVE;
}

bool options_is(const struct options *options, enum option option, const char *value)
{
	const SANE_String_Const *list = options->descriptors[option].constraint.string_list;

	return !strcmp(list[options->values[option]], value);
}

/* Return the longest exposure of the input @only, or of all inputs if that is -1. */
static double exposure_s(const struct options *options, int only)
{
	double longest = 0;

	for (int i = 0; i < (int)options->info.num_inputs; i++) {
		SANE_Word us = options->values[OPT_RED_EXPOSURE + i];

		if (only < 0 || only == i)
			longest = fmax(longest, us < 0 ? options->offer.exposures_s[i] : us / 1e6);
	}

	return longest;
}

/* A contact sensor's LEDs take turns, so a line rate may be too high for all three colors. */
static bool can_take_color(const struct options *options)
{
	const struct afe_offer *offer = &options->offer;

	if (!offer->color || !offer->lights)
		return offer->color;

	return options->rate_hz / RATE_SLACK <=
	       afe_offer_top_rate(offer, exposure_s(options, -1), true);
}

/* Return 0, 1 or 2 for a red, green or blue filter, or -1 if no filter applies. */
int options_filter(const struct options *options)
{
	if (options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_COLOR))
		return -1;

	for (unsigned int color = 0; color < 3; color++)
		if (options_is(options, OPT_FILTER, colors[color]))
			return color;

	return -1;
}

/* Return the index of the one input that the scan takes of a color device, or -1. */
int options_input(const struct options *options)
{
	int color = options_filter(options);

	/* In one color alone, ink of that color looks like pencil or a thin black stroke. */
	if (options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_LINEART) && can_take_color(options))
		return -1;

	return color < 0 ? -1 : options->offer.inputs[color];
}

/* The defaults are Color, and no filter or else Green, where they work. */
static void list_modes(struct options *options)
{
	const struct afe_offer *offer = &options->offer;
	SANE_String_Const *list = options->modes;

	*list++ = SANE_VALUE_SCAN_MODE_GRAY;
	if (offer->color)
		*list++ = SANE_VALUE_SCAN_MODE_COLOR;
	*list = SANE_VALUE_SCAN_MODE_LINEART;
	options->values[OPT_MODE] = offer->color;

	list = options->filters;
	for (unsigned int color = 0; color < 3; color++)
		if (offer->inputs[color] >= 0)
			*list++ = colors[color];
	if (offer->color || !options->info.color)
		*list = NO_FILTER;
	if (can_take_color(options))
		options->values[OPT_FILTER] = list - options->filters;
	else
		options->values[OPT_FILTER] = offer->inputs[0] >= 0 && offer->inputs[1] >= 0;

	options->sources[0] = options->place->adf ? "ADF" : "Flatbed";

	options->descriptors[OPT_MODE].constraint.string_list = options->modes;
	options->descriptors[OPT_FILTER].constraint.string_list = options->filters;
	options->descriptors[OPT_SOURCE].constraint.string_list = options->sources;
}

static bool is_offered(unsigned int dpi, unsigned int optical)
{
	for (size_t i = 0; i < ARRAY_SIZE(usual_dpi); i++)
		if (dpi == usual_dpi[i])
			return true;

	return dpi == optical || (!(optical % dpi) && dpi >= LOWEST_DPI);
}

/* Offer the usual resolutions and the whole fractions of the optical one, the lowest first. */
static void list_resolutions(struct options *options)
{
	unsigned int optical = options->place->resolution;
	double most_pixels = fmin(AFE_MAX_BIN, options->info.line.active_length);
	SANE_Word *list = options->resolutions;

	for (unsigned int dpi = ceil(optical / most_pixels); dpi <= optical; dpi++)
		if (is_offered(dpi, optical))
			list[++list[0]] = dpi;

	options->descriptors[OPT_RESOLUTION].constraint.word_list = list;
	options->values[OPT_RESOLUTION] = optical;
}

/* A negative @value is the one that leaves the option unset, and the range then begins with it. */
static void set_range(struct options *options, enum option option, SANE_Word least, SANE_Word most,
		      SANE_Word value)
{
	SANE_Option_Descriptor *descriptor = &options->descriptors[option];

	options->ranges[option] = (SANE_Range) {
		fmin(least, value), most, descriptor->type == SANE_TYPE_INT
	};
	descriptor->constraint.range = &options->ranges[option];
	options->least[option] = least;
	options->values[option] = value;
}

static int init_geometry(struct options *options, struct afe *afe)
{
	const struct place *place = options->place;
	unsigned int pixels = options->info.line.active_length;
	double width_mm = pixels * MM_PER_INCH / place->resolution;
	/* The carriage of a narrow sensor may have no more room than for a square. */
	bool whole_bed = place->length_mm || width_mm >= PAGE_WIDTH_MM;
	SANE_Word width, length;

	if (width_mm > MAX_FIXED)
		return afe_fail(afe, "a line of %u pixels is too long for SANE at %.0f dpi",
				pixels, place->resolution);

	/* These are rounded up, for applications that round down to pixels. */
	width = SANE_FIX(width_mm) + 1;
	length = SANE_FIX(place->length_mm ?: fmax(width_mm, DEFAULT_LENGTH_MM)) + 1;

	set_range(options, OPT_TL_X, 0, width, 0);
	set_range(options, OPT_TL_Y, 0, length, 0);
	set_range(options, OPT_BR_X, 0, width, width);
	set_range(options, OPT_BR_Y, 0, length, whole_bed ? length : width);

	return 0;
}

static int init_levels(struct options *options, struct afe_device *dev)
{
	struct afe_range gain, offset;

	if (afe_device_level_range(dev, AFE_GAIN, &gain) ||
	    afe_device_level_range(dev, AFE_OFFSET, &offset))
		return -1;

	set_range(options, OPT_GAIN, SANE_FIX(gain.min), SANE_FIX(gain.max), SANE_FIX(UNSET));
	set_range(options, OPT_OFFSET, offset.min, offset.max, UNSET);
	set_range(options, OPT_THRESHOLD, 0, SANE_FIX(100), SANE_FIX(50));
	activate(options, OPT_GAIN, !*options->place->calibration);
	activate(options, OPT_OFFSET, !*options->place->calibration);

	return 0;
}

static void init_timer(struct options *options)
{
	const struct afe_offer *offer = &options->offer;
	const struct afe_info *info = &options->info;
	bool calibrated = *options->place->calibration;

	for (enum option option = OPT_EXPOSURE; option <= OPT_BLUE_EXPOSURE; option++) {
		bool exists = option == OPT_EXPOSURE ? info->timer : info->lights && info->color;

		set_range(options, option, ceil(1e6 * offer->exposure_range.min - 0.001),
			  fmin(1e6 * offer->exposure_range.max, INT_MAX), UNSET);
		activate(options, option, exists && !calibrated);
	}

	/* Without a shutter, a calibration's exposure allows only one line rate. */
	set_range(options, OPT_LINE_RATE, 0, 0, SANE_FIX(UNSET));
	activate(options, OPT_LINE_RATE, info->timer && !(offer->line_exposes && calibrated));
	activate(options, OPT_TRIGGER, info->timer);
}

static void limit_rate(struct options *options)
{
	const struct afe_offer *offer = &options->offer;
	int filter = options_filter(options), only = filter < 0 ? -1 : offer->inputs[filter];
	/* Without a shutter the rate sets the exposure. */
	double seconds = offer->line_exposes ? 0 : exposure_s(options, only);
	bool all = options->info.num_inputs > 1 && only < 0;
	double top_hz = fmin(afe_offer_top_rate(offer, seconds, all), MAX_FIXED);

	options->ranges[OPT_LINE_RATE].max = SANE_FIX(top_hz);
	if (options->values[OPT_LINE_RATE] >= 0)
		options->values[OPT_LINE_RATE] = SANE_FIX(fmin(options->rate_hz, top_hz));
}

/* Bring all that depends on other options up to date. */
static void follow(struct options *options)
{
	bool lineart = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_LINEART);
	bool color = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_COLOR);
	const SANE_Word *each = &options->values[OPT_RED_EXPOSURE];

	activate(options, OPT_DEPTH, !lineart);
	activate(options, OPT_THRESHOLD, lineart);
	activate(options, OPT_FILTER, options->info.color && !color);
	options->values[OPT_EXPOSURE] = each[0] == each[1] && each[1] == each[2] ? each[0] : UNSET;
	if (options->info.timer)
		limit_rate(options);
}

/* @place must outlive @options, and @dev need not. */
int options_init(struct options *options, struct afe *afe, const struct place *place,
		 struct afe_device *dev)
{
	*options = (struct options) {
		.place = place,
		.info = *afe_device_info(dev),
		.rate_hz = place->line_rate_hz,
		.values = { [OPT_COUNT] = NUM_OPTIONS, [OPT_DEPTH] = 8, [OPT_GAMMA] = AFE_SRGB },
	};
	memcpy(options->descriptors, descriptors, sizeof(descriptors));

	if (afe_device_offer(dev, *place->calibration ? place->calibration : NULL,
			     &options->offer) ||
	    init_geometry(options, afe) || init_levels(options, dev))
		return -1;

	init_timer(options);
	list_modes(options);
	list_resolutions(options);
	follow(options);

	return 0;
}

SANE_Status options_get(const struct options *options, enum option option, void *value)
{
	const SANE_Option_Descriptor *descriptor = &options->descriptors[option];
	SANE_Word word = options->values[option];

	if (!(descriptor->cap & SANE_CAP_SOFT_DETECT) || !SANE_OPTION_IS_ACTIVE(descriptor->cap))
		return SANE_STATUS_INVAL;

	if (descriptor->type == SANE_TYPE_STRING)
		snprintf(value, descriptor->size, "%s", descriptor->constraint.string_list[word]);
	else
		*(SANE_Word *)value = word;

	return SANE_STATUS_GOOD;
}

static SANE_Word nearest(const SANE_Word *list, SANE_Word wanted)
{
	SANE_Word best = list[1];

	for (SANE_Word i = 2; i <= list[0]; i++)
		if (llabs((long long)list[i] - wanted) <= llabs((long long)best - wanted))
			best = list[i];

	return best;
}

/* Find the allowed value nearest to @value, as options->values has it. */
static bool constrain(const struct options *options, enum option option, const void *value,
		      SANE_Word *word)
{
	const SANE_Option_Descriptor *descriptor = &options->descriptors[option];
	const SANE_Range *range = descriptor->constraint.range;

	if (descriptor->type == SANE_TYPE_STRING) {
		for (*word = 0; descriptor->constraint.string_list[*word]; ++*word)
			if (afe_same_word(value, descriptor->constraint.string_list[*word]))
				return true;
		return false;
	}

	*word = *(const SANE_Word *)value;
	if (descriptor->type == SANE_TYPE_BOOL)
		return *word == SANE_FALSE || *word == SANE_TRUE;

	if (descriptor->constraint_type == SANE_CONSTRAINT_WORD_LIST)
		*word = nearest(descriptor->constraint.word_list, *word);
	else if (*word < 0)
		*word = range->min;
	else
		*word = fmin(fmax(*word, options->least[option]), range->max);

	return true;
}

/* Saved options come back in any order, so writing the common exposure back changes no color's. */
static void store(struct options *options, enum option option, SANE_Word word)
{
	if (option == OPT_EXPOSURE && word != options->values[option])
		for (unsigned int i = 0; i < 3; i++)
			options->values[OPT_RED_EXPOSURE + i] = word;

	options->values[option] = word;
}

SANE_Status options_set(struct options *options, enum option option, void *value, SANE_Int *info)
{
	const SANE_Option_Descriptor *descriptor = &options->descriptors[option];
	SANE_Word word;

	if (!SANE_OPTION_IS_SETTABLE(descriptor->cap))
		return SANE_STATUS_INVAL;
	if (!SANE_OPTION_IS_ACTIVE(descriptor->cap)) {
		say("%s has no effect with this board, calibration and mode", descriptor->name);
		return SANE_STATUS_INVAL;
	}
	if (!constrain(options, option, value, &word)) {
		say("this board and its calibration offer no such %s", descriptor->name);
		return SANE_STATUS_INVAL;
	}

	store(options, option, word);
	if (option == OPT_LINE_RATE)
		options->rate_hz = word < 0 ? options->place->line_rate_hz :
					      SANE_UNFIX(*(SANE_Word *)value);
	follow(options);
	word = options->values[option];

	if (option < OPT_ENHANCEMENT_GROUP)
		*info |= SANE_INFO_RELOAD_PARAMS;
	if (option == OPT_MODE || option == OPT_FILTER ||
	    (option >= OPT_EXPOSURE && option <= OPT_BLUE_EXPOSURE))
		*info |= SANE_INFO_RELOAD_OPTIONS;
	if (descriptor->type != SANE_TYPE_STRING && word != *(SANE_Word *)value) {
		*(SANE_Word *)value = word;
		*info |= SANE_INFO_INEXACT;
	}

	return SANE_STATUS_GOOD;
}
