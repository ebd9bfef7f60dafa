// SPDX-License-Identifier: GPL-2.0
/*
 * The test bench: plays the driver to one core, with the driver's own register
 * values and unpacker. The suite test_fpga.py judges what it records.
 *
 * Standard input has a line for the board and then one for each stream, as
 * read_board() and read_stream() take them. Standard output gets a line for
 * each stream. The files are in the current directory.
 */

#include <err.h>
#include <stdlib.h>
#include <string.h>

#include <linux/bitops.h>
#include <linux/kernel.h>
#include <linux/regmap.h>

#include "board.h"
#include "config.h"

#define BENCH_MAX_SCENE	BIT(18)

struct stream {
	unsigned int channels;
	unsigned int line_by_line;
	unsigned int aclk_half;
	unsigned int ready_percent;
	/* It lasts this many MCLK periods, and the engine takes nothing in the first few. */
	unsigned int mclks;
	unsigned int stalled_mclks;
	/* What follows it */
	unsigned int idle_aclks;
	unsigned int idle_stops_mclk;
};

static struct board board;
static struct wm8199_board driver;
static struct wm8199_settings settings;

static FILE *open_file(const char *name, const char *mode)
{
	FILE *file = fopen(name, mode);

	if (!file)
		err(1, "%s", name);

	return file;
}

static void write_register(unsigned int reg, u8 value)
{
	for (int bit = 13; bit >= 0; bit--) {
		sim_chip_set_pin(&board.chip, SIM_PIN_SDI, (reg << 8 | value) >> bit & 1);
		sim_chip_set_pin(&board.chip, SIM_PIN_SCK, true);
		sim_chip_set_pin(&board.chip, SIM_PIN_SCK, false);
	}
	sim_chip_set_pin(&board.chip, SIM_PIN_SEN, true);
	sim_chip_set_pin(&board.chip, SIM_PIN_SEN, false);
}

static void write_settings(void)
{
	u8 regs[WM8199_NUM_REGS];

	wm8199_registers(&driver, &settings, regs);
	for (unsigned int i = 0; i < driver.info->num_defaults; i++)
		write_register(driver.info->defaults[i].reg, regs[driver.info->defaults[i].reg]);
}

static void describe_to_driver(const char *part)
{
	static const struct wm8199_chip_info * const infos[] = {
		&wm8141_chip_info, &wm8152_chip_info, &wm8198_chip_info,
		&wm8199_chip_info, &wm8213_chip_info, &wm8214_chip_info, &wm8216_chip_info,
	};

	for (size_t i = 0; i < ARRAY_SIZE(infos); i++)
		for (size_t bus = 0; bus < infos[i]->num_buses; bus++)
			if (!strcmp(infos[i]->name, part) &&
			    infos[i]->buses[bus].width == board.port.bus_width) {
				driver.info = infos[i];
				driver.bus = &infos[i]->buses[bus];
			}
	if (!driver.info)
		errx(1, "the driver has no %s with %u lanes", part, board.port.bus_width);

	driver.supply = driver.info->supplies;
	driver.channels = (1 << driver.info->num_channels) - 1;
	driver.polarity = WM8199_VIDEO_POSITIVE;
	driver.auto_cycle = wm8199_has(driver.info, WM8199_ACYCNRLC);
	driver.line_signal = driver.info->single_input;
	driver.ratio = board.chip.wiring.ratio;
	driver.layout = WM8199_LAYOUT_SAMPLES;
	driver.stored_slots = board.port.stored_slots;
	driver.line_length = board.line_periods;
	wm8199_default_settings(&driver, &settings);
}

static void read_board(void)
{
	static s32 scene_uv[BENCH_MAX_SCENE][SIM_INPUTS];
	FILE *scene = open_file("scene", "r");
	u8 offset[SIM_INPUTS];
	char part[8];
	u32 ratio, mclk_hz;

	if (scanf("%u %7s %u %u %u %u %u %d %u %u %u %hhu %hhu %hhu", &board.core.number, part,
		  &board.port.bus_width, &ratio, &board.port.stored_slots, &board.line_periods,
		  &driver.output_delay, &board.bus_delay, &mclk_hz, &board.delay_ns,
		  &board.skew_ps, &offset[0], &offset[1], &offset[2]) != 14 || !sim_part_find(part))
		errx(1, "the first line does not describe a board");

	board.scene_uv = scene_uv;
	board.scene_lines = fread(scene_uv, sizeof(*scene_uv), BENCH_MAX_SCENE, scene) /
			    board.line_periods;
	fclose(scene);

	board.port.layout = SIM_SAMPLES;
	board.pins_file = open_file("pins", "w");
	board.port_file = open_file("port", "w");

	sim_chip_init(&board.chip, sim_part_find(part));
	board.chip.wiring.ratio = ratio;
	board.chip.wiring.mclk_hz = mclk_hz;
	sim_chip_set_pin(&board.chip, SIM_PIN_POWER, true);
	write_register(WM8199_REG_RESET, 0);

	describe_to_driver(part);
	memset(settings.gain, 0, sizeof(settings.gain));
	memcpy(settings.offset, offset, sizeof(offset));
	settings.mclk_hz = mclk_hz;
	settings.awake = true;

	core_eval(&board.core);
}

static bool read_stream(struct stream *s)
{
	int fields = scanf("%u %u %u %u %u %u %u %u", &s->channels, &s->line_by_line,
			   &s->aclk_half, &s->ready_percent, &s->mclks, &s->stalled_mclks,
			   &s->idle_aclks, &s->idle_stops_mclk);

	if (fields != 8 && fields != EOF)
		errx(1, "a line does not describe a stream");

	return fields != EOF;
}

static void enter_mode(const struct stream *stream)
{
	const char *rule;

	settings.channels = stream->channels;
	settings.line_by_line = stream->line_by_line;
	settings.line_color = 0;
	driver.input_forced = settings.line_by_line && wm8199_lines_use_rinp(driver.info);
	if (driver.info->acyc_excludes_cds)
		settings.cds = false;
	rule = wm8199_broken_stream_rule(&driver, &settings);
	if (rule)
		errx(1, "the driver refuses: %s", rule);

	board.lamp_follows_chip = driver.input_forced;
	if (driver.info->single_input && !wm8199_cycles_lines(&settings))
		board.lamp = __ffs(settings.channels);
	else
		board.lamp = 0;

	write_settings();
	if (driver.auto_cycle)
		write_register(WM8199_REG_CYCLE_RESET, 0);
	sim_chip_check_stream(&board.chip);
}

static void capture(const struct stream *stream)
{
	unsigned long start = board.halves, idle_end;
	bool lead = false, overrun = false;

	board.aclk_half = stream->aclk_half;
	board.core.enable = true;

	while (board.halves < start + 2 * stream->mclks) {
		bool stalled = board.halves < start + 2 * stream->stalled_mclks;

		board.ready_percent = stalled ? 0 : stream->ready_percent;
		board_step(&board);

		/* The driver's write, at the last moment at which it counts as in time */
		if (lead && !board.core.line_lead && driver.line_signal &&
		    wm8199_cycles_lines(&settings)) {
			settings.line_color = (settings.line_color + 1) % WM8199_MAX_CHANNELS;
			board.lamp = settings.line_color;
			write_settings();
		}
		lead = board.core.line_lead;

		if (overrun && !board.core.overrun)
			errx(1, "overrun fell during a stream");
		overrun = board.core.overrun;
	}
	printf("%lu %lu %d\n", start, board.halves, overrun);

	board.core.enable = false;
	board.mclk_stopped = stream->idle_stops_mclk;
	for (idle_end = board.aclks + stream->idle_aclks; board.aclks < idle_end;)
		board_step(&board);
	board.mclk_stopped = false;
}

/* Give the driver's unpacker the beats, as an engine lays them in memory. */
static void unpack(FILE *beats, FILE *scans)
{
	struct wm8199_unpacker u;
	struct wm8199_format fmt;
	u32 beat[2], written = 0;
	u16 *out;

	wm8199_stream_format(&driver, &settings, &fmt);
	out = calloc(wm8199_format_capacity(&fmt), fmt.channels * sizeof(*out));
	if (!out)
		err(1, "scans");
	wm8199_unpack_init(&u, &fmt, out);

	while (fread(beat, sizeof(beat), 1, beats)) {
		const u8 bytes[] = { beat[0], beat[0] >> 8, beat[0] >> 16, beat[0] >> 24 };

		for (size_t used = 0; used < sizeof(bytes);) {
			used += wm8199_unpack(&u, bytes + used, sizeof(bytes) - used);
			fwrite(out + written * fmt.channels, fmt.channels * sizeof(*out),
			       u.ready - written, scans);
			written = u.ready % u.capacity;
		}
	}
	free(out);
}

int main(void)
{
	struct stream stream;
	char name[32];
	FILE *scans;

	read_board();

	for (unsigned int number = 0; read_stream(&stream); number++) {
		snprintf(name, sizeof(name), "beats%u", number);
		board.beats_file = open_file(name, "w+");
		snprintf(name, sizeof(name), "scans%u", number);
		scans = open_file(name, "w");

		enter_mode(&stream);
		capture(&stream);
		rewind(board.beats_file);
		unpack(board.beats_file, scans);

		if (fclose(board.beats_file) || fclose(scans))
			err(1, "stream %u", number);
	}

	if (board.chip.num_violations)
		errx(1, "the chip says: %s", board.chip.violations[0].rule);
	if (fclose(board.pins_file) || fclose(board.port_file))
		err(1, "pins or port");

	return 0;
}
