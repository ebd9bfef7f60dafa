// SPDX-License-Identifier: GPL-2.0
/* Register maps and electrical characteristics, from the datasheets' tables. */

#include <linux/string.h>

#include "chip.h"

#define SIM_RESERVED(value)	{ SIM_RW, value, 0xff }

#define SIM_SHARED_REGS							\
	[0x04] = { SIM_COMMAND },					\
	[0x0a] = SIM_RESERVED(0),					\
	[0x0b] = SIM_RESERVED(0),					\
	[0x20] = { SIM_RW, 0x80 },					\
	[0x21] = { SIM_RW, 0x80 },					\
	[0x23] = { SIM_ALL_CHANNELS },					\
	[0x2b] = { SIM_ALL_CHANNELS }

#define SIM_THREE_SET_REGS						\
	[0x07] = { SIM_RO, 0x41 },					\
	[0x08] = { SIM_RW, 0x00, 0xe0 },				\
	[0x22] = { SIM_RW, 0x80 },					\
	[0x28] = { SIM_RW },						\
	[0x29] = { SIM_RW },						\
	[0x2a] = { SIM_RW },						\
	SIM_SHARED_REGS

#define SIM_THREE_INPUT_REGS						\
	[0x02] = { SIM_RW, 0x20, 0x10 },				\
	[0x03] = { SIM_RW, 0x1f },					\
	[0x05] = { SIM_COMMAND },					\
	[0x06] = { SIM_RW },						\
	[0x09] = { SIM_RW, 0x00, 0xf0 },				\
	SIM_THREE_SET_REGS

#define SIM_WM8199_REGS							\
	[0x01] = { SIM_RW, 0x03, 0x80 },				\
	[0x0c] = SIM_RESERVED(0),					\
	SIM_THREE_INPUT_REGS

#define SIM_WM8213_REGS							\
	[0x01] = { SIM_RW, 0x03 },					\
	[0x02] = { SIM_RW, 0x20 },					\
	[0x03] = { SIM_RW, 0x1f },					\
	[0x05] = { SIM_COMMAND },					\
	[0x06] = { SIM_RW, 0x00, 0xf0 },				\
	[0x07] = { SIM_RW, 0x00, 0x80 },				\
	[0x08] = { SIM_RW, 0x20, 0x80 },				\
	[0x09] = SIM_RESERVED(0),					\
	[0x0c] = SIM_RESERVED(0),					\
	[0x22] = { SIM_RW, 0x80 },					\
	[0x24] = { SIM_RW, 0x00, 0xfe },				\
	[0x25] = { SIM_RW, 0x00, 0xfe },				\
	[0x26] = { SIM_RW, 0x00, 0xfe },				\
	[0x27] = { SIM_ALL_CHANNELS, 0x00, 0xfe },			\
	[0x28] = { SIM_RW, 0x0c },					\
	[0x29] = { SIM_RW, 0x0c },					\
	[0x2a] = { SIM_RW, 0x0c },					\
	SIM_SHARED_REGS

static const struct sim_part sim_parts[] = {
	{
		.name = "wm8141",
		.model = SIM_WM8141,
		.bits = 12,
		.op_pins = 12,
		.register_sets = 3,
		.mclk_max_hz = 12000000,
		.full_scale_uv = 3000000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 400000, 4200000 }, { 250000, 2850000 } },
		.input_uv = { 0, 5000000 },
		/* The WM8141's datasheet gives no noise, so the WM8199's noise is assumed. */
		.tolerances = { 67, 50, 10, 2, { 31, 156 } },
		.regs = { SIM_WM8199_REGS },
	}, {
		.name = "wm8141-3v3",
		.model = SIM_WM8141,
		.bits = 12,
		.op_pins = 12,
		.register_sets = 3,
		.mclk_max_hz = 8000000,
		.full_scale_uv = 1500000,
		.offset_range_uv = 130000,
		.clamp_uv = { { 250000, 2750000 }, { 200000, 1700000 } },
		.input_uv = { 0, 3300000 },
		.tolerances = { 133, 50, 10, 2, { 31, 156 } },
		.regs = { SIM_WM8199_REGS },
	}, {
		.name = "wm8152",
		.model = SIM_WM8152,
		.bits = 16,
		.op_pins = 4,
		.register_sets = 3,
		.mclk_max_hz = 24000000,
		.full_scale_uv = 2500000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 390000, 4160000 }, { 260000, 2660000 } },
		.input_uv = { 0, 5000000 },
		.tolerances = { 80, 20, 10, 25, { 450, 1400 } },
		.regs = {
			SIM_THREE_SET_REGS,
			[0x01] = { SIM_RW, 0x0f, 0x8c },
			[0x02] = { SIM_RW, 0x23, 0x13 },
			[0x03] = { SIM_RW, 0x1f, 0xc0 },
			[0x06] = { SIM_RW, 0x05, 0xc7 },
			[0x09] = { SIM_RW, 0x00, 0x7f },
			[0x0c] = SIM_RESERVED(0),
		},
	}, {
		.name = "wm8198",
		.model = SIM_WM8198,
		.bits = 16,
		.op_pins = 8,
		.register_sets = 3,
		.mclk_max_hz = 24000000,
		.full_scale_uv = 3000000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 390000, 4140000 }, { 260000, 2810000 } },
		.input_uv = { 0, 5000000 },
		.tolerances = { 67, 20, 10, 20, { 390, 1100 } },
		.regs = {
			SIM_THREE_INPUT_REGS,
			[0x01] = { SIM_RW, 0x03 },
			[0x0c] = { SIM_RW, 0x00, 0xfd },
			[0x24] = { SIM_RW, 0x00, 0xfe },
			[0x25] = { SIM_RW, 0x00, 0xfe },
			[0x26] = { SIM_RW, 0x00, 0xfe },
			[0x27] = { SIM_ALL_CHANNELS, 0x00, 0xfe },
		},
	}, {
		.name = "wm8199",
		.model = SIM_WM8199,
		.bits = 16,
		.op_pins = 8,
		.register_sets = 3,
		.mclk_max_hz = 40000000,
		.full_scale_uv = 3000000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 390000, 4140000 }, { 260000, 2810000 } },
		.input_uv = { 0, 5000000 },
		.tolerances = { 67, 20, 10, 36, { 500, 2500 } },
		.regs = { SIM_WM8199_REGS },
	}, {
		.name = "wm8213",
		.model = SIM_WM8213,
		.bits = 16,
		.op_pins = 8,
		.register_sets = 3,
		.mclk_max_hz = 24000000,
		.full_scale_uv = 2000000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.input_uv = { -300000, 3600000 },
		.tolerances = { 100, 25, 100, 25, { 1240, 10500 } },
		.regs = { SIM_WM8213_REGS },
	}, {
		/* Only its rate is from its own datasheet. */
		.name = "wm8214",
		.model = SIM_WM8213,
		.bits = 16,
		.op_pins = 8,
		.register_sets = 3,
		.mclk_max_hz = 40000000,
		.full_scale_uv = 2000000,
		.offset_range_uv = 260000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.input_uv = { -300000, 3600000 },
		.tolerances = { 100, 25, 100, 25, { 1240, 10500 } },
		.regs = { SIM_WM8213_REGS },
	}, {
		.name = "wm8216",
		.model = SIM_WM8216,
		.bits = 10,
		.op_pins = 10,
		.register_sets = 2,
		.mclk_max_hz = 60000000,
		.full_scale_uv = 2000000,
		.offset_range_uv = 255000,
		.clamp_uv = { { 400000, 3000000 }, { 400000, 2050000 } },
		.input_uv = { -300000, 3600000 },
		.tolerances = { 100, 20, 50, 2, { 20, 215 } },
		.regs = {
			SIM_SHARED_REGS,
			[0x01] = { SIM_RW, 0x0b, 0xc0 },
			[0x02] = { SIM_RW, 0x20, 0x03 },
			[0x03] = { SIM_RW, 0x1f, 0x80 },
			[0x06] = SIM_RESERVED(0),
			[0x07] = { SIM_RW, 0x00, 0x84 },
			[0x08] = { SIM_RW, 0x20, 0x9f },
			[0x09] = SIM_RESERVED(0),
			[0x0c] = SIM_RESERVED(0),
			[0x22] = SIM_RESERVED(0x80),
			[0x24] = { SIM_RW, 0x00, 0xfe },
			[0x25] = { SIM_RW, 0x00, 0xfe },
			[0x26] = SIM_RESERVED(0),
			[0x27] = { SIM_ALL_CHANNELS, 0x00, 0xfe },
			[0x28] = { SIM_RW, 0x0c },
			[0x29] = { SIM_RW, 0x0c },
			[0x2a] = SIM_RESERVED(0x0c),
		},
	},
	{ }
};

const struct sim_part *sim_part_find(const char *name)
{
	for (const struct sim_part *part = sim_parts; part->name; part++)
		if (!strcmp(part->name, name))
			return part;

	return NULL;
}
