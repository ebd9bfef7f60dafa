// SPDX-License-Identifier: GPL-2.0
/*
 * Time at the chip's pins: the limits in the datasheets' timing tables, the edge
 * that the latency counts from, and when the outputs are valid.
 */

#include <linux/kernel.h>
#include <linux/math64.h>

#include "timing.h"

#define SIM_PS_PER_S	1000000000000LL

enum { SIM_FALL = 1, SIM_RISE = 2, SIM_EITHER = SIM_FALL | SIM_RISE };

/* An edge of @to comes no sooner than @least_ps after an edge of @from. 0 is no rule. */
struct sim_limit {
	const char *broken;
	enum sim_signal from;
	unsigned int from_edges;
	enum sim_signal to;
	unsigned int to_edges;
	/* For WM8141, WM8152, WM8198, WM8199, WM8213 and WM8216 */
	s32 least_ps[SIM_MODELS];
};

/*
 * The WM8141's datasheet has no times for ACYC, so those of its VSMP are assumed.
 * The WM8213's has none for either in LEGACY timing, so the WM8199's are assumed.
 */
static const struct sim_limit sim_limits[] = {
	{ "VSMP set-up time", SIM_VSMP, SIM_EITHER, SIM_MCLK, SIM_RISE,
	  { 10000, 6000, 10000, 5000, 5000, 0 } },
	{ "VSMP hold time", SIM_MCLK, SIM_RISE, SIM_VSMP, SIM_EITHER,
	  { 10000, 3000, 5000, 3000, 3000, 0 } },
	{ "ACYC set-up time", SIM_ACYC, SIM_EITHER, SIM_MCLK, SIM_RISE,
	  { 10000, 0, 10000, 5000, 5000, 0 } },
	{ "ACYC hold time", SIM_MCLK, SIM_RISE, SIM_ACYC, SIM_EITHER,
	  { 10000, 0, 5000, 3000, 3000, 0 } },

	{ "VSMP pulse width", SIM_VSMP, SIM_RISE, SIM_VSMP, SIM_FALL, { [SIM_WM8216] = 5000 } },
	{ "RSMP pulse width", SIM_RSMP, SIM_RISE, SIM_RSMP, SIM_FALL, { [SIM_WM8216] = 5000 } },
	{ "MCLK rising to VSMP rising", SIM_MCLK, SIM_RISE, SIM_VSMP, SIM_RISE,
	  { [SIM_WM8216] = 3000 } },
	{ "MCLK falling to VSMP falling", SIM_MCLK, SIM_FALL, SIM_VSMP, SIM_FALL,
	  { [SIM_WM8216] = 5000 } },
	{ "VSMP falling to MCLK rising", SIM_VSMP, SIM_FALL, SIM_MCLK, SIM_RISE,
	  { [SIM_WM8216] = 1000 } },

	{ "SCK period", SIM_SCK, SIM_RISE, SIM_SCK, SIM_RISE,
	  { 83300, 41600, 83300, 41600, 83300, 83300 } },
	{ "SCK high time", SIM_SCK, SIM_RISE, SIM_SCK, SIM_FALL,
	  { 37500, 18800, 37500, 18800, 37500, 37500 } },
	{ "SCK low time", SIM_SCK, SIM_FALL, SIM_SCK, SIM_RISE,
	  { 37500, 18800, 37500, 18800, 37500, 37500 } },
	{ "SDI set-up time", SIM_SDI, SIM_EITHER, SIM_SCK, SIM_RISE,
	  { 10000, 6000, 10000, 6000, 6000, 6000 } },
	{ "SDI hold time", SIM_SCK, SIM_RISE, SIM_SDI, SIM_EITHER,
	  { 10000, 6000, 10000, 6000, 6000, 6000 } },
	{ "SCK to SEN set-up time", SIM_SCK, SIM_FALL, SIM_SEN, SIM_RISE,
	  { 20000, 12000, 20000, 12000, 12000, 0 } },
	{ "SCK rising to SEN rising", SIM_SCK, SIM_RISE, SIM_SEN, SIM_RISE,
	  { [SIM_WM8216] = 37500 } },
	{ "SEN pulse width", SIM_SEN, SIM_RISE, SIM_SEN, SIM_FALL,
	  { 50000, 25000, 50000, 25000, 60000, 60000 } },
	{ "SEN to SCK set-up time", SIM_SEN, SIM_FALL, SIM_SCK, SIM_RISE,
	  { 20000, 12000, 20000, 12000, 12000, 12000 } },
};

/* Return the time since an edge, which is very long if there was none. */
static s64 sim_since_ps(const struct sim_edges *edges, enum sim_signal signal, bool rising,
			s64 now_ps)
{
	if (!(edges->seen & 1U << (2 * signal + rising)))
		return SIM_PS_PER_S;

	return now_ps - edges->at_ps[signal][rising];
}

static void sim_check_limits(struct sim_chip *chip, const struct sim_edges *edges,
			     enum sim_signal signal, bool level, s64 now_ps)
{
	for (size_t i = 0; i < ARRAY_SIZE(sim_limits); i++) {
		const struct sim_limit *limit = &sim_limits[i];

		if (limit->to != signal || !(limit->to_edges & SIM_FALL << level))
			continue;

		for (unsigned int rising = 0; rising < 2; rising++)
			if (limit->from_edges & SIM_FALL << rising &&
			    sim_since_ps(edges, limit->from, rising, now_ps) <
			    limit->least_ps[chip->part->model])
				sim_chip_violate(chip, limit->broken, -1);
	}
}

/* These are the notes under figure 2 of the WM8216's datasheet. Return true at time 0. */
static bool sim_follow_wm8216(struct sim_chip *chip, struct sim_edges *edges,
			      enum sim_signal signal, bool level, s64 now_ps)
{
	s64 since_vsmp_ps = sim_since_ps(edges, SIM_VSMP, false, now_ps);
	s64 since_mclk_ps = sim_since_ps(edges, SIM_MCLK, false, now_ps);
	/* With CLAMPCTRL, RSMP marks black pixels by overlapping VSMP. */
	bool may_overlap = sim_chip_bit(chip, 0x08, 6);
	bool zero = signal == SIM_MCLK && level && edges->vsmp_fell;

	if (!may_overlap && level &&
	    ((signal == SIM_VSMP && edges->level[SIM_RSMP]) ||
	     (signal == SIM_RSMP && edges->level[SIM_VSMP])))
		sim_chip_violate(chip, "RSMP and VSMP overlap", -1);

	if (signal == SIM_MCLK && !level && since_vsmp_ps < since_mclk_ps)
		edges->first_fall_ps = now_ps;
	if (!may_overlap && signal == SIM_RSMP && level && since_vsmp_ps < SIM_PS_PER_S &&
	    (since_vsmp_ps <= since_mclk_ps || now_ps - edges->first_fall_ps < 1000))
		sim_chip_violate(chip, "RSMP rose before MCLK had fallen after VSMP", -1);

	if (zero && sim_chip_bit(chip, 0x01, 2) && since_vsmp_ps > 3000)
		sim_chip_violate(chip, "VSMP fell too early for one channel", -1);

	if (signal == SIM_VSMP && !level)
		edges->vsmp_fell = true;
	if (zero)
		edges->vsmp_fell = false;

	return zero;
}

/* The other parts look at VSMP when MCLK rises. Return true at time 0. */
static bool sim_follow_vsmp(struct sim_chip *chip, struct sim_edges *edges)
{
	bool now = edges->level[SIM_VSMP], was = edges->vsmp_was;

	edges->vsmp_was = now;

	/* VSMPDET and POSNNEG, as in figure 21 of the WM8199's datasheet */
	if (sim_chip_bit(chip, 0x08, 0))
		return now != was && now == sim_chip_bit(chip, 0x08, 4);

	if (now && was)
		sim_chip_violate(chip, "VSMP pulse width", -1);

	return now && !was;
}

/*
 * Tell the chip the level of a pin, in the order of time. It records each limit
 * that an edge breaks. Return whether this is time 0, the rising edge of MCLK from
 * which a pixel's latency counts.
 */
bool sim_timing_edge(struct sim_chip *chip, struct sim_edges *edges, enum sim_signal signal,
		     bool level, s64 now_ps)
{
	bool zero = false;

	if (edges->level[signal] == level)
		return false;

	sim_check_limits(chip, edges, signal, level, now_ps);

	if (sim_chip_is(chip, SIM_WM8216))
		zero = sim_follow_wm8216(chip, edges, signal, level, now_ps);
	else if (signal == SIM_MCLK && level)
		zero = sim_follow_vsmp(chip, edges);

	edges->level[signal] = level;
	edges->at_ps[signal][level] = now_ps;
	edges->seen |= 1U << (2 * signal + level);

	return zero;
}

/*
 * Check pulses that come alike in every pixel period, by running a few. Return by
 * how many MCLK periods the chip's time 0 is later than the one that was meant.
 */
int sim_timing_repeat(struct sim_chip *chip, const struct sim_pulse pulses[SIM_SIGNALS])
{
	int ratio = chip->wiring.ratio, late = 0;
	s64 half_ps = div64_s64(SIM_PS_PER_S, 2LL * chip->wiring.mclk_hz);
	s64 next_ps[SIM_SIGNALS] = { };
	struct sim_edges edges = { };
	bool found = false, acyc_seen = false;

	/* The run starts a pixel period before the first time 0. */
	for (unsigned int s = SIM_VSMP; s <= SIM_ACYC; s++)
		next_ps[s] = 2 * ratio * half_ps + 1000LL * pulses[s].rise_ns;

	for (int half = 0; half < 8 * ratio;) {
		unsigned int s = SIM_MCLK;
		bool level;

		for (unsigned int other = SIM_VSMP; other <= SIM_ACYC; other++)
			if (pulses[other].given && next_ps[other] < next_ps[s])
				s = other;

		level = !edges.level[s];
		if (sim_timing_edge(chip, &edges, s, level, next_ps[s]) && !found) {
			found = true;
			late = half / 2 - ratio;
		}

		if (s == SIM_MCLK) {
			acyc_seen |= level && edges.level[SIM_ACYC];
			next_ps[s] = ++half * half_ps;
		} else {
			s64 width_ps = 1000LL * (pulses[s].fall_ns - pulses[s].rise_ns);

			next_ps[s] += level ? width_ps : 2 * ratio * half_ps - width_ps;
		}
	}

	if (pulses[SIM_VSMP].given && !found)
		sim_chip_violate(chip, "VSMP pulse width", -1);
	if (pulses[SIM_ACYC].given && !acyc_seen)
		sim_chip_violate(chip, "ACYC pulse width", -1);

	return late;
}

/* Without a delay, a receiver gets what was there before its edge. */
struct sim_window sim_timing_window(u32 mclk_hz, u32 delay_ns)
{
	s64 half_ps = div64_s64(SIM_PS_PER_S, 2LL * mclk_hz), delay_ps = 1000LL * delay_ns;
	s64 halves = div64_s64(delay_ps + half_ps - 1, half_ps);

	if (!delay_ns)
		return (struct sim_window) { .half = -1 };

	return (struct sim_window) {
		.half = -halves,
		.marginal = delay_ps - (halves - 1) * half_ps <= SIM_GARBAGE_PS,
	};
}
