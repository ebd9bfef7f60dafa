// SPDX-License-Identifier: GPL-2.0
/* Read a text file that a person may have edited, one line at a time. */

#include <errno.h>
#include <string.h>

#include "base/handle.h"

#define UTF8_BOM	"\xef\xbb\xbf"
#define BLANKS		" \t"
#define NBSP		0xa0

int afe_text_refuse(const struct afe_text *text, const char *format, ...)
{
	char why[256];
	va_list args;

	va_start(args, format);
	vformat_text(why, sizeof(why), format, args);
	va_end(args);

	return afe_fail(text->afe, "%s:%u: %s", text->name, text->number, why);
}

static void hold(struct afe_text *text, int byte)
{
	if (byte != EOF)
		text->held[text->num_held++] = byte;
}

static void hold_as_utf8(struct afe_text *text, uint32_t code)
{
	unsigned int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	for (unsigned int i = 0; i < more; i++, code >>= 6)
		hold(text, 0x80 | (code & 0x3f));
	hold(text, more ? (0xff80 >> more & 0xff) | code : code);
}

static int read_utf16_unit(struct afe_text *text)
{
	int first = getc_unlocked(text->file), second = getc_unlocked(text->file);

	if (second == EOF)
		return EOF;

	return text->encoding == AFE_UTF16LE ? second << 8 | first : first << 8 | second;
}

/* UTF-16 starts with a byte-order mark, or else with an ASCII character and so a zero byte. */
static void find_encoding(struct afe_text *text)
{
	int first = getc_unlocked(text->file), second = getc_unlocked(text->file);

	if ((first == 0xff && second == 0xfe) || (first > 0 && !second)) {
		text->encoding = AFE_UTF16LE;
		hold(text, second ? EOF : first);
	} else if ((first == 0xfe && second == 0xff) || (!first && second > 0)) {
		text->encoding = AFE_UTF16BE;
		hold(text, first ? EOF : second);
	} else {
		text->encoding = AFE_UTF8;
		hold(text, second);
		hold(text, first);
	}
}

/* Return the next byte that the file would have in UTF-8. */
static int read_byte(struct afe_text *text)
{
	int code;

	if (text->encoding == AFE_UNREAD)
		find_encoding(text);
	if (text->num_held)
		return text->held[--text->num_held];
	if (text->encoding == AFE_UTF8)
		return getc_unlocked(text->file);

	code = read_utf16_unit(text);
	if (code == EOF)
		return EOF;
	if (code >> 10 == 0xd800 >> 10)
		code = 0x10000 + ((code & 0x3ff) << 10 | (read_utf16_unit(text) & 0x3ff));
	hold_as_utf8(text, code);

	return text->held[--text->num_held];
}

/* The same, with LF for every kind of line end */
static int read_char(struct afe_text *text)
{
	int c = read_byte(text);

	if (c == '\n' && text->after_cr)
		c = read_byte(text);
	text->after_cr = c == '\r';

	return c == '\r' ? '\n' : c;
}

/* If @line ends with a no-break space, make it a plain one. Return the new length. */
static size_t plain_space(char *line, size_t len)
{
	static const char spaces[][4] = { "\xc2\xa0", "\xe2\x80\x87", "\xe2\x80\xaf" };

	if (!(line[len - 1] & 0x80))
		return len;

	/* In Latin-1 it is one byte, which in UTF-8 never follows ASCII. */
	if ((uint8_t)line[len - 1] == NBSP && (len == 1 || !(line[len - 2] & 0x80)))
		line[len - 1] = ' ';

	for (size_t i = 0; i < ARRAY_SIZE(spaces); i++) {
		size_t size = strlen(spaces[i]);

		if (len >= size && !memcmp(line + len - size, spaces[i], size)) {
			line[len - size] = ' ';
			return len - size + 1;
		}
	}

	return len;
}

/* Read a line without its comment. Return 0 at the end of the file, else 1 or -1. */
static int read_line(struct afe_text *text, char *line, size_t size)
{
	bool comment = false, quoted = false, empty = true;
	size_t len = 0;
	int c;

	text->number++;
	while ((c = read_char(text)) != EOF && c != '\n') {
		empty = false;
		quoted ^= text->quotes && c == '"';
		comment |= c == '#' && !quoted;
		if (c < ' ' && c != '\t')
			return afe_text_refuse(text, "this is not text, so it is no %s",
					       text->kind);
		if (comment)
			continue;
		if (len == size - 1)
			return afe_text_refuse(text, "the line is too long");
		line[len++] = c;
		if (!quoted)
			len = plain_space(line, len);
	}
	line[len] = '\0';

	if (ferror(text->file))
		return afe_fail(text->afe, "cannot read %s: %s", text->name, error_text(errno));

	return c != EOF || !empty;
}

int afe_text_next(struct afe_text *text, char *line, size_t size)
{
	int ret;

	while ((ret = read_line(text, line, size)) > 0) {
		const char *start = line;
		size_t len;

		if (text->number == 1)
			start = afe_after(line, UTF8_BOM) ?: line;
		start += strspn(start, BLANKS);

		len = strlen(start);
		while (len && strchr(BLANKS, start[len - 1]))
			len--;
		memmove(line, start, len);
		line[len] = '\0';
		if (len)
			break;
	}

	return ret;
}
