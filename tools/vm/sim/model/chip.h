/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A scanner front end at its pins, written from the datasheets.
 *
 * This is plain C without locks or memory of its own, so that the virtual
 * board, KUnit and programs on the host can all use it. It is made of parts.c,
 * chip.c, signal.c and bus.c. timing.h adds time.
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
	/* Something is capturing the output bus. */
	bool capturing;
};

struct sim_violation {
	const char *rule;
	/* The address that it concerns, or -1 */
	int reg;
};

struct sim_chip {
	const struct sim_part *part;
	struct sim_wiring wiring;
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

/* signal.c */
unsigned int sim_chip_color(const struct sim_chip *chip);
bool sim_chip_converts_one(const struct sim_chip *chip);
bool sim_chip_path_powered(const struct sim_chip *chip, unsigned int path);
s32 sim_chip_reference_uv(const struct sim_chip *chip, s32 reset_uv);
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

#endif
