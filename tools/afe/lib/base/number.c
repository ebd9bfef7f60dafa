// SPDX-License-Identifier: GPL-2.0
/* Numbers as drivers print them, and the one rule for those in options and files. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define DIGITS	"0123456789"

static const char *after_sign(const char *text)
{
	return text + (*text == '-' || *text == '+');
}

bool afe_parse_decimal(const char *text, double *value)
{
	const char *digits = after_sign(text), *end = digits + strspn(digits, DIGITS);
	size_t whole = end - digits, fraction = 0;
	char copy[64];

	if (*end == '.' || *end == ',')
		fraction = strspn(++end, DIGITS);
	if (end[fraction] || !(whole + fraction))
		return false;

	/* With an exponent in place of the mark, strtod() does not depend on the locale. */
	if (format_text(copy, sizeof(copy), "%.*s%se-%zu", (int)(digits + whole - text), text, end,
			fraction) >= (int)sizeof(copy))
		return false;
	*value = strtod(copy, NULL);

	return true;
}

/* Return whether the mark in the decimal number @text could separate thousands. */
static bool may_have_thousands(const char *text, bool in_option)
{
	const char *digits = after_sign(text), *mark = digits + strspn(digits, DIGITS);

	return *digits != '0' && mark > digits && mark <= digits + 3 && strlen(mark) == 4 &&
	       !(in_option && *mark == '.');
}

bool afe_parse_number(const char *text, const struct afe_number_rule *rule, double *value,
		      char why[AFE_WHY_SIZE])
{
	double thousands;

	if (!afe_parse_decimal(text, value) || *value < rule->min || *value > rule->max ||
	    (rule->whole && strpbrk(text, ".,"))) {
		format_text(why, AFE_WHY_SIZE, "'%.40s' is not a %snumber from %.10g to %.10g",
			    text, rule->whole ? "whole " : "", rule->min, rule->max);
		return false;
	}

	thousands = round(*value * 1000);
	if (may_have_thousands(text, rule->in_option) && thousands >= rule->min &&
	    thousands <= rule->max) {
		format_text(why, AFE_WHY_SIZE,
			    "'%s' is ambiguous; write %.0f if its mark separates thousands, or else %s0",
			    text, thousands, text);
		return false;
	}

	return true;
}
