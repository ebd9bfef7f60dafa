// SPDX-License-Identifier: GPL-2.0
/*
 * Decode what a bus stored as if it had a given wiring, and measure the result.
 *
 * Under the true wiring each pixel follows its input's offset DAC, to within the
 * noise. The measure of that is how many stored bits it explains, which compares
 * wirings fairly even where the hardware has kept only a part of each sample.
 */

#include <math.h>

#include "buscheck/bus.h"

#define MAX_SLOT_BEATS	6
/* A real chip's steps may differ this much from the datasheet's. */
#define STEP_TOLERANCE	0.35
/* Samples follow the DAC if they miss its moves by less than this share, in rms. */
#define MAX_MISS	0.3

/* Where a beat is stored. The data lines in the mask @lines are; the others are not. */
struct place {
	int unit;
	int right;
	int left;
	unsigned int lines;
};

/* How to put one input's sample together */
struct recipe {
	/* The beat of each role, from the most significant, and a repeat of it */
	struct place beats[MAX_SLOT_BEATS];
	struct place repeats[MAX_SLOT_BEATS];
	unsigned int swapped;
	/* The highest run of bits that is stored, or 0 */
	unsigned int known;
};

static int floor_div(int a, int b)
{
	return (a - (a < 0 ? b - 1 : 0)) / b;
}

/* Return which part of the sample a beat of a slot carries. Spare beats come first. */
int bus_beat_role(const struct bus_format *format, int beat)
{
	int spare = format->slot_beats - format->sample_beats;

	return beat < spare ? beat % format->sample_beats : beat - spare;
}

/* The beats of a sample may have more bits than it: the WM8141's flags follow its data. */
static int flag_bits(const struct bus_format *format)
{
	return format->sample_beats * format->width - format->bits;
}

static int role_shift(const struct bus_format *format, int role)
{
	return (format->sample_beats - 1 - role) * format->width;
}

static unsigned int data_lines(const struct bus_format *format, int role)
{
	unsigned int data = ((1U << format->bits) - 1) << flag_bits(format);

	return data >> role_shift(format, role) & ((1U << format->width) - 1);
}

/* Find a beat that is counted from the start of a pixel period, and may lie outside it. */
static struct place locate(const struct bus_format *format, const struct bus_wiring *wiring,
			   int beat)
{
	int slot = floor_div(beat + wiring->early_beats, format->slot_beats);
	int in_slot = beat + wiring->early_beats - slot * format->slot_beats;
	int role = in_slot - (format->slot_beats - format->sample_beats);
	int period = floor_div(slot, format->slots);
	struct place place = { .unit = period * bus_period_units(format) + wiring->late_units };

	slot -= period * format->slots;
	if (slot >= format->stored_slots || (format->layout == BUS_SAMPLES && role < 0))
		return (struct place) { };

	if (format->layout == BUS_SAMPLES) {
		place.unit += slot;
		place.left = flag_bits(format);
		place.right = role_shift(format, role);
		place.lines = data_lines(format, role);
		return place;
	}

	place.unit += slot * format->slot_beats + in_slot;
	place.right = format->data_shift + wiring->more_shift;
	place.lines = (1U << format->width) - 1;
	if (wiring->other_nibble_order)
		place.unit += (format->latency + place.unit) & 1 ? -1 : 1;

	return place;
}

static unsigned int fetch(const uint16_t *units, const struct place *place)
{
	return (unsigned int)units[place->unit] << place->left >> place->right & place->lines;
}

static struct recipe make_recipe(const struct bus_format *format, const struct bus_wiring *wiring,
				 int channel)
{
	struct recipe recipe = { .swapped = wiring->swapped };
	int first = format->channel_slots[channel] * format->slot_beats;
	unsigned int stored = 0;

	for (int beat = 0; beat < format->slot_beats; beat++) {
		struct place place = locate(format, wiring, first + beat);
		int role = bus_beat_role(format, beat);

		if (place.lines >= recipe.beats[role].lines) {
			recipe.repeats[role] = recipe.beats[role];
			recipe.beats[role] = place;
		} else {
			recipe.repeats[role] = place;
		}
	}

	for (int role = 0; role < format->sample_beats; role++)
		stored |= recipe.beats[role].lines << role_shift(format, role);
	stored >>= flag_bits(format);

	for (int bit = format->bits - 1; bit >= 0 && (!recipe.known || stored >> bit & 1); bit--)
		recipe.known |= stored & 1U << bit;

	return recipe;
}

static int decode(const struct bus_format *format, const struct recipe *recipe,
		  const uint16_t *units)
{
	unsigned int sample = 0;

	for (int role = 0; role < format->sample_beats; role++) {
		unsigned int beat = fetch(units, &recipe->beats[role]);
		unsigned int pair = beat & recipe->swapped;

		if (pair && pair != recipe->swapped)
			beat ^= recipe->swapped;
		sample = sample << format->width | beat;
	}

	return sample >> flag_bits(format) & recipe->known;
}

static unsigned int num_samples(const struct bus_record *record)
{
	return record->lines * record->pixels;
}

/* Sample @i is of the same pixel as sample @i + @record->pixels, but a line earlier. */
static const uint16_t *sample_units(const struct bus_record *record, unsigned int step,
				    unsigned int i)
{
	return bus_record_line(record, step, i / record->pixels % record->lines) +
	       i % record->pixels * bus_period_units(&record->format);
}

/*
 * Return how many bits of a sample the moves of the offset DAC explain at one gain.
 * That is 0 if the samples clip, and negative if they do not follow the DAC.
 */
static double fit_gain(const struct bus_record *record, const struct recipe *recipe, int channel,
		       unsigned int gain)
{
	unsigned int first = BUS_CLIP_STEPS + gain * BUS_LEVELS, count = 0;
	int known = recipe->known, range = (known | (known - 1)) + 1;
	double moves = 0, products = 0, misses = 0, slope;

	for (unsigned int step = first + 1; step < first + BUS_LEVELS; step++) {
		double move = record->step_codes[gain] *
			      (bus_step(record, step).offsets[channel] -
			       bus_step(record, step - 1).offsets[channel]);
		int whole = lround(move);

		/* Low bits alone could have wrapped round any number of times. */
		if (range < 1 << record->format.bits && 2 * STEP_TOLERANCE * fabs(move) > range)
			return 0;

		for (unsigned int i = 0; i < num_samples(record); i++) {
			int before = decode(&record->format, recipe,
					    sample_units(record, step - 1, i));
			int after = decode(&record->format, recipe,
					   sample_units(record, step, i + record->pixels));
			double miss;

			if (!before || !after || before == known || after == known)
				continue;

			/* Without its top bits, a sample is known only within this range. */
			miss = ((after - before - whole + range / 2) & (range - 1)) - range / 2 +
			       whole - move;
			moves += move * move;
			products += move * miss;
			misses += miss * miss;
			count++;
		}
	}

	if (count < num_samples(record))
		return 0;

	slope = fmin(fmax(products / moves, -STEP_TOLERANCE), STEP_TOLERANCE);
	misses -= 2 * slope * products - slope * slope * moves;
	/* Where most steps clip, noise has chosen the remaining samples, so a miss is no fault. */
	if (misses > MAX_MISS * MAX_MISS * moves || misses / count > (double)range * range / 48)
		return count < 2 * num_samples(record) ? 0 : -1;

	/* Rounding alone gives a sixth, and noise of one code rms spans about four. */
	return log2(range / (4 * sqrt(fmax(misses / count, 1.0 / 6))));
}

/* Return how many bits of a sample are explained by being repeats of others. */
static double fit_repeats(const struct bus_record *record, const struct recipe *recipe)
{
	double bits = 0, compared = 0, wrong = 0, p;

	for (int role = 0; role < record->format.sample_beats; role++) {
		const struct place *beat = &recipe->beats[role], *repeat = &recipe->repeats[role];
		unsigned int lines = beat->lines & repeat->lines;

		bits += __builtin_popcount(lines);
		for (unsigned int step = BUS_CLIP_STEPS; lines && step < BUS_STEPS; step++) {
			for (unsigned int i = 0; i < record->pixels; i++) {
				const uint16_t *units = sample_units(record, step, i);
				unsigned int sample = decode(&record->format, recipe, units);

				/* In a clipped sample, every beat repeats every other. */
				if (!sample || sample == recipe->known)
					continue;
				compared += __builtin_popcount(lines);
				wrong += __builtin_popcount((fetch(units, beat) ^
							     fetch(units, repeat)) & lines);
			}
		}
	}

	if (!wrong)
		return compared ? bits : 0;

	p = fmin(wrong / compared, 0.5);

	return bits * (1 + p * log2(p) + (1 - p) * log2(1 - p));
}

/* Return how many bits of a pixel period a wiring explains, or 0 if it does not fit. */
double bus_fit(const struct bus_record *record, const struct bus_wiring *wiring)
{
	double total = 0;

	for (int channel = 0; channel < record->format.num_channels; channel++) {
		struct recipe recipe = make_recipe(&record->format, wiring, channel);
		bool whole = recipe.known == (1U << record->format.bits) - 1;
		double explained = 0;

		if (!recipe.known)
			continue;

		for (unsigned int gain = 0; gain < BUS_GAINS; gain++) {
			double bits = fit_gain(record, &recipe, channel, gain);

			/* A part of a sample may be too coarse or too fine for one gain. */
			if (bits < 0 && whole)
				return 0;
			explained += fmax(bits, 0);
		}
		/* Noise can hide the low bits, but the top one must follow. */
		if (!explained && recipe.known >> (record->format.bits - 1))
			return 0;

		total += explained + BUS_GAINS * fit_repeats(record, &recipe);
	}

	return total;
}

/* Add to @lines those of one beat that are wrong while the chip clips. */
static void judge_clipped_beat(const struct bus_record *record, const struct place *place,
			       struct bus_lines *lines)
{
	unsigned int wrong[BUS_MAX_WIDTH] = { }, count = BUS_CLIP_STEPS * num_samples(record);

	for (unsigned int i = 0; i < count; i++) {
		unsigned int step = i % BUS_CLIP_STEPS;
		bool ones = !!record->clip_offset != bus_step(record, step).invert;
		unsigned int errors = fetch(sample_units(record, step, i / BUS_CLIP_STEPS), place) ^
				      (ones ? place->lines : 0);

		for (int line = 0; line < record->format.width; line++)
			wrong[line] += errors >> line & 1;
	}

	for (int line = 0; line < record->format.width; line++) {
		double rate = (double)wrong[line] / count;

		lines->wrong |= (rate >= 0.01) << line;
		if (fabs(rate - 0.5) > 0.1)
			lines->dead &= ~(place->lines & 1U << line);
	}
}

struct bus_lines bus_clipped_lines(const struct bus_record *record, const struct bus_wiring *wiring)
{
	const struct bus_format *format = &record->format;
	struct bus_lines lines = { .dead = ~0U };

	for (int channel = 0; channel < format->num_channels; channel++) {
		struct recipe recipe = make_recipe(format, wiring, channel);

		for (int role = 0; role < format->sample_beats; role++) {
			struct place *place = &recipe.beats[role];

			/* A flag does not clip, whichever line it has been swapped to. */
			place->lines &= data_lines(format, role);
			if (wiring->swapped & ~place->lines)
				place->lines &= ~wiring->swapped;
			judge_clipped_beat(record, place, &lines);
		}
	}
	lines.dead &= lines.wrong;

	return lines;
}

/* Return the rms change from line to line as the tree decodes it, as a share of the range. */
double bus_noise(const struct bus_record *record, bool high_gain)
{
	const struct bus_format *format = &record->format;
	struct recipe recipe = make_recipe(format, &(struct bus_wiring) { }, 0);
	unsigned int first = BUS_CLIP_STEPS + high_gain * BUS_LEVELS;
	double squares = 0;

	for (unsigned int step = first; step < first + BUS_LEVELS; step++)
		for (unsigned int i = 0; i < num_samples(record); i++)
			squares += pow(decode(format, &recipe, sample_units(record, step, i)) -
				       decode(format, &recipe,
					      sample_units(record, step, i + record->pixels)), 2);

	return sqrt(squares / (2 * BUS_LEVELS * num_samples(record))) / recipe.known;
}

/* How a sample's lowest bit goes with the same data line in the beat before */
struct echo {
	/* Shares of the samples that clip, where it differs a line later, and equals that bit */
	double clipped;
	double flips;
	double equal;
	/* Between the two bits' changes from line to line */
	double correlation;
};

static struct echo measure_echo(const struct bus_record *record, int channel, unsigned int step)
{
	const struct bus_format *format = &record->format;
	const struct bus_wiring sound = { };
	unsigned int line = 1U << flag_bits(format) % format->width, count = num_samples(record);
	int beat = (format->channel_slots[channel] + 1) * format->slot_beats - 1 -
		   flag_bits(format) / format->width;
	struct place lowest = locate(format, &sound, beat), before;
	struct recipe recipe = make_recipe(format, &sound, channel);
	double clipped = 0, flips = 0, flips_before = 0, equal = 0, products = 0;

	do {
		before = locate(format, &sound, --beat);
	} while (!(before.lines & line));

	for (unsigned int i = 0; i < count; i++) {
		const uint16_t *units = sample_units(record, step, i);
		const uint16_t *next = sample_units(record, step, i + record->pixels);
		int bit = !!(fetch(units, &lowest) & line);
		int earlier = !!(fetch(units, &before) & line);
		int change = bit - !!(fetch(next, &lowest) & line);
		int change_before = earlier - !!(fetch(next, &before) & line);
		unsigned int sample = decode(format, &recipe, units);

		clipped += !sample || sample == recipe.known;
		flips += change * change;
		flips_before += change_before * change_before;
		products += change * change_before;
		equal += bit == earlier;
	}

	return (struct echo) { clipped / count, flips / count, equal / count,
			       products / sqrt(fmax(flips * flips_before, 1)) };
}

/*
 * Return whether the hardware takes beats while they change. A bit that noise
 * toggles has nothing to do with that of the beat before, or all if one beat
 * repeats the other. Anything between means that it sometimes is that bit.
 *
 * Two steady patterns can agree by chance, so samples that are @plausible are
 * judged by their noise alone.
 */
bool bus_beats_mix(const struct bus_record *record, bool plausible)
{
	unsigned int toggled = 0, mixed = 0;

	for (int channel = 0; channel < record->format.num_channels; channel++) {
		for (unsigned int step = BUS_CLIP_STEPS; step < BUS_STEPS; step++) {
			struct echo echo = measure_echo(record, channel, step);
			double link = fabs(plausible ? echo.correlation : 2 * echo.equal - 1);

			if (echo.clipped > 0.02 || echo.flips < (plausible ? 0.4 : 0.25))
				continue;
			toggled++;
			mixed += link > 0.15 && link < 0.85;
		}
	}

	return mixed >= 3 && 5 * mixed >= 2 * toggled;
}
