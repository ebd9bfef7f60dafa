/* SPDX-License-Identifier: GPL-2.0 */
/* The line timer's sensors, settings and registers. Nothing here touches hardware. */

#ifndef WM8199_TIMER_TIMING_H
#define WM8199_TIMER_TIMING_H

#include <linux/bits.h>
#include <linux/types.h>

/* Documentation/iio/wm8199/timer-core.rst describes the registers. */
#define WMT_REG_ID		0x00
#define   WMT_ID		0x574c5431
#define WMT_REG_LAYOUT		0x04
#define   WMT_LAYOUT_RATIO	GENMASK(15, 0)
#define   WMT_LAYOUT_SLOTS	GENMASK(31, 16)
#define WMT_REG_TRIGGERS	0x08
#define WMT_REG_MISSED		0x0c
#define WMT_REG_HOLD		0x10
#define WMT_REG_CONTROL		0x14
#define   WMT_CONTROL_RUN	BIT(0)
#define   WMT_CONTROL_EXTERNAL	BIT(1)
#define   WMT_CONTROL_STEP	BIT(2)
#define   WMT_CONTROL_CYCLE	BIT(3)
#define   WMT_CONTROL_LIGHT(n)	BIT(4 + (n))
#define   WMT_CONTROL_PARK(n)	BIT(8 + (n))
#define   WMT_CONTROL_LEVEL(n)	BIT(12 + (n))
#define WMT_REG_STEP_LIMIT	0x60
#define WMT_REG_TRIGGER_SKIP	0x64
#define WMT_REG_STEP_SKIP	0x68
#define WMT_REG_REVISION	0x70
#define   WMT_REVISION		2
#define WMT_REG_STEPS		0x74
#define WMT_REG_STOPPED		0x78
#define WMT_REG_GAPLESS		0x7c
#define WMT_REG_MAX		WMT_REG_GAPLESS

#define WMT_CLOCKS		4
#define WMT_PULSES		3
#define WMT_LIGHTS		3
#define WMT_MAX_PERIODS		0xffffffU
#define WMT_MAX_PULSE_END	0xffffU
#define WMT_MAX_STEP_SKIP	0xffffU

/* The registers from WMT_REG_CONTROL on. Times are in pixel periods from the line's start. */
struct wmt_registers {
	u32 control;
	u32 invert;
	u32 first;
	u32 lead;
	u32 last;
	u32 shortest;
	u32 period;
	u32 shutter_first;
	u32 shutter_period;
	u32 light_end[WMT_LIGHTS];
	/* In MCLK periods: the start in the low half, and the end in the high half */
	u32 pulse[WMT_PULSES];
	u32 pattern[WMT_CLOCKS];
	u32 step_limit;
	u32 trigger_skip;
	/* The rows without a step: after each step in the low half, before the first in the high */
	u32 step_skip;
};

/* The bits of the INVERT register */
enum wmt_pin {
	WMT_PIN_CLOCK0,
	WMT_PIN_PULSE0 = WMT_PIN_CLOCK0 + WMT_CLOCKS,
	WMT_PIN_LIGHT0 = WMT_PIN_PULSE0 + WMT_PULSES,
	WMT_PIN_STEP = WMT_PIN_LIGHT0 + WMT_LIGHTS,
	WMT_PIN_TRIGGER,
};

/* What sets a sensor's exposure */
enum wmt_exposure {
	WMT_BY_SHUTTER,
	WMT_BY_LINE,
	WMT_BY_LIGHTS,
};

/* The outputs that a sensor has for each color */
enum wmt_outputs {
	WMT_ONE_OUTPUT,
	WMT_ODD_AND_EVEN,
	WMT_ONE_OR_TWO_OUTPUTS,
};

/**
 * struct wmt_clock - one of a sensor's pixel clocks
 * @cycles: in each pixel period; 0 if the sensor has no such clock
 * @rise: in sixths of a cycle
 * @fall: in sixths of a cycle
 * @parks: it stands still from the line's start to pixel 0
 * @parks_high: and does so at the high level
 */
struct wmt_clock {
	u8 cycles;
	u8 rise;
	u8 fall;
	bool parks;
	bool parks_high;
};

/**
 * struct wmt_transfer - the pulse on pulse0 that moves a line into the shift register
 * @before_ns: the least time from the line's start to the pulse
 * @pulse_ns: its least length
 * @after_ns: the least time from its end to pixel 0
 */
struct wmt_transfer {
	u32 before_ns;
	u32 pulse_ns;
	u32 after_ns;
};

/**
 * struct wmt_sensor - a kind of line sensor
 * @name: its value of wlf,sensor
 * @exposure: what sets its exposure
 * @outputs: two of them give two pixels in each pixel period
 * @clocks: on the pins clock0 to clock3
 * @transfer: all zeros if the device tree gives it
 * @clocked_pulse: the sensor reads the pulse at the rising edges of clock0
 * @gate: pulse1 is low from the line's start until just after pixel 0 has begun
 * @min_exposure_ns: with a shutter, the least time between two of its pulses
 * @min_pixels: a line must clock out this many from each output
 * @pixels_rule: says so
 * @min_ratio: the least MCLK periods in a pixel period that can draw @clocks
 * @ratio_step: their number is a multiple of this
 * @ratio_rule: says so
 * @min_pixel_hz: the lowest pixel rate
 * @max_pixel_hz: the highest, or 0 if it is not known
 * @rate_rule: says so
 */
struct wmt_sensor {
	const char *name;
	enum wmt_exposure exposure;
	enum wmt_outputs outputs;
	struct wmt_clock clocks[WMT_CLOCKS];
	struct wmt_transfer transfer;
	bool clocked_pulse;
	bool gate;
	u32 min_exposure_ns;
	u32 min_pixels;
	const char *pixels_rule;
	u32 min_ratio;
	u32 ratio_step;
	const char *ratio_rule;
	u32 min_pixel_hz;
	u32 max_pixel_hz;
	const char *rate_rule;
};

/**
 * struct wmt_board - what is wired
 * @sensor: the kind of sensor
 * @transfer: from @sensor or from the device tree
 * @inverted: a bit for each of enum wmt_pin that passes an inverter
 * @trigger_skip: the edges on the trigger pin between two that count
 * @ratio: MCLK periods in a pixel period
 * @pixels: stored pixel periods in a line
 * @lead_pixels: those before the first that is used
 * @whole_packets: the end of each line is the end of a word or packet for the DMA engine
 */
struct wmt_board {
	const struct wmt_sensor *sensor;
	struct wmt_transfer transfer;
	u32 inverted;
	u32 trigger_skip;
	u32 ratio;
	u32 pixels;
	u32 lead_pixels;
	bool whole_packets;
};

/* After the three single lights */
#define WMT_COLOR_CYCLE		WMT_LIGHTS

/**
 * struct wmt_settings - what is set
 * @mclk_hz: the rate of MCLK
 * @exposure_ns: for each light, or else in the first
 * @row_ns: the least time from one row of the picture to the next, or 0
 * @color: the one light in use, or WMT_COLOR_CYCLE
 * @lights: the lights are on
 * @external: each row waits for a trigger
 * @steps: the rows make steps
 * @step_limit: the most steps in one stream, or 0
 * @step_divider: the rows for each step
 * @step_delay: the rows of a stream before its first step
 *
 * Times are kept as they were asked for, so they outlast a change of MCLK.
 */
struct wmt_settings {
	u32 mclk_hz;
	u64 exposure_ns[WMT_LIGHTS];
	u64 row_ns;
	unsigned int color;
	bool lights;
	bool external;
	bool steps;
	u32 step_limit;
	u32 step_divider;
	u32 step_delay;
};

/* In nanoseconds */
struct wmt_range {
	u64 min;
	u64 step;
	u64 max;
};

/* sensors.c */
const char *wmt_sensor_name(unsigned int index);
const struct wmt_sensor *wmt_find_sensor(const char *name);

/* timing.c. The functions after the first two need settings that break no rule. */
void wmt_default_settings(u32 mclk_hz, struct wmt_settings *set);
const char *wmt_broken_rule(const struct wmt_board *board, const struct wmt_settings *set);

struct wmt_range wmt_exposure_range(const struct wmt_board *board, const struct wmt_settings *set);
struct wmt_range wmt_row_range(const struct wmt_board *board, const struct wmt_settings *set);
u64 wmt_exposure_ns(const struct wmt_board *board, const struct wmt_settings *set,
		    unsigned int light);
u64 wmt_readout_ns(const struct wmt_board *board, const struct wmt_settings *set);
u64 wmt_row_ns(const struct wmt_board *board, const struct wmt_settings *set);
const char *wmt_set_exposure(const struct wmt_board *board, struct wmt_settings *set,
			     unsigned int light, u64 ns);
const char *wmt_set_row(const struct wmt_board *board, struct wmt_settings *set, u64 ns);
void wmt_registers(const struct wmt_board *board, const struct wmt_settings *set,
		   struct wmt_registers *regs);

#endif
