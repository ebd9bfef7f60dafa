// SPDX-License-Identifier: GPL-2.0
/* Strings and numbers, read and written alike in every locale. */

#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "util.h"

#define DIGITS	"0123456789"

/* The C library keeps this one ready, so making it cannot fail. */
static locale_t new_c_locale(void)
{
	return newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

/* This affects the calling thread alone. Give the result to leave_c_locale(). */
static locale_t enter_c_locale(void)
{
	return uselocale(new_c_locale());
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

static const char *after_sign(const char *text)
{
	return text + (*text == '-' || *text == '+');
}

bool afe_parse_integer(const char *text, long long *value)
{
	const char *digits = after_sign(text);

	if (!*digits || digits[strspn(digits, DIGITS)])
		return false;

	errno = 0;
	*value = strtoll(text, NULL, 10);

	return !errno;
}

bool afe_parse_decimal(const char *text, double *value)
{
	size_t whole, fraction = 0;
	char copy[48], *end;
	locale_t before;

	if (!copy_string(copy, sizeof(copy), text))
		return false;

	whole = strspn(after_sign(copy), DIGITS);
	end = copy + (after_sign(copy) - copy) + whole;
	if (*end == '.' || *end == ',') {
		*end++ = '.';
		fraction = strspn(end, DIGITS);
	}
	if (end[fraction] || !(whole + fraction))
		return false;

	before = enter_c_locale();
	*value = strtod(copy, NULL);
	leave_c_locale(before);

	return true;
}
