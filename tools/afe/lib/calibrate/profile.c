// SPDX-License-Identifier: GPL-2.0
/* One averaged line of one input, and its statistics. */

#include <math.h>
#include <stdlib.h>

#include "calibrate/measure.h"

/* Put those of @pixels that input @n sees into @columns, if given. Return how many they are. */
static unsigned int place_columns(struct column *columns, const struct layout *layout,
				  unsigned int n, struct afe_pixels pixels)
{
	unsigned int count = 0;

	for (unsigned int pixel = pixels.start; pixel < pixels.start + pixels.length; pixel++) {
		int sample = layout_line_sample(layout, n, pixel);

		if (sample >= 0 && columns)
			columns[count] = (struct column) { .pixel = pixel, .sample = sample };
		count += sample >= 0;
	}

	return count;
}

/* This is for the layout's input number @n. */
int profile_init(struct profile *profile, struct pool *pool, const struct capture_plan *plan,
		 unsigned int n)
{
	const struct afe_info *info = &plan->dev->info;
	const struct afe_pixels active = { info->line.active_start, info->line.active_length };
	const struct layout *layout = plan->layout;

	profile->count = place_columns(NULL, layout, n, active);
	profile->num_white = place_columns(NULL, layout, n, plan->white);
	profile->num_masked = place_columns(NULL, layout, n, info->masked);
	profile->columns = pool_alloc(pool, profile_size(profile), sizeof(struct column));
	profile->sorted = pool_alloc(pool, profile->count, sizeof(*profile->sorted));
	if (pool->failed)
		return -1;

	place_columns(profile->columns, layout, n, active);
	place_columns(profile->columns + profile->count, layout, n, plan->white);
	place_columns(profile_masked(profile), layout, n, info->masked);

	return 0;
}

void profile_shift(struct profile *profile, double by)
{
	for (unsigned int x = 0; x < profile_size(profile); x++)
		profile->columns[x].level += by;
}

static int compare(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

/* Sort @values, and return the one that @share of them lie below. */
double sorted_quantile(double *values, unsigned int count, double share)
{
	qsort(values, count, sizeof(*values), compare);

	return values[lround(share * (count - 1))];
}

/* The level that @share of the active columns lie below, after subtracting @minus if given */
double profile_quantile(const struct profile *profile, const struct profile *minus, double share)
{
	double *levels = profile->sorted;

	for (unsigned int x = 0; x < profile->count; x++)
		levels[x] = profile->columns[x].level - (minus ? minus->columns[x].level : 0);

	return sorted_quantile(levels, profile->count, share);
}

/* Of the columns that are not @dead */
struct summary profile_summary(const struct profile *profile, const bool *dead)
{
	struct summary summary = { .darkest = 1 };
	unsigned int count = 0;

	for (unsigned int x = 0; x < profile->count; x++) {
		const struct column *column = &profile->columns[x];

		if (dead[x])
			continue;
		summary.darkest = fmin(summary.darkest, column->level);
		summary.brightest = fmax(summary.brightest, column->level);
		summary.noise += column->variance;
		summary.clipped += column->clipped;
		count++;
	}
	summary.noise = sqrt(summary.noise / (count ?: 1));

	return summary;
}
