// SPDX-License-Identifier: GPL-2.0
/*
 * The buffer on an engine that a test moves by hand, which gives orders of
 * events that a running board meets only by chance.
 */

#include <linux/delay.h>
#include <linux/iio/buffer.h>
#include <linux/iio/buffer_impl.h>
#include <linux/iio/iio.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/workqueue.h>

#include "rig.h"

/* 1000 pixels a second, for a ring of a few pages */
#define SLOW		" clocks=6000 wlf,packet-bytes=256 capture-gpios"
#define BLOCK		256
#define SCAN		6
#define PIECE		RIG_PIECE

/* Both carry three samples in six bytes. */
static const struct layout {
	const char *tree;
	bool high_byte_first;
} layouts[] = {
	{ "wm8199" SLOW, false },
	{ "wm8199 bus-width=8 wlf,capture-layout=beats wlf,stored-slots=3" SLOW, true },
};

KUNIT_ARRAY_PARAM_DESC(layout, layouts, tree);

static struct rig_stream *start(struct kunit *test)
{
	const struct layout *layout = test->param_value;

	return rig_stream_new(rig_new_probed(test, layout->tree), layout->high_byte_first);
}

/* The whole scans of @good bytes, then EPIPE for good, and then a clean stream. */
static void expect_end(struct rig_stream *s, size_t good, const char *reason)
{
	struct kunit *test = s->rig->test;

	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, rounddown(good, SCAN));
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), reason);

	rig_feed(s, PIECE);
	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, rounddown(good, SCAN));

	rig_expect_stop(s->rig);

	s->rig->dma.limit = INT_MAX;
	s->rig->dma.late_callbacks = false;
	rig_restart(s);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), "none");
	KUNIT_EXPECT_TRUE(test, rig_feed(s, 3 * BLOCK));
	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), 0);
	KUNIT_EXPECT_EQ(test, s->read, 3 * BLOCK);
}

static void any_read_size_follows_the_ring_round(struct kunit *test)
{
	static const size_t sizes[] = { 1000, 1, 2048, 5, 257, 6, 7 };
	struct rig_stream *s = start(test);

	/* Five times the ring's 8 KiB */
	for (size_t i = 0; s->fed < 40 * SZ_1K; i++) {
		size_t size = sizes[i % ARRAY_SIZE(sizes)];

		KUNIT_ASSERT_TRUE(test, rig_feed(s, size < 10 ? 131 : 1999));
		KUNIT_ASSERT_EQ(test, rig_drain(s, size), 0);
		KUNIT_ASSERT_EQ(test, s->read, rounddown(rounddown(s->fed, BLOCK), SCAN));
	}
}

static void a_stalled_reader_gets_all_that_was_stored(struct kunit *test)
{
	struct rig_stream *s = start(test);

	while (rig_feed(s, BLOCK))
		KUNIT_ASSERT_LT(test, s->fed, SZ_1M);

	/* The ring holds a second. */
	KUNIT_EXPECT_GT(test, s->fed, 1000 * SCAN);
	/* The last block is the margin, and one more found no room. */
	expect_end(s, s->fed - 2 * BLOCK, "overflow");
}

/* The engine may have finished it without its driver knowing yet. */
static void an_engine_on_its_last_block_counts_as_starved(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	while (s->rig->dma.finished < s->rig->dma.issued - 1)
		KUNIT_ASSERT_TRUE(test, rig_feed(s, BLOCK));

	expect_end(s, 3 * BLOCK, "overflow");
}

/* As pl330 does */
static void callbacks_may_come_from_issue_pending(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	s->rig->dma.reports_on_issue = true;
	KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));

	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), 0);
	KUNIT_EXPECT_EQ(test, s->read, 6 * BLOCK);
}

/* The reader frees a block, which hides from later callbacks that the engine had none. */
static void a_starved_engine_is_noticed_before_its_callbacks(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	while (rig_feed(s, BLOCK))
		KUNIT_ASSERT_LT(test, s->fed, SZ_1M);

	rig_drain(s, PIECE);
	rig_feed(s, BLOCK);
	rig_dma_report(s->rig);
	expect_end(s, 3 * BLOCK, "overflow");
}

static void late_callbacks_alone_lose_nothing(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.late_callbacks = true;
	for (int round = 0; round < 3; round++) {
		while (s->rig->dma.finished < s->rig->dma.issued - 2)
			KUNIT_ASSERT_TRUE(test, rig_feed(s, BLOCK));
		rig_dma_report(s->rig);
		KUNIT_ASSERT_EQ(test, rig_drain(s, PIECE), 0);
		KUNIT_ASSERT_EQ(test, s->read, rounddown(s->fed, SCAN));
	}
}

static void a_failed_block_is_dropped_and_a_short_one_kept(struct kunit *test)
{
	struct rig_stream *s = start(test);

	rig_feed(s, 2 * BLOCK + 100);
	rig_dma_finish(s->rig, DMA_TRANS_READ_FAILED);
	expect_end(s, 2 * BLOCK, "dma-error");

	rig_feed(s, 100);
	rig_dma_finish(s->rig, DMA_TRANS_NOERROR);
	expect_end(s, 3 * BLOCK + 100, "short-block");
}

static void a_missing_descriptor_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.limit = s->rig->dma.submitted;
	while (rig_feed(s, BLOCK))
		rig_drain(s, PIECE);
	expect_end(s, s->fed - 2 * BLOCK, "no-descriptor");

	rig_stop(s->rig);
	s->rig->dma.limit = 3;
	KUNIT_EXPECT_EQ(test, rig_start(s->rig, 7), -EIO);
	KUNIT_EXPECT_EQ(test, s->rig->dma.submitted, 0);
}

/* The engine's last transfers must not wait for an interrupt that never comes. */
static void a_coalescing_engine_reports_its_last_blocks(struct kunit *test)
{
	struct rig_stream *s = start(test);

	for (int limit = 18; limit < 36; limit++) {
		s->rig->dma.coalesces = true;
		s->rig->dma.limit = limit;
		rig_restart(s);
		while (rig_feed(s, BLOCK))
			rig_drain(s, PIECE);
		s->rig->dma.coalesces = false;
		expect_end(s, (limit - 1) * BLOCK, "no-descriptor");
	}
}

static void the_good_data_outlasts_the_capture_hardware(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_EXPECT_TRUE(test, s->rig->pins[RIG_CAPTURE]);
	rig_feed(s, 3 * BLOCK + 100);
	rig_dma_finish(s->rig, DMA_TRANS_READ_FAILED);
	rig_expect_stop(s->rig);

	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, 3 * BLOCK);
}

static void a_small_pool_of_descriptors_is_enough(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.pool = 5;
	rig_restart(s);
	while (s->fed < 20 * SZ_1K) {
		KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));
		KUNIT_ASSERT_EQ(test, rig_drain(s, PIECE), 0);
	}
	KUNIT_EXPECT_EQ(test, s->read, s->fed);
}

/* 32-bit ARM has 64 pages of atomic pool for all its drivers. */
static void half_an_atomic_pool_is_left(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199 clocks=600000");

	KUNIT_ASSERT_EQ(test, rig_start(rig, 7), 0);
	KUNIT_EXPECT_EQ(test, rig->dma.submitted, 32);
}

static void each_stream_has_a_new_channel(struct kunit *test)
{
	struct rig_stream *s = start(test);
	int requests = s->rig->dma.requests;

	rig_restart(s);
	KUNIT_EXPECT_EQ(test, s->rig->dma.requests, requests + 1);
}

struct race {
	struct rig *rig;
	struct work_struct stop;
	bool terminated_first;
};

static void stop_the_stream(struct work_struct *work)
{
	rig_write(container_of(work, struct race, stop)->rig, "enable", "0");
}

/* The sleep can only hide a fault, and never make one. */
static void stop_while_issuing(void *data)
{
	struct race *race = data;

	schedule_work(&race->stop);
	msleep(50);
	race->terminated_first = !race->rig->dma.submitted;
}

static void a_stop_waits_for_a_reader_that_issues(struct kunit *test)
{
	struct rig_stream *s = start(test);
	struct race *race = kunit_kzalloc(test, sizeof(*race), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, race);
	race->rig = s->rig;
	race->terminated_first = true;
	INIT_WORK(&race->stop, stop_the_stream);

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 2 * BLOCK));
	s->rig->dma.hook_data = race;
	s->rig->dma.before_issue = stop_while_issuing;
	s->rig->indio_dev->buffer->access->read(s->rig->indio_dev->buffer, PIECE, s->user);
	flush_work(&race->stop);

	KUNIT_EXPECT_FALSE(test, race->terminated_first);
	KUNIT_EXPECT_EQ(test, s->rig->dma.submitted, 0);
}

static void a_stop_ends_an_engine_that_restarts(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_ASSERT_GT(test, s->rig->dma.issued, 0);
	s->rig->dma.survives_terminate = true;
	rig_write(s->rig, "enable", "0");
	KUNIT_EXPECT_EQ(test, s->rig->dma.issued, 0);
}

/* Return whether reads that find nothing sleep. They must heed a signal in any case. */
static bool empty_reads_sleep(struct rig_stream *s, size_t size)
{
	struct iio_buffer *buffer = s->rig->indio_dev->buffer;
	unsigned long sleeps = current->nvcsw;
	int ret;

	/* A timer that has expired already makes no switch. */
	for (int i = 0; i < 10; i++)
		KUNIT_EXPECT_EQ(s->rig->test, buffer->access->read(buffer, size, s->user), 0);
	sleeps = current->nvcsw - sleeps;

	set_thread_flag(TIF_SIGPENDING);
	ret = buffer->access->read(buffer, size, s->user);
	clear_thread_flag(TIF_SIGPENDING);
	KUNIT_EXPECT_EQ(s->rig->test, ret, -ERESTARTSYS);

	return sleeps;
}

/* The core would call again at once, until it gets something. */
static void a_read_of_less_than_a_scan_sleeps(struct kunit *test)
{
	struct rig_stream *s = start(test);

	KUNIT_EXPECT_TRUE(test, empty_reads_sleep(s, SCAN - 1));
	KUNIT_EXPECT_FALSE(test, empty_reads_sleep(s, SCAN));
}

/* Such a read() has the watermark of 0 for as long as it lasts. */
static void a_read_that_began_after_an_error_sleeps(struct kunit *test)
{
	struct rig_stream *s = start(test);

	rig_dma_finish(s->rig, DMA_TRANS_READ_FAILED);
	rig_stop(s->rig);
	KUNIT_EXPECT_TRUE(test, empty_reads_sleep(s, PIECE));
	rig_restart(s);
	KUNIT_EXPECT_TRUE(test, empty_reads_sleep(s, PIECE));

	KUNIT_ASSERT_TRUE(test, rig_feed(s, 3 * BLOCK));
	KUNIT_ASSERT_EQ(test, rig_drain(s, PIECE), 0);
	KUNIT_EXPECT_FALSE(test, empty_reads_sleep(s, PIECE));
}

static void an_error_keeps_the_watermark_for_the_next_stream(struct kunit *test)
{
	struct rig_stream *s = start(test);

	rig_stop(s->rig);
	rig_set(s->rig, "watermark=9");
	rig_restart(s);
	rig_dma_finish(s->rig, DMA_TRANS_READ_FAILED);
	KUNIT_EXPECT_EQ(test, rig_drain(s, PIECE), -EPIPE);

	rig_stop(s->rig);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "watermark"), "9");
}

static void blocks_fit_the_segment_limit(struct kunit *test)
{
	/* 20 ms would be 40000 bytes. */
	struct rig *rig = rig_new_probed(test, "wm8199 clocks=2000000");

	rig->dma.parms.max_segment_size = SZ_16K - 1;
	KUNIT_ASSERT_EQ(test, rig_start(rig, 7), 0);
	KUNIT_EXPECT_EQ(test, rig->dma.descriptors[0].len, SZ_8K);
}

static struct kunit_case ring_cases[] = {
	KUNIT_CASE_PARAM(any_read_size_follows_the_ring_round, layout_gen_params),
	KUNIT_CASE_PARAM(a_stalled_reader_gets_all_that_was_stored, layout_gen_params),
	KUNIT_CASE_PARAM(an_engine_on_its_last_block_counts_as_starved, layout_gen_params),
	KUNIT_CASE_PARAM(callbacks_may_come_from_issue_pending, layout_gen_params),
	KUNIT_CASE_PARAM(a_starved_engine_is_noticed_before_its_callbacks, layout_gen_params),
	KUNIT_CASE_PARAM(late_callbacks_alone_lose_nothing, layout_gen_params),
	KUNIT_CASE_PARAM(a_failed_block_is_dropped_and_a_short_one_kept, layout_gen_params),
	KUNIT_CASE_PARAM(a_missing_descriptor_ends_the_stream, layout_gen_params),
	KUNIT_CASE_PARAM(a_coalescing_engine_reports_its_last_blocks, layout_gen_params),
	KUNIT_CASE_PARAM(the_good_data_outlasts_the_capture_hardware, layout_gen_params),
	KUNIT_CASE_PARAM(a_small_pool_of_descriptors_is_enough, layout_gen_params),
	KUNIT_CASE_PARAM(each_stream_has_a_new_channel, layout_gen_params),
	KUNIT_CASE_PARAM(a_stop_waits_for_a_reader_that_issues, layout_gen_params),
	KUNIT_CASE_PARAM(a_stop_ends_an_engine_that_restarts, layout_gen_params),
	KUNIT_CASE_PARAM(a_read_of_less_than_a_scan_sleeps, layout_gen_params),
	KUNIT_CASE_PARAM(a_read_that_began_after_an_error_sleeps, layout_gen_params),
	KUNIT_CASE_PARAM(an_error_keeps_the_watermark_for_the_next_stream, layout_gen_params),
	KUNIT_CASE(half_an_atomic_pool_is_left),
	KUNIT_CASE(blocks_fit_the_segment_limit),
	{ }
};

static struct kunit_suite ring_suite = {
	.name = "wm8199-ring",
	.test_cases = ring_cases,
};

kunit_test_suite(ring_suite);
