// SPDX-License-Identifier: GPL-2.0
/* Strings, which are compared and written alike in every locale. */

#include <locale.h>
#include <string.h>

#include "base/util.h"

/*
 * This affects the calling thread alone, and cannot fail, as the C library keeps that
 * locale ready. Give the result to leave_c_locale().
 */
static locale_t enter_c_locale(void)
{
	return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}

static void leave_c_locale(locale_t before)
{
	freelocale(uselocale(before));
}

int vformat_text(char *dst, size_t size, const char *format, va_list args)
{
	locale_t before = enter_c_locale();
	int len = vsnprintf(dst, size, format, args);

	leave_c_locale(before);

	return len;
}

int format_text(char *dst, size_t size, const char *format, ...)
{
	va_list args;
	int len;

	va_start(args, format);
	len = vformat_text(dst, size, format, args);
	va_end(args);

	return len;
}

/* Add a line to the text in @dst, as far as it fits. */
void vadd_line(char *dst, size_t size, const char *format, va_list args)
{
	size_t len = strlen(dst);

	if (len && len < size - 1)
		dst[len++] = '\n';
	vformat_text(dst + len, size - len, format, args);
}

void add_line(char *dst, size_t size, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vadd_line(dst, size, format, args);
	va_end(args);
}

void print_text(FILE *file, const char *format, ...)
{
	locale_t before = enter_c_locale();
	va_list args;

	va_start(args, format);
	vfprintf(file, format, args);
	va_end(args);
	leave_c_locale(before);
}

const char *error_text(int error)
{
	locale_t before = enter_c_locale();
	const char *text = strerror(error);

	leave_c_locale(before);

	return text;
}

bool afe_same_word(const char *a, const char *b)
{
	locale_t before = enter_c_locale();
	bool same = !strcasecmp(a, b);

	leave_c_locale(before);

	return same;
}

/* Return whether all of @src fitted. */
bool copy_string(char *dst, size_t size, const char *src)
{
	size_t len = strnlen(src, size - 1);

	memcpy(dst, src, len);
	dst[len] = '\0';

	return !src[len];
}

/* Return the bytes of the printable character beyond ASCII that @s starts with, or 0. */
static size_t utf8_length(const uint8_t *s)
{
	static const uint32_t least[] = { [2] = 0xa0, [3] = 0x800, [4] = 0x10000 };
	size_t len = 2 + (*s >= 0xe0) + (*s >= 0xf0);
	uint32_t code = *s & 0xff >> len;

	for (size_t i = 1; i < len; i++) {
		if (*s < 0xc0 || s[i] >> 6 != 2)
			return 0;
		code = code << 6 | (s[i] & 0x3f);
	}

	return code >= least[len] && code <= 0x10ffff && code >> 11 != 0xd800 >> 11 ? len : 0;
}

/* Copy as many whole characters as fit, with \xNN for each byte that is no text. */
void escape_text(char *dst, size_t size, const char *src, unsigned int keep)
{
	*dst = '\0';
	for (size_t at = 0; *src; at += strlen(dst + at)) {
		size_t len = keep & KEEP_UTF8 ? utf8_length((const uint8_t *)src) : 0;

		if ((*src >= ' ' && *src <= '~') || (*src == '\n' && keep & KEEP_NEWLINES))
			len = 1;
		if (at + (len ?: strlen("\\xNN")) >= size)
			break;

		if (len)
			copy_string(dst + at, len + 1, src);
		else
			format_text(dst + at, size - at, "\\x%02x", (uint8_t)*src);
		src += len ?: 1;
	}
}

const char *afe_after(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) ? NULL : text + strlen(start);
}
