// SPDX-License-Identifier: GPL-2.0
/* Refuse rows of a calibration file that are well formed, but spoiled by an edit. */

#include <math.h>

#include "calfile/calfile.h"

/* Return whether the code falls with light in most rows of @table. */
static bool mostly_falls(const struct cal_table *table)
{
	int balance = 0;

	for (unsigned int n = 0; n < table->count; n++)
		if (!table->pixels[n].dead)
			balance += table->pixels[n].white < table->pixels[n].dark ? 1 : -1;

	return balance > 0;
}

static int check_table(const struct afe_text *text, const struct cal_table *table, bool falling)
{
	for (unsigned int n = 0; n < table->count; n++) {
		const struct cal_pixel *pixel = &table->pixels[n];
		const char *why = NULL;

		if (pixel->dead)
			continue;
		if (fabsf(fminf(fmaxf(pixel->white, 0), UINT16_MAX) - pixel->dark) < CAL_MIN_SPAN)
			why = "white is too close to dark; write 'PIXEL dead' instead";
		else if (falling != (pixel->white < pixel->dark))
			why = "dark and white are swapped, to judge by the other rows";
		if (why)
			return afe_fail(text->afe, "%s:%u: %s", text->name, pixel->line, why);
	}

	return 0;
}

int calibration_check(const struct afe_text *text, const struct cal_input *input)
{
	bool falling = mostly_falls(&input->active);

	return check_table(text, &input->active, falling) ?:
	       check_table(text, &input->white, falling);
}
