/* SPDX-License-Identifier: GPL-2.0 */
/* A line sensor that looks at a picture. */

#ifndef SIM_SENSOR_H
#define SIM_SENSOR_H

#include <linux/types.h>

#include "../model/chip.h"

enum sim_polarity { SIM_NEGATIVE, SIM_POSITIVE, SIM_BIPOLAR };

/* A color of the picture is 0 to 2. This is all three, weighted as luma. */
#define SIM_GRAY	3

/* What sets a real bench apart from a clean one. Each is a bit of sim_conditions.flaws. */
enum sim_flaw {
	SIM_DIM_ENDS,
	SIM_SEGMENTS,
	SIM_SPECKS,
	SIM_DRIFT,
	SIM_JUMPS,
	SIM_SAG,
	SIM_FLICKER,
	SIM_BOW,
	/* The pixels after the active ones always see white. */
	SIM_WHITE_MARGIN,
	/* Each error of the chip is at one of its limits. */
	SIM_WORST_CHIP,
	SIM_FLAWS
};

extern const char * const sim_flaw_names[SIM_FLAWS];

struct sim_sensor {
	/* Big-endian 16-bit R, G, B reflectances */
	const u8 *scene;
	u32 width;
	u32 height;

	u32 line_length;
	u32 active[2];
	enum sim_polarity polarity;
	/* Its levels are shares of this. */
	s32 full_scale_uv;
	/* The signal of a full pixel, or 0 if a pixel never fills */
	s32 saturation_uv;
	/* Thousandths of a row by which green lags red, and blue lags green */
	s32 row_distance;
	/* The tree states a row distance, which is then no flaw and stays in an ideal sensor. */
	bool states_row_distance;
};

/* What the user can change */
struct sim_conditions {
	u32 seed;
	u32 flaws;
	u32 light_percent;
	s32 dark_uv;
	s32 level_uv;
	bool level_held;
	bool ideal;
	bool lamp;
	bool white_strip;
};

/* One color of one line, ready to be read out */
struct sim_exposure {
	const struct sim_sensor *sensor;
	const struct sim_conditions *now;
	unsigned int color;
	const u8 *rows[2];
	/* The share of rows[1], in thousandths */
	u32 blend;
	u32 row;
	u32 flaws;
	u32 flaw_seed;
	u32 noise_seed;
	s32 dark_uv;
	/* The odd pixels are this much higher, and the even ones lower. */
	s32 odd_uv;
	/* A long exposure takes this far past the range, and darker pixels still follow it. */
	s64 white_uv;
};

int sim_sensor_set_scene(struct sim_sensor *sensor, const u8 *ppm, size_t size);
void sim_sensor_expose(const struct sim_sensor *sensor, const struct sim_conditions *now,
		       u32 row, unsigned int color, bool unsettled, struct sim_exposure *line);
s32 sim_sensor_signal_uv(const struct sim_exposure *line, u32 pixel);
void sim_conditions_choose_chip(const struct sim_conditions *now, struct sim_chip *chip);

#endif
