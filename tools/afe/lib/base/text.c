// SPDX-License-Identifier: GPL-2.0
/* Read a UTF-8 text file that a person may have edited, one line at a time. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/handle.h"

#define UTF8_BOM	"\xef\xbb\xbf"
#define BLANKS		" \t"

int afe_text_refuse(const struct afe_text *text, const char *format, ...)
{
	char why[256];
	va_list args;

	va_start(args, format);
	vformat_text(why, sizeof(why), format, args);
	va_end(args);

	return afe_fail(text->afe, "%s:%u: %s", text->name, text->number, why);
}

/* UTF-16 has a zero byte in each ASCII character. A blank first line has only the BOM. */
static bool is_text(const char *line, size_t len)
{
	for (size_t i = 0; i < len; i++)
		if ((uint8_t)line[i] < ' ' && line[i] != '\t' && line[i] != '\r')
			return false;

	return !afe_after(line, "\xff\xfe");
}

/* Make @text->rest the file's next line, without its end. Return 1, 0 or -1. */
static int read_line(struct afe_text *text)
{
	ssize_t len = getline(&text->buffer, &text->size, text->file);
	char *line = text->buffer;

	if (len < 0 && feof(text->file))
		return 0;
	if (len < 0)
		return afe_fail(text->afe, "cannot read %s: %s", text->name, error_text(errno));

	if (line[len - 1] == '\n')
		len -= 1 + (len > 1 && line[len - 2] == '\r');
	line[len] = '\0';
	if (!is_text(line, len))
		return afe_text_refuse(text,
				       "this is not UTF-8 text, so it is no %s; if it is UTF-16, run: iconv -f UTF-16 -t UTF-8 OLD >NEW",
				       text->kind);

	text->rest = line + (text->number == 1 && afe_after(line, UTF8_BOM) ? strlen(UTF8_BOM) : 0);

	return 1;
}

/* In Latin-1 a no-break space is the byte 0xa0, which in UTF-8 never follows ASCII. */
static bool is_no_break_space(const char *line, const char *c)
{
	return afe_after(c, "\u00a0") || afe_after(c, "\u2007") || afe_after(c, "\u202f") ||
	       (*c == '\xa0' && (c == line || !(c[-1] & 0x80)));
}

/* Cut the comment and the blanks before it off @line. */
static int cut_comment(const struct afe_text *text, char *line)
{
	bool quoted = false;
	char *end = line;

	for (char *c = line; *c && (*c != '#' || quoted); c++) {
		quoted ^= text->quotes && *c == '"';
		if (!quoted && is_no_break_space(line, c))
			return afe_text_refuse(text,
					       "this line has a no-break space; replace it with a plain one, or delete it within a number");
		if (!strchr(BLANKS, *c))
			end = c + 1;
	}
	*end = '\0';

	return 0;
}

int afe_text_next(struct afe_text *text, char **line)
{
	do {
		int ret;

		text->number++;
		ret = text->rest ? 1 : read_line(text);
		if (ret <= 0)
			return ret;

		/* A carriage return alone ends a line too. */
		*line = strsep(&text->rest, "\r");
		*line += strspn(*line, BLANKS);
		if (cut_comment(text, *line))
			return -1;
	} while (!**line);

	return 1;
}
