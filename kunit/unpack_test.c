// SPDX-License-Identifier: GPL-2.0
/*
 * The chip model and its port against the driver's registers and unpacker.
 *
 * Each bus is run in every layout, ratio, output delay, set of channels and
 * color mode. What else a board can choose is drawn from a fixed seed.
 */

#include <kunit/test.h>
#include <linux/bitops.h>
#include <linux/minmax.h>
#include <linux/prandom.h>
#include <linux/sched.h>
#include <linux/sizes.h>
#include <linux/string.h>
#include <linux/units.h>

#include "port.h"
#include "variants.h"

#define SEED		0x8199
/* Enough to fill the unpacker's output and start it afresh */
#define LONG_SCANS	4200
#define MAX_BYTES	SZ_256K

enum storage { SAMPLES, BEATS, HIGH_FIRST, LOW_FIRST };

static const struct bus {
	const char *name;
	const struct wm8199_chip_info *info;
	unsigned int width;
} buses[] = {
	{ "wm8141 4+4+4", &wm8141_chip_info, 4 },
	{ "wm8141 6+6", &wm8141_chip_info, 6 },
	{ "wm8141 8+4", &wm8141_chip_info, 8 },
	{ "wm8141 12", &wm8141_chip_info, 12 },
	{ "wm8152 4x4", &wm8152_chip_info, 4 },
	{ "wm8198 4x4", &wm8198_chip_info, 4 },
	{ "wm8198 8+8", &wm8198_chip_info, 8 },
	{ "wm8199 4x4", &wm8199_chip_info, 4 },
	{ "wm8199 8+8", &wm8199_chip_info, 8 },
	{ "wm8213 4x4", &wm8213_chip_info, 4 },
	{ "wm8213 8+8", &wm8213_chip_info, 8 },
	{ "wm8216 10", &wm8216_chip_info, 10 },
};

KUNIT_ARRAY_PARAM_DESC(bus, buses, name);

/* A point of the matrix */
struct mode {
	enum storage layout;
	unsigned int ratio;
	unsigned int delay;
	unsigned long channels;
	bool line_by_line;
};

struct bench {
	struct kunit *test;
	const struct bus *bus;
	struct rnd_state random;
	char name[160];

	/* The hardware's side */
	struct sim_chip chip;
	struct sim_port port;
	bool cycles;
	u8 *stored;
	size_t bytes;
	u16 *expected;
	size_t scans;
	unsigned int channels;
	u64 overrange;

	/* The driver's side */
	struct wm8199_board board;
	struct wm8199_settings set;
	struct wm8199_format fmt;
	struct wm8199_unpacker unpacker;
	u16 *out;
	u8 *piece;
};

/* Unlike an assertion, this names the mode, and costs little while it holds. */
static void check(struct bench *b, bool holds, const char *condition)
{
	if (!holds)
		KUNIT_FAIL_AND_ABORT(b->test, "%s is false with %s", condition, b->name);
}

#define CHECK(b, condition) check(b, condition, #condition)

/* Both ends included */
static int draw(struct bench *b, int low, int high)
{
	return low + prandom_u32_state(&b->random) % (high - low + 1);
}

static bool one_in(struct bench *b, int n)
{
	return !draw(b, 0, n - 1);
}

static struct bench *new_bench(struct kunit *test, const struct bus *bus)
{
	struct bench *b = kunit_kzalloc(test, sizeof(*b), GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, b);
	b->test = test;
	b->bus = bus;
	prandom_seed_state(&b->random, SEED + (bus - buses));

	b->stored = kunit_kmalloc(test, MAX_BYTES, GFP_KERNEL);
	b->piece = kunit_kmalloc(test, MAX_BYTES, GFP_KERNEL);
	b->expected = kunit_kcalloc(test, LONG_SCANS * SIM_INPUTS, sizeof(u16), GFP_KERNEL);
	b->out = kunit_kcalloc(test, LONG_SCANS * SIM_INPUTS, sizeof(u16), GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, b->stored && b->piece && b->expected && b->out);

	return b;
}

/* From the datasheets' tables of operating modes */
static bool is_legal(const struct bus *bus, const struct mode *mode)
{
	bool several = hweight_long(mode->channels) > 1;

	if (mode->layout > BEATS && bus->width != 4)
		return false;
	if (bus->info == &wm8216_chip_info)
		return !mode->line_by_line && mode->channels <= 3 && (!several || mode->ratio >= 2);
	if (mode->ratio < 2 || (mode->ratio > 3 && (mode->ratio < 6 || mode->ratio % 2)))
		return false;
	if (bus->info == &wm8152_chip_info)
		return mode->line_by_line;

	return mode->line_by_line || !several || mode->ratio >= 6;
}

static void draw_port(struct bench *b, const struct mode *mode)
{
	unsigned int width = b->bus->width;
	int slots = mode->ratio / sim_chip_slot_mclks(&b->chip);
	int used = mode->line_by_line || hweight_long(mode->channels) == 1 ?
		   1 : __fls(mode->channels) + 1;
	struct sim_port *port = &b->port;

	*port = (struct sim_port) {
		.layout = mode->layout == SAMPLES ? SIM_SAMPLES :
			  mode->layout == BEATS ? SIM_BEATS : SIM_PACKED,
		.low_nibble_first = mode->layout == LOW_FIRST,
		.bus_width = width,
		.junk = prandom_u32_state(&b->random),
	};

	if (mode->layout == BEATS) {
		port->flag_lanes = width == 6 && one_in(b, 2);
		port->data_shift = port->flag_lanes ? 2 : draw(b, 0, (width > 8 ? 16 : 8) - width);
	}
	if (one_in(b, 3))
		port->stored_slots = draw(b, used, slots);
	if (one_in(b, 2))
		port->latency_trim = draw(b, mode->layout == SAMPLES || port->stored_slots ? 0 : -8,
					  9);
}

/* What the device tree of that hardware gives the driver */
static void describe_board(struct bench *b, const struct mode *mode)
{
	static const enum wm8199_layout layouts[] = {
		WM8199_LAYOUT_SAMPLES, WM8199_LAYOUT_BEATS,
		WM8199_LAYOUT_PACKED, WM8199_LAYOUT_PACKED,
	};
	const struct wm8199_chip_info *info = b->bus->info;
	struct wm8199_board *board = &b->board;
	const struct sim_port *port = &b->port;

	*board = (struct wm8199_board) {
		.info = info,
		.supply = info->supplies,
		.bus = wm8199_find_bus(info, b->bus->width),
		.channels = BIT(b->chip.part->register_sets) - 1,
		.polarity = WM8199_VIDEO_BIPOLAR,
		.ratio = mode->ratio,
		.output_delay = mode->delay,
		.layout = layouts[mode->layout],
		.data_shift = port->data_shift,
		.low_nibble_first = port->low_nibble_first,
		.flags = info == &wm8141_chip_info && mode->layout != SAMPLES &&
			 (port->bus_width == 4 || port->bus_width == 8 || port->flag_lanes),
		.stored_slots = port->stored_slots,
		.latency_trim = port->latency_trim,
		.line_length = draw(b, 1, 13),
	};
	CHECK(b, board->bus);

	if (info != &wm8216_chip_info && one_in(b, 4)) {
		b->chip.wiring.vsmp = SIM_VSMP_FALLING;
		board->vsmp_detect = true;
		board->vsmp_delay = draw(b, 0, 7);
	}

	if (info == &wm8152_chip_info) {
		board->line_signal = true;
	} else if (mode->line_by_line && is_wm8213_or_wm8214(info)) {
		board->auto_cycle = true;
		board->input_forced = true;
	} else if (mode->line_by_line) {
		board->auto_cycle = true;
		board->input_forced = one_in(b, 2);
		board->forced_input = board->input_forced ? draw(b, 0, 2) : 0;
	}
}

/* The serial port has its own suite. */
static void load_registers(struct bench *b)
{
	u8 regs[WM8199_NUM_REGS];

	wm8199_registers(&b->board, &b->set, regs);
	memcpy(b->chip.regs, regs, sizeof(regs));
}

static void set_up(struct bench *b, const struct mode *mode)
{
	const struct wm8199_board *board = &b->board;

	sim_chip_init(&b->chip, sim_part_find(b->bus->info->name));
	sim_chip_set_pin(&b->chip, SIM_PIN_POWER, true);
	b->chip.wiring = (struct sim_wiring) { .mclk_hz = 6 * HZ_PER_MHZ, .ratio = mode->ratio };
	b->channels = hweight_long(mode->channels);
	b->cycles = mode->line_by_line && b->channels > 1;

	draw_port(b, mode);
	describe_board(b, mode);
	snprintf(b->name, sizeof(b->name),
		 "layout %d, %u:1, DEL %u, channels %lx, by line %d, shift %u, slots %u, trim %d, VDEL %u",
		 mode->layout, mode->ratio, mode->delay, mode->channels, mode->line_by_line,
		 board->data_shift, board->stored_slots, board->latency_trim, board->vsmp_delay);

	wm8199_default_settings(board, &b->set);
	b->set.mclk_hz = b->chip.wiring.mclk_hz;
	b->set.channels = mode->channels;
	b->set.line_by_line = mode->line_by_line;
	b->set.invert = one_in(b, 2);
	b->set.awake = true;
	CHECK(b, !wm8199_broken_stream_rule(board, &b->set));
	wm8199_stream_format(board, &b->set, &b->fmt);

	load_registers(b);
	sim_chip_check_stream(&b->chip);
	CHECK(b, !b->chip.num_violations);
}

/* Store a pixel period, and note what @channels of it should give in @scan. */
static void send_pixel(struct bench *b, unsigned long channels, size_t scan)
{
	const bool one = sim_chip_converts_one(&b->chip);
	/* An eleventh of the levels is out of range. */
	const s32 most_uv = b->chip.part->full_scale_uv * 11 / 20;
	s32 v1_uv[SIM_INPUTS];
	struct sim_pixel pixel;
	unsigned int ch;

	for (unsigned int input = 0; input < SIM_INPUTS; input++)
		v1_uv[input] = draw(b, -most_uv, most_uv);
	sim_chip_sample(&b->chip, v1_uv, &pixel);

	CHECK(b, b->bytes + sim_port_pixel_bytes(&b->port, &b->chip) <= MAX_BYTES);
	b->bytes += sim_port_pixel(&b->port, &b->chip, &pixel, b->stored + b->bytes);

	for_each_set_bit(ch, &channels, SIM_INPUTS) {
		const struct sim_conversion *conversion = &pixel.conversions[one ? 0 : ch];
		unsigned int index = hweight_long(b->set.channels & (BIT(ch) - 1));
		unsigned int input = sim_chip_is(&b->chip, SIM_WM8152) ? 0 :
				     b->board.input_forced ? b->board.forced_input : ch;

		CHECK(b, !one || sim_chip_color(&b->chip) == ch);
		CHECK(b, conversion->input == input);
		CHECK(b, sim_chip_path_powered(&b->chip, b->set.line_by_line ? 0 : ch));
		b->expected[scan * b->channels + index] = conversion->code;
		b->overrange += conversion->overrange;
	}
}

static void next_color(struct bench *b)
{
	if (b->board.line_signal) {
		b->set.line_color = (b->set.line_color + 1) % SIM_INPUTS;
		load_registers(b);
	} else {
		sim_chip_set_pin(&b->chip, SIM_PIN_ACYC, true);
		sim_chip_set_pin(&b->chip, SIM_PIN_ACYC, false);
	}
}

static void send_rows(struct bench *b, unsigned int rows)
{
	const size_t length = b->board.line_length;

	b->bytes = sim_port_start(&b->port, &b->chip, b->stored);
	b->overrange = 0;

	for (b->scans = 0; rows--; b->scans += length) {
		for (unsigned int color = 0; color < (b->cycles ? SIM_INPUTS : 1); color++) {
			unsigned long channels = b->set.channels & (b->cycles ? BIT(color) : ~0UL);

			for (size_t x = 0; x < length; x++)
				send_pixel(b, channels, b->scans + x);
			if (b->cycles)
				next_color(b);
		}
	}

	/* The next beat would bring out a nibble that is still in the port. */
	if (b->port.holds_nibble)
		b->stored[b->bytes++] = b->port.low_nibble_first ? b->port.nibble | 0xa0 :
								   b->port.nibble << 4 | 0x0a;
}

/* Unpack in pieces of @least to @most bytes, check each scan, and return their number. */
static size_t receive(struct bench *b, size_t least, size_t most)
{
	const size_t scan_bytes = b->channels * sizeof(u16);
	struct wm8199_unpacker *u = &b->unpacker;
	size_t scans = 0, seen = 0, pos = 0, offered = 0;

	/* Output and pieces end where their memory does, for KASAN to see an overrun. */
	CHECK(b, wm8199_format_capacity(&b->fmt) <= LONG_SCANS);
	wm8199_unpack_init(u, &b->fmt, b->out + LONG_SCANS * SIM_INPUTS -
				       wm8199_format_capacity(&b->fmt) * b->channels);

	while (pos < b->bytes && !u->slipped) {
		size_t wanted = draw(b, least, most), len = min(wanted, b->bytes - pos);
		const u8 *piece = memcpy(b->piece + MAX_BYTES - len, b->stored + pos, len);
		size_t used = wm8199_unpack(u, piece, len);

		CHECK(b, used <= len && (used == len || u->ready == u->capacity || u->slipped));
		CHECK(b, u->ready >= seen && scans + u->ready - seen <= b->scans);
		CHECK(b, !memcmp(u->out + seen * b->channels, b->expected + scans * b->channels,
				 (u->ready - seen) * scan_bytes));
		offered = max(offered, pos + len);
		pos += used;
		scans += u->ready - seen;
		seen = u->ready % u->capacity;

		/* The buffer counts the scans for its reader before it unpacks them. */
		CHECK(b, u->slipped || scans >= wm8199_format_scans(&b->fmt, pos));
		CHECK(b, scans <= wm8199_format_scans(&b->fmt, offered));
	}

	return scans;
}

static void check_mode(struct bench *b, const struct mode *mode)
{
	unsigned int rows = 2;
	size_t most;

	set_up(b, mode);
	if (mode->ratio <= 8 && one_in(b, 200)) {
		b->board.line_length = LONG_SCANS / rows;
		wm8199_stream_format(&b->board, &b->set, &b->fmt);
	}
	send_rows(b, rows);

	/* From single bytes to all at once */
	most = max_t(size_t, b->bytes >> draw(b, 0, 5), 2);
	CHECK(b, receive(b, 1, one_in(b, 4) ? 4 * b->bytes : most) == b->scans);
	CHECK(b, !b->unpacker.slipped);
	CHECK(b, b->unpacker.overrange == (b->board.flags ? b->overrange : 0));

	if (wm8199_format_is_final(&b->fmt))
		CHECK(b, b->bytes == b->scans * b->channels * sizeof(u16) &&
		      !memcmp(b->stored, b->expected, b->bytes));
}

static unsigned int check_ratio(struct bench *b, enum storage layout, unsigned int ratio)
{
	struct mode mode = { .layout = layout, .ratio = ratio };
	unsigned int count = 0;

	for (mode.channels = 1; mode.channels < BIT(SIM_INPUTS); mode.channels++) {
		for (int by_line = 0; by_line < 2; by_line++) {
			mode.line_by_line = by_line;
			if (!is_legal(b->bus, &mode))
				continue;

			/* The slowest ratio is a long run, so it gets one delay. */
			mode.delay = ratio < WM8199_MAX_RATIO ? 0 : 3;
			for (; mode.delay < 4; mode.delay++, count++)
				check_mode(b, &mode);
			cond_resched();
		}
	}

	return count;
}

static void every_mode_unpacks_bit_exact(struct kunit *test)
{
	struct bench *b = new_bench(test, test->param_value);
	unsigned int count = 0;

	for (enum storage layout = SAMPLES; layout <= LOW_FIRST; layout++) {
		/* Past 10:1 the idle slots only get more. */
		for (unsigned int ratio = 1; ratio <= 10; ratio++)
			count += check_ratio(b, layout, ratio);
		count += check_ratio(b, layout, WM8199_MAX_RATIO);
	}

	KUNIT_EXPECT_GT(test, count, 200);
	kunit_info(test, "%s: %u modes\n", b->bus->name, count);
}

static const struct slip {
	const char *name;
	const struct bus *bus;
	struct mode mode;
} slips[] = {
	{ "4+4+4 color", &buses[0], { BEATS, 6, 0, 7 } },
	{ "4+4+4 mono at 3:1", &buses[0], { BEATS, 3, 0, 2 } },
	{ "4+4+4 packed", &buses[0], { LOW_FIRST, 6, 0, 7 } },
	{ "8+4 red and blue at 8:1", &buses[2], { BEATS, 8, 0, 5 } },
	{ "8+4 line-by-line", &buses[2], { BEATS, 2, 0, 7, true } },
};

KUNIT_ARRAY_PARAM_DESC(slip, slips, name);

static void a_lost_byte_ends_the_scans_before_a_wrong_one(struct kunit *test)
{
	const struct slip *slip = test->param_value;
	struct bench *b = new_bench(test, slip->bus);

	for (int round = 0; round < 8; round++) {
		size_t lost, scans;

		set_up(b, &slip->mode);
		b->board.line_length = 100;
		b->board.active.length = 100;
		wm8199_stream_format(&b->board, &b->set, &b->fmt);
		send_rows(b, 4);

		/* In the third row */
		lost = draw(b, b->bytes * 5 / 8, b->bytes * 11 / 16);
		memmove(b->stored + lost, b->stored + lost + 1, --b->bytes - lost);

		scans = receive(b, b->bytes, b->bytes);
		CHECK(b, b->unpacker.slipped);
		CHECK(b, scans >= 150 && scans < 300);
	}
}

static struct kunit_case unpack_cases[] = {
	KUNIT_CASE_PARAM_ATTR(every_mode_unpacks_bit_exact, bus_gen_params,
			      { .speed = KUNIT_SPEED_SLOW }),
	KUNIT_CASE_PARAM(a_lost_byte_ends_the_scans_before_a_wrong_one, slip_gen_params),
	{ }
};

static struct kunit_suite unpack_suite = {
	.name = "wm8199-unpack",
	.test_cases = unpack_cases,
};

kunit_test_suite(unpack_suite);
