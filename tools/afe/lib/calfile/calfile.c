// SPDX-License-Identifier: GPL-2.0
/* The calibration file. Documentation/iio/wm8199/calibration.rst has its format. */

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "calfile/calfile.h"

#define MAGIC		"afe-calibration"
#define MAX_WORDS	4
#define MAX_HZ		1e9
#define MAX_SETTLE_S	86400
/* The saturation may lie far beyond the ADC's range. */
#define MAX_SATURATION	1e7

struct parser {
	struct afe_text text;
	struct pool *pool;
	char *words[MAX_WORDS];
	/* May be more than MAX_WORDS, and is 0 at the end of the file */
	unsigned int count;
};

static int fail_unfinished(const struct parser *p)
{
	return afe_fail(p->text.afe, "%s is truncated: its last line is not 'end'", p->text.name);
}

/* Return whether the file has ended within the present line, or before it. */
static bool is_cut(const struct parser *p)
{
	return feof(p->text.file) && !p->text.rest;
}

/* Whatever else is wrong with a last line that is not "end", it was cut. */
static int refuse(const struct parser *p, const char *why)
{
	if (is_cut(p))
		return fail_unfinished(p);

	return afe_text_refuse(&p->text, "%s", why);
}

/* Split the next line that is not blank. All its words are meant in lower case. */
static int advance(struct parser *p)
{
	char *rest, *word;
	int ret = afe_text_next(&p->text, &rest);

	if (ret <= 0)
		rest = NULL;
	for (char *c = rest; c && *c; c++)
		if (*c >= 'A' && *c <= 'Z')
			*c += 'a' - 'A';

	p->count = 0;
	while ((word = strsep(&rest, " \t"))) {
		if (*word && p->count++ < MAX_WORDS)
			p->words[p->count - 1] = word;
		/* A label is the rest of its line, and so is a lamp's name after two numbers. */
		if (*word && rest && ((p->count == 1 && !strcmp(word, "label")) ||
				      (p->count == 3 && !strcmp(p->words[0], "lamp")))) {
			p->words[p->count++] = rest;
			break;
		}
	}

	return ret < 0 ? -1 : 0;
}

static bool at(const struct parser *p, const char *keyword, unsigned int count)
{
	return count && p->count == count && !strcmp(p->words[0], keyword);
}

static bool parse_pixels(const char *text, unsigned int *pixels)
{
	static const struct afe_number_rule rule = { 0, AFE_MAX_PIXELS, .whole = true };
	char why[AFE_WHY_SIZE];
	double value;

	if (!afe_parse_number(text, &rule, &value, why))
		return false;
	*pixels = value;

	return true;
}

static int parse_decimal(const struct parser *p, const char *text, double min, double max,
			 double *value)
{
	const struct afe_number_rule rule = { .min = min, .max = max };
	char why[AFE_WHY_SIZE];

	return afe_parse_number(text, &rule, value, why) ? 0 : refuse(p, why);
}

static int parse_count(struct parser *p, const char *keyword, unsigned int *pixels)
{
	char why[AFE_WORD_SIZE];

	if (at(p, keyword, 2) && parse_pixels(p->words[1], pixels))
		return advance(p);

	format_text(why, sizeof(why), "expected '%s PIXELS'", keyword);

	return refuse(p, why);
}

static int parse_head(struct parser *p, struct calibration *cal)
{
	if (advance(p))
		return -1;
	if (!p->count)
		return afe_fail(p->text.afe, "%s is empty", p->text.name);
	if (is_cut(p) && !strncmp(p->words[0], MAGIC, strlen(p->words[0])))
		return fail_unfinished(p);
	if (!at(p, MAGIC, 2))
		return afe_fail(p->text.afe,
				"%s is no calibration file: it does not start with '%s VERSION'; save a spreadsheet with tabs between its cells and no quotes",
				p->text.name, MAGIC);
	if (!parse_pixels(p->words[1], &cal->version) || !cal->version ||
	    cal->version > CAL_VERSION)
		return afe_fail(p->text.afe,
				"%s has format version %s, and this program reads versions 1 to %d",
				p->text.name, p->words[1], CAL_VERSION);

	if (advance(p))
		return -1;
	if (!at(p, "part", 2) || !copy_string(cal->part, AFE_WORD_SIZE, p->words[1]))
		return refuse(p, "expected 'part NAME'");

	if (advance(p) || parse_count(p, "line_length", &cal->line.length) ||
	    parse_count(p, "line_active_start", &cal->line.active_start))
		return -1;

	return parse_count(p, "line_active_length", &cal->line.active_length);
}

/*
 * Give a label the form that no editor or spreadsheet spoils: lower case, single
 * spaces, and \xNN for any byte that is not plain. A second call changes nothing.
 */
void calibration_label(char written[CAL_LABEL_SIZE], const char *label)
{
	size_t at = 0;

	*written = '\0';
	for (bool gap = false; *label && at + strlen(" \\xNN") < CAL_LABEL_SIZE; label++) {
		uint8_t c = *label >= 'A' && *label <= 'Z' ? *label + 'a' - 'A' : *label;
		bool plain = c > ' ' && c <= '~' && !strchr("#\",;", c);

		if (c == ' ' || c == '\t') {
			gap = at;
			continue;
		}
		at += format_text(written + at, CAL_LABEL_SIZE - at, plain ? "%s%c" : "%s\\x%02x",
				  gap ? " " : "", c);
		gap = false;
	}
}

static bool at_property(const struct parser *p)
{
	return at(p, "label", p->count) || at(p, "line_rate", p->count) ||
	       at(p, "span", p->count) || at(p, "lamp", p->count);
}

static int parse_lamp(struct parser *p, struct calibration *cal)
{
	static const struct afe_number_rule rule = { 1, INT_MAX, .whole = true };
	char why[AFE_WHY_SIZE];
	double brightness;

	if (cal->version < 4)
		return refuse(p, "this line needs version 4 in the file's first line");
	if (p->count != 4 || *cal->lamp.led)
		return refuse(p, "expected one line 'lamp BRIGHTNESS SECONDS LED'");
	if (!afe_parse_number(p->words[1], &rule, &brightness, why))
		return refuse(p, why);

	cal->lamp.brightness = brightness;
	calibration_label(cal->lamp.led, p->words[3]);

	return parse_decimal(p, p->words[2], 0, MAX_SETTLE_S, &cal->lamp.settle_s) ?: advance(p);
}

static int parse_property(struct parser *p, struct calibration *cal)
{
	double value;

	if (at(p, "lamp", p->count))
		return parse_lamp(p, cal);
	if (cal->version < 3)
		return refuse(p, "this line needs version 3 in the file's first line");

	if (at(p, "label", p->count)) {
		if (p->count != 2 || *cal->label)
			return refuse(p, "expected one line 'label TEXT'");
		calibration_label(cal->label, p->words[1]);
	} else if (at(p, "span", p->count)) {
		if (p->count != 2 || cal->span)
			return refuse(p, "expected one line 'span CODES'");
		if (parse_decimal(p, p->words[1], -UINT16_MAX, UINT16_MAX, &value))
			return -1;
		if (value != round(value) || fabs(value) < CAL_MIN_SPAN)
			return refuse(p, "the span must be whole, and at least 32 codes");
		cal->span = value;
	} else {
		if (p->count != 2 || cal->line_rate_hz)
			return refuse(p, "expected one line 'line_rate HZ'");
		if (parse_decimal(p, p->words[1], 0.000001, MAX_HZ, &cal->line_rate_hz))
			return -1;
	}

	return advance(p);
}

static int parse_setting(struct parser *p, struct afe_settings *settings)
{
	struct afe_setting *item = &settings->items[settings->count];
	char *comma = strchr(p->words[2], ',');
	double hz;

	if (settings->count == AFE_MAX_SETTINGS)
		return refuse(p, "too many settings");
	if (settings_find(settings, p->words[1]))
		return refuse(p, "this setting was given before");
	/* Only the sampling frequency reaches 1000, so no other setting can be ambiguous. */
	if (!strcmp(p->words[1], "sampling_frequency") &&
	    parse_decimal(p, p->words[2], 1, MAX_HZ, &hz))
		return -1;

	if (comma)
		*comma = '.';
	if (!copy_string(item->name, AFE_WORD_SIZE, p->words[1]) ||
	    !copy_string(item->value, AFE_WORD_SIZE, p->words[2]))
		return refuse(p, "the setting is too long");
	settings->count++;

	return advance(p);
}

/* Read "PIXEL DARK", and "WHITE" if there is one more, from word @first on. */
static int parse_levels(struct parser *p, unsigned int first, struct cal_pixel *pixel)
{
	for (unsigned int i = 0; first + 1 + i < p->count; i++) {
		double value;

		if (parse_decimal(p, p->words[first + 1 + i], 0, UINT16_MAX, &value))
			return -1;
		*(i ? &pixel->white : &pixel->dark) = value;
	}

	return 0;
}

static int add_pixel(struct parser *p, struct cal_table *table, const struct cal_pixel *pixel)
{
	if (table->count == table->room) {
		struct cal_pixel *old = table->pixels;

		table->room = 2 * table->room + 16;
		table->pixels = pool_alloc(p->pool, table->room, sizeof(*old));
		if (!table->pixels)
			return -1;
		if (old)
			memcpy(table->pixels, old, table->count * sizeof(*old));
	}

	table->pixels[table->count] = *pixel;
	table->pixels[table->count++].line = p->text.number;

	return 0;
}

static int parse_active(struct parser *p, const struct calibration *cal, struct cal_table *table)
{
	struct cal_pixel pixel = { .dead = p->count == 2 && !strcmp(p->words[1], "dead") };
	bool numbered = p->count && parse_pixels(p->words[0], &pixel.number);

	if (cal->span && (!numbered || p->count != 2))
		return refuse(p,
			      "expected 'PIXEL DARK' without thousands separators, 'PIXEL dead', 'input ID' or 'end'");
	if (numbered && p->count > 3)
		return refuse(p, "expected 'PIXEL DARK WHITE', without thousands separators");
	if (!numbered || (p->count != 3 && !pixel.dead && !cal->span))
		return refuse(p, "expected 'PIXEL DARK WHITE', 'PIXEL dead', 'input ID' or 'end'");
	if (!pixel.dead && parse_levels(p, 0, &pixel))
		return -1;
	if (cal->span)
		pixel.white = pixel.dark + cal->span;
	if (table->count == cal->line.active_length)
		return refuse(p, "more pixels than line_active_length");

	return add_pixel(p, table, &pixel);
}

/* A masked or a white pixel */
static int parse_reference(struct parser *p, const struct calibration *cal, struct cal_table *table)
{
	struct cal_pixel pixel = { 0 };

	if (!parse_pixels(p->words[1], &pixel.number) || pixel.number >= cal->line.length)
		return refuse(p, "the line has no such pixel");
	if (table->count && pixel.number <= table->pixels[table->count - 1].number)
		return refuse(p, "this pixel is out of order");
	if (parse_levels(p, 1, &pixel))
		return -1;

	return add_pixel(p, table, &pixel);
}

static int parse_row(struct parser *p, const struct calibration *cal, struct cal_input *input)
{
	if (cal->version == 1)
		return parse_active(p, cal, &input->active);

	if ((at(p, "masked", 3) || at(p, "white", 3)) && !strcmp(p->words[2], "dead"))
		return refuse(p,
			      "a masked or white pixel is not marked as dead; delete its line instead");
	if (at(p, "masked", 3))
		return parse_reference(p, cal, &input->masked);
	if (at(p, "white", 4))
		return parse_reference(p, cal, &input->white);
	if (at(p, "offset_step", 2))
		return parse_decimal(p, p->words[1], -UINT16_MAX, UINT16_MAX, &input->offset_step);
	if (at(p, "saturation", p->count) && cal->version < 4)
		return refuse(p, "this line needs version 4 in the file's first line");
	if (at(p, "saturation", p->count))
		return p->count != 2 ? refuse(p, "expected 'saturation CODES'") :
		       parse_decimal(p, p->words[1], 1, MAX_SATURATION, &input->saturation);
	if (p->count > 3 && (at(p, "masked", p->count) || at(p, "white", p->count)))
		return refuse(p, "too many numbers; write them without thousands separators");
	if (at(p, "masked", p->count) || at(p, "white", p->count) || at(p, "offset_step", p->count))
		return refuse(p, "expected 'offset_step CODES', or a pixel and its levels");

	return parse_active(p, cal, &input->active);
}

static int parse_input(struct parser *p, struct calibration *cal)
{
	struct cal_input *input = &cal->inputs[cal->num_inputs];

	if (!at(p, "input", 2))
		return refuse(p, "expected 'set NAME VALUE' or 'input ID'");
	if (cal->num_inputs == AFE_MAX_INPUTS)
		return refuse(p, "too many inputs");
	for (unsigned int i = 0; i < cal->num_inputs; i++)
		if (!strcmp(cal->inputs[i].id, p->words[1]))
			return refuse(p, "this input was given before");
	if (!copy_string(input->id, AFE_WORD_SIZE, p->words[1]))
		return refuse(p, "the input's ID is too long");

	cal->num_inputs++;

	while (!advance(p)) {
		if (at(p, "input", 2) || at(p, "end", 1))
			return calibration_check(&p->text, input);
		if (parse_row(p, cal, input))
			break;
	}

	return -1;
}

static int parse_all(struct parser *p, struct calibration *cal)
{
	if (parse_head(p, cal))
		return -1;

	while (at(p, "set", 3) || at_property(p))
		if (at_property(p) ? parse_property(p, cal) : parse_setting(p, &cal->settings))
			return -1;

	do {
		if (parse_input(p, cal))
			return -1;
	} while (!at(p, "end", 1));

	if (advance(p))
		return -1;

	return p->count ? afe_text_refuse(&p->text, "text after 'end'") : 0;
}

/* This checks the form. Whether it fits a device is for shading_add() to say. */
int calibration_parse(struct afe *afe, struct calibration *cal, FILE *file, const char *name)
{
	struct parser parser = {
		.text = { .afe = afe, .file = file, .name = name, .kind = "calibration file" },
		.pool = &cal->pool,
	};
	int ret;

	*cal = (struct calibration) { .pool.afe = afe, .name = name };
	ret = parse_all(&parser, cal);
	free(parser.text.buffer);
	if (ret)
		pool_free(&cal->pool);

	return ret;
}

int calibration_load(struct afe *afe, struct calibration *cal, const char *name)
{
	FILE *file = fopen(name, "re");
	int ret;

	if (!file)
		return afe_fail(afe, "cannot read %s: %s", name, error_text(errno));

	ret = calibration_parse(afe, cal, file, name);
	fclose(file);

	return ret;
}

static void print_table(const struct cal_table *table, const char *keyword, bool white, FILE *file)
{
	for (unsigned int n = 0; n < table->count; n++) {
		const struct cal_pixel *pixel = &table->pixels[n];

		if (pixel->dead)
			print_text(file, "%u dead\n", pixel->number);
		else if (!white)
			print_text(file, "%s%u %.2f\n", keyword, pixel->number, pixel->dark);
		else
			print_text(file, "%s%u %.2f %.2f\n", keyword, pixel->number, pixel->dark,
				   pixel->white);
	}
}

/* The caller checks @file for errors. */
void calibration_print(const struct calibration *cal, FILE *file)
{
	print_text(file, "%s %u\npart %s\n", MAGIC, CAL_VERSION, cal->part);
	print_text(file, "line_length %u\nline_active_start %u\nline_active_length %u\n",
		   cal->line.length, cal->line.active_start, cal->line.active_length);
	if (*cal->label)
		print_text(file, "label %s\n", cal->label);
	if (cal->line_rate_hz)
		print_text(file, "line_rate %.9f\n", cal->line_rate_hz);
	if (cal->span)
		print_text(file, "span %d\n", cal->span);
	if (*cal->lamp.led)
		print_text(file, "lamp %d %.2f %s\n", cal->lamp.brightness, cal->lamp.settle_s,
			   cal->lamp.led);
	fputc('\n', file);

	for (unsigned int i = 0; i < cal->settings.count; i++)
		print_text(file, "set %s %s\n", cal->settings.items[i].name,
			   cal->settings.items[i].value);

	for (unsigned int i = 0; i < cal->num_inputs; i++) {
		const struct cal_input *input = &cal->inputs[i];

		print_text(file, "\ninput %s\noffset_step %.2f\n", input->id, input->offset_step);
		if (input->saturation)
			print_text(file, "saturation %.0f\n", input->saturation);
		print_table(&input->masked, "masked ", false, file);
		print_table(&input->white, "white ", true, file);
		fputs(cal->span ? "# pixel, dark\n" : "# pixel, dark, white\n", file);
		print_table(&input->active, "", !cal->span, file);
	}

	fputs("\nend\n", file);
}
