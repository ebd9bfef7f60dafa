/* SPDX-License-Identifier: GPL-2.0 */
/* What the programs share with the library: messages, time, commands and text */
#ifndef AFE_UTIL_H
#define AFE_UTIL_H

#include <stdio.h>

#include "afe.h"

#define ARRAY_SIZE(a)		(sizeof(a) / sizeof(*(a)))
#define AFE_PRINTF(text, first)	__attribute((format(printf, text, first)))

/* Add a line to the message, and return -1. */
#define afe_fail(afe, ...)	afe_fail_as(afe, AFE_FAILED, __VA_ARGS__)
int afe_fail_as(struct afe *afe, enum afe_error error, const char *format, ...) AFE_PRINTF(3, 4);
void afe_sleep(struct afe *afe, double seconds);
double afe_now_s(void);

/*
 * Run "@command @argument" in the shell, and wait for it. Its output goes to standard
 * error, and its input is the terminal if ours is, and otherwise empty.
 */
int afe_run_command(struct afe *afe, const char *command, const char *argument);

#define AFE_LEDS		"/sys/class/leds/"
#define AFE_LED_SIZE		256

/* The LED that lights a calibration */
struct afe_lamp {
	/* The name in AFE_LEDS, or empty if the lamp is no LED of the device's machine */
	char led[AFE_LED_SIZE];
	int brightness;
	/* The time that the light needs to become steady */
	double settle_s;
};

/* These leave no message. They return the attribute's value or 0, or else -errno. */
int afe_led_read(const char *led, const char *attr);
int afe_led_write(const char *led, int brightness);

/* Text that people write */

#define AFE_WHY_SIZE		128

/* What a number in an option or a file may be */
struct afe_number_rule {
	double min;
	double max;
	/* The number has no decimal mark. */
	bool whole;
	/* A point is a decimal mark, even where it could separate thousands. */
	bool in_option;
};

/* Digits with an optional sign, and at most one decimal point or decimal comma */
bool afe_parse_decimal(const char *text, double *value);
/*
 * Parse a number that a person wrote. The number is refused as ambiguous if its decimal mark could
 * also separate thousands, and both readings are in range. A refusal leaves its reason in @why.
 */
bool afe_parse_number(const char *text, const struct afe_number_rule *rule, double *value,
		      char why[AFE_WHY_SIZE]);
/* Compare without regard to the case of ASCII letters. */
bool afe_same_word(const char *a, const char *b);
/* Return what follows @start, or NULL if @text does not begin with it. */
const char *afe_after(const char *text, const char *start);

/* A text file being read. The caller fills in the first part, zeroes the rest and frees @buffer. */
struct afe_text {
	struct afe *afe;
	FILE *file;
	/* For messages: the file's name, and what it should be */
	const char *name;
	const char *kind;
	/* A '#' within double quotes starts no comment. */
	bool quotes;

	/* Of the last line, from 1 */
	unsigned int number;
	/* For getline() */
	char *buffer;
	size_t size;
	/* The part of @buffer that has not been returned yet, or NULL */
	char *rest;
};

/*
 * Read the next line that is not blank, without comment and margins. Return 1, 0 at the
 * end of the file, or -1. The caller may edit *@line, which lasts until the next call.
 */
int afe_text_next(struct afe_text *text, char **line);
/* Fail with the file's name and the number of the last line. */
int afe_text_refuse(const struct afe_text *text, const char *format, ...) AFE_PRINTF(2, 3);

#endif
