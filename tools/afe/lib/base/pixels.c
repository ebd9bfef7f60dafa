// SPDX-License-Identifier: GPL-2.0
/* What calibration and scans both do with the values of many pixels. */

#include "base/util.h"

/* Marked pixels that are at most this far apart count as one run. */
#define RUN_GAP		4
#define MAX_RUNS	4

/* List the runs of @marks. Mark number n is for the sensor's pixel @first + n * @step. */
struct pixel_list list_pixels(const bool *marks, unsigned int count, unsigned int first,
			      unsigned int step)
{
	unsigned int runs = 0, len = 0;
	struct pixel_list list = { };

	for (unsigned int x = 0; x < count; x++) {
		unsigned int start = x;

		if (!marks[x])
			continue;
		for (unsigned int next = x; next < count && next <= x + RUN_GAP; next++)
			if (marks[next])
				x = next;
		if (runs++ >= MAX_RUNS)
			continue;

		len += format_text(list.text + len, sizeof(list.text) - len, "%s%u",
				   len ? ", " : "", first + start * step);
		if (x > start)
			len += format_text(list.text + len, sizeof(list.text) - len, " to %u",
					   first + x * step);
	}

	if (runs > MAX_RUNS)
		format_text(list.text + len, sizeof(list.text) - len, " and %u more places",
			    runs - MAX_RUNS);

	return list;
}

/* Return the value that @share of them lie below. This is Hoare's selection, and reorders them. */
float select_rank(float *values, int count, double share)
{
	int rank = share * (count - 1) + 0.5, low = 0, high = count - 1;

	while (low < high) {
		float pivot = values[rank];
		int i = low, j = high;

		while (i <= j) {
			float swapped;

			while (values[i] < pivot)
				i++;
			while (values[j] > pivot)
				j--;
			if (i > j)
				break;
			swapped = values[i];
			values[i++] = values[j];
			values[j--] = swapped;
		}
		if (j < rank)
			low = i;
		if (rank < i)
			high = j;
	}

	return values[rank];
}
