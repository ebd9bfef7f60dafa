/* SPDX-License-Identifier: GPL-2.0 */
/* What differs from part to part. */

#ifndef WM8199_CHIPS_H
#define WM8199_CHIPS_H

#include <linux/types.h>

#include "capture/unpack.h"

/* Named as in the register maps. DAC is a channel's offset, and PGA its gain. */
#define WM8199_REG_SETUP1		0x01
#define WM8199_REG_SETUP2		0x02
#define WM8199_REG_SETUP3		0x03
#define WM8199_REG_RESET		0x04
#define WM8199_REG_CYCLE_RESET		0x05
#define WM8199_REG_SETUP4		0x06
#define WM8199_REG_REVISION		0x07
#define WM8199_REG_SETUP5		0x08
#define WM8199_REG_SETUP6		0x09
#define WM8152_REG_TEST1		0x09
#define WM8198_REG_SPECIAL		0x0c
#define WM8216_REG_SETUP5		0x07
#define WM8216_REG_SETUP6		0x08
#define WM8199_REG_DAC(ch)		(0x20 + (ch))
#define WM8199_REG_PGA_LSB(ch)		(0x24 + (ch))
#define WM8199_REG_PGA(ch)		(0x28 + (ch))
#define WM8199_NUM_REGS			0x2b

#define WM8199_OFFSET_MID		0x80
#define WM8199_OFFSET_MAX		0xff
#define WM8199_CLAMP_MAX		15

/* Named as in the WM8199 datasheet, or else in that of the part that has it. */
enum wm8199_field_id {
	WM8199_EN,
	WM8199_CDS,
	WM8199_MONO,
	WM8199_TWOCHAN,
	WM8199_SELPD,
	WM8199_PGAFS,
	WM8199_MODE4,
	WM8199_LEGACY,
	WM8199_PGAMODE,
	WM8199_MUXOP,
	WM8199_INVOP,
	WM8199_VRLCEXT,
	WM8199_OPD,
	WM8199_LOWREFS,
	WM8199_RLCDACRNG,
	WM8199_DEL,
	WM8199_RLCV,
	WM8199_CDSREF,
	WM8199_CHAN,
	WM8199_LINEBYLINE,
	WM8199_ACYCNRLC,
	WM8199_FME,
	WM8199_RLCINT,
	WM8199_RLCEN,
	WM8199_CLAMPCTRL,
	WM8199_INTM,
	WM8199_FM,
	WM8199_VSMPDET,
	WM8199_VDEL,
	WM8199_POSNNEG,
	WM8199_SELDIS,
	WM8199_HIGHSPEED,
	WM8199_TCLK,
	WM8199_ADCREFPD,
	WM8199_VRXPD,
	WM8199_NUM_FIELDS
};

/* The mask is 0 on a part without the field. */
struct wm8199_field {
	u8 reg;
	u8 mask;
};

/* The gain at code c is (num + c * num_step) / (den - c * den_step). */
struct wm8199_gain_law {
	u32 num;
	u32 num_step;
	u32 den;
	u32 den_step;
};

struct wm8199_clamp_range {
	u32 bottom_uv;
	u32 top_uv;
};

/**
 * struct wm8199_supply_range - what follows from the analog supply voltage
 * @min_uv: lowest AVDD, where the part has a choice of supplies
 * @max_uv: highest AVDD, likewise
 * @mclk_max_hz: highest MCLK at full linearity
 * @full_scale_uv: input range of the ADC
 * @offset_range_uv: the offset DAC adds from minus to plus this (equation 4)
 * @clamp: output of the clamp DAC, by RLCDACRNG
 */
struct wm8199_supply_range {
	u32 min_uv;
	u32 max_uv;
	u32 mclk_max_hz;
	u32 full_scale_uv;
	u32 offset_range_uv;
	struct wm8199_clamp_range clamp[2];
};

/**
 * struct wm8199_bus - a format of the output bus
 * @width: data bits in a beat, as in the bus-width property
 * @muxop: the value of MUXOP that selects it
 * @beats_per_mclk: 2 where the bus changes on both clock edges
 * @beats: number of beats that make a sample
 * @join: how to make a sample of beats that are stored one by one
 * @flags: the beats carry color and over-range flags
 */
struct wm8199_bus {
	u8 width;
	u8 muxop;
	u8 beats_per_mclk;
	u8 beats;
	enum wm8199_join join;
	bool flags;
};

/**
 * struct wm8199_chip_info - one part
 * @name: the IIO device name
 * @bits: ADC resolution
 * @num_channels: sets of gain and offset registers
 * @labels: default names of the channels
 * @single_input: all the channels sample one pin, so only one at a time
 * @interleaved: the channels take alternate pixels of one sensor line
 * @acyc_excludes_cds: CDS must be off while the colors cycle by themselves
 * @has_oeb: there is an OEB pin
 * @has_nreset: there is an NRESET pin
 * @gain_bits: width of a gain code
 * @gain_laws: by PGAMODE
 * @supplies: the ranges of AVDD that the part works in
 * @num_supplies: length of @supplies
 * @lowrefs_full_scale_uv: input range of the ADC with LOWREFS set
 * @lowrefs_vrt_uv: VRT with LOWREFS set
 * @highspeed_above_hz: MCLK above this needs HIGHSPEED
 * @mclk_mono_max_hz: highest MCLK in the one-channel mode, where that is lower
 * @mclk_8bit_max_hz: highest MCLK at 8-bit linearity, where that is higher
 * @sck_max_hz: highest serial clock for writes
 * @sck_max_inferred: the driver keeps to @sck_max_hz, but a tree may state more
 * @adc_mclks: MCLK periods in a conversion
 * @fast_ratios: bit n is set if n MCLK periods per pixel is legal, for n < 8
 * @latency_mclks: from VSMP to the rising edge that sees the first beat
 * @mode3_latency_mclks: the same at 3:1, where that is a mode of its own
 * @buses: formats of the output bus
 * @num_buses: length of @buses
 * @fields: where each control is, by &enum wm8199_field_id
 * @defaults: the read-write registers and their values after a reset
 * @num_defaults: length of @defaults
 */
struct wm8199_chip_info {
	const char *name;
	u8 bits;
	u8 num_channels;
	const char *labels[WM8199_MAX_CHANNELS];
	bool single_input;
	bool interleaved;
	bool acyc_excludes_cds;
	bool has_oeb;
	bool has_nreset;
	u8 gain_bits;
	struct wm8199_gain_law gain_laws[2];
	const struct wm8199_supply_range *supplies;
	unsigned int num_supplies;
	u32 lowrefs_full_scale_uv;
	u32 lowrefs_vrt_uv;
	u32 highspeed_above_hz;
	u32 mclk_mono_max_hz;
	u32 mclk_8bit_max_hz;
	u32 sck_max_hz;
	bool sck_max_inferred;
	u8 adc_mclks;
	u8 fast_ratios;
	u8 latency_mclks;
	u8 mode3_latency_mclks;
	const struct wm8199_bus *buses;
	unsigned int num_buses;
	struct wm8199_field fields[WM8199_NUM_FIELDS];
	const struct reg_default *defaults;
	unsigned int num_defaults;
};

static inline bool wm8199_has(const struct wm8199_chip_info *info,
			      enum wm8199_field_id id)
{
	return info->fields[id].mask;
}

/* Return whether line-by-line color samples RINP whatever the color, of several inputs. */
static inline bool wm8199_lines_use_rinp(const struct wm8199_chip_info *info)
{
	return wm8199_has(info, WM8199_LINEBYLINE) && !wm8199_has(info, WM8199_FME);
}

const struct reg_default *wm8199_find_default(const struct wm8199_chip_info *info,
					      unsigned int reg);

extern const struct wm8199_chip_info wm8141_chip_info;
extern const struct wm8199_chip_info wm8152_chip_info;
extern const struct wm8199_chip_info wm8198_chip_info;
extern const struct wm8199_chip_info wm8199_chip_info;
extern const struct wm8199_chip_info wm8213_chip_info;
extern const struct wm8199_chip_info wm8214_chip_info;
extern const struct wm8199_chip_info wm8216_chip_info;

#endif
