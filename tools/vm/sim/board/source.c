// SPDX-License-Identifier: GPL-2.0
/*
 * The stream before the DMA engine: sensor, chip and port, a line at a time.
 *
 * Working out a line beat by beat is too slow for the parts' top rates. So the
 * noise repeats with the picture, and a line is kept for the next time that it
 * comes round under the same conditions.
 */

#include <linux/cleanup.h>
#include <linux/device.h>
#include <linux/jhash.h>
#include <linux/math64.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "../model/random.h"
#include "board.h"

/* The noise repeats no sooner than this, however low the picture is. */
#define SIM_MIN_PERIOD_ROWS	256
#define SIM_MAX_KEPT_BYTES	SZ_64M
#define SIM_FIRST_OFFSET_REG	0x20

static u32 sim_source_periods(struct sim_board *board)
{
	return board->sensor.line_length >> board->odd_even;
}

static void sim_source_free(void *data)
{
	struct sim_source *source = data;

	kvfree(source->scratch);
	kvfree(source->kept);
	kvfree(source->kept_keys);
}

int sim_source_init(struct sim_board *board)
{
	struct sim_source *source = &board->source;
	int ret;

	ret = devm_add_action(board->dev, sim_source_free, source);
	if (ret)
		return ret;

	source->line_bytes = sim_source_periods(board) *
			     sim_port_pixel_bytes(&board->port, &board->chip);
	source->period_rows = roundup(SIM_MIN_PERIOD_ROWS, board->sensor.height);
	source->scratch = kvmalloc(source->line_bytes + SIM_PORT_MAX_START, GFP_KERNEL);
	if (!source->scratch)
		return -ENOMEM;

	/* Under a timer, each line may have another exposure. */
	if (board->timer || source->line_bytes * source->period_rows > SIM_MAX_KEPT_BYTES)
		return 0;

	source->kept = kvmalloc_array(source->period_rows, source->line_bytes, GFP_KERNEL);
	source->kept_keys = kvcalloc(source->period_rows, sizeof(u32), GFP_KERNEL);

	return source->kept && source->kept_keys ? 0 : -ENOMEM;
}

/* Take in what has changed. Return whether that leaves the sensor unsettled. */
static bool sim_source_look(struct sim_board *board)
{
	struct sim_source *source = &board->source;
	struct sim_chip *chip = &source->chip;
	u32 before = source->settled_key;
	bool switched;

	guard(spinlock_irqsave)(&board->lock);

	if (source->key && chip->changes == board->chip.changes &&
	    !memcmp(&source->now, &board->conditions, sizeof(source->now)))
		return false;

	if (board->chip.wiring.capturing)
		sim_chip_check_stream(&board->chip);
	*chip = board->chip;
	source->now = board->conditions;
	sim_conditions_choose_chip(&source->now, chip);

	if (chip->video_spoiled) {
		board->chip.video_spoiled = false;
		board->chip.changes++;
	}

	source->key = jhash_3words(chip->cycle, chip->video_spoiled, sim_chip_drives_bus(chip),
				   jhash(&source->now, sizeof(source->now), 0));
	source->key = jhash(chip->regs, SIM_REGS, source->key) | 1;
	source->settled_key = jhash(chip->regs + SIM_FIRST_OFFSET_REG,
				    SIM_REGS - SIM_FIRST_OFFSET_REG, 0) | 1;
	switched = source->settled_lamp != source->now.lamp;
	source->settled_lamp = source->now.lamp;

	return before && (before != source->settled_key || switched);
}

/* Return where auto-cycling stands at a pixel, if ACYC is not at the line's start. */
static u8 sim_source_cycle(struct sim_board *board, u8 cycle, s32 period)
{
	if (period < board->acyc_late_pixels && board->source.lines > 1)
		return (cycle + SIM_INPUTS - 1) % SIM_INPUTS;
	if (period >= (s32)sim_source_periods(board) + board->acyc_late_pixels)
		return (cycle + 1) % SIM_INPUTS;

	return cycle;
}

/* Return the end of what was stored. */
static u8 *sim_source_render(struct sim_board *board, u32 row, unsigned int light,
			     bool unsettled, u8 *dst)
{
	const struct sim_conditions *now = &board->source.now;
	struct sim_chip *chip = &board->source.chip;
	struct sim_video video = board->video;
	u8 cycle = chip->cycle;
	struct sim_exposure lines[SIM_INPUTS];
	s32 v1_uv[SIM_INPUTS];
	struct sim_pixel pixel;

	for (unsigned int in = 0; in < SIM_INPUTS; in++) {
		unsigned int color = sim_chip_is(chip, SIM_WM8216) ? SIM_GRAY :
				     board->one_output ? light : in;

		if (board->timer)
			color = sim_timer_color(board->timer, in);
		sim_sensor_expose(&board->sensor, now, row, color, unsettled, &lines[in]);
		if (board->timer)
			sim_timer_expose(board, &lines[in]);
		v1_uv[in] = now->level_held ? now->level_uv : 0;
	}

	video.line = board->source.lines;
	for (u32 period = 0; period < sim_source_periods(board); period++) {
		for (unsigned int in = 0; in < SIM_INPUTS && !now->level_held; in++) {
			u32 x = board->odd_even ? 2 * period + in : period;

			if (!(board->inputs & BIT(in)))
				continue;
			video.signal_uv = sim_sensor_signal_uv(&lines[in], x);
			v1_uv[in] = sim_chip_v1_uv(chip, &video);
		}

		chip->noise_seed = sim_random(~lines[0].noise_seed, period);
		chip->cycle = sim_source_cycle(board, cycle, period);
		sim_chip_sample(chip, v1_uv, &pixel);
		dst += sim_port_pixel(&board->port, chip, &pixel, dst);
	}
	chip->cycle = cycle;

	return dst;
}

/*
 * Tell the chip or the CPU that a line starts. An emulated CPU has no deadlines,
 * so the sensor waits for the handler, unless that is to be late.
 */
static void sim_source_signal_line(struct sim_board *board)
{
	if (board->acyc_wired) {
		guard(spinlock_irqsave)(&board->lock);
		sim_chip_set_pin(&board->chip, SIM_PIN_ACYC, true);
		sim_chip_set_pin(&board->chip, SIM_PIN_ACYC, false);
	}

	if (board->source.line_fault)
		return;

	set_bit(SIM_GPIO_LINE, &board->levels);
	sim_irq_raise(board, SIM_GPIO_LINE);
	clear_bit(SIM_GPIO_LINE, &board->levels);
}

static void sim_source_next_line(struct sim_board *board)
{
	struct sim_source *source = &board->source;
	u8 *dst = source->scratch;
	bool unsettled, cycling, keep;
	u32 light, row, key;
	u64 step;

	if (source->lines)
		sim_source_signal_line(board);
	unsettled = sim_source_look(board);

	if (source->line_fault && source->lines) {
		if (source->line_fault == SIM_FAULT_LATE_WRITE)
			sim_irq_raise(board, SIM_GPIO_LINE);
		else
			source->edge_owed = true;
		source->line_fault = SIM_FAULT_NONE;
	}

	/* While colors take turns the motor moves every third line. */
	cycling = sim_chip_auto_cycles(&source->chip) ||
		  test_bit(SIM_GPIO_LINE, &board->irq_requested);
	if (cycling) {
		step = div_u64_rem(source->lines, SIM_INPUTS, &light);
	} else {
		step = source->lines;
		light = sim_chip_color(&source->chip);
	}
	if (board->timer)
		step = sim_timer_take_line(board);
	div_u64_rem(step, source->period_rows, &row);
	source->lines++;

	/* A lamp's sag and a capacitor's drift outlast the picture, so no such line is kept. */
	keep = source->kept && !source->now.flaws && !board->video.capacitors;
	if (source->now.flaws)
		row = step;

	source->next = dst;
	source->left = source->line_bytes;

	/* With half a byte held, or a real link, a line's bytes depend on the line before. */
	if (keep && !cycling && !unsettled && !board->port.holds_nibble &&
	    !board->port.real) {
		dst = source->kept + row * source->line_bytes;
		source->next = dst;
		key = source->kept_keys[row];
		source->kept_keys[row] = source->key;
		if (key == source->key)
			return;
	}

	source->left = sim_source_render(board, row, light, unsettled, dst) - dst;
}

void sim_source_start(struct sim_board *board)
{
	const struct sim_pulse *pulses = board->pulses;
	struct sim_source *source = &board->source;

	guard(spinlock_irqsave)(&board->lock);

	source->key = 0;
	source->lines = 0;
	source->line_fault = SIM_FAULT_NONE;
	source->edge_owed = false;
	source->next = source->scratch;

	/* The port starts at the edge that the board meant as time 0, whatever the chip takes. */
	if (board->chip.wiring.mclk_hz &&
	    (pulses[SIM_VSMP].given || pulses[SIM_RSMP].given || pulses[SIM_ACYC].given))
		board->port.chip_late_mclks = sim_timing_repeat(&board->chip, pulses);
	source->left = sim_port_start(&board->port, &board->chip, source->scratch);
}

/* Return the next bytes of the stream, and cut @len down to those of one line. */
const u8 *sim_source_peek(struct sim_board *board, size_t *len)
{
	struct sim_source *source = &board->source;

	while (!source->left)
		sim_source_next_line(board);
	*len = min(*len, source->left);

	return source->next;
}

/* Move on by @len of the bytes from sim_source_peek(). */
void sim_source_advance(struct sim_board *board, size_t len)
{
	board->source.next += len;
	board->source.left -= len;
}
