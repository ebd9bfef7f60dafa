// SPDX-License-Identifier: GPL-2.0
/* A line sensor that looks at a picture. Its flaws follow from a seed. */

#include <linux/bits.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "../model/random.h"
#include "sensor.h"

/* Thousandths of the full scale */
#define SIM_DARK		20
#define SIM_WHITE		750
#define SIM_BIPOLAR_MIDDLE	400
#define SIM_DARK_PER_COLOR	5
#define SIM_DARK_PER_PIXEL	3
#define SIM_DARK_ODD_EVEN	2
#define SIM_NOISE_RMS		1

/* Thousandths of the response */
#define SIM_GAIN_PER_COLOR	150
#define SIM_GAIN_PER_PIXEL	40
#define SIM_GAIN_ODD_EVEN	15
#define SIM_FALL_OFF		250
#define SIM_UNSETTLED		600

/* One pixel in each stretch of this many is dead. */
#define SIM_DEAD_STRETCH	256

/* With light of so many full scales, even the weakest pixel is past the range. */
#define SIM_BLINDING		8

#define SIM_PIXEL_BYTES		6

/* The sizes of enum sim_flaw: thousandths of the response, */
#define SIM_DIM_FALL_OFF	750
#define SIM_SEGMENT_STEP	100
#define SIM_SAG_DEPTH		100
#define SIM_FLICKER_PEAK	100
#define SIM_BOW_HEIGHT		3
/* thousandths of the full scale, */
#define SIM_JUMP_RMS		2
#define SIM_SHIELDED_ABOVE	4
/* and others. Drift and sag grow through the first rows of each stream. */
#define SIM_DRIFT_UV		30000
#define SIM_WARMING_ROWS	400
#define SIM_NUM_SEGMENTS	16
#define SIM_SPECK_SIZE		4

const char * const sim_flaw_names[SIM_FLAWS] = {
	[SIM_DIM_ENDS] = "dim-ends",
	[SIM_SEGMENTS] = "segments",
	[SIM_SPECKS] = "specks",
	[SIM_DRIFT] = "drift",
	[SIM_JUMPS] = "jumps",
	[SIM_SAG] = "sag",
	[SIM_FLICKER] = "flicker",
	[SIM_BOW] = "bow",
	[SIM_WHITE_MARGIN] = "white-margin",
	[SIM_WORST_CHIP] = "worst-chip",
};

int sim_sensor_set_scene(struct sim_sensor *sensor, const u8 *ppm, size_t size)
{
	char head[32] = { };
	int length = 0;

	memcpy(head, ppm, min(size, sizeof(head) - 1));
	if (sscanf(head, "P6 %u %u 65535%n", &sensor->width, &sensor->height, &length) != 2 ||
	    !length || !sensor->width || !sensor->height ||
	    size != length + 1 + (u64)sensor->width * sensor->height * SIM_PIXEL_BYTES)
		return -EINVAL;

	sensor->scene = ppm + length + 1;

	return 0;
}

static bool sim_suffers(const struct sim_exposure *line, enum sim_flaw flaw)
{
	return line->flaws & BIT(flaw);
}

/* Add the flaws that change from one row to the next. */
static void sim_sensor_waver(struct sim_exposure *line)
{
	u32 seed = sim_random(1, line->now->seed);
	s32 warmth = min_t(u32, line->row, SIM_WARMING_ROWS);
	s32 light = 100000;

	if (sim_suffers(line, SIM_DRIFT)) {
		s32 drift_uv = SIM_DRIFT_UV * warmth / SIM_WARMING_ROWS;

		/* Each output of the sensor has an amplifier of its own. */
		line->dark_uv += drift_uv + sim_spread(line->flaw_seed >> 8, drift_uv / 10);
		line->odd_uv = drift_uv / 10;
	}
	if (sim_suffers(line, SIM_JUMPS))
		line->dark_uv += sim_noise(sim_random(seed, line->row),
					   line->sensor->full_scale_uv / 1000 * SIM_JUMP_RMS);

	if (sim_suffers(line, SIM_SAG))
		light -= 100 * SIM_SAG_DEPTH * warmth / SIM_WARMING_ROWS;
	if (sim_suffers(line, SIM_FLICKER))
		light += sim_spread(sim_random(~seed, line->row), light * SIM_FLICKER_PEAK / 1000);
	line->white_uv = div_s64(line->white_uv * light, 100000);
}

static const u8 *sim_sensor_row(const struct sim_sensor *sensor, s64 row)
{
	s32 rest;

	div_s64_rem(row, sensor->height, &rest);
	if (rest < 0)
		rest += sensor->height;

	return sensor->scene + (size_t)rest * sensor->width * SIM_PIXEL_BYTES;
}

void sim_sensor_expose(const struct sim_sensor *sensor, const struct sim_conditions *now,
		       u32 row, unsigned int color, bool unsettled, struct sim_exposure *line)
{
	s32 unit_uv = sensor->full_scale_uv / 1000;
	s64 white_uv = now->lamp ? div_s64((s64)unit_uv * SIM_WHITE * now->light_percent, 100) : 0;
	s64 position = 1000LL * row, whole;
	s32 rest;

	*line = (struct sim_exposure) {
		.sensor = sensor,
		.now = now,
		.color = color,
		.row = row,
		.flaws = now->ideal ? 0 : now->flaws,
		.flaw_seed = sim_random(sim_random(0, now->seed), color),
		.dark_uv = unit_uv * SIM_DARK,
	};
	line->noise_seed = sim_random(~line->flaw_seed, row);

	if (!now->ideal) {
		s32 share = 1000 - SIM_GAIN_PER_COLOR +
			    sim_spread(line->flaw_seed, SIM_GAIN_PER_COLOR);

		white_uv = div_s64(white_uv * share, 1000);
		if (unsettled)
			white_uv = div_s64(white_uv * SIM_UNSETTLED, 1000);
		line->dark_uv += sim_spread(line->flaw_seed >> 16, unit_uv * SIM_DARK_PER_COLOR);
	}
	if (!now->ideal || sensor->states_row_distance)
		position -= (s64)sensor->row_distance * (color % SIM_GRAY);

	line->white_uv = min_t(s64, white_uv, 4LL * sensor->full_scale_uv);
	sim_sensor_waver(line);

	whole = div_s64_rem(position, 1000, &rest);
	if (rest < 0)
		whole--;
	line->blend = position - 1000 * whole;
	line->rows[0] = sim_sensor_row(sensor, whole);
	line->rows[1] = sim_sensor_row(sensor, whole + 1);
}

static u32 sim_scene_value(const u8 *pixel, unsigned int color)
{
	if (color != SIM_GRAY)
		return pixel[2 * color] << 8 | pixel[2 * color + 1];

	return (299 * sim_scene_value(pixel, 0) + 587 * sim_scene_value(pixel, 1) +
		114 * sim_scene_value(pixel, 2) + 500) / 1000;
}

/* One band of columns in eight has specks, which cover a quarter of its rows. */
static u32 sim_strip_reflectance(const struct sim_exposure *line, u32 x)
{
	u32 band, cell = line->row / SIM_SPECK_SIZE;

	if (!sim_suffers(line, SIM_SPECKS))
		return U16_MAX;

	band = sim_random(sim_random(2, line->now->seed), x / SIM_SPECK_SIZE);
	if (band % 8 || (cell + band / 8) % 4)
		return U16_MAX;

	return U16_MAX / 2 + sim_spread(sim_random(band, cell), U16_MAX * 2 / 5);
}

/* 0 to 65535 */
static u32 sim_sensor_reflectance(const struct sim_exposure *line, u32 x)
{
	size_t at = x % line->sensor->width * SIM_PIXEL_BYTES;
	u32 value;

	if (line->now->white_strip)
		return sim_strip_reflectance(line, x);

	value = sim_scene_value(line->rows[0] + at, line->color);
	if (!line->blend)
		return value;

	return (value * (1000 - line->blend) +
		sim_scene_value(line->rows[1] + at, line->color) * line->blend) / 1000;
}

/* What is left of @light_uv at the active pixel @x, whose own flaws are in @random */
static s32 sim_sensor_respond(const struct sim_exposure *line, u32 x, u16 random, s64 light_uv)
{
	s32 width = line->sensor->active[1], from_middle = 2 * min_t(s32, x, width - 1) + 1 - width;
	s32 fall_off = sim_suffers(line, SIM_DIM_ENDS) ? SIM_DIM_FALL_OFF : SIM_FALL_OFF;
	u32 dead = sim_random(~line->flaw_seed, ~(x / SIM_DEAD_STRETCH));
	s32 gain = 100000 + sim_spread(random, 100 * SIM_GAIN_PER_PIXEL) +
		   (x & 1 ? 100 : -100) * SIM_GAIN_ODD_EVEN;
	s64 loss_uv;

	/* Away from the ends of the stretch, so that no two are neighbors */
	if (x % SIM_DEAD_STRETCH == 8 + dead % (SIM_DEAD_STRETCH - 16))
		return 0;

	if (sim_suffers(line, SIM_SEGMENTS) && x * SIM_NUM_SEGMENTS / width % 2)
		gain -= gain * SIM_SEGMENT_STEP / 1000;

	loss_uv = div_s64(light_uv * fall_off, 1000);
	loss_uv = div_s64(div_s64(loss_uv * from_middle, width) * from_middle, width);

	return div_s64((light_uv - loss_uv) * gain, 100000);
}

/* A parabola through black and the nominal white, which is highest between them */
static s32 sim_sensor_bow_uv(const struct sim_sensor *sensor, s64 light_uv)
{
	s32 white_uv = sensor->full_scale_uv / 1000 * SIM_WHITE;

	return div_s64(div_s64(light_uv * (white_uv - light_uv), white_uv) * 4 * SIM_BOW_HEIGHT,
		       1000);
}

/* The video level of a pixel, measured from the sensor's reset level */
s32 sim_sensor_signal_uv(const struct sim_exposure *line, u32 pixel)
{
	const struct sim_sensor *sensor = line->sensor;
	s32 unit_uv = sensor->full_scale_uv / 1000;
	u32 x = pixel - sensor->active[0];
	s32 uv = line->dark_uv;
	s64 light_uv = 0;

	if (x < sensor->active[1])
		light_uv = div_s64(line->white_uv * sim_sensor_reflectance(line, x), U16_MAX);
	else if (pixel > sensor->active[0] && sim_suffers(line, SIM_WHITE_MARGIN))
		light_uv = line->white_uv;
	else if (sim_suffers(line, SIM_DRIFT))
		uv += unit_uv * SIM_SHIELDED_ABOVE;
	light_uv = min_t(s64, light_uv, SIM_BLINDING * sensor->full_scale_uv);

	if (!line->now->ideal) {
		u32 flaws = sim_random(line->flaw_seed, pixel + 1);

		if (light_uv)
			light_uv = sim_sensor_respond(line, x, flaws, light_uv);
		if (sim_suffers(line, SIM_BOW))
			light_uv += sim_sensor_bow_uv(sensor, light_uv);
		uv += sim_spread(flaws >> 16, unit_uv * SIM_DARK_PER_PIXEL);
		uv += (pixel & 1 ? unit_uv : -unit_uv) * SIM_DARK_ODD_EVEN;
		uv += pixel & 1 ? line->odd_uv : -line->odd_uv;
		uv += sim_noise(sim_random(line->noise_seed, pixel), unit_uv * SIM_NOISE_RMS);
	}
	uv += light_uv;
	if (sensor->saturation_uv)
		uv = min(uv, sensor->saturation_uv);
	uv += line->now->dark_uv;

	if (sensor->polarity == SIM_BIPOLAR)
		return uv - unit_uv * SIM_BIPOLAR_MIDDLE;

	return sensor->polarity == SIM_NEGATIVE ? -uv : uv;
}

/* Make @chip the specimen that the conditions ask for, with its present registers. */
void sim_conditions_choose_chip(const struct sim_conditions *now, struct sim_chip *chip)
{
	chip->errors = (struct sim_errors) { };
	if (!now->ideal)
		sim_chip_draw_errors(chip, now->seed, now->flaws & BIT(SIM_WORST_CHIP));
}
