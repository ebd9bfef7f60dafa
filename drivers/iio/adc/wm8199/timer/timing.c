// SPDX-License-Identifier: GPL-2.0
/* The rules and the registers, as pure functions of what is wired and what is set. */

#include <linux/kernel.h>
#include <linux/math.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/units.h>

#include "timing.h"

#define WMT_DEFAULT_EXPOSURE_NS	1000000
#define WMT_MIN_PIXEL_HZ	1000

/* The transfer pulse, in MCLK periods, and the pixel periods before pixel 0 */
struct wmt_edges {
	u32 rise;
	u32 fall;
	u32 first;
};

static u32 wmt_mclks_at_least(const struct wmt_settings *set, u32 ns)
{
	return div_u64((u64)ns * set->mclk_hz + NANO - 1, NANO);
}

/* Return the nearest number of pixel periods, capped well above what any register holds. */
static u32 wmt_periods(const struct wmt_board *board, const struct wmt_settings *set, u64 ns)
{
	u64 half_mclks = mul_u64_u32_div(ns, set->mclk_hz, NANO / 2);

	return min_t(u64, div_u64(half_mclks + board->ratio, 2 * board->ratio),
		     4 * WMT_MAX_PERIODS);
}

static u64 wmt_ns(const struct wmt_board *board, const struct wmt_settings *set, u32 periods)
{
	return DIV_ROUND_CLOSEST_ULL((u64)periods * board->ratio * NANO, set->mclk_hz);
}

static struct wmt_edges wmt_edges(const struct wmt_board *board, const struct wmt_settings *set)
{
	u32 length = wmt_mclks_at_least(set, board->transfer.pulse_ns);
	u32 after = wmt_mclks_at_least(set, board->transfer.after_ns);
	u32 rise = wmt_mclks_at_least(set, board->transfer.before_ns);

	/* The sensor reads the pulse at its clock's rising edges, so change it at falling ones. */
	if (board->sensor->clocked_pulse) {
		rise = DIV_ROUND_UP(board->ratio, 2);
		length = DIV_ROUND_UP(length, board->ratio) * board->ratio;
	}

	return (struct wmt_edges) {
		.rise = rise,
		.fall = rise + length,
		.first = DIV_ROUND_UP(rise + length + after, board->ratio),
	};
}

static u32 wmt_shortest_line(const struct wmt_board *board, const struct wmt_settings *set)
{
	return wmt_edges(board, set).first + board->pixels;
}

static u32 wmt_lines_per_row(const struct wmt_board *board, const struct wmt_settings *set)
{
	if (board->sensor->exposure == WMT_BY_LIGHTS && set->color == WMT_COLOR_CYCLE)
		return WMT_LIGHTS;

	return 1;
}

static bool wmt_uses_light(const struct wmt_board *board, const struct wmt_settings *set,
			   unsigned int light)
{
	return board->sensor->exposure == WMT_BY_LIGHTS &&
	       (set->color == light || set->color == WMT_COLOR_CYCLE);
}

static u32 wmt_least_exposure(const struct wmt_board *board, const struct wmt_settings *set)
{
	u32 mclks = wmt_mclks_at_least(set, board->sensor->min_exposure_ns);

	switch (board->sensor->exposure) {
	case WMT_BY_SHUTTER:
		/* The gate must have closed before the first pulse of the shutter. */
		return max(DIV_ROUND_UP(mclks, board->ratio), wmt_edges(board, set).first + 1);
	case WMT_BY_LINE:
		return wmt_shortest_line(board, set);
	default:
		return 1;
	}
}

/* wmt_line() adds at most a readout to the exposure, and the sum must fit PERIOD. */
static u32 wmt_most_exposure(const struct wmt_board *board, const struct wmt_settings *set)
{
	return WMT_MAX_PERIODS - wmt_shortest_line(board, set);
}

static u32 wmt_exposure(const struct wmt_board *board, const struct wmt_settings *set,
			unsigned int light)
{
	u32 least = wmt_least_exposure(board, set), most = wmt_most_exposure(board, set);
	u32 periods = wmt_periods(board, set, set->exposure_ns[light]);

	/* The exposure was in range when it was set, but MCLK may have changed since. */
	return clamp(periods, least, most);
}

/* Return the length of a line that has room for the exposure, in rows of at least @row_ns. */
static u32 wmt_line(const struct wmt_board *board, const struct wmt_settings *set, u64 row_ns)
{
	u32 line = wmt_periods(board, set, div_u64(row_ns, wmt_lines_per_row(board, set)));
	u32 shortest = wmt_shortest_line(board, set), first = wmt_edges(board, set).first;
	u32 exposure = wmt_exposure(board, set, 0);

	line = clamp(line, shortest, WMT_MAX_PERIODS);

	switch (board->sensor->exposure) {
	case WMT_BY_SHUTTER:
		/* Either the transfer pulse starts the exposure, or a pulse well after it does. */
		if (line <= exposure)
			return exposure;
		return max(line, exposure + wmt_least_exposure(board, set));
	case WMT_BY_LINE:
		return exposure;
	default:
		/* A light has one period to go out before the next transfer. */
		for (unsigned int i = 0; i < WMT_LIGHTS; i++)
			if (wmt_uses_light(board, set, i))
				line = max(line, first + wmt_exposure(board, set, i) + 1);
		return line;
	}
}

void wmt_default_settings(u32 mclk_hz, struct wmt_settings *set)
{
	*set = (struct wmt_settings) {
		.mclk_hz = mclk_hz,
		.color = WMT_COLOR_CYCLE,
		.lights = true,
		.step_divider = 1,
	};

	for (unsigned int i = 0; i < WMT_LIGHTS; i++)
		set->exposure_ns[i] = WMT_DEFAULT_EXPOSURE_NS;
}

/* Return the rule that the board breaks with these settings, or NULL. */
const char *wmt_broken_rule(const struct wmt_board *board, const struct wmt_settings *set)
{
	const struct wmt_sensor *sensor = board->sensor;
	u64 ratio = board->ratio;

	if (board->ratio < sensor->min_ratio || board->ratio % sensor->ratio_step)
		return sensor->ratio_rule;

	if (board->pixels < sensor->min_pixels)
		return sensor->pixels_rule;

	if (set->mclk_hz < sensor->min_pixel_hz * ratio ||
	    (sensor->max_pixel_hz && set->mclk_hz > sensor->max_pixel_hz * ratio))
		return sensor->rate_rule;

	if (set->mclk_hz < WMT_MIN_PIXEL_HZ * ratio)
		return "the timer needs at least 1000 pixels a second";

	if (wmt_edges(board, set).first * ratio >= WMT_MAX_PULSE_END)
		return "wlf,transfer-pulse-ns and its guards must fit 65534 periods of MCLK";

	if (!set->step_divider || set->step_divider > WMT_MAX_STEP_SKIP + 1 ||
	    set->step_delay > WMT_MAX_STEP_SKIP)
		return "step_divider must be 1 to 65536, and step_delay 0 to 65535";

	/* The rest of the line would stay on its way until the next trigger. */
	if (set->external && !board->whole_packets)
		return "a trigger needs a wlf,line-length that fills whole words and packets";

	return NULL;
}

struct wmt_range wmt_exposure_range(const struct wmt_board *board, const struct wmt_settings *set)
{
	return (struct wmt_range) {
		.min = wmt_ns(board, set, wmt_least_exposure(board, set)),
		.step = wmt_ns(board, set, 1),
		.max = wmt_ns(board, set, wmt_most_exposure(board, set)),
	};
}

/* The times from row to row that go with the present exposure and lights */
struct wmt_range wmt_row_range(const struct wmt_board *board, const struct wmt_settings *set)
{
	u32 lines = wmt_lines_per_row(board, set);

	if (board->sensor->exposure == WMT_BY_LINE)
		return wmt_exposure_range(board, set);

	return (struct wmt_range) {
		.min = wmt_ns(board, set, lines * wmt_line(board, set, 0)),
		.step = wmt_ns(board, set, lines),
		.max = wmt_ns(board, set, lines * WMT_MAX_PERIODS),
	};
}

/* Return the exposure that the hardware makes. */
u64 wmt_exposure_ns(const struct wmt_board *board, const struct wmt_settings *set,
		    unsigned int light)
{
	return wmt_ns(board, set, wmt_exposure(board, set, light));
}

/* Return the length of a line that does not expose. */
u64 wmt_readout_ns(const struct wmt_board *board, const struct wmt_settings *set)
{
	return wmt_ns(board, set, wmt_shortest_line(board, set));
}

/* Return the time that the hardware takes for a row. */
u64 wmt_row_ns(const struct wmt_board *board, const struct wmt_settings *set)
{
	u32 line = wmt_line(board, set, set->row_ns);

	return wmt_ns(board, set, wmt_lines_per_row(board, set) * line);
}

/* Return the rule that forbids it, or NULL. The line grows if the exposure needs that. */
const char *wmt_set_exposure(const struct wmt_board *board, struct wmt_settings *set,
			     unsigned int light, u64 ns)
{
	static const char * const too_short[] = {
		[WMT_BY_SHUTTER] = "the exposure is shorter than the sensor's shutter can make it",
		[WMT_BY_LINE] = "a sensor without a shutter exposes for at least one readout",
		[WMT_BY_LIGHTS] = "a light is on for at least one pixel period",
	};
	u32 periods = wmt_periods(board, set, ns);

	if (periods < wmt_least_exposure(board, set))
		return too_short[board->sensor->exposure];
	if (periods > wmt_most_exposure(board, set))
		return "the exposure is longer than the timer can count";

	set->exposure_ns[light] = ns;

	return NULL;
}

/* Return the rule that forbids it, or NULL. With 0 the rows come as fast as they can. */
const char *wmt_set_row(const struct wmt_board *board, struct wmt_settings *set, u64 ns)
{
	u32 line = wmt_periods(board, set, div_u64(ns, wmt_lines_per_row(board, set)));

	if (ns && line < wmt_shortest_line(board, set))
		return "a line cannot be shorter than its readout";

	if (board->sensor->exposure == WMT_BY_LINE)
		return wmt_set_exposure(board, set, 0, ns ?: wmt_exposure_range(board, set).min);

	if (line > WMT_MAX_PERIODS)
		return "the line is longer than the timer can count";
	if (ns && line < wmt_line(board, set, 0))
		return "a line cannot be shorter than its exposure";

	set->row_ns = ns;

	return NULL;
}

static u32 wmt_pattern(const struct wmt_clock *clock, u32 ratio)
{
	u32 pattern = 0;

	for (u32 mclk = 0; mclk < ratio; mclk++) {
		u32 sixth = mclk * clock->cycles * 6 / ratio % 6;

		if (sixth >= clock->rise && sixth < clock->fall)
			pattern |= BIT(mclk);
	}

	return pattern;
}

static void wmt_clock_registers(const struct wmt_board *board, struct wmt_registers *regs)
{
	for (unsigned int i = 0; i < WMT_CLOCKS; i++) {
		const struct wmt_clock *clock = &board->sensor->clocks[i];

		regs->pattern[i] = wmt_pattern(clock, board->ratio);
		if (clock->parks)
			regs->control |= WMT_CONTROL_PARK(i);
		if (clock->parks_high)
			regs->control |= WMT_CONTROL_LEVEL(i);
	}
}

static void wmt_exposure_registers(const struct wmt_board *board, const struct wmt_settings *set,
				   struct wmt_registers *regs)
{
	/* Count back from the next transfer, so that the last of the intervals is a whole one. */
	if (board->sensor->exposure == WMT_BY_SHUTTER) {
		regs->shutter_period = wmt_exposure(board, set, 0);
		regs->shutter_first = regs->period % regs->shutter_period;
		if (regs->shutter_first < wmt_least_exposure(board, set))
			regs->shutter_first += regs->shutter_period;
	}

	for (unsigned int i = 0; i < WMT_LIGHTS; i++) {
		if (set->lights && wmt_uses_light(board, set, i)) {
			regs->control |= WMT_CONTROL_LIGHT(i);
			regs->light_end[i] = regs->first + wmt_exposure(board, set, i);
		}
	}

	if (wmt_lines_per_row(board, set) > 1)
		regs->control |= WMT_CONTROL_CYCLE;
}

void wmt_registers(const struct wmt_board *board, const struct wmt_settings *set,
		   struct wmt_registers *regs)
{
	struct wmt_edges edges = wmt_edges(board, set);

	*regs = (struct wmt_registers) {
		.control = WMT_CONTROL_RUN,
		.invert = board->inverted,
		.first = edges.first,
		.lead = edges.first + board->lead_pixels,
		.last = edges.first + board->pixels,
		.shortest = wmt_shortest_line(board, set),
		/* Ignore the line rate under a trigger: a long line delays a shutter's exposure. */
		.period = wmt_line(board, set, set->external ? 0 : set->row_ns),
		.pulse = { edges.fall << 16 | edges.rise },
		.step_limit = set->step_limit,
		.trigger_skip = board->trigger_skip,
		.step_skip = set->step_delay << 16 | (set->step_divider - 1),
	};

	if (set->external)
		regs->control |= WMT_CONTROL_EXTERNAL;
	if (set->steps)
		regs->control |= WMT_CONTROL_STEP;

	if (board->sensor->gate) {
		regs->pulse[1] = (edges.first * board->ratio + 1) << 16;
		regs->invert ^= BIT(WMT_PIN_PULSE0 + 1);
	}

	wmt_clock_registers(board, regs);
	wmt_exposure_registers(board, set, regs);
}
