// SPDX-License-Identifier: GPL-2.0
/*
 * The buffer on an engine that a test moves by hand, which gives orders of
 * events that a running board meets only by chance.
 */

#include <linux/iio/buffer.h>
#include <linux/iio/buffer_impl.h>
#include <linux/iio/iio.h>
#include <linux/mman.h>
#include <linux/sizes.h>
#include <linux/uaccess.h>

#include "rig.h"

/* 1000 pixels a second, for a ring of a few pages */
#define SLOW		" clocks=6000 wlf,packet-bytes=256"
#define BLOCK		256
#define SCAN		6
#define PIECE		SZ_2K

/* Both carry three samples in six bytes. */
static const struct layout {
	const char *tree;
	bool high_byte_first;
} layouts[] = {
	{ "wm8199" SLOW, false },
	{ "wm8199 bus-width=8 wlf,capture-layout=beats wlf,stored-slots=3" SLOW, true },
};

KUNIT_ARRAY_PARAM_DESC(layout, layouts, tree);

/* The source counts its samples, so that any loss or repetition shows. */
struct stream {
	struct rig *rig;
	char __user *user;
	size_t fed;
	size_t read;
	u8 piece[PIECE];
};

static void restart(struct stream *s)
{
	rig_stop(s->rig);
	KUNIT_ASSERT_EQ(s->rig->test, rig_start(s->rig, 7), 0);
	s->fed = 0;
	s->read = 0;
}

static struct stream *start(struct kunit *test)
{
	const struct layout *layout = test->param_value;
	struct stream *s = kunit_kzalloc(test, sizeof(*s), GFP_KERNEL);
	unsigned long addr = kunit_vm_mmap(test, NULL, 0, PAGE_SIZE, PROT_READ | PROT_WRITE,
					   MAP_ANONYMOUS | MAP_PRIVATE, 0);

	KUNIT_ASSERT_NOT_NULL(test, s);
	KUNIT_ASSERT_TRUE(test, addr && !IS_ERR_VALUE(addr));
	s->user = (char __user *)addr;
	s->rig = rig_new_probed(test, layout->tree);
	rig_set(s->rig, "length=16");
	restart(s);

	return s;
}

static u8 counter_byte(size_t pos, bool high_byte_first)
{
	return pos / 2 >> (pos % 2 == high_byte_first ? 0 : 8);
}

/* Return whether the engine could store it all. */
static bool feed(struct stream *s, size_t len)
{
	const struct layout *layout = s->rig->test->param_value;

	for (size_t i = 0; i < len; i++)
		s->piece[i] = counter_byte(s->fed + i, layout->high_byte_first);
	s->fed += len;

	return rig_dma_feed(s->rig, s->piece, len) == len;
}

/* Read and check until there is no more. Return 0 or the error at the end. */
static int drain(struct stream *s, size_t size)
{
	struct iio_buffer *buffer = s->rig->indio_dev->buffer;
	struct kunit *test = s->rig->test;
	int ret;

	while (buffer->access->data_available(buffer)) {
		ret = buffer->access->read(buffer, size, s->user);
		if (ret < 0)
			return ret;

		KUNIT_ASSERT_TRUE(test, ret > 0 && ret <= size);
		KUNIT_ASSERT_EQ(test, copy_from_user(s->piece, s->user, ret), 0);
		for (int i = 0; i < ret; i++, s->read++)
			if (s->piece[i] != counter_byte(s->read, IS_ENABLED(CONFIG_CPU_BIG_ENDIAN)))
				KUNIT_FAIL_AND_ABORT(test, "byte %zu is wrong", s->read);
	}

	return 0;
}

/* The whole scans of @good bytes, then EPIPE for good, and then a clean stream. */
static void expect_end(struct stream *s, size_t good, const char *reason)
{
	struct kunit *test = s->rig->test;

	KUNIT_EXPECT_EQ(test, drain(s, PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, rounddown(good, SCAN));
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), reason);

	feed(s, PIECE);
	KUNIT_EXPECT_EQ(test, drain(s, PIECE), -EPIPE);
	KUNIT_EXPECT_EQ(test, s->read, rounddown(good, SCAN));

	s->rig->dma.limit = INT_MAX;
	s->rig->dma.late_callbacks = false;
	restart(s);
	KUNIT_EXPECT_STREQ(test, rig_read(s->rig, "stream_error"), "none");
	KUNIT_EXPECT_TRUE(test, feed(s, 3 * BLOCK));
	KUNIT_EXPECT_EQ(test, drain(s, PIECE), 0);
	KUNIT_EXPECT_EQ(test, s->read, 3 * BLOCK);
}

static void any_read_size_follows_the_ring_round(struct kunit *test)
{
	static const size_t sizes[] = { 1000, 1, 2048, 5, 257, 6, 7 };
	struct stream *s = start(test);

	/* Five times the ring's 8 KiB */
	for (size_t i = 0; s->fed < 40 * SZ_1K; i++) {
		size_t size = sizes[i % ARRAY_SIZE(sizes)];

		KUNIT_ASSERT_TRUE(test, feed(s, size < 10 ? 131 : 1999));
		KUNIT_ASSERT_EQ(test, drain(s, size), 0);
		KUNIT_ASSERT_EQ(test, s->read, rounddown(rounddown(s->fed, BLOCK), SCAN));
	}
}

static void a_stalled_reader_gets_all_that_was_stored(struct kunit *test)
{
	struct stream *s = start(test);

	while (feed(s, BLOCK))
		KUNIT_ASSERT_LT(test, s->fed, SZ_1M);

	/* The ring holds a second. */
	KUNIT_EXPECT_GT(test, s->fed, 1000 * SCAN);
	/* The last block is the margin, and one more found no room. */
	expect_end(s, s->fed - 2 * BLOCK, "overflow");
}

/* The engine may have finished it without its driver knowing yet. */
static void an_engine_on_its_last_block_counts_as_dry(struct kunit *test)
{
	struct stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	while (s->rig->dma.finished < s->rig->dma.issued - 1)
		KUNIT_ASSERT_TRUE(test, feed(s, BLOCK));

	expect_end(s, 3 * BLOCK, "overflow");
}

/* As pl330 does */
static void callbacks_may_come_from_issue_pending(struct kunit *test)
{
	struct stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	s->rig->dma.reports_on_issue = true;
	KUNIT_ASSERT_TRUE(test, feed(s, 3 * BLOCK));

	KUNIT_EXPECT_EQ(test, drain(s, PIECE), 0);
	KUNIT_EXPECT_EQ(test, s->read, 6 * BLOCK);
}

/* The reader frees a block, which hides from later callbacks that the engine had none. */
static void a_dry_engine_is_noticed_before_its_callbacks(struct kunit *test)
{
	struct stream *s = start(test);

	KUNIT_ASSERT_TRUE(test, feed(s, 3 * BLOCK));
	s->rig->dma.late_callbacks = true;
	while (feed(s, BLOCK))
		KUNIT_ASSERT_LT(test, s->fed, SZ_1M);

	drain(s, PIECE);
	feed(s, BLOCK);
	rig_dma_report(s->rig);
	expect_end(s, 3 * BLOCK, "overflow");
}

static void late_callbacks_alone_lose_nothing(struct kunit *test)
{
	struct stream *s = start(test);

	s->rig->dma.late_callbacks = true;
	for (int round = 0; round < 3; round++) {
		while (s->rig->dma.finished < s->rig->dma.issued - 2)
			KUNIT_ASSERT_TRUE(test, feed(s, BLOCK));
		rig_dma_report(s->rig);
		KUNIT_ASSERT_EQ(test, drain(s, PIECE), 0);
		KUNIT_ASSERT_EQ(test, s->read, rounddown(s->fed, SCAN));
	}
}

static void a_failed_block_is_dropped_and_a_short_one_kept(struct kunit *test)
{
	struct stream *s = start(test);

	feed(s, 2 * BLOCK + 100);
	rig_dma_finish(s->rig, DMA_TRANS_READ_FAILED);
	expect_end(s, 2 * BLOCK, "dma-error");

	feed(s, 100);
	rig_dma_finish(s->rig, DMA_TRANS_NOERROR);
	expect_end(s, 3 * BLOCK + 100, "short-block");
}

static void a_missing_descriptor_ends_the_stream(struct kunit *test)
{
	struct stream *s = start(test);

	s->rig->dma.limit = s->rig->dma.submitted;
	feed(s, 3 * BLOCK);
	expect_end(s, 3 * BLOCK, "no-descriptor");

	rig_stop(s->rig);
	s->rig->dma.limit = 3;
	KUNIT_EXPECT_EQ(test, rig_start(s->rig, 7), -EIO);
	KUNIT_EXPECT_EQ(test, s->rig->dma.submitted, 0);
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
	KUNIT_CASE_PARAM(an_engine_on_its_last_block_counts_as_dry, layout_gen_params),
	KUNIT_CASE_PARAM(callbacks_may_come_from_issue_pending, layout_gen_params),
	KUNIT_CASE_PARAM(a_dry_engine_is_noticed_before_its_callbacks, layout_gen_params),
	KUNIT_CASE_PARAM(late_callbacks_alone_lose_nothing, layout_gen_params),
	KUNIT_CASE_PARAM(a_failed_block_is_dropped_and_a_short_one_kept, layout_gen_params),
	KUNIT_CASE_PARAM(a_missing_descriptor_ends_the_stream, layout_gen_params),
	KUNIT_CASE(blocks_fit_the_segment_limit),
	{ }
};

static struct kunit_suite ring_suite = {
	.name = "wm8199-ring",
	.test_cases = ring_cases,
};

kunit_test_suite(ring_suite);
