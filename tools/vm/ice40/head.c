// SPDX-License-Identifier: GPL-2.0
/*
 * The scan head at its pins: a TCD1304 or a contact sensor, and the motor that moves it.
 *
 * The TCD1304 sits behind inverters, as Documentation/iio/wm8199/ice40.rst wires it.
 */

#include "head.h"

#define HEAD_PS_PER_NS		1000LL
#define HEAD_PS_PER_US		1000000LL

#define TCD1304_PIXELS		3694
#define TCD1304_PIXEL_CLOCKS	4
/* An assumption: a pixel is at the output from its third clock on. */
#define TCD1304_SETTLING_CLOCKS	2

/* The TCD1304's typical saturation, which is assumed for the contact sensor too */
#define HEAD_SATURATION_UV	600000
/* White is as bright as the sensor's model makes it after this long. */
#define HEAD_NOMINAL_US		3000

enum { FM = 1 << 0 };
enum { SH = 1 << 0, ICG = 1 << 1 };

/* The pins are at any level while the driver sets the timer up, so only a stream counts. */
static void head_require(struct head *head, bool holds, const char *rule)
{
	if (!holds && !head->before.green_n && head->lines > 1)
		sim_chip_violate(head->chip, rule, -1);
}

/* Move the charge into the shift register. */
static void head_transfer(struct head *head, unsigned int color, s64 exposure_ps)
{
	const struct sim_conditions *now = &head->world->conditions;
	struct sim_exposure *line = &head->line, place;

	head->sensor.full_scale_uv = HEAD_SATURATION_UV;
	head->sensor.saturation_uv = HEAD_SATURATION_UV;
	head->sensor.polarity = head->world->contact ? SIM_POSITIVE : SIM_NEGATIVE;
	head->sensor.line_length = head->world->line_length;
	head->sensor.active[0] = head->world->active[0];
	head->sensor.active[1] = head->world->active[1];

	/* Noise and drift go by the time, and the picture by the motor. */
	sim_sensor_expose(&head->sensor, now, head->lines++, color, false, line);
	sim_sensor_expose(&head->sensor, now, head->row, color, false, &place);
	line->rows[0] = place.rows[0];
	line->rows[1] = place.rows[1];
	line->noise_seed += head->streams;
	line->white_uv = line->white_uv * ((double)exposure_ps / HEAD_PS_PER_US / HEAD_NOMINAL_US);
}

/* A step comes just before the exposure of its row. */
static void head_start_exposure(struct head *head, s64 now_ps)
{
	head->row = head->position ? head->position - 1 : 0;
	head->emptied_ps = now_ps;
	for (unsigned int led = 0; led < SIM_INPUTS; led++)
		head->lit_ps[led] = 0;
}

static void head_watch_tcd1304(struct head *head, const struct top *pins, s64 now_ps)
{
	unsigned int clock = ~pins->clock, pulse = ~pins->pulse;
	unsigned int rose = pulse & head->before.pulse, fell = pins->pulse & ~head->before.pulse;
	s64 since_gate_ps = now_ps - head->gate_ps;

	if (clock & head->before.clock & FM)
		head->clocks++;

	if (fell & ICG) {
		head_require(head, head->clocks >= TCD1304_PIXELS * TCD1304_PIXEL_CLOCKS - 1,
			     "ICG fell before all pixels were out");
		head->gate_ps = now_ps;
	}

	if ((rose & SH) && !(pulse & ICG))
		head_require(head, since_gate_ps >= 100 * HEAD_PS_PER_NS &&
			     since_gate_ps <= HEAD_PS_PER_US,
			     "SH did not rise 100 to 1000 ns after ICG fell");

	if (fell & SH) {
		if (!(pulse & ICG))
			head_transfer(head, SIM_GRAY, now_ps - head->emptied_ps);
		head_start_exposure(head, now_ps);
	}

	if (rose & ICG) {
		head_require(head, now_ps - head->emptied_ps >= HEAD_PS_PER_US &&
			     head->emptied_ps > head->gate_ps,
			     "ICG did not rise 1 us after SH fell");
		head_require(head, clock & ~head->before.clock & FM, "ICG rose while fM was low");
		head->clocks = 0;
	}
}

static void head_watch_contact(struct head *head, const struct top *pins, s64 now_ps)
{
	unsigned int color = 0;

	/* The time in which each LED was on is its ends less its starts. */
	for (unsigned int led = 0; led < SIM_INPUTS; led++)
		if ((pins->light ^ head->before.light) >> led & 1)
			head->lit_ps[led] += pins->light >> led & 1 ? -now_ps : now_ps;

	if (pins->clock & ~head->before.clock & 1)
		head->clocks = pins->pulse & 1 ? 0 : head->clocks + 1;

	if (!(pins->pulse & ~head->before.pulse & 1))
		return;

	head_require(head, !pins->light, "an LED was on during the start pulse");
	for (unsigned int led = 1; led < SIM_INPUTS; led++)
		if (head->lit_ps[led] > head->lit_ps[color])
			color = led;

	head_transfer(head, color, pins->light ? 0 : head->lit_ps[color]);
	head_start_exposure(head, now_ps);
}

void head_watch(struct head *head, const struct top *pins, s64 now_ps)
{
	/* Someone puts the head back for each stream. */
	if (head->before.green_n && !pins->green_n) {
		head->streams++;
		head->position = 0;
		head->lines = 0;
	}

	if (pins->step && !head->before.step) {
		head->position++;
		head->steps++;
	}

	if (head->world->contact)
		head_watch_contact(head, pins, now_ps);
	else if (*head->world->part)
		head_watch_tcd1304(head, pins, now_ps);

	head->before = *pins;
}

/* Neither sensor has a reset level, and both are coupled directly. */
struct sim_video head_output(const struct head *head)
{
	/* Before pixel 0 this wraps, to a pixel that sees no light. */
	u32 pixel = head->world->contact ? head->clocks - 1 :
		    (head->clocks - TCD1304_SETTLING_CLOCKS) / TCD1304_PIXEL_CLOCKS;

	return (struct sim_video) {
		.level_uv = head->world->black_uv,
		.signal_uv = head->line.sensor ? sim_sensor_signal_uv(&head->line, pixel) : 0,
	};
}
