// SPDX-License-Identifier: GPL-2.0
/* The arguments of options: numbers, times and inputs. A bad one ends the program. */

#include <stdio.h>
#include <string.h>

#include "args.h"

/* No part comes near this gain. A limit under 1000 keeps a gain of 1,000 unambiguous. */
#define MAX_GAIN	999
#define MAX_EXPOSURE_S	86400
#define MIN_LINE_RATE	0.000001
#define MAX_LINE_RATE	1e8

static double number_arg(const char *option, const char *text, double min, double max, bool whole)
{
	const struct afe_number_rule rule = { min, max, whole, .in_option = true };
	char why[AFE_WHY_SIZE];
	double value;

	if (!afe_parse_number(text, &rule, &value, why))
		usage_error("%s: %s", option, why);

	return value;
}

long long integer_arg(const char *option, const char *text, long long min, long long max)
{
	return number_arg(option, text, min, max, true);
}

double decimal_arg(const char *option, const char *text, double min, double max)
{
	return number_arg(option, text, min, max, false);
}

/* @text is [INPUT=]VALUE. Fill in @input if it has one, and return the value. */
static const char *input_arg(const char *option, const char *text, char input[AFE_WORD_SIZE])
{
	const char *equals = strrchr(text, '=');

	if (equals == text)
		usage_error("%s: '%s' names no input", option, text);
	if (equals != strchr(text, '=') || strchr(text, ',') != strrchr(text, ','))
		usage_error("%s: '%s' is a list; repeat the option for each input", option, text);
	if (!equals)
		return text;

	snprintf(input, AFE_WORD_SIZE, "%.*s", (int)(equals - text), text);

	return equals + 1;
}

static double seconds_arg(const char *text)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {
		{ "", 1 }, { "s", 1 }, { "ms", 0.001 }, { "us", 0.000001 },
		/* The micro sign and the letter mu, in UTF-8 */
		{ "\302\265s", 0.000001 }, { "\316\274s", 0.000001 },
	};
	int digits = strspn(text, "+-0123456789.,");
	const char *unit = text + digits + (text[digits] == ' ');
	char number[AFE_WORD_SIZE];
	double value;

	snprintf(number, sizeof(number), "%.*s", digits, text);
	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (afe_same_word(unit, units[i].name) && digits < AFE_WORD_SIZE &&
		    afe_parse_decimal(number, &value) && value > 0)
			return units[i].seconds * decimal_arg("--exposure", number, 0,
							      MAX_EXPOSURE_S / units[i].seconds);

	usage_error("--exposure: '%s' is not a time such as 150us, 2ms or 0.5s", text);
}

void exposure_arg(struct afe_timing *timing, const char *text)
{
	struct afe_exposure *exposure = &timing->exposures[timing->num_exposures];

	if (timing->num_exposures++ == AFE_MAX_EXPOSURES)
		usage_error("--exposure: given too often");
	exposure->seconds = seconds_arg(input_arg("--exposure", text, exposure->input));
}

void line_rate_arg(struct afe_timing *timing, const char *text)
{
	timing->set_line_rate = true;
	timing->line_rate_hz = decimal_arg("--line-rate", text, 0, MAX_LINE_RATE);

	/* The timer would take it for 0, which is its highest rate. */
	if (timing->line_rate_hz && timing->line_rate_hz < MIN_LINE_RATE)
		usage_error("--line-rate: '%s' is less than %g", text, MIN_LINE_RATE);
}

void trigger_arg(struct afe_timing *timing, const char *text)
{
	timing->set_trigger = true;
	timing->external = afe_same_word(text, "external");

	if (!timing->external && !afe_same_word(text, "free"))
		usage_error("--trigger: '%s' is neither free nor external", text);
}

bool has_timing(const struct afe_timing *timing)
{
	return timing->num_exposures || timing->set_line_rate || timing->set_trigger;
}

/* Add to @levels, which has room for AFE_MAX_LEVELS. */
void level_arg(struct afe_level *levels, unsigned int *count, enum afe_level_kind kind,
	       const char *text)
{
	const char *option = kind == AFE_GAIN ? "--gain" : "--offset";
	struct afe_level *level = &levels[*count];

	if ((*count)++ == AFE_MAX_LEVELS)
		usage_error("%s: given too often", option);

	text = input_arg(option, text, level->input);
	level->kind = kind;
	level->value = kind == AFE_GAIN ? decimal_arg(option, text, 0, MAX_GAIN) :
					  integer_arg(option, text, 0, UINT16_MAX);
}
