// SPDX-License-Identifier: GPL-2.0
/* The chip's digital pins: power, reset, the serial port and its registers. */

#include "chip.h"

#define SIM_FRAME_CLOCKS	14
#define SIM_READ_FLAG		0x10
#define SIM_SOFTWARE_RESET	0x04

void sim_chip_violate(struct sim_chip *chip, const char *rule, int reg)
{
	unsigned int i;

	for (i = 0; i < chip->num_violations && i < SIM_MAX_VIOLATIONS; i++)
		if (chip->violations[i].rule == rule && chip->violations[i].reg == reg)
			return;

	if (i < SIM_MAX_VIOLATIONS)
		chip->violations[i] = (struct sim_violation) { rule, reg };
	chip->num_violations++;
}

static void sim_chip_reset(struct sim_chip *chip)
{
	for (unsigned int reg = 0; reg < SIM_REGS; reg++)
		chip->regs[reg] = chip->part->regs[reg].reset;

	chip->cycle = 0;
	chip->read_pending = false;
	chip->read_bits = 0;
}

void sim_chip_init(struct sim_chip *chip, const struct sim_part *part)
{
	*chip = (struct sim_chip) { .part = part, .pins[SIM_PIN_NRESET] = true };
	sim_chip_reset(chip);
}

/* WM8152 is always in this mode: its reserved bits say so. */
bool sim_chip_line_by_line(const struct sim_chip *chip)
{
	return !sim_chip_is(chip, SIM_WM8216) && sim_chip_bit(chip, 0x06, 0);
}

bool sim_chip_auto_cycles(const struct sim_chip *chip)
{
	return sim_chip_line_by_line(chip) && sim_chip_bit(chip, 0x06, 1);
}

unsigned int sim_chip_intm(const struct sim_chip *chip)
{
	if (sim_chip_is(chip, SIM_WM8213))
		return sim_chip_bits(chip, 0x06, 3, 2);

	return sim_chip_bits(chip, 0x06, 5, 4);
}

static bool sim_chip_alive(const struct sim_chip *chip)
{
	return chip->pins[SIM_PIN_POWER] && chip->pins[SIM_PIN_NRESET];
}

bool sim_chip_drives_bus(const struct sim_chip *chip)
{
	/* OPD */
	if (sim_chip_is_wm821x(chip) && sim_chip_bit(chip, 0x02, 3))
		return false;

	return sim_chip_alive(chip) && !chip->pins[SIM_PIN_OEB];
}

/* Outside a read-back the pin carries video, which stands in here as 0. */
bool sim_chip_sdo(const struct sim_chip *chip)
{
	return sim_chip_drives_bus(chip) && chip->read_bits &&
	       (chip->read_data >> (chip->read_bits - 1) & 1);
}

static bool sim_chip_reserved_value(const struct sim_chip *chip, unsigned int reg)
{
	/* Exactly one of MONO and TWOCHAN */
	if (sim_chip_is(chip, SIM_WM8216))
		return reg == 0x01 && sim_chip_bit(chip, reg, 2) == sim_chip_bit(chip, reg, 3);

	/* Not both of them */
	if (sim_chip_is(chip, SIM_WM8213) && reg == 0x01)
		return sim_chip_bits(chip, reg, 3, 2) == 3;

	/* CHAN, FM and INTM have no fourth color. */
	return ((reg == 0x03 || reg == 0x06) && sim_chip_bits(chip, reg, 7, 6) == 3) ||
	       (reg == 0x06 && sim_chip_intm(chip) == 3);
}

static void sim_chip_write(struct sim_chip *chip, unsigned int reg, u8 data)
{
	const struct sim_register *map = &chip->part->regs[reg];

	chip->writes++;
	chip->changes++;

	if (reg != SIM_SOFTWARE_RESET && !chip->was_reset)
		sim_chip_violate(chip, "a write came before the software reset", reg);
	if ((data ^ map->reset) & map->fixed)
		sim_chip_violate(chip, "a reserved bit was changed", reg);

	switch (map->kind) {
	case SIM_RW:
		chip->regs[reg] = data;
		if (sim_chip_reserved_value(chip, reg))
			sim_chip_violate(chip, "a reserved value was written", reg);
		break;
	case SIM_ALL_CHANNELS:
		for (unsigned int set = 0; set < chip->part->register_sets; set++)
			chip->regs[reg - 3 + set] = data;
		break;
	case SIM_COMMAND:
		chip->cycle = 0;
		if (reg == SIM_SOFTWARE_RESET) {
			sim_chip_reset(chip);
			chip->was_reset = true;
		}
		break;
	default:
		sim_chip_violate(chip, "no register can be written here", reg);
	}
}

static void sim_chip_read(struct sim_chip *chip, unsigned int reg)
{
	const struct sim_register *map = &chip->part->regs[reg];

	chip->reads++;
	chip->read_pending = true;
	chip->read_data = chip->regs[reg];

	if (map->kind != SIM_RW && map->kind != SIM_RO)
		sim_chip_violate(chip, "no register can be read here", reg);
	if (!sim_chip_drives_bus(chip))
		sim_chip_violate(chip, "a read-back came with the outputs off", reg);

	if (chip->wiring.capturing) {
		sim_chip_violate(chip, "a read-back came during a stream", reg);
		chip->video_spoiled = true;
		chip->changes++;
	}
}

/* SEN has risen. Clocks before the last 14 may have been for another device. */
static void sim_chip_latch(struct sim_chip *chip)
{
	unsigned int address = chip->shift >> 8 & 0x3f;
	unsigned int clocks = chip->clocks;

	chip->clocks = 0;

	if (!sim_chip_alive(chip)) {
		if (clocks >= SIM_FRAME_CLOCKS)
			sim_chip_violate(chip, "a frame came without power or in reset", address);
		return;
	}

	if (chip->pins[SIM_PIN_SCK])
		sim_chip_violate(chip, "SEN rose while SCK was high", -1);

	if (chip->parallel_port)
		sim_chip_violate(chip, "a frame came with the parallel port selected", -1);
	else if (clocks < SIM_FRAME_CLOCKS)
		sim_chip_violate(chip, "SEN rose after fewer than 14 clocks", -1);
	else if (address & SIM_READ_FLAG)
		sim_chip_read(chip, address & ~SIM_READ_FLAG);
	else
		sim_chip_write(chip, address, chip->shift);
}

static void sim_chip_clock(struct sim_chip *chip, bool rising)
{
	if (!rising) {
		chip->read_bits -= !!chip->read_bits;
		return;
	}

	if (chip->pins[SIM_PIN_SEN] && sim_chip_alive(chip))
		sim_chip_violate(chip, "SCK rose while SEN was high", -1);

	chip->shift = chip->shift << 1 | chip->pins[SIM_PIN_SDI];
	if (chip->clocks < SIM_FRAME_CLOCKS)
		chip->clocks++;
}

/* Power or NRESET has changed. */
static void sim_chip_restart(struct sim_chip *chip)
{
	sim_chip_reset(chip);
	chip->clocks = 0;
	chip->was_reset = false;

	chip->parallel_port = sim_chip_is(chip, SIM_WM8141) && sim_chip_alive(chip) &&
			      chip->pins[SIM_PIN_SEN];
	if (chip->parallel_port)
		sim_chip_violate(chip, "SEN was high at the end of the reset", -1);
}

void sim_chip_set_pin(struct sim_chip *chip, enum sim_pin pin, bool level)
{
	if (chip->pins[pin] == level ||
	    (pin == SIM_PIN_NRESET && !sim_chip_is(chip, SIM_WM8141)) ||
	    (pin == SIM_PIN_OEB && sim_chip_is(chip, SIM_WM8152)))
		return;

	chip->pins[pin] = level;

	if (chip->pins[SIM_PIN_OEB] && !chip->pins[SIM_PIN_POWER])
		sim_chip_violate(chip, "OEB was high without supplies", -1);

	switch (pin) {
	case SIM_PIN_SCK:
		sim_chip_clock(chip, level);
		break;
	case SIM_PIN_SEN:
		chip->read_bits = !level && chip->read_pending ? 8 : 0;
		chip->read_pending = false;
		if (level)
			sim_chip_latch(chip);
		break;
	case SIM_PIN_ACYC:
		if (level && sim_chip_auto_cycles(chip)) {
			chip->cycle = (chip->cycle + 1) % SIM_INPUTS;
			chip->changes++;
		}
		break;
	case SIM_PIN_POWER:
	case SIM_PIN_NRESET:
		sim_chip_restart(chip);
		chip->changes++;
		break;
	case SIM_PIN_OEB:
		chip->changes++;
		break;
	default:
		break;
	}
}
