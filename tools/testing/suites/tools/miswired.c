// SPDX-License-Identifier: GPL-2.0
/*
 * The judge of "afe-calibrate --check-bus" on a board of the chip model, with the
 * driver's register values, the chip's errors and a dark sensor that has all its flaws.
 *
 * Each argument is NAME=NUMBER, as in @options. It prints "right" or "wrong" for
 * the samples that the driver would deliver, and then the verdict.
 */

#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <linux/kernel.h>
#include <linux/regmap.h>

#include "buscheck/bus.h"
#include "config.h"
#include "port.h"
#include "sensor.h"

#define LINE		80
#define MAX_LINES	16
#define MAX_PERIODS	(MAX_LINES * LINE)

static int part, noise_uv, inputs, flag_lanes, rising_edge, tree_low_first, port_low_first;
static struct wm8199_board tree;
static struct wm8199_settings settings;
static struct sim_chip chip;
static struct sim_port port;
static struct sim_sensor sensor = { .width = 1, .height = MAX_LINES, .line_length = LINE };
static struct sim_conditions conditions;
static u32 mclk_hz;

static u8 stream[SIM_PORT_MAX_START + 64 * MAX_PERIODS];
static struct sim_pixel truth[MAX_PERIODS];

static const struct {
	const char *name;
	void *value;
} options[] = {
	{ "part", &part },
	{ "width", &port.bus_width },
	{ "ratio", &tree.ratio },
	{ "mclk_hz", &mclk_hz },
	{ "layout", &tree.layout },
	{ "stored_slots", &tree.stored_slots },
	{ "flag_lanes", &flag_lanes },
	{ "polarity", &tree.polarity },
	{ "inputs", &inputs },
	{ "seed", &conditions.seed },
	{ "noise_uv", &noise_uv },
	{ "tree_trim", &tree.latency_trim },
	{ "tree_shift", &tree.data_shift },
	{ "tree_low_first", &tree_low_first },
	{ "port_trim", &port.latency_trim },
	{ "port_shift", &port.data_shift },
	{ "port_low_first", &port_low_first },
	{ "delay_ns", &port.link.delay_ns },
	{ "rising_edge", &rising_edge },
	{ "late_halves", &port.link.late_halves },
	{ "stuck_low", &port.link.stuck_low },
	{ "stuck_high", &port.link.stuck_high },
	{ "open", &port.link.open },
	{ "swapped", &port.link.swapped },
};

static void parse(char *argument)
{
	const char *name = strsep(&argument, "=");

	for (size_t i = 0; argument && i < ARRAY_SIZE(options); i++) {
		if (!strcmp(name, options[i].name)) {
			*(int *)options[i].value = atoi(argument);
			return;
		}
	}

	errx(2, "%s is no option", name);
}

static void write_register(unsigned int reg, u8 value)
{
	for (int bit = 13; bit >= 0; bit--) {
		sim_chip_set_pin(&chip, SIM_PIN_SDI, (reg << 8 | value) >> bit & 1);
		sim_chip_set_pin(&chip, SIM_PIN_SCK, true);
		sim_chip_set_pin(&chip, SIM_PIN_SCK, false);
	}
	sim_chip_set_pin(&chip, SIM_PIN_SEN, true);
	sim_chip_set_pin(&chip, SIM_PIN_SEN, false);
}

static void build_tree(const char *name)
{
	static const struct wm8199_chip_info * const infos[] = {
		&wm8141_chip_info, &wm8152_chip_info, &wm8198_chip_info,
		&wm8199_chip_info, &wm8213_chip_info, &wm8214_chip_info, &wm8216_chip_info,
	};

	for (size_t i = 0; i < ARRAY_SIZE(infos); i++)
		if (!strcmp(infos[i]->name, name))
			tree.info = infos[i];
	for (size_t i = 0; i < tree.info->num_buses; i++)
		if (tree.info->buses[i].width == port.bus_width)
			tree.bus = &tree.info->buses[i];

	tree.supply = tree.info->supplies;
	tree.channels = (1 << inputs) - 1;
	tree.low_nibble_first = tree_low_first;
	tree.flags = tree.bus->flags && tree.layout != WM8199_LAYOUT_SAMPLES &&
		     (port.bus_width != 6 || flag_lanes);
	tree.line_length = LINE;
	wm8199_default_settings(&tree, &settings);
	settings.mclk_hz = mclk_hz;
	settings.awake = true;
}

static void build_board(const char *name)
{
	static const u8 scene[6 * MAX_LINES];

	sim_chip_init(&chip, sim_part_find(name));
	chip.wiring.ratio = tree.ratio;
	chip.wiring.mclk_hz = mclk_hz;
	sim_chip_set_pin(&chip, SIM_PIN_POWER, true);
	write_register(WM8199_REG_RESET, 0);

	port.layout = (enum sim_layout)tree.layout;
	port.stored_slots = tree.stored_slots;
	port.flag_lanes = flag_lanes;
	port.low_nibble_first = port_low_first;
	port.link.rising_edge = rising_edge;
	port.junk = conditions.seed;

	sensor.scene = scene;
	sensor.polarity = (enum sim_polarity)tree.polarity;
	sensor.full_scale_uv = chip.part->full_scale_uv;
}

static void apply(const struct bus_step *step)
{
	u8 regs[WM8199_NUM_REGS];

	settings.invert = step->invert;
	for (int n = 0; n < inputs; n++) {
		settings.gain[n] = step->high_gain ? wm8199_gain_max_code(&tree) : 0;
		settings.offset[n] = step->offsets[n];
	}

	wm8199_registers(&tree, &settings, regs);
	for (unsigned int i = 0; i < tree.info->num_defaults; i++)
		write_register(tree.info->defaults[i].reg, regs[tree.info->defaults[i].reg]);
	sim_chip_draw_errors(&chip, conditions.seed, conditions.seed % 2);
}

/* Return a random number with an rms of 1. */
static double bell(void)
{
	return 2 * (drand48() + drand48() + drand48() - 1.5);
}

/* Fill @stream and @truth, and return the size of the former. */
static size_t capture(int more_noise_uv)
{
	size_t size = sim_port_start(&port, &chip, stream);

	for (unsigned int row = 0; row < MAX_LINES; row++) {
		struct sim_exposure lines[SIM_INPUTS];

		for (unsigned int in = 0; in < SIM_INPUTS; in++)
			sim_sensor_expose(&sensor, &conditions, row, in, false, &lines[in]);

		for (unsigned int x = 0; x < LINE; x++) {
			struct sim_pixel *pixel = &truth[row * LINE + x];
			s32 v1_uv[SIM_INPUTS];

			for (unsigned int in = 0; in < SIM_INPUTS; in++)
				v1_uv[in] = sim_sensor_signal_uv(&lines[in], x) +
					    bell() * more_noise_uv;
			chip.noise_seed = lrand48();
			sim_chip_sample(&chip, v1_uv, pixel);
			size += sim_port_pixel(&port, &chip, pixel, stream + size);
		}
	}

	return size;
}

/* Return whether the driver gives the chip's codes, if perhaps by whole pixels too late. */
static bool samples_are_right(const struct bus_record *record)
{
	struct bus_step step = bus_step(record, BUS_CLIP_STEPS + 1);
	struct wm8199_unpacker u;
	struct wm8199_format fmt;
	bool right = false;
	size_t size;
	u16 *out;

	apply(&step);
	size = capture(chip.part->full_scale_uv / 2);

	wm8199_stream_format(&tree, &settings, &fmt);
	out = calloc(wm8199_format_capacity(&fmt), inputs * sizeof(*out));
	wm8199_unpack_init(&u, &fmt, out);
	for (size_t used = 0; used < size && u.ready < 4 * LINE && !u.slipped;)
		used += wm8199_unpack(&u, stream + used, size - used);

	for (int shift = -LINE; shift <= LINE && !right; shift++) {
		right = true;
		for (int x = 2 * LINE; x < 3 * LINE; x++)
			for (int n = 0; n < inputs; n++)
				right &= out[x * inputs + n] ==
					 truth[x + shift].conversions[n].code;
	}
	free(out);

	return right;
}

/* This is what the driver's debug attributes and the chip's settings tell the tool. */
static void describe(struct bus_record *record)
{
	const struct wm8199_chip_info *info = tree.info;

	*record = (struct bus_record) {
		.format = {
			.bits = info->bits,
			.width = tree.bus->width,
			.pins = info->buses[info->num_buses - 1].width,
			.layout = tree.layout,
			.data_shift = tree.data_shift,
			.low_nibble_first = tree.low_nibble_first,
			.latency = wm8199_latency_beats(&tree),
			.trim = tree.latency_trim,
			.sample_beats = tree.bus->beats,
			.slot_beats = wm8199_slot_beats(&tree),
			.slots = wm8199_slots(&tree),
			.stored_slots = tree.stored_slots ?: wm8199_slots(&tree),
			.num_channels = inputs,
		},
		.clip_offset = tree.polarity == WM8199_VIDEO_NEGATIVE ? 255 : 0,
		.line_periods = LINE,
		.pixels = LINE,
	};

	for (int n = 0; n < inputs; n++)
		record->format.channel_slots[n] = wm8199_slot_of(&tree, &settings, n);
	for (unsigned int gain = 0; gain < BUS_GAINS; gain++)
		record->step_codes[gain] = tree.supply->offset_range_uv * 1e6 / 127.5 /
			llabs(wm8199_scale_nano(&tree, &settings,
						gain * wm8199_gain_max_code(&tree)));
}

int main(int argc, char **argv)
{
	struct afe_bus_report report;
	struct bus_record record;
	char name[16];

	for (int i = 1; i < argc; i++)
		parse(argv[i]);
	srand48(conditions.seed);

	snprintf(name, sizeof(name), "wm%d", part);
	build_tree(name);
	build_board(name);
	describe(&record);
	if (!bus_record_init(&record))
		err(2, "record");

	for (unsigned int step = 0; step < BUS_STEPS; step++) {
		struct bus_step levels = bus_step(&record, step);

		apply(&levels);
		if (capture(noise_uv) < bus_stream_bytes(&record))
			errx(2, "the stream is too short");
		bus_record_keep(&record, step, stream);
	}

	bus_judge(&record, &report);
	printf("%s\n%s", samples_are_right(&record) ? "right" : "wrong", report.text);
	free(record.units);

	return !report.sound;
}
