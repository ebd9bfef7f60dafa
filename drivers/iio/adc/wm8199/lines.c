// SPDX-License-Identifier: GPL-2.0
/*
 * Switches the color at each line start, where no ACYC pin does it.
 *
 * INTM chooses the input and its gain and offset (WM8152 table 2, WM8199 table 4).
 * The ring hands out only lines whose write is known to have been in time.
 */

#include <linux/atomic.h>
#include <linux/cleanup.h>
#include <linux/gpio/consumer.h>
#include <linux/interrupt.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

/* The settings now in the chip are right up to the next line's first used pixel. */
static void wm8199_allow_line(struct wm8199_state *st)
{
	st->line_end += (u64)st->board.line_length * st->reader.unpacker.fmt.stride;
	wm8199_ring_set_limit(&st->ring, st->line_end);
}

/*
 * Two edges wake a thread only once, so they are counted here. This handler is
 * never threaded, and so must take no spinlock_t, which sleeps under PREEMPT_RT.
 */
static irqreturn_t wm8199_line_irq(int irq, void *data)
{
	struct wm8199_state *st = data;

	atomic_inc(&st->line_starts);

	return IRQ_WAKE_THREAD;
}

/*
 * The line signal is active from the start of a line until its first used
 * pixel. So the write was in time if the signal still is, and no other line has
 * started since. That needs no clock, and covers the interrupt's latency too.
 */
static irqreturn_t wm8199_line_thread(int irq, void *data)
{
	struct wm8199_state *st = data;
	struct wm8199_settings set;
	bool in_time;

	guard(mutex)(&st->lock);

	set = st->set;
	set.line_color = (set.line_color + 1) % WM8199_MAX_CHANNELS;
	in_time = !wm8199_apply(st, &set) && gpiod_get_value_cansleep(st->line) > 0;

	/* The count stays 0 behind a GPIO expander, which calls only this thread. */
	if (atomic_xchg(&st->line_starts, 0) > 1 || !in_time)
		wm8199_ring_fail(&st->ring, WM8199_ERROR_LATE_LINE);
	else
		wm8199_allow_line(st);

	return IRQ_HANDLED;
}

/* The handler exists for one stream only, so that no old edge is replayed. */
int wm8199_follow_lines(struct wm8199_state *st, const struct wm8199_format *fmt)
{
	unsigned long edge = gpiod_is_active_low(st->line) ? IRQF_TRIGGER_FALLING :
							     IRQF_TRIGGER_RISING;
	int irq, ret;

	st->line_end = fmt->skip + (u64)wm8199_used_pixels(&st->board).start * fmt->stride;
	wm8199_allow_line(st);
	atomic_set(&st->line_starts, 0);

	irq = gpiod_to_irq(st->line);
	if (irq < 0)
		return irq;

	ret = request_threaded_irq(irq, wm8199_line_irq, wm8199_line_thread,
				   edge | IRQF_NO_THREAD, dev_name(&st->spi->dev), st);
	if (ret)
		return ret;

	st->line_irq = irq;

	return 0;
}

/* Undo wm8199_follow_lines(), if it was called. The caller must not hold @st->lock. */
void wm8199_unfollow_lines(struct wm8199_state *st)
{
	if (st->line_irq)
		free_irq(st->line_irq, st);
	st->line_irq = 0;
}
