// SPDX-License-Identifier: GPL-2.0
/* Find out whether the dark capture was dark, and whether the sensor was linear in the white. */

#include <math.h>

#include "calibrate/measure.h"

/* Light in the dark is looked for in stretches of this many pixels. */
#define STRETCH		32

/* The compression is that of the pixel at this rank, less so many standard errors. */
#define WORST_RANK	0.98
#define SIGMAS		3

/*
 * Real pixels differ by 0.3 % rms or more, which puts a fourteenth of them this near
 * to the bright ones. Noise may widen that to twice as much.
 */
#define PLATEAU_HEIGHT	0.001
#define USUAL_SHARE	(1.0 / 14)
/* A plateau has this share of the pixels, and so many standard errors more than is usual. */
#define PLATEAU_SHARE	0.2
#define PLATEAU_SIGMAS	7
/* The pixels in the top band of levels are compared with this many bands below that band. */
#define CROWD_WIDTHS	5
#define MIN_CROWD	4

/* The usual step from one active pixel to the next */
static double roughness(const struct profile *profile)
{
	const struct column *columns = profile->columns;

	for (unsigned int x = 0; x < profile->count; x++)
		profile->sorted[x] = fabs(columns[x].level - columns[x ? x - 1 : 0].level);

	return sorted_quantile(profile->sorted, profile->count, 0.5);
}

static double masked_level(const struct profile *profile)
{
	double sum = 0;

	for (unsigned int i = 0; i < profile->num_masked; i++)
		sum += profile_masked(profile)[i].level;

	return sum / (profile->num_masked ?: 1);
}

/*
 * Return how far a stretch of the active pixels lies above the masked ones, beyond
 * what any two pixels differ by. Without masked pixels nothing shows.
 */
double stray_light(const struct profile *dark)
{
	unsigned int length = fmin(STRETCH, dark->count);
	double highest = 0;

	if (!dark->num_masked)
		return 0;

	for (unsigned int first = 0; first < dark->count; first += length) {
		unsigned int start = fmin(first, dark->count - length);

		for (unsigned int x = 0; x < length; x++)
			dark->sorted[x] = dark->columns[start + x].level;
		highest = fmax(highest, sorted_quantile(dark->sorted, length, 0.5));
	}

	return fmax(highest - masked_level(dark) - roughness(dark), 0);
}

/*
 * Light in the dark carries each pixel's own response, and an offset does not. Return the share
 * of white whose pattern is in the dark profile, and leave its standard error in @error. Pixels
 * that are two apart are compared, as odd and even pixels differ in both black and response.
 */
double imprint(const struct survey *s, double *error)
{
	const struct column *dark = s->dark->columns, *white = s->white->columns;
	double products = 0, product_squares = 0, squares = 0;

	for (unsigned int x = 2; x < s->dark->count; x++) {
		double dark_step = dark[x].level - dark[x - 2].level;
		double response_step = white[x].level - white[x - 2].level - dark_step;

		if (s->dead[x] || s->dead[x - 2])
			continue;
		products += dark_step * response_step;
		product_squares += pow(dark_step * response_step, 2);
		squares += response_step * response_step;
	}

	/* Each pixel is in two pairs, which makes the variance half as large again. */
	*error = squares ? sqrt(1.5 * product_squares) / squares : INFINITY;

	return squares ? products / squares : 0;
}

/*
 * Return the share by which white surely falls short of linear. The profile @shorter
 * had @share of white's exposure, and each is the mean of so many @lines.
 */
double compression(const struct survey *s, const struct profile *shorter, double share,
		   unsigned int lines)
{
	const struct profile *white = s->white, *dark = s->dark;
	double white_drift = masked_level(white) - masked_level(dark);
	double short_drift = masked_level(shorter) - masked_level(dark);
	double bright = profile_quantile(shorter, dark, 1 - MAX_DEAD) - short_drift;
	double noise, lamp;
	unsigned int count = 0;

	for (unsigned int x = 0; x < dark->count; x++) {
		double full = white->columns[x].level - dark->columns[x].level - white_drift;
		double part = shorter->columns[x].level - dark->columns[x].level - short_drift;

		if (!s->dead[x] && !white->columns[x].clipped && part > fmax(bright / 2, NO_LIGHT))
			white->sorted[count++] = 1 - share * full / part;
	}
	if (!count)
		return 0;

	/* The dark profile is the mean of few lines, and its error is in both responses. */
	noise = profile_summary(shorter, s->dead).noise / bright / sqrt(fmin(lines, DARK_LINES));
	lamp = hypot(white->scatter, shorter->scatter) / sqrt(lines);

	return sorted_quantile(white->sorted, count, WORST_RANK) - SIGMAS * hypot(noise, lamp);
}

/* Count the pixels that lie within @reach of the bright ones, after subtracting @minus if given. */
static unsigned int count_at_top(const struct profile *white, const struct profile *minus,
				 double reach)
{
	double top = profile_quantile(white, minus, 1 - MAX_DEAD);
	unsigned int count = 0;

	for (unsigned int x = 0; x < white->count; x++)
		count += fabs(white->sorted[x] - top) <= reach;

	return count;
}

/*
 * An input at its voltage limit gives one level to the brightest pixels. Return whether the
 * top band of levels, which is @width high, has far more pixels than each band below it.
 * Empty bands below give no basis for a comparison.
 */
static bool has_crowded_top(const struct survey *s, double width)
{
	double top = profile_summary(s->white, s->dead).brightest, usual = 0;
	unsigned int count = 0;

	for (unsigned int x = 0; x < s->white->count; x++) {
		double widths_below = (top - s->white->columns[x].level) / width;

		if (s->dead[x] || widths_below > 1 + CROWD_WIDTHS)
			continue;
		if (widths_below <= 1)
			count++;
		else
			usual += 1.0 / CROWD_WIDTHS;
	}

	return count >= MIN_CROWD + 2 * usual + PLATEAU_SIGMAS * sqrt(usual) && usual;
}

/*
 * Saturated pixels have lost their differences. An amplifier at its limit gives them
 * all one level, and wells that are full give them one response.
 */
bool has_plateau(const struct survey *s, unsigned int lines)
{
	double error = profile_summary(s->white, s->dead).noise / sqrt(lines);
	double least = PLATEAU_HEIGHT * s->bright;
	double reach = fmin(fmax(SIGMAS * error, least), 2 * least);
	double usual = USUAL_SHARE * reach / least * s->dark->count;
	double many = fmax(PLATEAU_SHARE * s->dark->count, usual + PLATEAU_SIGMAS * sqrt(usual));

	/* A signal without any noise is a generator's, and may well be flat. */
	if (!profile_summary(s->dark, s->dead).noise)
		return false;

	return count_at_top(s->white, NULL, reach) >= many ||
	       count_at_top(s->white, s->dark, reach) >= many || has_crowded_top(s, 2 * reach);
}
