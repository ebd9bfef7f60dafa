// SPDX-License-Identifier: GPL-2.0
/* Try each wiring that one mistake gives, and say which of them the record shows. */

#include <math.h>
#include <string.h>

#include "base/util.h"
#include "buscheck/bus.h"

/* The limit of wlf,latency-trim, and of the search */
#define MAX_TRIM	64
#define MAX_TIES	16

/* The wirings that explain the record best, and so nearly alike that noise hides the rest */
struct ranking {
	const struct bus_record *record;
	double margin;
	double best;
	unsigned int count;
	struct {
		struct bus_wiring wiring;
		double bits;
	} ties[MAX_TIES];
};

static void consider(struct ranking *ranking, struct bus_wiring wiring)
{
	double bits = bus_fit(ranking->record, &wiring);
	unsigned int kept = 0;

	if (!bits || bits < ranking->best - ranking->margin)
		return;

	ranking->best = fmax(ranking->best, bits);
	for (unsigned int i = 0; i < ranking->count; i++)
		if (ranking->ties[i].bits >= ranking->best - ranking->margin)
			ranking->ties[kept++] = ranking->ties[i];

	ranking->count = kept < MAX_TIES ? kept + 1 : kept;
	ranking->ties[ranking->count - 1].wiring = wiring;
	ranking->ties[ranking->count - 1].bits = bits;
}

/* Return the @n'th of 0, 1, -1, 2, -2 and so on. */
static int nth_smallest(int n)
{
	return n % 2 ? (n + 1) / 2 : -n / 2;
}

/* Steady levels show a shift only within a pixel period. Small changes come first. */
static void rank(struct ranking *ranking)
{
	const struct bus_format *format = &ranking->record->format;
	bool core = format->layout == BUS_SAMPLES;
	/* Behind a core that stores every slot, a late unit is the same as early beats. */
	int units = core && format->stored_slots == format->slots ? 1 : bus_period_units(format);
	int shifts = format->layout == BUS_BEATS ? (8 - format->width % 8) % 8 + 1 : 1;
	int orders = format->layout == BUS_PACKED ? 2 : 1;

	for (int n = 0; n < units && n <= 2 * MAX_TRIM; n++)
		for (int other = 0; other < shifts * orders; other++)
			consider(ranking, (struct bus_wiring) {
				.late_units = nth_smallest(n),
				.more_shift = (format->data_shift + other) % shifts -
					      format->data_shift,
				.other_nibble_order = other % orders,
			});

	for (int n = 1; core && n < format->slots * format->slot_beats && n <= 2 * MAX_TRIM; n++)
		consider(ranking, (struct bus_wiring) { .early_beats = nth_smallest(n) });

	for (int high = 1; high < format->width; high++)
		for (int low = 0; low < high; low++)
			consider(ranking,
				 (struct bus_wiring) { .swapped = 1U << high | 1U << low });
}

/* Return whether correcting for @advice gives right samples on a bus that is @truth. */
static bool mends(const struct bus_format *format, const struct bus_wiring *advice,
		  const struct bus_wiring *truth)
{
	int late_units = truth->late_units - advice->late_units;
	int beats = truth->early_beats - advice->early_beats;
	int period = format->slots * format->slot_beats;

	if (advice->more_shift != truth->more_shift || advice->swapped != truth->swapped ||
	    advice->other_nibble_order != truth->other_nibble_order ||
	    (late_units && format->layout == BUS_SAMPLES))
		return false;

	/* Where a slot repeats a beat, either one will do. */
	beats += late_units;
	if (format->layout == BUS_SAMPLES || format->stored_slots == format->slots)
		beats -= period * (int)ceil((double)beats / period - 0.5);
	for (int i = format->slot_beats - format->sample_beats; i < format->slot_beats; i++)
		if (i - beats < 0 || i - beats >= format->slot_beats ||
		    bus_beat_role(format, i - beats) != bus_beat_role(format, i))
			return false;

	return true;
}

/* Return no change if that may do, else the change that mends all ties, else NULL. */
static const struct bus_wiring *choose(const struct ranking *ranking)
{
	static const struct bus_wiring sound;
	const struct bus_format *format = &ranking->record->format;

	for (unsigned int i = 0; i < ranking->count; i++)
		if (mends(format, &sound, &ranking->ties[i].wiring))
			return &sound;

	for (unsigned int i = 0; i < ranking->count; i++) {
		unsigned int mended = 0;

		for (unsigned int j = 0; j < ranking->count; j++)
			mended += mends(format, &ranking->ties[i].wiring, &ranking->ties[j].wiring);
		if (mended == ranking->count)
			return &ranking->ties[i].wiring;
	}

	return NULL;
}

static void AFE_PRINTF(2, 3) tell(struct afe_bus_report *report, const char *format, ...)
{
	size_t len = strlen(report->text);
	va_list args;

	va_start(args, format);
	vformat_text(report->text + len, sizeof(report->text) - len, format, args);
	va_end(args);
}

static void tell_pins(struct afe_bus_report *report, const struct bus_format *format,
		      unsigned int lines)
{
	for (int line = 0; lines; line++) {
		if (!(lines & 1U << line))
			continue;
		lines &= ~(1U << line);
		tell(report, "OP[%d]%s", format->pins - format->width + line,
		     !lines ? "" : lines & (lines - 1) ? ", " : " and ");
	}
}

static void tell_trim(struct afe_bus_report *report, const struct bus_format *format, int late)
{
	int trim = format->trim + late;

	/* The driver refuses a trim out of range, and a whole pixel more or less looks alike. */
	if (format->latency + late < 0 || trim < -MAX_TRIM)
		trim += bus_period_units(format);
	else if (trim > MAX_TRIM)
		trim -= bus_period_units(format);

	tell(report, "wlf,latency-trim = <%s%d%s>;\n", trim < 0 ? "(" : "", trim,
	     trim < 0 ? ")" : "");
}

static void tell_change(struct afe_bus_report *report, const struct bus_format *format,
			const struct bus_wiring *wiring)
{
	if (wiring->swapped) {
		tell_pins(report, format, wiring->swapped);
		tell(report, " are swapped.\n");
	}
	if (wiring->early_beats)
		tell(report, "Change the FPGA core's %s by %+d.\n",
		     format->width == 4 ? "CAPTURE_TRIM" : "LATENCY", wiring->early_beats);
	if (wiring->late_units)
		tell_trim(report, format, wiring->late_units);
	if (wiring->more_shift)
		tell(report, "data-shift = <%d>;\n", format->data_shift + wiring->more_shift);
	if (wiring->other_nibble_order)
		tell(report, "%swlf,low-nibble-first;\n",
		     format->low_nibble_first ? "/delete-property/ " : "");
}

static void tell_sound(struct afe_bus_report *report, const struct ranking *ranking)
{
	unsigned int hidden = 0;

	report->sound = true;
	tell(report,
	     "The bus is sound. The sensor's noise is %.2f %% of the range at the lowest gain.\n",
	     100 * bus_noise(ranking->record, false));

	for (unsigned int i = 0; i < ranking->count; i++)
		hidden |= ranking->ties[i].wiring.swapped;
	if (!hidden)
		return;

	tell(report, "That noise, or the levels that can be reached, would hide a swap among ");
	tell_pins(report, &ranking->record->format, hidden);
	tell(report, ".\n");
}

static bool tell_dead_lines(struct afe_bus_report *report, const struct bus_record *record)
{
	struct bus_lines lines = bus_clipped_lines(record, &(struct bus_wiring) { });

	/* So many would more likely be the WM8141's flags, taken for data. */
	if (!lines.dead || lines.wrong != lines.dead ||
	    2 * __builtin_popcount(lines.dead) >= record->format.width)
		return false;

	tell_pins(report, &record->format, lines.dead);
	if (lines.dead & (lines.dead - 1))
		tell(report, " are stuck or open, or else the bus is taken while it changes.\n");
	else
		tell(report, " is stuck or open.\n");

	return true;
}

static void tell_mixed_beats(struct afe_bus_report *report, const struct bus_format *format)
{
	tell(report,
	     "The bus is taken while it changes: each beat is mixed with the one beside it.\n"
	     "This is not the sensor's noise. Lower MCLK, or %s.\n",
	     format->layout == BUS_SAMPLES ? "change the FPGA core's CAPTURE_TRIM by 1" :
					     "move the port's clock edge");
}

static void tell_ties(struct afe_bus_report *report, const struct ranking *ranking)
{
	tell(report, "The bus is wrong, but several causes fit, and noise hides which it is:\n");
	for (unsigned int i = 0; i < ranking->count; i++) {
		tell(report, i ? "or  " : "    ");
		tell_change(report, &ranking->record->format, &ranking->ties[i].wiring);
	}
}

/* No wiring explains the record. */
static void tell_no_fit(struct afe_bus_report *report, const struct bus_record *record)
{
	const struct bus_format *format = &record->format;
	double noise = bus_noise(record, false);

	if (bus_beats_mix(record, false)) {
		tell_mixed_beats(report, format);
		return;
	}

	if (noise > 0.005 && bus_noise(record, true) > 2 * noise)
		tell(report, "The bus cannot be judged: noise of %.1f %% of the range hides it.\n"
		     "That noise grows with the gain, as the sensor's would.\n", 100 * noise);
	else
		tell(report,
		     "The samples do not follow the chip's settings, and no one fault explains that.\n"
		     "There may be several, or light on the pixels, or a black level that the\n"
		     "offset DAC cannot reach, which a calibration would name.\n");

	if (format->stored_slots < format->slots)
		tell(report,
		     "The latency may also be so wrong that the top of each sample is not stored.\n");
}

void bus_judge(const struct bus_record *record, struct afe_bus_report *report)
{
	unsigned int pairs = (BUS_LEVELS - 1) * record->lines * record->pixels;
	struct ranking ranking = { .record = record, .margin = 0.02 + 4 / sqrt(pairs) };
	const struct bus_format *format = &record->format;
	const struct bus_wiring *wiring;
	bool mendable;

	*report = (struct afe_bus_report) { };

	rank(&ranking);
	wiring = choose(&ranking);
	/* A wrong latency puts higher bits in the lowest bit's place, so the beats look mixed. */
	mendable = wiring && !mends(format, &(struct bus_wiring) { }, wiring);

	if (!ranking.count || (wiring && bus_clipped_lines(record, wiring).wrong)) {
		if (!tell_dead_lines(report, record))
			tell_no_fit(report, record);
	} else if (!mendable && bus_beats_mix(record, true)) {
		tell_mixed_beats(report, format);
	} else if (!wiring) {
		if (!tell_dead_lines(report, record))
			tell_ties(report, &ranking);
	} else if (!mendable) {
		tell_sound(report, &ranking);
	} else {
		if (!wiring->swapped && !wiring->early_beats)
			tell(report,
			     "The bus differs from the device tree. The front end's node needs:\n");
		tell_change(report, format, wiring);
	}
}
