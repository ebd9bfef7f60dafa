// SPDX-License-Identifier: GPL-2.0
/* The line and overrun interrupts. These cases also run with forced threading. */

#include <linux/cleanup.h>
#include <linux/iio/buffer.h>
#include <linux/iio/buffer_impl.h>
#include <linux/iio/iio.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/preempt.h>

#include "rig.h"
#include "wm8199.h"

#define BOARD		" interrupts clocks=6000 wlf,packet-bytes=8 capture-gpios"
#define SCAN		6
#define PIXELS		100
#define LINE_BYTES	(PIXELS * SCAN)

/* Setup Register 4 has INTM in bits 5:4 (WM8152 table 5). */
static unsigned int chip_color(struct rig *rig)
{
	return rig->chip.regs[0x06] >> 4 & 3;
}

/* The driver's thread runs after @edges line starts, and finds the signal at @level. */
static void start_line(struct rig *rig, int edges, bool level)
{
	scoped_guard(mutex, &rig_state(rig)->lock) {
		guard(preempt)();

		for (int i = 0; i < edges; i++)
			generic_handle_irq_safe(rig->line_irq);
		rig->pins[RIG_LINE] = level;
	}

	synchronize_irq(rig->line_irq);
	rig->pins[RIG_LINE] = false;
}

/* Two rows, and the red and the green line of a third */
static struct rig_stream *start_lines(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8152 line-gpios" BOARD);
	struct rig_stream *s = rig_stream_new(rig, false);

	for (unsigned int line = 0; line < 8; line++) {
		if (line)
			start_line(rig, 1, true);
		KUNIT_EXPECT_EQ(test, chip_color(rig), line % 3);
		KUNIT_ASSERT_TRUE(test, rig_feed(s, LINE_BYTES));
	}

	return s;
}

static void expect_after_blue_line(struct rig_stream *s, size_t rows, const char *error)
{
	struct iio_buffer *buffer = s->rig->indio_dev->buffer;
	struct kunit *test = s->rig->test;

	rig_feed(s, LINE_BYTES);
	KUNIT_EXPECT_EQ(test, buffer->access->data_available(buffer), rows * PIXELS);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), error);
}

static void a_color_write_in_time_lets_its_line_through(struct kunit *test)
{
	struct rig_stream *s = start_lines(test);

	start_line(s->rig, 1, true);
	expect_after_blue_line(s, 3, "none");
}

static void a_late_color_write_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = start_lines(test);

	start_line(s->rig, 1, false);
	expect_after_blue_line(s, 2, "late-line");
	rig_expect_stop(s->rig);
}

/* The signal is active again, but for the line after. */
static void a_color_write_a_whole_line_late_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = start_lines(test);

	start_line(s->rig, 2, true);
	expect_after_blue_line(s, 2, "late-line");
}

static void a_failed_color_write_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = start_lines(test);

	s->rig->port.fail_at = s->rig->port.transfers;
	start_line(s->rig, 1, true);
	expect_after_blue_line(s, 2, "late-line");
}

static void a_line_without_an_interrupt_ends_the_stream(struct kunit *test)
{
	expect_after_blue_line(start_lines(test), 2, "late-line");
}

/* The engine's callback comes before any thread of the overrun interrupt has run. */
static void no_callback_overtakes_an_overrun(struct kunit *test)
{
	struct rig_stream *s = rig_stream_new(rig_new_probed(test, "wm8199" BOARD), false);

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 4 * SCAN));
	s->rig->dma.late_callbacks = true;
	KUNIT_ASSERT_TRUE(test, rig_feed(s, 4 * SCAN));

	local_bh_disable();
	generic_handle_irq_safe(s->rig->overrun_irq);
	rig_dma_report(s->rig);
	local_bh_enable();
	synchronize_irq(s->rig->overrun_irq);

	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, 4 * SCAN);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), "overrun");

	s->rig->dma.late_callbacks = false;
	rig_restart(s);
	KUNIT_ASSERT_TRUE(test, rig_feed(s, 4 * SCAN));
	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), 0);
	KUNIT_EXPECT_EQ(test, s->read, 4 * SCAN);
}

static void an_overrun_alone_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = rig_stream_new(rig_new_probed(test, "wm8199" BOARD), false);

	generic_handle_irq_safe(s->rig->overrun_irq);
	synchronize_irq(s->rig->overrun_irq);
	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), -EPIPE);
	rig_expect_stop(s->rig);
}

static struct kunit_case interrupt_cases[] = {
	KUNIT_CASE(a_color_write_in_time_lets_its_line_through),
	KUNIT_CASE(a_late_color_write_ends_the_stream),
	KUNIT_CASE(a_color_write_a_whole_line_late_ends_the_stream),
	KUNIT_CASE(a_failed_color_write_ends_the_stream),
	KUNIT_CASE(a_line_without_an_interrupt_ends_the_stream),
	KUNIT_CASE(no_callback_overtakes_an_overrun),
	KUNIT_CASE(an_overrun_alone_ends_the_stream),
	{ }
};

static struct kunit_suite interrupt_suite = {
	.name = "wm8199-interrupt",
	.test_cases = interrupt_cases,
};

kunit_test_suite(interrupt_suite);
