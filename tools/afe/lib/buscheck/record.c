// SPDX-License-Identifier: GPL-2.0
/* The levels that a check of the bus asks of the chip, and what it keeps of each stream. */

#include <math.h>
#include <stdlib.h>

#include "buscheck/bus.h"

/* So many samples of each input in each step are enough to see through noise. */
#define WANTED_SAMPLES	512
#define MAX_PIXELS	64
/* Over WANTED_SAMPLES, an open line's share of ones differs by 0.03 rms between steps. */
#define ALIKE_SHARE	0.25

struct bus_step bus_step(const struct bus_record *record, unsigned int step)
{
	/*
	 * Codes of the offset DAC, counted from the end that clips. All lie well on
	 * the other side of zero, and no input's order resembles another's.
	 */
	static const uint8_t distances[AFE_MAX_INPUTS][BUS_LEVELS] = {
		{ 163, 214, 255, 199, 171, 242, 186 },
		{ 251, 178, 221, 160, 205, 167, 236 },
		{ 190, 248, 165, 183, 253, 227, 174 },
	};
	unsigned int level = step - BUS_CLIP_STEPS;
	bool clips = step < BUS_CLIP_STEPS;
	struct bus_step settings = { clips || level >= BUS_LEVELS, step == 1, { } };

	for (unsigned int n = 0; n < AFE_MAX_INPUTS; n++)
		settings.offsets[n] = abs(record->clip_offset -
					  (clips ? 0 : distances[n][level % BUS_LEVELS]));

	return settings;
}

int bus_period_units(const struct bus_format *format)
{
	return format->stored_slots * (format->layout == BUS_SAMPLES ? 1 : format->slot_beats);
}

static size_t line_units(const struct bus_record *record)
{
	return (record->pixels + 2) * bus_period_units(&record->format);
}

/* Return false if there is no memory. The caller frees @record->units. */
bool bus_record_init(struct bus_record *record)
{
	/* A wrong latency moves the pixels a little, so stay away from the ends. */
	unsigned int pixels = record->pixels - 2 * (record->pixels / 8);

	if (pixels > MAX_PIXELS)
		pixels = MAX_PIXELS;
	record->first += (record->pixels - pixels) / 2;
	record->pixels = pixels;
	record->lines = (WANTED_SAMPLES + pixels - 1) / pixels;
	record->units = calloc(BUS_STEPS * record->lines * line_units(record), sizeof(uint16_t));

	return record->units;
}

static unsigned int unit_bits(const struct bus_format *format)
{
	if (format->layout == BUS_PACKED)
		return 4;

	return format->layout == BUS_SAMPLES || format->width > 8 ? 16 : 8;
}

/* The stream's first line is not used, as a sensor's is bad after a change. */
static size_t first_unit(const struct bus_record *record, unsigned int line)
{
	size_t period = (size_t)(line + 1) * record->line_periods + record->first - 1;

	return record->format.latency + period * bus_period_units(&record->format);
}

size_t bus_stream_bytes(const struct bus_record *record)
{
	size_t units = first_unit(record, record->lines - 1) + line_units(record);

	return units * unit_bits(&record->format) / 8 + 1;
}

static uint16_t stored_unit(const struct bus_format *format, const uint8_t *stream, size_t unit)
{
	switch (unit_bits(format)) {
	case 4:
		return stream[unit / 2] >> (unit % 2 == !format->low_nibble_first ? 0 : 4) & 0xf;
	case 8:
		return stream[unit];
	default:
		return stream[2 * unit] | stream[2 * unit + 1] << 8;
	}
}

/* @stream has bus_stream_bytes() of what the hardware stored. */
void bus_record_keep(struct bus_record *record, unsigned int step, const uint8_t *stream)
{
	uint16_t *to = record->units + step * record->lines * line_units(record);

	for (unsigned int line = 0; line < record->lines; line++)
		for (size_t i = 0; i < line_units(record); i++)
			*to++ = stored_unit(&record->format, stream, first_unit(record, line) + i);
}

/* Return the units of the first pixel that is looked at. */
const uint16_t *bus_record_line(const struct bus_record *record, unsigned int step,
				unsigned int line)
{
	return record->units + (step * record->lines + line) * line_units(record) +
	       bus_period_units(&record->format);
}

/* Return the share of a step's pixel periods in which @bit of the @unit is set. */
static double share_of_ones(const struct bus_record *record, unsigned int step, int unit, int bit)
{
	int period = bus_period_units(&record->format);
	unsigned int ones = 0;

	for (unsigned int line = 0; line < record->lines; line++)
		for (unsigned int x = 0; x < record->pixels; x++)
			ones += bus_record_line(record, step, line)[x * period + unit] >> bit & 1;

	return (double)ones / record->lines / record->pixels;
}

/* Return whether each stored bit is set about as often in the one step as in the other. */
bool bus_steps_look_alike(const struct bus_record *record, unsigned int one, unsigned int other)
{
	for (int unit = 0; unit < bus_period_units(&record->format); unit++)
		for (unsigned int bit = 0; bit < unit_bits(&record->format); bit++)
			if (fabs(share_of_ones(record, one, unit, bit) -
				 share_of_ones(record, other, unit, bit)) > ALIKE_SHARE)
				return false;

	return true;
}
