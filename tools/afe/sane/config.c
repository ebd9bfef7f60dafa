// SPDX-License-Identifier: GPL-2.0
/* afe.conf, whose format is in sane-afe(5). */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config.h"

#define FILE_NAME	"afe.conf"
#define BLANKS		" \t"

struct keyword {
	const char *name;
	size_t offset;
	/* The rule is all zeros for a keyword whose value is text. */
	struct afe_number_rule rule;
};

#define AT(member)	offsetof(struct place, member)

static const struct keyword keywords[] = {
	{ "uri",		.offset = AT(uri) },
	{ "device",		.offset = AT(device) },
	{ "calibration",	.offset = AT(calibration) },
	{ "scan-command",	.offset = AT(scan_command) },
	{ "row-distance",	AT(row_distance), .rule.min = -AFE_MAX_ROW_DISTANCE,
	  .rule.max = AFE_MAX_ROW_DISTANCE },
	{ "mirror",		.offset = AT(mirror) },
	{ "source",		.offset = AT(adf) },
	{ "resolution",		AT(resolution), { 1, AFE_MAX_DPI, .whole = true } },
	{ "length",		AT(length_mm), { .min = 1, .max = 30000 } },
	{ "skip",		AT(skip), { 0, 1000000, .whole = true } },
	{ "line-rate",		AT(line_rate_hz), { .min = 0, .max = 1000000 } },
	{ "timeout",		AT(timeout_s), { .min = 0.1, .max = 86400 } },
	{ }
};

struct parser {
	struct afe_text text;
	struct config *config;
	/* The lines before the first "uri" hold for every place. */
	struct place defaults;
	struct place *place;
	/* A file that merely lies in the present folder may be anybody's. */
	bool trusted;
};

#define refuse(p, ...)	afe_text_refuse(&(p)->text, __VA_ARGS__)

/* Return whether what follows a URI's scheme is nothing, or only a port. */
static bool lacks_address(const char *rest)
{
	return !*rest || (*rest == ':' && !strchr(rest + 1, ':'));
}

/* libiio takes a URI without an address as the order to search for one. */
static int begin_place(struct parser *p, const char *uri)
{
	const char *colon = strchr(uri, ':');

	if (!colon)
		return refuse(p, "'%s' is no URI; try ip:%s", uri, uri);
	if (lacks_address(colon + 1) && strcmp(uri, LOCAL_URI))
		return refuse(p, "'%s' lacks an address, and this backend searches for none", uri);
	if (p->config->count == MAX_PLACES)
		return refuse(p, "there is room for %d URIs", MAX_PLACES);

	p->place = &p->config->places[p->config->count++];
	*p->place = p->defaults;

	return 0;
}

static int set_number(struct parser *p, const struct keyword *keyword, const char *text)
{
	double *value = (double *)((char *)p->place + keyword->offset);
	char why[AFE_WHY_SIZE];

	if (keyword->offset == AT(row_distance)) {
		p->place->find_row_distance = afe_same_word(text, "auto");
		p->place->set_row_distance = !p->place->find_row_distance;
		if (p->place->find_row_distance)
			return 0;
	}

	if (!afe_parse_number(text, &keyword->rule, value, why))
		return refuse(p, "%s: %s", keyword->name, why);

	return 0;
}

/* Set the keyword's flag if @text is the word @on, and clear it for the word @off. */
static int set_flag(struct parser *p, const struct keyword *keyword, const char *text,
		    const char *on, const char *off)
{
	bool *flag = (bool *)((char *)p->place + keyword->offset);

	*flag = afe_same_word(text, on);
	if (!*flag && !afe_same_word(text, off))
		return refuse(p, "%s: '%s' is neither %s nor %s", keyword->name, text, on, off);

	return 0;
}

static int set_text(struct parser *p, const struct keyword *keyword, const char *text)
{
	const char *path = p->text.name;
	int folder = 0;

	if (keyword->offset == AT(uri) && begin_place(p, text))
		return -1;
	if (keyword->offset == AT(scan_command) && !p->trusted)
		return refuse(p, "a scan-command is run only if SANE_CONFIG_DIR names this folder");

	/* An application may run in any folder, so a file's name starts from that of afe.conf. */
	if (keyword->offset == AT(calibration) && *text != '/')
		folder = strrchr(path, '/') + 1 - path;

	if (snprintf((char *)p->place + keyword->offset, VALUE_SIZE, "%.*s%s", folder, path,
		     text) >= VALUE_SIZE)
		return refuse(p, "the value is too long");

	return 0;
}

/* Quotes around the whole value are not part of it. Any others are for the shell. */
static char *unquote(char *value)
{
	char *end = *value == '"' ? strchr(value + 1, '"') : NULL;

	if (!end || end[1])
		return value;
	*end = '\0';

	return value + 1;
}

static int parse_line(struct parser *p, char *line)
{
	const struct keyword *keyword = keywords;
	char *value = line + strcspn(line, BLANKS);

	if (*value)
		*value++ = '\0';
	value = unquote(value + strspn(value, BLANKS));

	while (keyword->name && !afe_same_word(line, keyword->name))
		keyword++;
	if (!keyword->name)
		return refuse(p, "'%s' is no keyword; sane-afe(5) lists them", line);
	if (keyword->offset == AT(mirror))
		return set_flag(p, keyword, *value ? value : "yes", "yes", "no");
	if (!*value)
		return refuse(p, "%s needs a value", keyword->name);
	if (keyword->offset == AT(adf))
		return set_flag(p, keyword, value, "adf", "flatbed");

	return keyword->rule.max ? set_number(p, keyword, value) : set_text(p, keyword, value);
}

/* Return 1 if the file was read, 0 if there is none, or -1. */
static int read_file(struct parser *p, const char *path)
{
	char *line;
	int ret;

	/* A folder that is closed to this user, as the present one may be, has no file. */
	if (access(path, F_OK))
		return 0;

	p->text.name = path;
	p->text.file = fopen(path, "re");
	if (!p->text.file)
		return afe_fail(p->text.afe, "cannot read %s: %s", path, strerror(errno));

	do {
		ret = afe_text_next(&p->text, &line);
	} while (ret > 0 && !parse_line(p, line));
	fclose(p->text.file);
	free(p->text.buffer);

	return ret ? -1 : 1;
}

/* Read the first file in @folders, which colons separate. The result is as above. */
static int search(struct parser *p, const char *folders, bool trusted)
{
	int ret = 0;

	p->trusted = trusted;
	while (!ret && *folders) {
		int len = strcspn(folders, ":");
		char path[4096];

		snprintf(path, sizeof(path), "%.*s/" FILE_NAME, len, folders);
		if (len)
			ret = read_file(p, path);
		folders += len + !!folders[len];
	}

	return ret;
}

/* Look where SANE does: in $SANE_CONFIG_DIR, and if that ends with a colon in the usual places. */
int config_load(struct config *config, struct afe *afe)
{
	const char *folders = getenv("SANE_CONFIG_DIR") ?: ":";
	bool usual = *folders && folders[strlen(folders) - 1] == ':';
	struct parser p = {
		.text = { .afe = afe, .kind = FILE_NAME, .quotes = true },
		.config = config,
		.defaults = { .uri = LOCAL_URI, .resolution = 300, .line_rate_hz = -1 },
		.place = &p.defaults,
	};
	int ret;

	config->count = 0;
	ret = search(&p, folders, true);
	if (!ret && usual)
		ret = search(&p, ".", false);
	if (!ret && usual)
		ret = search(&p, SANE_CONFDIR, true);

	if (ret < 0) {
		config->count = 0;
		return -1;
	}
	if (!config->count)
		config->places[config->count++] = p.defaults;

	return 0;
}

struct afe_address place_address(const struct place *place)
{
	return (struct afe_address) {
		.uri = place->uri,
		.name = *place->device ? place->device : NULL,
		.timeout_s = place->timeout_s,
	};
}
