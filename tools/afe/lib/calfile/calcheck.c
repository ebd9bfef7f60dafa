// SPDX-License-Identifier: GPL-2.0
/* Refuse rows of a calibration file that are well formed, but spoiled by an edit. */

#include <math.h>

#include "calfile/calfile.h"

/* The most that a level can seem to be if its thousands separator is read as a decimal mark */
#define MAX_MISREAD	66
/* A level that may be misread is so if it is this many times below the others. */
#define SUSPECT_RATIO	30
/* Even the dimmest pixel's row is less far below them than this. */
#define ROW_RATIO	200

/* What is usual for one input */
struct usual {
	/* The means of dark and white that cannot be misread, or 0 if there are none */
	double levels[2];
	bool falling;
};

static double level_of(const struct cal_pixel *pixel, unsigned int white)
{
	return white ? pixel->white : pixel->dark;
}

static bool is_suspect(const struct cal_pixel *pixel, unsigned int white)
{
	return pixel->three_decimals[white] && level_of(pixel, white) >= 1 &&
	       level_of(pixel, white) < MAX_MISREAD;
}

static struct usual find_usual(const struct cal_table *table)
{
	unsigned int counts[2] = { }, directions[2] = { };
	struct usual usual = { };

	for (unsigned int n = 0; n < table->count; n++) {
		const struct cal_pixel *pixel = &table->pixels[n];

		if (pixel->dead)
			continue;
		directions[pixel->white < pixel->dark]++;
		for (unsigned int i = 0; i < 2; i++)
			if (!is_suspect(pixel, i))
				usual.levels[i] += (level_of(pixel, i) - usual.levels[i]) /
						   ++counts[i];
	}
	usual.falling = directions[true] > directions[false];

	return usual;
}

static bool is_misread(const struct cal_pixel *pixel, unsigned int white, const struct usual *usual)
{
	if (!is_suspect(pixel, white))
		return false;
	if (usual->levels[white])
		return SUSPECT_RATIO * level_of(pixel, white) < usual->levels[white];

	/* The whole column is so. Only a level such as 900.125 shows that they are decimals. */
	return !pixel->three_decimals[!white] || level_of(pixel, !white) < MAX_MISREAD;
}

static const char *find_separator(const struct cal_pixel *pixel, const struct usual *usual)
{
	double higher = fmax(pixel->dark, pixel->white);

	if (is_misread(pixel, 0, usual) || is_misread(pixel, 1, usual) ||
	    (higher < MAX_MISREAD && ROW_RATIO * higher < fmax(usual->levels[0], usual->levels[1])))
		return "a level is about 1000 times too low; leave out the thousands separator";

	return NULL;
}

static const char *find_fault(const struct cal_pixel *pixel, const struct usual *usual)
{
	bool falling = pixel->white < pixel->dark;

	if (fabsf(fminf(fmaxf(pixel->white, 0), UINT16_MAX) - pixel->dark) < CAL_MIN_SPAN)
		return "white is too close to dark; write 'PIXEL dead' instead";
	if (falling != usual->falling)
		return "dark and white are swapped, to judge by the other rows";

	return NULL;
}

static const char *find_masked_fault(const struct cal_pixel *pixel, const struct usual *usual)
{
	if (is_suspect(pixel, 0) && SUSPECT_RATIO * pixel->dark < usual->levels[0])
		return find_separator(pixel, usual);

	return NULL;
}

static int check_table(const struct afe_text *text, const struct cal_table *table,
		       const struct usual *usual,
		       const char *(*find)(const struct cal_pixel *, const struct usual *))
{
	for (unsigned int n = 0; n < table->count; n++) {
		const struct cal_pixel *pixel = &table->pixels[n];
		const char *why = pixel->dead ? NULL : find(pixel, usual);

		if (why)
			return afe_fail(text->afe, "%s:%u: %s", text->name, pixel->line, why);
	}

	return 0;
}

/* Separators come first, as they also make rows look swapped or too close. */
int calibration_check(const struct afe_text *text, const struct cal_input *input)
{
	const struct usual usual = find_usual(&input->active);

	if (check_table(text, &input->white, &usual, find_separator) ||
	    check_table(text, &input->active, &usual, find_separator) ||
	    check_table(text, &input->masked, &usual, find_masked_fault) ||
	    check_table(text, &input->active, &usual, find_fault))
		return -1;

	return check_table(text, &input->white, &usual, find_fault);
}
