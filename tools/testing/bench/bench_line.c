// SPDX-License-Identifier: GPL-2.0
/*
 * Pass lines of 5000 color pixels through libafe's stages and its encoder.
 *
 * With WITH_GENESYS, this prints the nanoseconds that a line takes on each path, there and
 * here. Without, it prints the paths' names, and runs each for a few lines between two calls
 * of mark(), for an emulator to count the instructions.
 */

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "genesys.h"
#include "image/encode.h"
#include "scan/shading.h"

#define WIDTH		5000
#define SAMPLES		(3 * WIDTH)
/* So many masked pixels, and then as many white ones, come before them. */
#define BESIDE		16
#define START		(2 * BESIDE)
#define LINE_SAMPLES	(3 * (START + WIDTH))
#define DEAD_EVERY	256

#ifdef WITH_GENESYS
/* These are 66 MB, twice the largest cache that a core of today's servers has. */
#define STORED_LINES	2200
#else
#define STORED_LINES	1
#endif
/* Both numbers of lines make whole rows on every path. */
#define TIMED_LINES	96
#define COUNTED_LINES	24
#define ROUNDS		40

struct path {
	const char *name;
	struct afe_scan_request request;
	bool srgb;
	bool lamp;
	bool raced;
};

static const struct path paths[] = {
	{ "shading", .raced = true },
	{ "rows-4-apart", { .row_distance = 4 }, .raced = true },
	{ "and-8-bits", { .row_distance = 4 }, .srgb = true, .raced = true },
	{ "600-to-300-dpi", { .row_distance = 4, .optical_dpi = 600, .dpi = 300 }, .srgb = true,
	  .raced = true },
	{ "600-to-400-dpi", { .row_distance = 4, .optical_dpi = 600, .dpi = 400 }, .srgb = true,
	  .raced = true },
	{ "lamp", .lamp = true },
	{ "mirror", { .mirror = true } },
	{ "rows-2.4-apart", { .row_distance = 2.4 } },
	{ "average-2", { .average = 2 } },
	{ "average-8", { .average = 8 } },
	{ "line-art", { .optical_dpi = 600, .dpi = 600, .lineart = { true, 0.5, -1 } } },
};

struct run {
	const struct afe_scan_request *request;
	struct layout layout;
	struct pipeline pipeline;
	struct encoder encoder;
};

static struct cal_pixel pixels[3][START + WIDTH];
static uint16_t *lines, *out;

static const uint16_t *next_line(void)
{
	static unsigned int number;

	return lines + (size_t)LINE_SAMPLES * (number++ % STORED_LINES);
}

static const uint16_t *pull(struct stage *stage, bool ended)
{
	return next_line();
}

/* The picture is noise from black to white, which is the worst for a table. */
static void make_lines(void)
{
	for (unsigned int i = 0; i < LINE_SAMPLES; i++)
		pixels[i % 3][i / 3] = (struct cal_pixel) {
			.number = i / 3,
			.dead = i / 3 % DEAD_EVERY == 50 * (i % 3 + 1),
			.dark = 1000 + lrand48() % 500,
			.white = 40000 + lrand48() % 20000,
		};

	for (size_t i = 0; i < (size_t)STORED_LINES * LINE_SAMPLES; i++) {
		unsigned int x = i % LINE_SAMPLES / 3;
		const struct cal_pixel *pixel = &pixels[i % 3][x];
		double light = x < START ? x >= BESIDE : drand48();

		lines[i] = pixel->dark + light * (pixel->white - pixel->dark);
	}
}

static int set_up(struct run *run, struct afe *afe, const struct path *path)
{
	static const struct stage_ops ops = { .pull = pull };
	static const unsigned int in_order[] = { 0, 1, 2 };
	struct afe_device dev = {
		.afe = afe,
		.info = { .color = true, .bits = 16, .num_inputs = 3, .masked = { 0, BESIDE } },
	};
	struct calibration cal = { .line = { START + WIDTH, START, WIDTH }, .num_inputs = 3 };
	struct pipeline *pipeline = &run->pipeline;
	struct afe_encoding encoding;

	run->request = &path->request;
	dev.info.interleave = 1;
	for (unsigned int n = 0; n < 3; n++) {
		dev.info.inputs[n].id[0] = '0' + n;
		cal.inputs[n] = (struct cal_input) {
			.id = { '0' + n },
			.active = { pixels[n] + START, WIDTH },
			.masked = { pixels[n], BESIDE },
			.white = { pixels[n] + BESIDE, path->lamp ? BESIDE : 0 },
		};
	}

	*pipeline = (struct pipeline) {
		.pool.afe = afe,
		.format = { WIDTH, .colors = 3, .bits = 16 },
		.area = { 0, WIDTH },
		.row_distance = path->request.row_distance,
	};
	choose_levels(&pipeline->format, &path->request, &cal);

	if (layout_init(&run->layout, &dev, &cal.line, NULL, false) ||
	    !pipeline_add(pipeline, &ops, sizeof(struct stage)) ||
	    !shading_add(pipeline, &cal, &dev, &cal.line, &run->layout, false) ||
	    (pipeline->row_distance && align_add(pipeline)) ||
	    (path->request.mirror && reorder_add(pipeline, in_order, true)) ||
	    area_add(pipeline, &path->request) ||
	    (path->request.lineart.enabled && lineart_add(pipeline, &path->request)))
		return -1;

	encoding = path->srgb ? (struct afe_encoding) { 8, .gamma = AFE_SRGB } :
				(struct afe_encoding) { pipeline->format.bits, .big_endian = true };

	return encoder_init(&run->encoder, &pipeline->pool, &pipeline->format, &encoding);
}

/* @count is of the sensor's lines. */
static void run_lines(struct run *run, unsigned int count)
{
	for (unsigned int row = 0; sensor_lines(run->request, row) < count; row++)
		encode(&run->encoder, out, pipeline_next(&run->pipeline, false));
}

#ifdef WITH_GENESYS

static const uint16_t *next_active_pixels(void)
{
	return next_line() + 3 * START;
}

static double cpu_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);

	return now.tv_sec * 1e9 + now.tv_nsec;
}

static void *set_up_genesys(const struct run *run, const struct path *path)
{
	static uint16_t dark[SAMPLES], white[SAMPLES];

	for (unsigned int i = 0; i < SAMPLES; i++) {
		dark[i] = pixels[i % 3][START + i / 3].dark;
		white[i] = pixels[i % 3][START + i / 3].white;
	}

	return genesys_new(&(struct genesys_path) {
		WIDTH, dark, white, next_active_pixels, path->request.row_distance,
		run->pipeline.format.width, path->srgb
	});
}

/* The two take turns, so that a busy machine slows them alike. */
static void measure(struct run *run, const struct path *path)
{
	double theirs = INFINITY, ours = INFINITY;
	void *genesys;

	if (!path->raced)
		return;

	genesys = set_up_genesys(run, path);
	for (unsigned int round = 0; round < ROUNDS; round++) {
		double start = cpu_ns();

		for (unsigned int line = 0; line < TIMED_LINES; line++)
			genesys_next_row(genesys, out);
		theirs = fmin(theirs, cpu_ns() - start);

		start = cpu_ns();
		run_lines(run, TIMED_LINES);
		ours = fmin(ours, cpu_ns() - start);
	}

	printf("%s %.0f %.0f\n", path->name, theirs / TIMED_LINES, ours / TIMED_LINES);
}

#else

static __attribute__((__noipa__)) void mark(void)
{
}

static void measure(struct run *run, const struct path *path)
{
	/* The first rows take more lines, and more work. */
	run_lines(run, COUNTED_LINES);
	mark();
	run_lines(run, COUNTED_LINES);
	mark();
	printf("%s %d\n", path->name, COUNTED_LINES * SAMPLES);
}

#endif

int main(void)
{
	struct afe *afe = afe_new(NULL);

	if (!afe)
		return 1;

	lines = allocate(afe, STORED_LINES, LINE_SAMPLES * sizeof(*lines));
	out = allocate(afe, SAMPLES, sizeof(*out));
	if (!lines || !out)
		return 1;
	make_lines();

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		struct run run;

		if (set_up(&run, afe, &paths[i])) {
			fprintf(stderr, "%s\n", afe_message(afe));
			return 1;
		}
		measure(&run, &paths[i]);
	}

	return 0;
}
