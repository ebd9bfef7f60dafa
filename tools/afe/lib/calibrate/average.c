// SPDX-License-Identifier: GPL-2.0
/*
 * Make one line of many. In the dark that is a plain mean. On the white strip
 * each line is first freed of its own black and lamp, so that what still stands
 * out in a column is a speck, and can be left out.
 */

#include <math.h>
#include <stdlib.h>

#include "calibrate/measure.h"

/* Specks are dark, so the value at this rank is clean even if they are the majority. */
#define CLEAN_RANK	0.7
/* So many times the distance of the nearest third from it hold all the clean values. */
#define CLEAN_REACH	7
#define CLEAN_SIGMAS	3.5

/* The lamp is judged by this many columns, and if it has at least this response. */
#define LAMP_COLUMNS	96
#define MIN_COLUMNS	8
#define MIN_RESPONSE	0.005
/* A normal value lies one rms above the median at this rank. */
#define RMS_RANK	0.84
/* The value at CLEAN_RANK varies so many times as much as the mean would. */
#define RANK_VARIANCE	1.75
/* A line that differs by more has something across it. */
#define MAX_FLICKER	0.35

/* A column is uneven if a tenth of its lines are brighter by this share and by the noise. */
#define UNEVEN_SHARE	0.03
#define UNEVEN_SIGMAS	5

/* For each line of a batch */
struct series {
	const struct batch *batch;
	/* Black, less its mean */
	float *jump;
	/* The light, as a share of its mean */
	float *lamp;
	float *values;
	float *scratch;
	/* The variance that the pixels' noise alone gives @lamp */
	double lamp_noise;
};

static float level_at(const struct batch *batch, unsigned int line, const struct column *column)
{
	return batch->zero +
	       batch->step * batch->codes[line * batch->line_samples + column->sample];
}

static void plain_mean(struct column *column, const struct batch *batch)
{
	uint64_t sum = 0, squares = 0;
	double mean;

	column->clipped = false;
	for (unsigned int line = 0; line < batch->lines; line++) {
		uint32_t code = batch->codes[line * batch->line_samples + column->sample];

		sum += code;
		squares += code * code;
		column->clipped |= !code || code == batch->top;
	}

	mean = (double)sum / batch->lines;
	column->level = batch->zero + batch->step * mean;
	column->variance = fmax((double)squares / batch->lines - mean * mean, 0) *
			   batch->step * batch->step;
}

void average_dark(struct profile *dark, const struct batch *batch)
{
	for (unsigned int x = 0; x < profile_size(dark); x++)
		plain_mean(&dark->columns[x], batch);
}

/* Set the level and variance from the values within @reach of the level. */
static void mean_within(struct column *column, const struct series *s, float reach)
{
	float middle = column->level, sum = 0, squares = 0;
	unsigned int count = 0;

	for (unsigned int line = 0; line < s->batch->lines; line++) {
		float away = s->values[line] - middle;

		if (fabsf(away) > reach)
			continue;
		sum += away;
		squares += away * away;
		count++;
	}

	sum /= count ?: 1;
	column->level = middle + sum;
	column->variance = fmaxf(squares / (count ?: 1) - sum * sum, 0);
}

/* Of @s->values, which come in steps of @grain */
static void clean_mean(struct column *column, const struct series *s, float grain)
{
	unsigned int lines = s->batch->lines;
	float clean;

	/* Too few cannot outvote each other. */
	if (lines < MIN_TREND_LINES) {
		column->level = s->values[0];
		mean_within(column, s, INFINITY);
		return;
	}

	clean = select_rank(s->values, lines, CLEAN_RANK);
	for (unsigned int line = 0; line < lines; line++)
		s->scratch[line] = fabsf(s->values[line] - clean);

	column->level = clean;
	mean_within(column, s, CLEAN_REACH * (select_rank(s->scratch, lines, 1.0 / 3) + grain / 2));
	mean_within(column, s, CLEAN_SIGMAS * sqrt(column->variance) + grain);
}

static void find_jumps(struct series *s, struct profile *white)
{
	for (unsigned int i = 0; i < white->num_masked; i++) {
		struct column *column = &profile_masked(white)[i];

		plain_mean(column, s->batch);
		for (unsigned int line = 0; line < s->batch->lines; line++)
			s->jump[line] += (level_at(s->batch, line, column) - column->level) /
					 white->num_masked;
	}
}

/* Fill @s->values with the column's responses to a steady lamp. */
static void load_column(struct series *s, const struct column *dark)
{
	float black = dark->level;

	for (unsigned int line = 0; line < s->batch->lines; line++)
		s->values[line] = (level_at(s->batch, line, dark) - s->jump[line] - black) /
				  s->lamp[line];
}

/* Return the mean response of the columns that were looked at. */
static double find_lamp(struct series *s, const struct profile *dark)
{
	unsigned int step = (dark->count - 1) / LAMP_COLUMNS + 1, count = 0;
	const struct column *columns[LAMP_COLUMNS];
	float usual[LAMP_COLUMNS], shares[LAMP_COLUMNS];
	unsigned int lines = s->batch->lines;
	struct column mean;
	double sum = 0;

	for (unsigned int line = 0; line < lines; line++)
		s->lamp[line] = 1;

	for (unsigned int x = 0; x < dark->count; x += step) {
		columns[count] = &dark->columns[x];
		load_column(s, columns[count]);
		usual[count] = select_rank(s->values, lines, CLEAN_RANK);
		sum += usual[count] / ((dark->count - 1) / step + 1);
		count += usual[count] > MIN_RESPONSE;
	}
	if (count < MIN_COLUMNS)
		return sum;

	for (unsigned int line = 0; line < lines; line++) {
		for (unsigned int i = 0; i < count; i++)
			shares[i] = (level_at(s->batch, line, columns[i]) - s->jump[line] -
				     columns[i]->level) / usual[i];
		s->lamp[line] = select_rank(shares, count, CLEAN_RANK);
		s->values[line] = s->lamp[line];
		s->scratch[line] = select_rank(shares, count, RMS_RANK) -
				   select_rank(shares, count, 0.5);
	}

	/* The masked pixels' noise has gone into every column with the jump. */
	s->lamp_noise = pow(select_rank(s->scratch, lines, 0.5), 2) *
			(RANK_VARIANCE / count + (dark->num_masked ? 1.0 / dark->num_masked : 0));

	clean_mean(&mean, s, MIN_FLICKER);
	for (unsigned int line = 0; line < lines; line++) {
		float share = s->lamp[line] / fmax(mean.level, MIN_RESPONSE);

		s->lamp[line] = fabsf(share - 1) < MAX_FLICKER ? share : 1;
	}

	return sum * mean.level;
}

/* Fit a straight line to the lamp's strength. What is left is noise and flicker. */
static void fit_lamp(struct profile *white, const struct series *s)
{
	double lines = s->batch->lines, sum = 0, squares = 0, moment = 0;
	/* The variance of so few values may be too high by four of its standard errors. */
	double most_noise = s->lamp_noise * (1 + 4 * sqrt(2 / lines));

	for (unsigned int line = 0; line < lines; line++) {
		double away = s->lamp[line] - 1;

		sum += away;
		squares += away * away;
		moment += away * ((line + 0.5) / lines - 0.5);
	}

	white->trend = 12 * moment / lines;
	white->scatter = sqrt(fmax((squares - sum * sum / lines) / lines -
				   white->trend * white->trend / 12, 0));
	white->flicker = sqrt(fmax(white->scatter * white->scatter - most_noise, 0));
}

static void average_column(struct column *white, const struct column *dark, struct series *s)
{
	plain_mean(white, s->batch);
	load_column(s, dark);
	clean_mean(white, s, fabsf(s->batch->step));
	white->excess = select_rank(s->values, s->batch->lines, 0.9) - white->level;
	white->level += dark->level;
}

static void find_uneven(struct profile *white, const struct profile *dark)
{
	double noise;

	/* Up to half of the columns may owe their variance to the strip. */
	for (unsigned int x = 0; x < white->count; x++)
		white->sorted[x] = white->columns[x].variance;
	noise = sqrt(sorted_quantile(white->sorted, white->count, 0.25));

	for (unsigned int x = 0; x < white->count; x++) {
		struct column *column = &white->columns[x];

		column->uneven = column->excess > UNEVEN_SIGMAS * noise + MIN_RESPONSE +
				 UNEVEN_SHARE * (column->level - dark->columns[x].level);
	}
}

/* The caller frees @s->jump. */
static int study_lines(struct afe *afe, struct series *s, struct profile *white,
		       const struct profile *dark, const struct batch *batch)
{
	size_t lines = batch->lines;
	float *room = zalloc(afe, lines, 4 * sizeof(*room));

	if (!room)
		return -1;

	*s = (struct series) {
		batch, room, room + lines, room + 2 * lines, .scratch = room + 3 * lines
	};
	find_jumps(s, white);
	white->light = find_lamp(s, dark);
	fit_lamp(white, s);

	return 0;
}

/* Find only what @white says of the lamp. That is quick enough for a running stream. */
int average_lamp(struct afe *afe, struct profile *white, const struct profile *dark,
		 const struct batch *batch)
{
	struct series s;

	if (study_lines(afe, &s, white, dark, batch))
		return -1;
	free(s.jump);

	return 0;
}

int average_white(struct afe *afe, struct profile *white, const struct profile *dark,
		  const struct batch *batch)
{
	struct series s;

	if (study_lines(afe, &s, white, dark, batch))
		return -1;

	for (unsigned int x = 0; x < white->count + white->num_white; x++)
		average_column(&white->columns[x], &dark->columns[x], &s);
	find_uneven(white, dark);
	free(s.jump);

	return 0;
}
