// SPDX-License-Identifier: GPL-2.0
/* Average a line's masked pixels, and leave out the few that may see light. */

#include <math.h>

#include "scan/track.h"

/* The rank of the usual deviation from the median. Two fifths of the pixels may see light. */
#define DEVIATION_RANK	0.6
/* In deviations: the rms of a line whose masked pixels are all good, and the reach of a good one */
#define USUAL_RMS	1.8f
#define GOOD_REACH	4
/* The deviation is averaged over this many lines: the first ones, then one in each interval. */
#define DEVIATION_LINES	6
#define DEVIATION_INTERVAL 32

/* Average the masked pixels that lie within @reach of @centers. */
static struct black average_masked(const struct tracked_input *input, const float centers[2],
				   float reach)
{
	double sums[2] = { }, squares = 0;
	struct black black = { };
	unsigned int freedom = 0;

	for (const struct probe *p = input->masked; p < input->masked + input->num_masked; p++) {
		if (fabsf(p->excess - centers[p->odd]) > reach)
			continue;
		black.counts[p->odd]++;
		sums[p->odd] += p->excess;
		squares += (double)p->excess * p->excess;
	}

	for (unsigned int odd = 0; odd < 2; odd++) {
		unsigned int from = black.counts[odd] ? odd : !odd;

		black.means[odd] = sums[from] / black.counts[from];
		if (!black.counts[odd])
			continue;
		squares -= sums[odd] * sums[odd] / black.counts[odd];
		freedom += black.counts[odd] - 1;
	}
	black.variance = fmax(squares, 0) / (freedom ?: 1);

	return black;
}

/* Of an even number of pixels, the median is the darker of the middle two. */
static void find_medians(const struct tracked_input *input, float medians[2])
{
	for (unsigned int odd = 0; odd < 2; odd++) {
		unsigned int count = 0;

		for (unsigned int i = 0; i < input->num_masked; i++)
			if (input->masked[i].odd == odd)
				input->scratch[count++] = input->masked[i].excess;
		if (count)
			medians[odd] = select_rank(input->scratch, count,
						   0.5 - input->sign * 0.1 / count);
	}
}

static void learn_deviation(struct tracked_input *input, const float medians[2], float weight)
{
	for (unsigned int i = 0; i < input->num_masked; i++)
		input->scratch[i] = fabsf(input->masked[i].excess - medians[input->masked[i].odd]);

	input->deviation += weight * (select_rank(input->scratch, input->num_masked,
						  DEVIATION_RANK) - input->deviation);
}

/* The probes have their excess in line @number. Medians are slow, and most lines need none. */
struct black masked_mean(struct tracked_input *input, unsigned long long number)
{
	bool learns = number < DEVIATION_LINES || !(number % DEVIATION_INTERVAL);
	float medians[2] = { }, usual_rms = USUAL_RMS * input->deviation;
	struct black black = average_masked(input, medians, INFINITY);

	if (learns || black.variance > usual_rms * usual_rms) {
		find_medians(input, medians);
		if (learns)
			learn_deviation(input, medians, 1 / fminf(number + 1, DEVIATION_LINES));
		black = average_masked(input, medians, GOOD_REACH * input->deviation + 1);
	}

	return black;
}
