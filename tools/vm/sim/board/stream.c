// SPDX-License-Identifier: GPL-2.0
/*
 * Moves bytes from the source through the port's FIFO to the DMA engine, at the
 * board's pace and with its faults.
 *
 * An emulated CPU has no deadlines. So the latency of an interrupt is counted in
 * the source's bytes, and the source then stands still while the handler runs.
 */

#include <linux/cleanup.h>
#include <linux/delay.h>
#include <linux/ktime.h>
#include <linux/math64.h>
#include <linux/sizes.h>

#include "board.h"

/* The residue moves in steps of at most this. */
#define SIM_STEP_BYTES		SZ_64K
#define SIM_TICK_US		2000
#define SIM_READER_POLL_US	1000
#define SIM_TIMER_POLL_US	1000
#define SIM_OVERRUN_BYTES	10
#define SIM_LATE_LAPS		3

/* The work's own state during one stream. A position counts the source's bytes. */
struct sim_run {
	struct sim_board *board;
	enum sim_pace pace;
	struct sim_fault fault;
	/* In real time, the source was at @origin at @start, and may go up to @due. */
	ktime_t start;
	u64 origin;
	u64 due;
	/* The engine's interrupt is pending, and is served at position @irq_at. */
	bool irq_pending;
	u64 irq_at;
	/* No interrupt is served before this position, and the source waits for nobody. */
	u64 late_until;
	bool engine_dead;
};

/* Tell the work that the CPU did something. The caller holds the board's lock. */
void sim_stream_engine_changed(struct sim_board *board)
{
	struct sim_stream *stream = &board->stream;

	sim_stream_wake(stream);

	if (!stream->running && board->engine_ops->wants_cpu(board))
		queue_work(system_unbound_wq, &stream->work);
}

/* Start or stop the stream if it is time to. The caller holds the board's lock. */
void sim_stream_update(struct sim_board *board)
{
	struct sim_stream *stream = &board->stream;
	bool run = stream->engine_armed &&
		   (!board->capture_wired || test_bit(SIM_GPIO_CAPTURE, &board->levels));
	bool starts = run && !stream->running;

	if (board->timer)
		sim_timer_enable(board, board->capture_wired ?
					test_bit(SIM_GPIO_CAPTURE, &board->levels) : run);

	/* The work looks at this without the lock, so it comes first. */
	WRITE_ONCE(stream->running, run);
	board->chip.wiring.capturing = run;

	if (starts) {
		stream->silent = false;
		stream->fifo_held = 0;
		/* A stream that ends before the work runs must use the fault up too. */
		stream->fault = board->next_fault;
		board->next_fault.kind = SIM_FAULT_NONE;
		queue_work(system_unbound_wq, &stream->work);
	}

	sim_stream_engine_changed(board);
}

/* Call this only after the stream was stopped. */
void sim_stream_wait_for_end(struct sim_board *board)
{
	flush_work(&board->stream.work);
}

static u64 sim_position(struct sim_board *board)
{
	return board->stats.bytes + board->stats.lost_bytes;
}

static void sim_skip(struct sim_board *board, size_t bytes)
{
	while (bytes && READ_ONCE(board->stream.running)) {
		size_t len = bytes;

		sim_source_peek(board, &len);
		sim_source_advance(board, len);
		bytes -= len;
	}
}

static u64 sim_bytes_per_s(struct sim_board *board)
{
	return div_u64((u64)sim_port_pixel_bytes(&board->port, &board->chip) *
		       READ_ONCE(board->chip.wiring.mclk_hz), board->chip.wiring.ratio);
}

static void sim_fall_silent(struct sim_board *board)
{
	guard(spinlock_irqsave)(&board->lock);
	board->stream.silent = true;
}

static void sim_lose(struct sim_board *board, size_t bytes)
{
	if (!READ_ONCE(board->stream.running))
		return;

	if (board->timer)
		sim_timer_overrun(board);

	sim_irq_raise(board, SIM_GPIO_OVERRUN);
	if (READ_ONCE(board->stream.engine_off)) {
		sim_fall_silent(board);
		return;
	}

	board->stats.lost_bytes += bytes;
	if (board->engine_ops->stops_at_loss || board->timer)
		sim_fall_silent(board);
	else
		sim_skip(board, bytes);
}

/* Let the engine have the whole words in the FIFO. The caller holds the board's lock. */
static void sim_drain(struct sim_board *board)
{
	const struct sim_engine_ops *ops = board->engine_ops;
	struct sim_stream *stream = &board->stream;

	while (stream->running && stream->fifo_held >= ops->word_bytes) {
		size_t n = ops->take(board, stream->fifo,
				     round_down(stream->fifo_held, ops->word_bytes));

		if (!n)
			break;
		stream->fifo_held -= n;
		memmove(stream->fifo, stream->fifo + n, stream->fifo_held);
	}
}

/* Offer the engine, or else the FIFO, at most @len bytes. Return whether any went. */
static bool sim_move(struct sim_board *board, size_t len)
{
	const struct sim_engine_ops *ops = board->engine_ops;
	const u8 *data = sim_source_peek(board, &len);
	struct sim_stream *stream = &board->stream;
	size_t n = 0;

	guard(spinlock_irqsave)(&board->lock);

	if (!stream->running)
		return false;

	sim_drain(board);
	if (!stream->fifo_held && len >= ops->word_bytes)
		n = ops->take(board, data, round_down(len, ops->word_bytes));

	if (!n) {
		n = min(len, ops->fifo_bytes - stream->fifo_held);
		memcpy(stream->fifo + stream->fifo_held, data, n);
		stream->fifo_held += n;
	}

	sim_source_advance(board, n);
	board->stats.bytes += n;

	return n;
}

static void sim_start_clock(struct sim_run *run)
{
	run->start = ktime_get();
	run->origin = sim_position(run->board);
	run->due = run->origin;
}

/* Sleep for a tick, and work out what a real board would have sent by then. */
static void sim_tick(struct sim_run *run)
{
	struct sim_board *board = run->board;
	u64 bytes_per_s = sim_bytes_per_s(board), lag_us;

	usleep_range(SIM_TICK_US, 2 * SIM_TICK_US);
	run->due = run->origin +
		   div_u64(bytes_per_s * ktime_us_delta(ktime_get(), run->start), USEC_PER_SEC);
	if (run->due <= sim_position(board))
		return;

	lag_us = div64_u64((run->due - sim_position(board)) * USEC_PER_SEC, bytes_per_s);
	board->stats.max_lag_us = max(board->stats.max_lag_us, lag_us);
}

/* A driver has only the clock to tell what it missed, so these laps take real time. */
static void sim_withhold_interrupts(struct sim_run *run)
{
	struct sim_board *board = run->board;
	u64 lap = sim_bytes_per_s(board);

	if (board->engine_ops->lap_bytes) {
		guard(spinlock_irqsave)(&board->lock);
		lap = board->engine_ops->lap_bytes(board);
	}

	run->late_until = sim_position(board) + SIM_LATE_LAPS * lap;
	if (run->pace != SIM_REALTIME)
		sim_start_clock(run);
}

static void sim_inject(struct sim_run *run)
{
	enum sim_fault_kind kind = run->fault.kind;
	struct sim_board *board = run->board;

	run->fault.kind = SIM_FAULT_NONE;

	switch (kind) {
	case SIM_FAULT_OVERRUN:
		sim_lose(board, SIM_OVERRUN_BYTES);
		break;
	case SIM_FAULT_SLIP:
		sim_skip(board, 1);
		break;
	case SIM_FAULT_STOP:
		sim_fall_silent(board);
		break;
	case SIM_FAULT_LATE_WRITE:
	case SIM_FAULT_MISSED_LINE:
		board->source.line_fault = kind;
		break;
	case SIM_FAULT_LATE_IRQ:
		sim_withhold_interrupts(run);
		break;
	default:
		scoped_guard(spinlock_irqsave, &board->lock)
			run->engine_dead = board->engine_ops->fail(board, kind);
	}
}

static bool sim_wants_cpu(struct sim_board *board)
{
	guard(spinlock_irqsave)(&board->lock);

	sim_drain(board);

	return board->engine_ops->wants_cpu(board);
}

/* Serve the engine's interrupt if its time has come. Return whether it had. */
static bool sim_serve_interrupt(struct sim_run *run)
{
	struct sim_board *board = run->board;
	const struct sim_engine_ops *ops = board->engine_ops;
	u64 position = sim_position(board);

	if (!sim_wants_cpu(board)) {
		run->irq_pending = false;
		return false;
	}

	if (!run->irq_pending) {
		run->irq_pending = true;
		run->irq_at = position + div_u64(sim_bytes_per_s(board) * ops->latency_us,
						 USEC_PER_SEC);
	}

	if (position < max(run->irq_at, run->late_until) && !board->stream.silent)
		return false;

	run->irq_pending = false;
	ops->interrupt(board);

	return true;
}

static bool sim_has_news(struct sim_board *board, unsigned int events)
{
	return READ_ONCE(board->stream.events) != events || !READ_ONCE(board->stream.running);
}

static void sim_step(struct sim_run *run)
{
	struct sim_board *board = run->board;
	unsigned int events = READ_ONCE(board->stream.events);
	u64 position = sim_position(board), len = SIM_STEP_BYTES;
	bool in_real_time, may_wait;

	if (sim_serve_interrupt(run))
		return;

	if (board->stream.silent) {
		wait_event_idle(board->stream.wait, sim_has_news(board, events));
		return;
	}

	if (board->timer && sim_timer_has_halted(board)) {
		sim_lose(board, 0);
		return;
	}

	/* Between two lines there are no bytes to count an interrupt's latency in. */
	if (board->timer && !board->source.left &&
	    !sim_timer_run(board, run->pace == SIM_REALTIME)) {
		run->irq_at = 0;
		wait_event_hrtimeout(board->stream.wait, sim_has_news(board, events),
				     SIM_TIMER_POLL_US * NSEC_PER_USEC);
		return;
	}

	in_real_time = run->pace == SIM_REALTIME || position < run->late_until;
	may_wait = !in_real_time && !run->irq_pending && !run->engine_dead;

	if (run->irq_pending && position < run->irq_at) {
		len = min(len, run->irq_at - position);
	} else if (in_real_time && position < run->due) {
		len = min(len, run->due - position);
	} else if (in_real_time) {
		sim_tick(run);
		return;
	} else if (may_wait && run->pace == SIM_WAIT && board->engine_ops->reader_lags(board)) {
		wait_event_hrtimeout(board->stream.wait, sim_has_news(board, events),
				     SIM_READER_POLL_US * NSEC_PER_USEC);
		return;
	}

	if (run->fault.kind && run->fault.at == board->stats.bytes) {
		sim_inject(run);
		return;
	}

	if (run->fault.kind)
		len = min(len, run->fault.at - board->stats.bytes);
	if (sim_move(board, len))
		return;

	if (may_wait)
		wait_event_idle(board->stream.wait, sim_has_news(board, events));
	else
		sim_lose(board, len);
}

static void sim_stream_run(struct sim_board *board)
{
	struct sim_run run = { .board = board, .pace = READ_ONCE(board->pace) };

	scoped_guard(spinlock_irqsave, &board->lock)
		run.fault = board->stream.fault;

	board->stats = (struct sim_stats) { .streams = board->stats.streams + 1 };
	sim_source_start(board);
	sim_start_clock(&run);

	while (READ_ONCE(board->stream.running)) {
		sim_step(&run);
		cond_resched();
	}
}

/* Only this work serves the engine's interrupts, between streams too. */
static void sim_stream_work(struct work_struct *work)
{
	struct sim_board *board = container_of(work, struct sim_board, stream.work);

	if (READ_ONCE(board->stream.running))
		sim_stream_run(board);
	else if (sim_wants_cpu(board))
		board->engine_ops->interrupt(board);
}

void sim_stream_init(struct sim_board *board)
{
	INIT_WORK(&board->stream.work, sim_stream_work);
	init_waitqueue_head(&board->stream.wait);
}
