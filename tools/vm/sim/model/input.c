// SPDX-License-Identifier: GPL-2.0
/* From a sensor's output to V1: the coupling, the clamp, the pins' limits, equations 1 to 3. */

#include <linux/math64.h>
#include <linux/minmax.h>

#include "chip.h"

/* An assumption: 1 uA leaks from a capacitor of 10 nF, and a line takes 2 ms. */
#define SIM_DRIFT_UV_PER_LINE	200000
#define SIM_DRIFT_LINES		32
/* An assumption: a CCD's reset pulse stands this far beyond its reset level, away from white. */
#define SIM_RESET_PULSE_UV	300000

/* The voltage on the VRLC pin */
static s32 sim_chip_vrlc_uv(const struct sim_chip *chip)
{
	bool narrow = sim_chip_bit(chip, 0x02, 5);
	const s32 *ends = chip->part->clamp_uv[narrow];
	s32 uv = ends[0] + (ends[1] - ends[0]) * (s32)sim_chip_bits(chip, 0x03, 3, 0) / 15;

	if (chip->wiring.vrlc_uv)
		return chip->wiring.vrlc_uv;

	/* The narrow range is made from VRT. */
	if (narrow && chip->wiring.vrt_uv)
		uv = div64_s64((s64)uv * chip->wiring.vrt_uv, ends[1]);
	else if (narrow && sim_chip_low_references(chip))
		uv = div64_s64((s64)uv * 1850000, ends[1]);

	return uv + chip->errors.clamp_uv;
}

/* Whether the clamp switch closes in each pixel, as the reset level is sampled */
static bool sim_chip_clamps(const struct sim_chip *chip)
{
	/* RLCEN without CLAMPCTRL. CLAMPCTRL needs RSMP to overlap VSMP, which no board gives. */
	if (sim_chip_is(chip, SIM_WM8216))
		return sim_chip_bits(chip, 0x08, 6, 5) == 1;

	/* RLCEN and CDS */
	if (sim_chip_is(chip, SIM_WM8213))
		return sim_chip_bit(chip, 0x08, 5) && sim_chip_bit(chip, 0x01, 1) &&
		       chip->wiring.rlc_high;

	/* RLCINT */
	if (sim_chip_is(chip, SIM_WM8152) || sim_chip_auto_cycles(chip))
		return sim_chip_bit(chip, 0x06, 3);

	return chip->wiring.rlc_high;
}

/*
 * Return the sensor's output, less its reset level, at the moment that CDSREF chooses.
 * The reset level is assumed to last for one MCLK period, at the position that the
 * datasheets give for the mode. The video then settles within two periods.
 */
static s32 sim_at_reset_sample_uv(const struct sim_chip *chip, const struct sim_video *video)
{
	bool mode3 = sim_chip_slot_mclks(chip) == 3;
	int late = sim_chip_bits(chip, 0x03, 5, 4) - !mode3;

	if (!video->has_reset_level)
		return video->signal_uv;
	if (!chip->errors.drawn)
		return 0;
	if (late < 0)
		return video->falls ? SIM_RESET_PULSE_UV : -SIM_RESET_PULSE_UV;

	return video->signal_uv * min(late, 2) / 2;
}

/* Return the pin's voltage while the sensor is at its reset level. */
static s32 sim_pin_level_uv(const struct sim_chip *chip, const struct sim_video *video,
			    s32 at_reset_sample_uv)
{
	const s32 *limits = chip->part->input_uv;
	s32 drift_uv = min_t(u32, video->line, SIM_DRIFT_LINES) * SIM_DRIFT_UV_PER_LINE;

	if (!video->capacitors || !chip->errors.drawn)
		return video->level_uv;
	if (sim_chip_clamps(chip))
		return sim_chip_vrlc_uv(chip) - at_reset_sample_uv;

	/* The input drifts towards white, which is the direction that clips the signal first. */
	return (limits[0] + limits[1]) / 2 + (video->falls ? -drift_uv : drift_uv);
}

static s32 sim_within_limits_uv(const struct sim_chip *chip, s32 uv)
{
	const s32 *limits = chip->part->input_uv;

	return chip->errors.drawn ? clamp(uv, limits[0], limits[1]) : uv;
}

/* Return what is left of a pixel once the chip has subtracted its reference. */
s32 sim_chip_v1_uv(const struct sim_chip *chip, const struct sim_video *video)
{
	s32 at_reset_sample_uv = sim_at_reset_sample_uv(chip, video);
	s32 level_uv = sim_pin_level_uv(chip, video, at_reset_sample_uv);
	s32 video_uv = sim_within_limits_uv(chip, level_uv + video->signal_uv);

	if (!sim_chip_bit(chip, 0x01, 1))
		return video_uv - sim_chip_vrlc_uv(chip);

	return video_uv - sim_within_limits_uv(chip, level_uv + at_reset_sample_uv);
}
