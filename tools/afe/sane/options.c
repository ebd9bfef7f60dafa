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
#define LOWEST_DPI		25
#define STRING_SIZE		16

static const SANE_String_Const colors[] = { "Red", "Green", "Blue" };
static const SANE_String_Const sources[] = { "Flatbed", NULL };
static const SANE_String_Const curves[] = { [AFE_LINEAR] = "linear", [AFE_SRGB] = "srgb", NULL };
static const SANE_String_Const triggers[] = { "free", "external", NULL };
static const SANE_Range percent = { 0, SANE_FIX(100), 0 };
static const SANE_Word depths[] = { 2, 8, 16 };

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
			 "The color that gray and line art are made from. None takes all three, so that no ink vanishes.",
			 STRINGS(NULL) },
	[OPT_SOURCE] = { STANDARD(SCAN_SOURCE), STRINGS(sources) },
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
	[OPT_THRESHOLD] = { STANDARD(THRESHOLD), WORD(FIXED), .unit = SANE_UNIT_PERCENT, RANGE,
			    .constraint.range = &percent },
	[OPT_GAIN] = { "gain", "Gain",
		       "The analog gain of all inputs, in V/V. A calibration sets it itself.",
		       WORD(FIXED), RANGE },
	[OPT_OFFSET] = { "offset", "Offset",
			 "The code of every input's offset DAC. A calibration sets it itself.",
			 WORD(INT), RANGE },

	[OPT_TIMER_GROUP] = GROUP("Line timer"),
	[OPT_EXPOSURE] = { "exposure", "Exposure",
			   "The exposure of all colors. It needs a line timer, and a calibration sets it itself.",
			   MICROSECONDS },
	[OPT_RED_EXPOSURE] = { "red-exposure", "Red exposure",
			       "The time for which the red LED is on.", MICROSECONDS },
	[OPT_GREEN_EXPOSURE] = { "green-exposure", "Green exposure",
				 "The time for which the green LED is on.", MICROSECONDS },
	[OPT_BLUE_EXPOSURE] = { "blue-exposure", "Blue exposure",
				"The time for which the blue LED is on.", MICROSECONDS },
	[OPT_LINE_RATE] = { "line-rate", "Line rate",
			    "Lines a second, or 0 for as many as the exposure allows. It needs a line timer.",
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

/* Return the index of the one input that the scan takes of a color device, or -1. */
int options_input(const struct options *options)
{
	if (options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_COLOR))
		return -1;

	for (unsigned int color = 0; color < 3; color++)
		if (options_is(options, OPT_FILTER, colors[color]))
			return options->offer.inputs[color];

	return -1;
}

/* The defaults are Color and Green, where they work. */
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
	options->values[OPT_FILTER] = offer->inputs[0] >= 0 && offer->inputs[1] >= 0;

	options->descriptors[OPT_MODE].constraint.string_list = options->modes;
	options->descriptors[OPT_FILTER].constraint.string_list = options->filters;
}

/* Offer each whole resolution that averaging can make, the lowest first. */
static void list_resolutions(struct options *options)
{
	unsigned int optical = options->place->resolution;
	unsigned int pixels = options->info.line.active_length;
	SANE_Word *list = options->resolutions;

	for (unsigned int bin = fmin(AFE_MAX_BIN, pixels); bin; bin--)
		if (bin == 1 || (!(optical % bin) && optical / bin >= LOWEST_DPI))
			list[++list[0]] = optical / bin;

	options->descriptors[OPT_RESOLUTION].constraint.word_list = list;
	options->values[OPT_RESOLUTION] = optical;
}

static void set_range(struct options *options, enum option option, const SANE_Range *range,
		      SANE_Word value)
{
	options->descriptors[option].constraint.range = range;
	options->values[option] = fmin(fmax(value, range->min), range->max);
}

static int init_geometry(struct options *options, struct afe *afe)
{
	const struct place *place = options->place;
	unsigned int pixels = options->info.line.active_length;
	double width_mm = pixels * MM_PER_INCH / place->resolution;

	if (width_mm > MAX_FIXED)
		return afe_fail(afe, "a line of %u pixels is too long for SANE at %.0f dpi",
				pixels, place->resolution);

	/* These are rounded up, for applications that round down to pixels. */
	options->x_range.max = SANE_FIX(width_mm) + 1;
	options->y_range.max = SANE_FIX(place->length_mm ?: fmax(width_mm, DEFAULT_LENGTH_MM)) + 1;

	set_range(options, OPT_TL_X, &options->x_range, 0);
	set_range(options, OPT_TL_Y, &options->y_range, 0);
	set_range(options, OPT_BR_X, &options->x_range, options->x_range.max);
	set_range(options, OPT_BR_Y, &options->y_range, options->x_range.max);

	return 0;
}

static int init_levels(struct options *options, struct afe_device *dev)
{
	struct afe_range range;
	double value;

	if (afe_device_level(dev, AFE_GAIN, &range, &value))
		return -1;
	options->gain_range = (SANE_Range) { SANE_FIX(range.min), SANE_FIX(range.max), 0 };
	set_range(options, OPT_GAIN, &options->gain_range, SANE_FIX(value));

	if (afe_device_level(dev, AFE_OFFSET, &range, &value))
		return -1;
	options->offset_range = (SANE_Range) { range.min, range.max, 1 };
	set_range(options, OPT_OFFSET, &options->offset_range, value);

	activate(options, OPT_GAIN, !*options->place->calibration);
	activate(options, OPT_OFFSET, !*options->place->calibration);

	return 0;
}

static SANE_Word fixed_rate(double hz)
{
	return SANE_FIX(fmin(hz, MAX_FIXED));
}

static void init_timer(struct options *options)
{
	const struct afe_offer *offer = &options->offer;
	const struct afe_info *info = &options->info;
	bool exposes = info->timer && !*options->place->calibration;

	options->exposure_range = (SANE_Range) {
		ceil(1e6 * offer->exposure_range.min - 0.001),
		fmin(1e6 * offer->exposure_range.max, INT_MAX), 1
	};
	set_range(options, OPT_EXPOSURE, &options->exposure_range,
		  lround(1e6 * offer->exposures_s[info->color]));
	activate(options, OPT_EXPOSURE, exposes);
	for (unsigned int i = 0; i < 3; i++) {
		set_range(options, OPT_RED_EXPOSURE + i, &options->exposure_range,
			  lround(1e6 * offer->exposures_s[i]));
		activate(options, OPT_RED_EXPOSURE + i, exposes && info->lights && info->color);
	}

	options->descriptors[OPT_LINE_RATE].constraint.range = &options->rate_range;
	activate(options, OPT_LINE_RATE, info->timer);
	activate(options, OPT_TRIGGER, info->timer);
}

/* Return the longest exposure of the inputs that the scan takes. */
static double exposure_s(const struct options *options)
{
	int only = options_input(options);
	double longest = 0;

	for (int i = 0; i < (int)options->info.num_inputs; i++) {
		double seconds = options->offer.exposures_s[i];

		if (options->given[OPT_RED_EXPOSURE + i])
			seconds = options->values[OPT_RED_EXPOSURE + i] / 1e6;
		if (only < 0 || only == i)
			longest = fmax(longest, seconds);
	}

	return longest;
}

static void limit_rate(struct options *options)
{
	const struct afe_offer *offer = &options->offer;
	bool all = options->info.num_inputs > 1 && options_input(options) < 0;
	double top_hz = afe_offer_top_rate(offer, exposure_s(options), all);
	double rate_hz = options->rate_hz;
	SANE_Range *range = &options->rate_range;

	range->max = fixed_rate(top_hz);

	/* Without a shutter the rate sets the exposure, unless a calibration has. */
	if (offer->line_exposes && *options->place->calibration)
		range->min = range->max;
	else if (offer->line_exposes)
		range->max = fixed_rate(afe_offer_top_rate(offer, 0, all));

	/* Unless it is told otherwise, show the rate that the timer will choose by itself. */
	if (rate_hz < 0)
		rate_hz = offer->line_exposes ? top_hz : offer->line_rate_hz;
	set_range(options, OPT_LINE_RATE, range, fixed_rate(rate_hz));
}

/* Bring all that depends on other options up to date. */
static void follow(struct options *options)
{
	bool lineart = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_LINEART);
	bool color = options_is(options, OPT_MODE, SANE_VALUE_SCAN_MODE_COLOR);

	activate(options, OPT_DEPTH, !lineart);
	activate(options, OPT_THRESHOLD, lineart);
	activate(options, OPT_FILTER, options->info.color && !color);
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
		.values = {
			[OPT_COUNT] = NUM_OPTIONS,
			[OPT_DEPTH] = 8,
			[OPT_GAMMA] = AFE_SRGB,
			[OPT_THRESHOLD] = SANE_FIX(50),
		},
	};
	memcpy(options->descriptors, descriptors, sizeof(descriptors));

	if (afe_device_offer(dev, *place->calibration ? place->calibration : NULL,
			     &options->offer) ||
	    init_geometry(options, afe) || init_levels(options, dev))
		return -1;

	list_modes(options);
	list_resolutions(options);
	init_timer(options);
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
static bool constrain(const SANE_Option_Descriptor *descriptor, const void *value, SANE_Word *word)
{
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
	else
		*word = fmin(fmax(*word, range->min), range->max);

	return true;
}

/*
 * Some applications write back all that they have read. That must not level the gains
 * of the inputs, nor ask a sensor without a shutter for an exposure and a rate at once.
 */
static bool counts_unchanged(const struct options *options, enum option option)
{
	return option >= OPT_EXPOSURE && option <= OPT_LINE_RATE && !options->offer.line_exposes;
}

static void store(struct options *options, enum option option, SANE_Word word)
{
	options->given[option] |= word != options->values[option] ||
				  counts_unchanged(options, option);
	options->values[option] = word;

	if (option == OPT_LINE_RATE && options->given[option])
		options->rate_hz = SANE_UNFIX(word);
	for (unsigned int i = 0; option == OPT_EXPOSURE && i < 3; i++) {
		options->values[OPT_RED_EXPOSURE + i] = word;
		options->given[OPT_RED_EXPOSURE + i] = options->given[option];
	}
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
	if (!constrain(descriptor, value, &word)) {
		say("this board and its calibration offer no such %s", descriptor->name);
		return SANE_STATUS_INVAL;
	}

	if (option == OPT_LINE_RATE)
		word = fmax(*(SANE_Word *)value, 0);
	store(options, option, word);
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
