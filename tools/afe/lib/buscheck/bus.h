/* SPDX-License-Identifier: GPL-2.0 */
/* What a bus stored while the chip made known levels, and how well a wiring explains it */
#ifndef AFE_BUS_H
#define AFE_BUS_H

#include "afe-buscheck.h"

#define BUS_MAX_WIDTH	12
/* Two steps clip, to all zeros and all ones. The others are levels, at a low and a high gain. */
#define BUS_CLIP_STEPS	2
#define BUS_GAINS	2
#define BUS_LEVELS	7
#define BUS_STEPS	(BUS_CLIP_STEPS + BUS_GAINS * BUS_LEVELS)

enum bus_layout { BUS_SAMPLES, BUS_BEATS, BUS_PACKED };

/*
 * The bus as the device tree describes it. A beat is one value on the data lines,
 * and a slot is the time of one conversion. A unit is what the hardware stores of
 * a beat, or behind the FPGA core of a slot.
 */
struct bus_format {
	int bits;
	int width;
	/* The data lines are the top @width of this many OP pins. */
	int pins;
	int layout;
	int data_shift;
	int low_nibble_first;
	/* Units before pixel 0, and the part of those that wlf,latency-trim gives */
	int latency;
	int trim;
	int sample_beats;
	int slot_beats;
	int slots;
	int stored_slots;
	int num_channels;
	int channel_slots[AFE_MAX_INPUTS];
};

struct bus_step {
	bool high_gain;
	bool invert;
	int offsets[AFE_MAX_INPUTS];
};

/* The caller fills in all but @lines and @units. */
struct bus_record {
	struct bus_format format;
	/* The end of the offset DAC, 0 or 255, at which darkness clips */
	int clip_offset;
	/* What one step of the offset DAC adds to a sample, at the low and the high gain */
	double step_codes[BUS_GAINS];
	/* In pixel periods: a line, and the dark part of it that is looked at */
	unsigned int line_periods;
	unsigned int first;
	unsigned int pixels;

	unsigned int lines;
	/* By step, line and unit, from one period before @first to one after the last */
	uint16_t *units;
};

/* A way in which the bus may differ from its description. All zeros is none. */
struct bus_wiring {
	/* The FPGA core takes beats this many too early. */
	int early_beats;
	/* Pixel 0 comes this many units later. */
	int late_units;
	int more_shift;
	bool other_nibble_order;
	/* A mask of two data lines, or 0 */
	unsigned int swapped;
};

/* Masks of data lines, as seen while the chip gives all zeros and then all ones */
struct bus_lines {
	unsigned int wrong;
	/* These are wrong half of the time in every beat, as one that is stuck or floats is. */
	unsigned int dead;
};

/* record.c */
struct bus_step bus_step(const struct bus_record *record, unsigned int step);
int bus_period_units(const struct bus_format *format);
bool bus_record_init(struct bus_record *record);
size_t bus_stream_bytes(const struct bus_record *record);
void bus_record_keep(struct bus_record *record, unsigned int step, const uint8_t *stream);
const uint16_t *bus_record_line(const struct bus_record *record, unsigned int step,
				unsigned int line);
bool bus_steps_look_alike(const struct bus_record *record, unsigned int one, unsigned int other);

/* fit.c */
int bus_beat_role(const struct bus_format *format, int beat);
double bus_fit(const struct bus_record *record, const struct bus_wiring *wiring);
struct bus_lines bus_clipped_lines(const struct bus_record *record,
				   const struct bus_wiring *wiring);
double bus_noise(const struct bus_record *record, bool high_gain);
bool bus_beats_mix(const struct bus_record *record, bool plausible);

/* verdict.c */
void bus_judge(const struct bus_record *record, struct afe_bus_report *report);

#endif
