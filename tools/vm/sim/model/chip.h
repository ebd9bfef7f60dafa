/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A scanner front end at its pins, written from the datasheets.
 *
 * This is plain C without locks or memory of its own, so that the virtual
 * board, KUnit and programs on the host can all use it. It is made of parts.c,
 * errors.c, chip.c, input.c, signal.c and bus.c. timing.h adds time.
 */

#ifndef SIM_CHIP_H
#define SIM_CHIP_H

#include <linux/types.h>

#define SIM_REGS		0x30
#define SIM_INPUTS		3
#define SIM_MAX_VIOLATIONS	16
/* Half periods of MCLK in the longest ADC clock */
#define SIM_MAX_HALVES		6

enum sim_model {
	SIM_WM8141,
	SIM_WM8152,
	SIM_WM8198,
	SIM_WM8199,
	SIM_WM8213,
	SIM_WM8216,
	SIM_MODELS
};

struct sim_register {
	enum { SIM_ABSENT, SIM_RW, SIM_RO, SIM_COMMAND, SIM_ALL_CHANNELS } kind;
	u8 reset;
	/* Bits that must keep their reset value */
	u8 fixed;
};

/* The limits of the errors that differ between the parts, either way */
struct sim_tolerances {
	u16 reference_permille;
	u16 gain_permille;
	/* The clamp DAC's distance from a straight line, as a share of its step */
	u16 clamp_percent;
	/* Linearity and noise are in the part's own codes, and are typical values. */
	u16 linearity_codes;
	/* The rms at the lowest and at the highest gain */
	u16 noise_centicodes[2];
};

struct sim_part {
	const char *name;
	enum sim_model model;
	u8 bits;
	u8 op_pins;
	u8 register_sets;
	u32 mclk_max_hz;
	s32 full_scale_uv;
	s32 offset_range_uv;
	/* Codes 0 and 15 of the clamp DAC, by RLCDACRNG */
	s32 clamp_uv[2][2];
	/* The lowest and the highest voltage that an input can sample */
	s32 input_uv[2];
	struct sim_tolerances tolerances;
	struct sim_register regs[SIM_REGS];
};

enum sim_pin {
	SIM_PIN_POWER,
	SIM_PIN_NRESET,
	SIM_PIN_SCK,
	SIM_PIN_SDI,
	SIM_PIN_SEN,
	SIM_PIN_OEB,
	SIM_PIN_ACYC,
	SIM_CHIP_PINS
};

/* What the board does to the chip apart from the pins above. The board sets it. */
struct sim_wiring {
	/* 0 while MCLK is stopped */
	u32 mclk_hz;
	/* MCLK periods from one VSMP to the next */
	u32 ratio;
	bool accepts_8bit_linearity;
	/* VSMP gets a clock of which one edge counts, and not a pulse. */
	enum { SIM_VSMP_PULSE, SIM_VSMP_FALLING, SIM_VSMP_RISING } vsmp;
	/* Each is 0 unless the board drives the pin. */
	s32 vrlc_uv;
	s32 vrt_uv;
	s32 vrb_uv;
	s32 vrx_uv;
	/* RLC/ACYC is tied high. */
	bool rlc_high;
	/* Something is capturing the output bus. */
	bool capturing;
};

/* How a conversion with one set of registers departs from the equations */
struct sim_set_errors {
	/* The error that is added before the gain */
	s32 offset_uv;
	/* The true gain over the nominal one, in 1/65536 */
	s32 slope;
	/* The errors after the gain, in codes of 16 bits. @bow is the error at mid-range. */
	s32 zero;
	s32 bow;
	s32 noise_16ths;
};

/* All zeros is an exact chip, whose inputs also have no limits and need no clamp. */
struct sim_errors {
	bool drawn;
	s32 clamp_uv;
	struct sim_set_errors sets[SIM_INPUTS];
};

struct sim_violation {
	const char *rule;
	/* The address that it concerns, or -1 */
	int reg;
};

struct sim_chip {
	const struct sim_part *part;
	struct sim_wiring wiring;
	struct sim_errors errors;
	/* The seed of the next conversion's noise. The board changes it for each pixel. */
	u32 noise_seed;
	bool pins[SIM_CHIP_PINS];
	u8 regs[SIM_REGS];
	/* The color that auto-cycling has reached */
	u8 cycle;

	u16 shift;
	unsigned int clocks;
	bool parallel_port;
	bool was_reset;
	bool read_pending;
	u8 read_data;
	/* Bits of @read_data that are still to go, the one on SDO included */
	u8 read_bits;
	/* A read-back took the top pin from the video. The board clears this. */
	bool video_spoiled;

	/* Goes up whenever the output may have become different */
	u32 changes;
	u32 reads;
	u32 writes;
	/* Different violations, of which the first few are kept */
	unsigned int num_violations;
	struct sim_violation violations[SIM_MAX_VIOLATIONS];
};

/* One pixel at a sensor's output, and how that output reaches the chip */
struct sim_video {
	/* The reset level, or the level of no signal, and the video level's distance from it */
	s32 level_uv;
	s32 signal_uv;
	bool has_reset_level;
	/* Light lowers the video level. */
	bool falls;
	bool capacitors;
	/* The line's number, counted from the start of the stream */
	u32 line;
};

struct sim_conversion {
	u16 code;
	u8 input;
	bool overrange;
};

/* What one VSMP starts */
struct sim_pixel {
	unsigned int count;
	struct sim_conversion conversions[SIM_INPUTS];
};

/* parts.c. The names are "wm8141" and so on, and "wm8141-3v3". */
const struct sim_part *sim_part_find(const char *name);

/* chip.c. A new chip has no power, NRESET high and the other pins low. */
void sim_chip_init(struct sim_chip *chip, const struct sim_part *part);
void sim_chip_set_pin(struct sim_chip *chip, enum sim_pin pin, bool level);
bool sim_chip_line_by_line(const struct sim_chip *chip);
bool sim_chip_auto_cycles(const struct sim_chip *chip);
unsigned int sim_chip_intm(const struct sim_chip *chip);
bool sim_chip_sdo(const struct sim_chip *chip);
bool sim_chip_drives_bus(const struct sim_chip *chip);
void sim_chip_violate(struct sim_chip *chip, const char *rule, int reg);

/* errors.c */
void sim_chip_draw_errors(struct sim_chip *chip, u32 seed, bool worst);

/* input.c */
s32 sim_chip_v1_uv(const struct sim_chip *chip, const struct sim_video *video);

/* signal.c */
unsigned int sim_chip_color(const struct sim_chip *chip);
bool sim_chip_converts_one(const struct sim_chip *chip);
bool sim_chip_path_powered(const struct sim_chip *chip, unsigned int path);
s32 sim_chip_full_scale_uv(const struct sim_chip *chip);
void sim_chip_gain(const struct sim_chip *chip, s32 pga9, s32 *above, s32 *below);
void sim_chip_sample(const struct sim_chip *chip, const s32 v1_uv[SIM_INPUTS],
		     struct sim_pixel *pixel);

/* bus.c */
void sim_chip_check_stream(struct sim_chip *chip);
unsigned int sim_chip_slot_mclks(const struct sim_chip *chip);
unsigned int sim_chip_latency_halves(const struct sim_chip *chip);
void sim_chip_output(const struct sim_chip *chip, const struct sim_pixel *pixel,
		     unsigned int slot, u16 op[SIM_MAX_HALVES]);

static inline unsigned int sim_chip_bits(const struct sim_chip *chip, unsigned int reg,
					 unsigned int high, unsigned int low)
{
	return chip->regs[reg] >> low & ((2 << (high - low)) - 1);
}

static inline bool sim_chip_bit(const struct sim_chip *chip, unsigned int reg, unsigned int bit)
{
	return chip->regs[reg] >> bit & 1;
}

static inline bool sim_chip_is(const struct sim_chip *chip, enum sim_model model)
{
	return chip->part->model == model;
}

/* These have OPD and LOWREFS in 0x02, the power-downs in 0x07, and the same gain law. */
static inline bool sim_chip_is_wm821x(const struct sim_chip *chip)
{
	return sim_chip_is(chip, SIM_WM8213) || sim_chip_is(chip, SIM_WM8216);
}

static inline bool sim_chip_low_references(const struct sim_chip *chip)
{
	return sim_chip_is_wm821x(chip) && sim_chip_bit(chip, 0x02, 4);
}

/* The gain's code in nine bits, of which some parts use the top eight */
static inline s32 sim_chip_pga9(const struct sim_chip *chip, unsigned int set)
{
	return 2 * chip->regs[0x28 + set] + sim_chip_bit(chip, 0x24 + set, 0);
}

#endif
