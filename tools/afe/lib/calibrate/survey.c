// SPDX-License-Identifier: GPL-2.0
/* Find the pixels that are dead, dim or smudged, and name their places. */

#include <math.h>

#include "calibrate/measure.h"

/* A pixel is compared with this many on each side. */
#define NEIGHBORS	4
/* It is hot if it responds so many times as much as those on either side. */
#define HOT_RESPONSE	1.3

/* Shares of the response of the line's bright part */
#define USABLE		(1.0 / 28)
#define DIM		(1.0 / 3)
#define HOT_DARK	0.1
#define MASKED_LEAK	0.2
/* A masked pixel that sees this share of the range more than the darkest one is not used. */
#define MASKED_SPREAD	0.01

/*
 * A dip starts at this share of the lower of the peaks on either side of it. It
 * is a smudge if it goes deeper than a segment's step, or less deep but is narrow.
 */
#define DIP_EDGE	0.88
#define DIP_DEEP	0.68
#define DIP_NARROW	0.85
#define NARROW_SHARE	(1.0 / 32)

/* Without white, a pixel is hot by this share of the range and so many usual differences. */
#define HOT_LEVEL	0.01
#define HOT_SPREADS	9
/* A run of this many raised pixels is light, and not a group of hot pixels. */
#define LIT_RUN		3

/* In a spectrum a quarter of the pixels have under a quarter of the peak, in runs this long. */
#define SPECTRUM_RUN	8

int survey_init(struct survey *survey, struct pool *pool, const char *label, struct profile *dark,
		const struct profile *white)
{
	*survey = (struct survey) {
		.afe = pool->afe,
		.label = label,
		.dark = dark,
		.white = white,
		.dead = pool_alloc(pool, profile_size(dark), sizeof(*survey->dead)),
		.marks = pool_alloc(pool, dark->count, sizeof(*survey->marks)),
	};

	return pool->failed ? -1 : 0;
}

static double response(const struct survey *s, unsigned int x)
{
	return s->white->columns[x].level - s->dark->columns[x].level;
}

static double dark_level(const struct survey *s, unsigned int x)
{
	return s->dark->columns[x].level;
}

/* Of the active columns from @first to @last, which are at most 2 * NEIGHBORS + 1; 0 of none */
static double median(const struct survey *s, double (*of)(const struct survey *, unsigned int),
		     int first, int last)
{
	double values[2 * NEIGHBORS + 1];
	unsigned int count = 0;

	for (int x = first > 0 ? first : 0; x <= last && x < (int)s->dark->count; x++) {
		double value = of(s, x);
		unsigned int at = count++;

		for (; at && values[at - 1] > value; at--)
			values[at] = values[at - 1];
		values[at] = value;
	}

	return count ? values[count / 2] : 0;
}

/* Leave out masked pixels that clip, or that see light where the others do not. */
static void choose_masked(struct survey *s, unsigned int first, unsigned int end)
{
	double least = INFINITY;

	for (unsigned int x = first; x < end; x++) {
		s->dead[x] = s->dark->columns[x].clipped || s->white->columns[x].clipped;
		if (!s->dead[x])
			least = fmin(least, response(s, x));
	}

	for (unsigned int x = first; x < end; x++)
		s->dead[x] |= response(s, x) > least + MASKED_SPREAD;
}

/* Move the dark profile to where black was during the white one, as the masked pixels tell. */
void survey_follow_black(struct survey *s)
{
	unsigned int size = profile_size(s->dark), counts[2] = { };
	double sums[2] = { }, mean;

	choose_masked(s, size - s->dark->num_masked, size);
	for (unsigned int x = size - s->dark->num_masked; x < size; x++) {
		const struct column *column = &s->dark->columns[x];

		sums[column->pixel % 2] += s->dead[x] ? 0 : response(s, x);
		counts[column->pixel % 2] += !s->dead[x];
	}

	mean = (sums[0] + sums[1]) / (counts[0] + counts[1] ?: 1);
	s->masked_see_light = fabs(mean) > MASKED_LEAK * s->white->light;
	for (unsigned int x = 0; x < size; x++) {
		struct column *column = &s->dark->columns[x];
		unsigned int odd = column->pixel % 2;

		if (s->masked_see_light)
			s->dead[x] = true;
		else
			column->level += counts[odd] ? sums[odd] / counts[odd] : mean;
	}
}

static double dark_step(const struct survey *s, int x)
{
	return fabs(dark_level(s, x) - median(s, dark_level, x - NEIGHBORS, x + NEIGHBORS));
}

static bool is_hot(const struct survey *s, int x)
{
	double usual = fmax(median(s, response, x - NEIGHBORS, x - 1),
			    median(s, response, x + 1, x + NEIGHBORS));

	/* A pixel that is no brighter than the bright part does no harm to the gain. */
	return response(s, x) > HOT_RESPONSE * fmax(usual, DIP_DEEP * s->bright) ||
	       dark_step(s, x) > HOT_DARK * s->bright;
}

/* Mark the active and white pixels that are stuck, hot or unlit, or respond less than @least. */
void survey_pixels(struct survey *s, double least)
{
	unsigned int count = s->dark->count;

	s->bright = profile_quantile(s->white, s->dark, 1 - MAX_DEAD);
	least = fmax(least, USABLE * s->bright);

	s->num_dead = 0;
	for (unsigned int x = 0; x < count; x++) {
		s->dead[x] = response(s, x) < least || is_hot(s, x);
		s->num_dead += s->dead[x];
	}

	for (unsigned int x = count; x < count + s->dark->num_white; x++)
		s->dead[x] = response(s, x) < least || s->white->columns[x].clipped;
}

static struct pixel_list name_places(const struct survey *s, const bool *marks)
{
	const struct column *columns = s->dark->columns;
	unsigned int count = s->dark->count, first = columns[0].pixel;

	return list_pixels(marks, count, first, columns[count > 1].pixel - first);
}

/* Write a sentence about the ends that have no usable light, and return their pixels' number. */
static unsigned int name_unlit_ends(const struct survey *s, char *text, size_t size)
{
	const struct column *columns = s->dark->columns;
	unsigned int count = s->dark->count, first = 0, end = count;

	while (first < end && s->dead[first])
		first++;
	while (first < end && s->dead[end - 1])
		end--;
	if (first == end || (first < 2 && count - end < 2))
		return 0;

	for (unsigned int x = 0; x < count; x++)
		s->marks[x] = x < first || x >= end;
	format_text(text, size,
		    "%s: pixels %s get no usable light; wlf,active-pixels = <%u %u> would fit",
		    s->label, name_places(s, s->marks).text, columns[first].pixel,
		    columns[end - 1].pixel + 1 - columns[first].pixel);

	return first + count - end;
}

/* Mark the pixels whose black stands out. */
void survey_dark_pixels(struct survey *s)
{
	unsigned int count = s->dark->count;

	for (unsigned int x = 0; x < count; x++)
		s->dark->sorted[x] = dark_step(s, x);
	s->hot_step = fmax(HOT_LEVEL, HOT_SPREADS * sorted_quantile(s->dark->sorted, count, 0.5));

	s->num_dead = 0;
	for (unsigned int x = 0; x < count; x++) {
		s->dead[x] = dark_step(s, x) > s->hot_step;
		s->num_dead += s->dead[x];
	}
	for (unsigned int x = count; x < profile_size(s->dark); x++)
		s->dead[x] = s->dark->columns[x].clipped;
}

/*
 * List the pixels whose black is raised by a source, after survey_dark_pixels(). Hot pixels are
 * few and come alone or in pairs, whereas optics spread a source over a hill of three or more.
 */
struct pixel_list survey_lit_pixels(const struct survey *s)
{
	double *foot = s->dark->sorted, lowest = INFINITY;
	int count = s->dark->count, run = 0;

	if (s->num_dead > ceil(MAX_DEAD * count))
		return name_places(s, s->dead);

	/* A hill's foot is the higher of the lowest levels to its left and to its right. */
	for (int x = 0; x < count; x++) {
		lowest = fmin(lowest, median(s, dark_level, x - NEIGHBORS, x + NEIGHBORS));
		foot[x] = lowest;
	}

	lowest = INFINITY;
	for (int x = count - 1; x >= 0; x--) {
		lowest = fmin(lowest, median(s, dark_level, x - NEIGHBORS, x + NEIGHBORS));
		run = dark_level(s, x) > fmax(foot[x], lowest) + s->hot_step ? run + 1 : 0;
		s->marks[x] = false;
		for (int i = 0; run >= LIT_RUN && i < LIT_RUN; i++)
			s->marks[x + i] = true;
	}

	return name_places(s, s->marks);
}

/* Return the highest response of a working pixel. */
double survey_peak(const struct survey *s)
{
	double peak = 0;

	for (unsigned int x = 0; x < s->dark->count; x++)
		if (!s->dead[x])
			peak = fmax(peak, response(s, x));

	return peak;
}

/* A bad bus scatters its dark pixels, whereas those of a spectrum lie together. */
bool survey_sees_spectrum(const struct survey *s)
{
	int count = s->dark->count, faint = 0, runs = 0;
	bool was_faint = false;
	double peak = 0;

	for (int x = 1; x < count - 1; x++)
		peak = fmax(peak, median(s, response, x - 1, x + 1));

	for (int x = 0; x < count; x++) {
		bool is_faint = response(s, x) < peak / 4;

		faint += is_faint;
		runs += is_faint && !was_faint;
		was_faint = is_faint;
	}

	return peak > NO_LIGHT && faint > count / 4 && faint >= SPECTRUM_RUN * runs;
}

/* Fail if the profiles cannot give a good picture. */
int survey_check(const struct survey *s)
{
	unsigned int count = s->dark->count, uneven = 0;
	char text[512];

	if (s->num_dead == count || s->num_dead > ceil(MAX_DEAD * count)) {
		bool unlit_ends = 2 * name_unlit_ends(s, text, sizeof(text)) > s->num_dead;
		bool spectrum = survey_sees_spectrum(s);

		afe_fail_as(s->afe, unlit_ends || spectrum ? AFE_FAILED : AFE_BAD_BUS,
			    "%s: %u of %u pixels are dead or unlit, at %s; is the white strip in view?",
			    s->label, s->num_dead, count, name_places(s, s->dead).text);
		if (unlit_ends)
			return afe_fail(s->afe, "%s", text);
		if (spectrum)
			return -1;

		return afe_fail(s->afe, "if it is, the bus may be at fault%s",
				advice(s->afe, AFE_CHECK_BUS));
	}

	for (unsigned int x = 0; x < count; x++) {
		s->marks[x] = s->white->columns[x].uneven && !s->dead[x];
		uneven += s->marks[x];
	}
	if (uneven)
		return afe_fail(s->afe,
				"%s: pixels %s see white in too few lines; is the white strip in view?",
				s->label, name_places(s, s->marks).text);

	return 0;
}

static void warn_of_dim_pixels(const struct survey *s)
{
	double least = s->bright;

	for (unsigned int x = 0; x < s->dark->count; x++) {
		s->marks[x] = !s->dead[x] && response(s, x) < DIM * s->bright;
		if (s->marks[x])
			least = fmin(least, response(s, x));
	}

	if (least < s->bright)
		warning(s->afe, "%s: pixels %s are dim, and up to %.0f times as noisy as the rest",
			s->label, name_places(s, s->marks).text, s->bright / least);
}

/* The median keeps to a slope only if it reaches equally far to both sides. */
static double median_around(const struct survey *s, int x, int reach)
{
	reach = fmin(reach, fmin(x, s->dark->count - 1 - x));

	return median(s, response, x - reach, x + reach);
}

/* Leave in @rim, for each column, the lower of the peaks to its left and right. */
static void find_rim(const struct survey *s, double *rim)
{
	int count = s->dark->count;
	double peak = 0;

	for (int x = 0; x < count; x++) {
		peak = fmax(peak, median_around(s, x, NEIGHBORS));
		rim[x] = peak;
	}

	peak = 0;
	for (int x = count - 1; x >= 0; x--) {
		peak = fmax(peak, median_around(s, x, NEIGHBORS));
		rim[x] = fmin(rim[x], peak);
	}
}

/* The median of three passes over a single weak pixel. */
static double smooth_response(const struct survey *s, int x)
{
	return median_around(s, x, 1);
}

static void warn_of_smudges(const struct survey *s)
{
	double *rim = s->dark->sorted;
	int count = s->dark->count;
	bool found = false;

	find_rim(s, rim);
	for (int x = 0; x < count; x++)
		s->marks[x] = false;

	for (int first = 0, end; first < count; first = end + 1) {
		double least = INFINITY, sides;

		end = first;
		while (end < count && smooth_response(s, end) < DIP_EDGE * rim[end])
			least = fmin(least, smooth_response(s, end++));
		if (end - first < 2)
			continue;

		sides = fmin(median(s, response, first - 1 - NEIGHBORS, first - 1),
			     median(s, response, end, end + NEIGHBORS));
		if (least > DIP_DEEP * rim[first] &&
		    (end - first > NARROW_SHARE * count || least > DIP_NARROW * sides))
			continue;

		for (int x = first; x < end; x++)
			s->marks[x] = true;
		found = true;
	}

	if (found)
		warning(s->afe,
			"%s: pixels %s are darker in every line; a smudge on the strip there gives a bright stripe",
			s->label, name_places(s, s->marks).text);
}

void survey_warn_of_masked(const struct survey *s)
{
	unsigned int size = profile_size(s->dark), working = 0;

	for (unsigned int x = size - s->dark->num_masked; x < size; x++)
		working += !s->dead[x];
	if (s->dark->num_masked && !working)
		warning(s->afe, "%s: the masked pixels %s, so black will not be tracked", s->label,
			s->masked_see_light ? "see light" : "clip");
}

/* Warn of what will show in the picture, although the calibration stands. */
void survey_warn(const struct survey *s)
{
	char text[512];

	if (name_unlit_ends(s, text, sizeof(text)))
		warning(s->afe, "%s", text);
	warn_of_dim_pixels(s);
	warn_of_smudges(s);
}
