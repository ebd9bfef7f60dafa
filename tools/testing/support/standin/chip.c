// SPDX-License-Identifier: GPL-2.0
/* The virtual board's chip, with the driver's register values, for chip.py to call. */

#include <string.h>

#include <linux/kernel.h>
#include <linux/regmap.h>

#include "chip.h"
#include "config.h"
#include "random.h"

/* chip.py has the same members. */
struct bench {
	char part[16];
	int seed, worst, inputs;
	int positive, level_uv, has_reset_level, capacitors, vrlc_uv;
	int cds, clamp_range, clamp, gain_law, lowrefs;
	int gain[SIM_INPUTS], offset[SIM_INPUTS];
};

static void build(const struct bench *bench, struct sim_chip *chip, struct sim_video *video)
{
	static const struct wm8199_chip_info * const infos[] = {
		&wm8141_chip_info, &wm8152_chip_info, &wm8198_chip_info,
		&wm8199_chip_info, &wm8213_chip_info, &wm8214_chip_info, &wm8216_chip_info,
	};
	struct wm8199_board board = {
		.channels = (1 << bench->inputs) - 1,
		.polarity = bench->positive ? WM8199_VIDEO_POSITIVE : WM8199_VIDEO_NEGATIVE,
		.ratio = 6,
	};
	struct wm8199_settings set;

	for (size_t i = 0; i < ARRAY_SIZE(infos); i++)
		if (!strncmp(infos[i]->name, bench->part, strlen(infos[i]->name)))
			board.info = infos[i];
	board.supply = board.info->supplies;
	board.bus = board.info->buses;

	wm8199_default_settings(&board, &set);
	set.awake = true;
	set.cds = bench->cds;
	set.clamp_mode = bench->capacitors ? WM8199_CLAMP_RESET_LEVEL : WM8199_CLAMP_OFF;
	set.clamp_range = bench->clamp_range;
	set.clamp = bench->clamp;
	set.gain_law = bench->gain_law;
	set.lowrefs = bench->lowrefs;
	for (int n = 0; n < bench->inputs; n++) {
		set.gain[n] = bench->gain[n];
		set.offset[n] = bench->offset[n];
	}

	sim_chip_init(chip, sim_part_find(bench->part));
	wm8199_registers(&board, &set, chip->regs);
	chip->wiring.ratio = board.ratio;
	chip->wiring.vrlc_uv = bench->vrlc_uv;
	chip->wiring.rlc_high = bench->capacitors;
	sim_chip_draw_errors(chip, bench->seed, bench->worst);

	*video = (struct sim_video) {
		.level_uv = bench->level_uv,
		.has_reset_level = bench->has_reset_level,
		.falls = !bench->positive,
		.capacitors = bench->capacitors,
	};
}

/* Both arrays have @pixels times the bench's inputs. */
void convert(const struct bench *bench, u32 noise_seed, int pixels, const s32 *signal_uv,
	     u16 *codes)
{
	struct sim_video video;
	struct sim_pixel pixel;
	struct sim_chip chip;

	build(bench, &chip, &video);

	for (int x = 0; x < pixels; x++) {
		s32 v1_uv[SIM_INPUTS] = { };

		for (int n = 0; n < bench->inputs; n++) {
			video.signal_uv = *signal_uv++;
			v1_uv[n] = sim_chip_v1_uv(&chip, &video);
		}
		chip.noise_seed = sim_random(noise_seed, x);
		sim_chip_sample(&chip, v1_uv, &pixel);
		for (int n = 0; n < bench->inputs; n++)
			*codes++ = pixel.conversions[n].code;
	}
}

/* Return an input's distance from the ADC's zero, in full scales, without noise or clipping. */
double true_level(const struct bench *bench, int n, s32 signal_uv)
{
	struct sim_video video;
	struct sim_chip chip;
	const struct sim_set_errors *errors = &chip.errors.sets[n];
	s32 above, below;
	double uv;

	build(bench, &chip, &video);
	video.signal_uv = signal_uv;
	uv = sim_chip_v1_uv(&chip, &video) + errors->offset_uv +
	     chip.part->offset_range_uv * (bench->offset[n] / 127.5 - 1);
	sim_chip_gain(&chip, sim_chip_pga9(&chip, n), &above, &below);

	return (uv * above / below * errors->slope / sim_chip_full_scale_uv(&chip) + errors->zero) /
	       65536;
}
