// SPDX-License-Identifier: GPL-2.0
/*
 * The capture hardware: what it stores of the chip's bus.
 *
 * From time 0 on it takes each beat at the edge of MCLK that ends it. The FPGA
 * core takes a beat of a whole period in its middle, unless it is trimmed.
 */

#include "port.h"

static unsigned int sim_port_halves_per_beat(const struct sim_port *port)
{
	return port->bus_width == 4 ? 1 : 2;
}

static unsigned int sim_port_slots(const struct sim_port *port, const struct sim_chip *chip)
{
	return port->stored_slots ?: chip->wiring.ratio / sim_chip_slot_mclks(chip);
}

static u16 sim_port_junk(struct sim_port *port)
{
	port->junk = port->junk * 1664525 + 1013904223;

	return port->junk >> 16;
}

/* Store a beat, or in the samples layout a sample. */
static u8 *sim_port_store(struct sim_port *port, u16 value, u8 *dst)
{
	if (port->layout != SIM_PACKED) {
		*dst++ = value;
		if (port->layout == SIM_SAMPLES || port->bus_width > 8)
			*dst++ = value >> 8;
		return dst;
	}

	value &= 0xf;
	if (port->holds_nibble)
		*dst++ = port->low_nibble_first ? value << 4 | port->nibble :
						  port->nibble << 4 | value;
	port->nibble = value;
	port->holds_nibble = !port->holds_nibble;

	return dst;
}

size_t sim_port_pixel_bytes(const struct sim_port *port, const struct sim_chip *chip)
{
	size_t slots = sim_port_slots(port, chip);
	size_t beats = slots * 2 * sim_chip_slot_mclks(chip) / sim_port_halves_per_beat(port);

	if (port->layout == SIM_SAMPLES)
		return 2 * slots;
	if (port->layout == SIM_PACKED)
		return beats / 2;

	return port->bus_width > 8 ? 2 * beats : beats;
}

static void sim_port_connect(struct sim_port *port, const struct sim_chip *chip)
{
	const struct sim_link *link = &port->link;
	int halves = sim_port_halves_per_beat(port);

	port->real = link->delay_ns || link->late_halves || link->stuck_low ||
		     link->stuck_high || link->open || link->swapped || port->chip_late_mclks;
	if (!port->real)
		return;

	/* Only the WM8216 changes its outputs at rising edges. */
	if ((link->rising_edge || port->layout == SIM_SAMPLES) && !sim_chip_is(chip, SIM_WM8216))
		halves = 1;

	port->window = sim_timing_window(chip->wiring.mclk_hz ?: 1, link->delay_ns);
	port->window.half += halves + link->late_halves - 2 * port->chip_late_mclks;
	port->halves = 0;
	port->next_half = 0;
	port->next_slot = 0;
	for (unsigned int i = 0; i < SIM_PORT_HISTORY; i++)
		port->history[i] = sim_port_junk(port) >> (16 - chip->part->op_pins);
}

/* An FPGA shifts in the beats of a slot, and keeps the last ones. */
static u16 sim_port_demultiplex(const struct sim_port *port, const struct sim_chip *chip,
				const u16 *op, unsigned int halves)
{
	unsigned int width = port->bus_width;
	unsigned int bits = width > 8 || width == 6 ? chip->part->bits : 16;
	u32 word = 0;

	for (unsigned int half = 0; half < halves; half += sim_port_halves_per_beat(port))
		word = word << width | op[half] >> (chip->part->op_pins - width);

	return (word & ((1 << bits) - 1)) >> (bits - chip->part->bits);
}

static u8 *sim_port_store_slot(struct sim_port *port, const struct sim_chip *chip,
			       const u16 *op, u8 *dst)
{
	unsigned int halves = 2 * sim_chip_slot_mclks(chip), step = sim_port_halves_per_beat(port);
	unsigned int flags = port->flag_lanes ? 2 : 0, pins = port->bus_width + flags;
	unsigned int lane = port->data_shift - flags;
	u16 unused = ~(((1 << pins) - 1) << lane);

	if (port->layout == SIM_SAMPLES)
		return sim_port_store(port, sim_port_demultiplex(port, chip, op, halves), dst);

	for (unsigned int half = 0; half < halves; half += step) {
		u16 beat = op[half] >> (chip->part->op_pins - pins) << lane;

		dst = sim_port_store(port, beat | (sim_port_junk(port) & unused), dst);
	}

	return dst;
}

/* Return what arrives of the beat that should start at @half. */
static u16 sim_port_receive(struct sim_port *port, u32 half)
{
	const struct sim_link *link = &port->link;
	u32 at = half + port->window.half;
	u16 pins = port->history[at % SIM_PORT_HISTORY];

	if (port->window.marginal)
		pins = sim_timing_mix(pins, port->history[(at + 1) % SIM_PORT_HISTORY],
				      sim_port_junk(port));

	if ((pins & link->swapped) != link->swapped && pins & link->swapped)
		pins ^= link->swapped;
	pins = sim_timing_mix(sim_port_junk(port), pins, link->open);

	return (pins | link->stuck_high) & ~link->stuck_low;
}

/* Let a slot pass on the bus, and store the oldest one if all that it needs has come. */
static u8 *sim_port_pass_slot(struct sim_port *port, const struct sim_chip *chip, u16 *op, u8 *dst)
{
	int halves = 2 * sim_chip_slot_mclks(chip);
	bool stored = port->next_slot < sim_port_slots(port, chip);

	for (int i = 0; i < halves; i++)
		port->history[port->halves++ % SIM_PORT_HISTORY] = op[i];
	if ((s32)(port->halves - port->next_half) <= halves + port->window.half)
		return dst;

	for (int i = 0; i < halves; i++)
		op[i] = sim_port_receive(port, port->next_half++);
	if (++port->next_slot == chip->wiring.ratio / sim_chip_slot_mclks(chip))
		port->next_slot = 0;

	return stored ? sim_port_store_slot(port, chip, op, dst) : dst;
}

/*
 * Store one pixel period, and return its size. That is sim_port_pixel_bytes(),
 * except that a port with a real link may store less at the start of a stream.
 */
size_t sim_port_pixel(struct sim_port *port, const struct sim_chip *chip,
		      const struct sim_pixel *pixel, u8 *dst)
{
	unsigned int slots = port->real ? chip->wiring.ratio / sim_chip_slot_mclks(chip) :
					  sim_port_slots(port, chip);
	u16 op[SIM_MAX_HALVES];
	u8 *next = dst;

	for (unsigned int slot = 0; slot < slots; slot++) {
		sim_chip_output(chip, pixel, slot, op);
		if (port->real)
			next = sim_port_pass_slot(port, chip, op, next);
		else
			next = sim_port_store_slot(port, chip, op, next);
	}

	return next - dst;
}

/* Before pixel 0 the bus has earlier pixels. Their flags are right, and their codes junk. */
static size_t sim_port_earlier_pixel(struct sim_port *port, const struct sim_chip *chip, u8 *dst)
{
	static const s32 v1_uv[SIM_INPUTS];
	struct sim_pixel pixel;

	sim_chip_sample(chip, v1_uv, &pixel);
	for (unsigned int i = 0; i < pixel.count; i++) {
		pixel.conversions[i].code = sim_port_junk(port) >> (16 - chip->part->bits);
		pixel.conversions[i].overrange = false;
	}

	return sim_port_pixel(port, chip, &pixel, dst);
}

/* Start a stream: store what comes before pixel 0, and return its size. */
size_t sim_port_start(struct sim_port *port, const struct sim_chip *chip, u8 *dst)
{
	int period = sim_port_slots(port, chip), beats = port->latency_trim;
	u8 *next = dst;

	if (port->layout != SIM_SAMPLES)
		period = period * 2 * sim_chip_slot_mclks(chip) / sim_port_halves_per_beat(port);

	/* One beat for each edge up to the one at which pixel 0 appears */
	if (port->layout != SIM_SAMPLES && !port->stored_slots)
		beats += sim_chip_latency_halves(chip) / sim_port_halves_per_beat(port) + 1;

	port->real = false;
	port->holds_nibble = false;
	for (; beats > 0 && beats % period; beats--)
		next = sim_port_store(port, sim_port_junk(port), next);
	for (; beats > 0; beats -= period)
		next += sim_port_earlier_pixel(port, chip, next);
	sim_port_connect(port, chip);

	return next - dst;
}
