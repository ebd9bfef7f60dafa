// SPDX-License-Identifier: GPL-2.0
/*
 * The cyclic ring on an engine that a test moves by hand, under a clock that runs
 * only when the test says so. Each read is checked against the source's counter.
 */

#include <linux/iio/iio.h>
#include <linux/ktime.h>
#include <linux/math64.h>

#include "rig.h"
#include "wm8199.h"

/* A software node keeps the low half of an address first. */
#define FIFO		" capture-gpios wlf,fifo-address=4096,0 wlf,fifo-burst-words=8"
#define WIDTH		" wlf,fifo-width-bytes=4"
#define BY_SEGMENT	" cyclic residue=1"
#define BY_BURST	" cyclic residue=2"
#define BOARD		" clocks=6000" FIFO WIDTH

#define SCAN		6
#define BYTES_PER_S	(1000 * SCAN)

static const struct layout {
	const char *tree;
	bool high_byte_first;
} layouts[] = {
	{ "wm8199" BOARD BY_BURST, false },
	{ "wm8199 bus-width=8 wlf,capture-layout=beats wlf,stored-slots=3" BOARD BY_BURST, true },
};

KUNIT_ARRAY_PARAM_DESC(layout, layouts, tree);

static ktime_t now;

static ktime_t scripted_clock(void)
{
	return now;
}

static struct wm8199_ring *ring_of(struct rig *rig)
{
	return &rig_state(rig)->ring;
}

/* Let the driver's timer fire once. Otherwise it stands still. */
static void tick(struct rig_stream *s)
{
	struct delayed_work *poll = &ring_of(s->rig)->poll;

	poll->work.func(&poll->work);
}

static void restart(struct rig_stream *s)
{
	s->rig->dma.late_callbacks = false;
	rig_restart(s);
}

static struct rig_stream *start_on(struct rig *rig, bool high_byte_first)
{
	ring_of(rig)->clock = scripted_clock;
	disable_delayed_work_sync(&ring_of(rig)->poll);

	return rig_stream_new(rig, high_byte_first);
}

static struct rig_stream *start(struct kunit *test)
{
	const struct layout *layout = test->param_value;

	return start_on(rig_new_probed(test, layout->tree), layout->high_byte_first);
}

static size_t lap(struct rig_stream *s)
{
	return s->rig->dma.descriptors[0].len;
}

static void idle(size_t bytes)
{
	now += div_u64((u64)bytes * NSEC_PER_SEC, BYTES_PER_S);
}

/* The source sends at its true rate. */
static void flow(struct rig_stream *s, size_t bytes)
{
	for (size_t n; bytes; bytes -= n) {
		n = min_t(size_t, bytes, 32);
		idle(n);
		rig_feed(s, n);
	}
}

static void flow_unseen(struct rig_stream *s, size_t bytes)
{
	s->rig->dma.late_callbacks = true;
	flow(s, bytes);
}

static void expect_all(struct rig_stream *s)
{
	tick(s);
	tick(s);
	KUNIT_ASSERT_EQ(s->rig->test, rig_drain(s, RIG_PIECE), 0);
	KUNIT_ASSERT_EQ(s->rig->test, s->read, rounddown(s->fed, SCAN));
}

/* Whole true scans and then EPIPE for good, and then a clean stream. Return their bytes. */
static size_t expect_end(struct rig_stream *s, const char *reason)
{
	struct kunit *test = s->rig->test;
	size_t good;

	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), -EPIPE);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), reason);
	good = s->read;
	KUNIT_EXPECT_EQ(test, good % SCAN, 0);

	flow(s, 500);
	rig_dma_report(s->rig);
	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, good);

	rig_expect_stop(s->rig);

	restart(s);
	flow(s, 1000);
	expect_all(s);

	return good;
}

static void the_channel_is_configured_from_the_tree(struct kunit *test)
{
	struct rig_dma *dma = &start(test)->rig->dma;

	KUNIT_EXPECT_EQ(test, dma->config.direction, DMA_DEV_TO_MEM);
	KUNIT_EXPECT_EQ(test, dma->config.src_addr, 4096);
	KUNIT_EXPECT_EQ(test, dma->config.src_addr_width, 4);
	KUNIT_EXPECT_EQ(test, dma->config.src_maxburst, 8);
	KUNIT_EXPECT_GT(test, dma->period, 0);
}

static void merged_callbacks_lose_nothing(struct kunit *test)
{
	static const size_t sizes[] = { 1000, 1, 2048, 5, 257, 6, 7 };
	struct rig_stream *s = start(test);

	for (size_t i = 0; s->fed < 5 * lap(s); i++) {
		size_t size = sizes[i % ARRAY_SIZE(sizes)], period = s->rig->dma.period;

		flow_unseen(s, size < 10 ? 131 : lap(s) / 2 + i);
		rig_dma_report(s->rig);
		KUNIT_ASSERT_EQ(test, rig_drain(s, size), 0);
		/* Early in a lap the residue may be a period ahead. */
		KUNIT_ASSERT_GE(test, s->read + period + SCAN,
				s->fed - (s->fed % lap(s) <= 3 * period ? period : 0));
	}
	expect_all(s);
}

static void the_newest_bytes_wait_until_they_are_in_memory(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, 10 * s->rig->dma.period);
	KUNIT_ASSERT_EQ(test, rig_drain(s, RIG_PIECE), 0);
	KUNIT_EXPECT_LE(test, s->read + 4 * 8, s->fed);
}

static void a_new_stream_forgets_the_last_position(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, 1000);
	expect_all(s);
	restart(s);
	expect_all(s);
}

static void a_stalled_reader_keeps_its_second(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, 3 * lap(s));
	KUNIT_EXPECT_GE(test, expect_end(s, "overflow"), BYTES_PER_S);
}

static void a_lapped_reader_gets_nothing_more(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, lap(s) / 2);
	flow_unseen(s, lap(s) / 2 + 1);
	KUNIT_EXPECT_EQ(test, expect_end(s, "overflow"), 0);
}

/* After whole laps the residue is what it was. */
static void laps_between_two_readings_are_noticed(struct kunit *test)
{
	struct rig_stream *s = start(test);

	for (size_t laps = 1; laps <= 4; laps *= 2) {
		for (size_t more = 0; more <= 600; more += 600) {
			size_t before = s->read;

			flow(s, 300);
			flow_unseen(s, laps * lap(s) + more);
			if (more)
				rig_dma_report(s->rig);
			KUNIT_EXPECT_EQ(test, expect_end(s, "lost-position"), before);
		}
	}
}

static void overtake(void *data)
{
	struct rig_stream *s = data;

	flow_unseen(s, lap(s) / 2 + 500);
}

static void overtake_next_time(void *data)
{
	struct rig_stream *s = data;

	s->rig->dma.before_status = overtake;
}

static void a_reader_is_lapped_during_its_copy(struct kunit *test)
{
	struct rig_stream *s = start(test);
	size_t period = s->rig->dma.period;

	/* The first piece of the read is good, and the engine then passes the second. */
	flow(s, lap(s) / 2);
	s->rig->dma.hook_data = s;
	s->rig->dma.before_status = overtake_next_time;
	KUNIT_EXPECT_EQ(test, expect_end(s, "overflow"), rounddown(period, SCAN));
}

static void the_engine_is_slow_to_stop(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.hook_data = s;
	s->rig->dma.before_terminate = overtake;
	flow(s, lap(s));
	KUNIT_EXPECT_EQ(test, expect_end(s, "overflow"), 0);
}

static void a_driver_that_could_not_run_for_a_lap_gives_up(struct kunit *test)
{
	struct rig_stream *s = start(test);

	idle(lap(s) * 3 / 4);
	flow(s, 120);
	expect_all(s);

	idle(lap(s));
	tick(s);
	KUNIT_EXPECT_EQ(test, expect_end(s, "lost-position"), 120);
}

static void a_source_may_pause_for_many_laps(struct kunit *test)
{
	struct rig_stream *s = start(test);

	for (int i = 0; i < 10; i++) {
		idle(lap(s) / 2);
		tick(s);
	}
	flow(s, 1234);
	expect_all(s);
}

/* Such a residue cannot tell a pause from late interrupts. */
static void a_coarse_residue_must_move(struct kunit *test)
{
	struct rig_stream *s = start_on(rig_new_probed(test, "wm8199" BOARD BY_SEGMENT), false);

	for (int i = 0; i < 2; i++) {
		idle(lap(s) / 2);
		tick(s);
	}
	KUNIT_EXPECT_EQ(test, expect_end(s, "lost-position"), 0);
}

static void a_residue_may_step_back(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, 1000);
	expect_all(s);
	s->rig->dma.residue_lag = s->rig->dma.period;
	expect_all(s);
	s->rig->dma.residue_lag = 0;
	flow(s, 1000);
	expect_all(s);
}

static void an_error_of_the_engine_ends_the_stream(struct kunit *test)
{
	struct rig_stream *s = start(test);
	size_t period = s->rig->dma.period;

	flow(s, 4 * period);
	s->rig->dma.cyclic_status = DMA_ERROR;
	flow(s, 2 * lap(s));
	KUNIT_EXPECT_EQ(test, expect_end(s, "dma-error"), 3 * period);
}

/* pl330 does that at the end of each lap. */
static void a_transfer_may_seem_complete_for_a_while(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.cyclic_status = DMA_COMPLETE;
	flow(s, 1000);
	s->rig->dma.cyclic_status = DMA_IN_PROGRESS;
	expect_all(s);
}

/* pl330 does that if its tasklet is a period late at the end of a lap. */
static void a_residue_may_be_a_period_ahead(struct kunit *test)
{
	struct rig_stream *s = start(test);
	size_t period;

	/* The driver holds back the newest KiB anyway, so the periods must be longer. */
	s->rig->dma.max_periods = 20;
	rig_stop(s->rig);
	rig_set(s->rig, "length=1000");
	restart(s);
	period = s->rig->dma.period;
	KUNIT_ASSERT_GT(test, period, SZ_1K);

	for (size_t laps = 1; laps <= 3; laps++) {
		size_t into_lap = (laps - 1) * period;

		while (s->fed < laps * lap(s) - 2 * period) {
			flow(s, period - s->fed % period);
			KUNIT_ASSERT_EQ(test, rig_drain(s, RIG_PIECE), 0);
		}
		flow_unseen(s, 2 * period + into_lap);

		s->rig->dma.residue_lag = -period;
		rig_dma_report(s->rig);
		tick(s);
		KUNIT_ASSERT_EQ(test, rig_drain(s, RIG_PIECE), 0);

		s->rig->dma.residue_lag = 0;
		s->rig->dma.late_callbacks = false;
		expect_all(s);
	}
}

static void the_good_data_outlasts_the_capture_hardware(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, 1200);
	tick(s);
	tick(s);
	s->rig->dma.cyclic_status = DMA_ERROR;
	tick(s);
	rig_expect_stop(s->rig);

	idle(3 * lap(s));
	KUNIT_EXPECT_EQ(test, rig_drain(s, RIG_PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, 1200);
}

static void a_shutdown_stops_the_engine(struct kunit *test)
{
	struct rig *rig = start(test)->rig;

	KUNIT_ASSERT_EQ(test, rig->dma.submitted, 1);
	rig->spi->dev.bus->shutdown(&rig->spi->dev);
	KUNIT_EXPECT_EQ(test, rig->dma.submitted, 0);
	KUNIT_EXPECT_FALSE(test, rig->pins[RIG_CAPTURE]);
}

#define CACHE_LINE	32
#define MAX_RING	SZ_16K

/*
 * The cache of a CPU that does not speculate. The ring's pages are what the CPU
 * sees. A line stays as it was read, until it is handed back to the engine.
 */
static struct cache {
	u8 memory[MAX_RING];
	bool holds[MAX_RING / CACHE_LINE];
	size_t stored;
	u32 size;
} *cache;

static void store_past_the_cache(u8 *dst, const u8 *src, size_t len)
{
	for (size_t i = 0; i < len; i++) {
		size_t at = cache->stored++ % cache->size;

		cache->memory[at] = src[i];
		if (!cache->holds[at / CACHE_LINE])
			dst[i] = src[i];
	}
}

static void sync_the_cache(struct wm8199_ring *ring, u64 pos, size_t len, bool for_cpu)
{
	u32 start = (u32)pos % cache->size;

	for (u32 at = round_down(start, CACHE_LINE); at < start + len; at += CACHE_LINE) {
		u8 *chunk = page_address(ring->chunks[at / ring->chunk_bytes].page);

		cache->holds[at / CACHE_LINE] = for_cpu;
		if (!for_cpu)
			memcpy(chunk + at % ring->chunk_bytes, cache->memory + at, CACHE_LINE);
	}
}

static const struct layout feeds[] = {
	{ "wm8199" BOARD BY_BURST },
	{ "wm8199 clocks=6000" BY_BURST },
};

KUNIT_ARRAY_PARAM_DESC(feed, feeds, tree);

static void no_cache_line_goes_stale(struct kunit *test)
{
	struct rig_stream *s = start(test);
	struct wm8199_ring *ring = ring_of(s->rig);
	static struct wm8199_feed feed;

	cache = kunit_kzalloc(test, sizeof(*cache), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, cache);
	cache->size = wm8199_ring_bytes(ring);
	KUNIT_ASSERT_LE(test, cache->size, MAX_RING);
	KUNIT_ASSERT_NOT_NULL(test, ring->feed->sync);
	feed = *ring->feed;
	feed.sync = sync_the_cache;
	ring->feed = &feed;
	s->rig->dma.store = store_past_the_cache;

	/* The source pauses in the middle of a cache line, and the reader takes what came. */
	while (s->fed < 3 * cache->size) {
		flow(s, 334);
		expect_all(s);
	}
}

/* The reader's lag and the time without a position are each under a lap, but not together. */
static void a_lagging_reader_is_lapped_without_a_position(struct kunit *test)
{
	struct rig_stream *s = start(test);

	flow(s, lap(s) * 3 / 5);
	s->rig->dma.cyclic_status = DMA_COMPLETE;
	flow(s, lap(s) * 3 / 5);
	KUNIT_EXPECT_EQ(test, expect_end(s, "lost-position"), 0);
}

/* TI's EDMA takes 20. */
static void an_engine_with_few_periods_gets_longer_ones(struct kunit *test)
{
	struct rig_stream *s = start(test);

	s->rig->dma.max_periods = 20;
	restart(s);
	KUNIT_EXPECT_GT(test, lap(s), BYTES_PER_S);
	while (s->fed < 3 * lap(s)) {
		flow(s, lap(s) / 3);
		expect_all(s);
	}
}

static const struct refusal {
	const char *tree;
	const char *words;
} refusals[] = {
	{ "wm8199 residue=2" BOARD, "needs an engine with cyclic transfers" },
	{ "wm8199 cyclic" BOARD, "needs an engine that reports a residue" },
	{ "wm8199 wlf,fifo-width-bytes=1" FIFO BY_BURST, "wlf,fifo-width-bytes cannot be 1" },
	{ "wm8199 wlf,fifo-burst-words=128" BOARD BY_BURST, "the engine's limit of 64" },
};

KUNIT_ARRAY_PARAM_DESC(refusal, refusals, words);

static void an_unfit_engine_is_refused(struct kunit *test)
{
	const struct refusal *refusal = test->param_value;
	struct rig *rig = rig_new(test, refusal->tree);

	KUNIT_EXPECT_EQ(test, rig_probe(rig), -EINVAL);
	rig_expect_log(rig, refusal->words);
}

static void a_tree_without_a_fifo_stays_queued(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199 clocks=6000" BY_BURST);

	KUNIT_ASSERT_EQ(test, rig_start(rig, 7), 0);
	KUNIT_EXPECT_EQ(test, rig->dma.period, 0);
	KUNIT_EXPECT_EQ(test, rig->dma.config.src_addr_width, 0);
}

static struct kunit_case cyclic_cases[] = {
	KUNIT_CASE_PARAM(the_channel_is_configured_from_the_tree, layout_gen_params),
	KUNIT_CASE_PARAM(merged_callbacks_lose_nothing, layout_gen_params),
	KUNIT_CASE_PARAM(the_newest_bytes_wait_until_they_are_in_memory, layout_gen_params),
	KUNIT_CASE_PARAM(a_new_stream_forgets_the_last_position, layout_gen_params),
	KUNIT_CASE_PARAM(a_stalled_reader_keeps_its_second, layout_gen_params),
	KUNIT_CASE_PARAM(a_lapped_reader_gets_nothing_more, layout_gen_params),
	KUNIT_CASE_PARAM(laps_between_two_readings_are_noticed, layout_gen_params),
	KUNIT_CASE_PARAM(a_reader_is_lapped_during_its_copy, layout_gen_params),
	KUNIT_CASE_PARAM(the_engine_is_slow_to_stop, layout_gen_params),
	KUNIT_CASE_PARAM(a_driver_that_could_not_run_for_a_lap_gives_up, layout_gen_params),
	KUNIT_CASE_PARAM(a_source_may_pause_for_many_laps, layout_gen_params),
	KUNIT_CASE_PARAM(a_residue_may_step_back, layout_gen_params),
	KUNIT_CASE_PARAM(an_error_of_the_engine_ends_the_stream, layout_gen_params),
	KUNIT_CASE_PARAM(a_transfer_may_seem_complete_for_a_while, layout_gen_params),
	KUNIT_CASE_PARAM(a_residue_may_be_a_period_ahead, layout_gen_params),
	KUNIT_CASE_PARAM(the_good_data_outlasts_the_capture_hardware, layout_gen_params),
	KUNIT_CASE_PARAM(a_shutdown_stops_the_engine, layout_gen_params),
	KUNIT_CASE_PARAM(no_cache_line_goes_stale, feed_gen_params),
	KUNIT_CASE_PARAM(a_lagging_reader_is_lapped_without_a_position, layout_gen_params),
	KUNIT_CASE_PARAM(an_engine_with_few_periods_gets_longer_ones, layout_gen_params),
	KUNIT_CASE_PARAM(an_unfit_engine_is_refused, refusal_gen_params),
	KUNIT_CASE(a_coarse_residue_must_move),
	KUNIT_CASE(a_tree_without_a_fifo_stays_queued),
	{ }
};

static struct kunit_suite cyclic_suite = {
	.name = "wm8199-cyclic",
	.test_cases = cyclic_cases,
};

kunit_test_suite(cyclic_suite);
