// SPDX-License-Identifier: GPL-2.0
/*
 * Choose where black and white lie in a calibrated scan's rows. Half of the
 * noise in a shadow is below black, so a mean of clipped samples is too bright.
 */

#include <math.h>

#include "scan/shading.h"

/* These are 16 and 224 in eight bits. A calibration leaves the ADC about as much room. */
#define ROOM_BLACK	(16 * 257)
#define ROOM_WHITE	(224 * 257)
/* As shares of white. A pixel that is nearly blind must not cost the others their precision. */
#define MIN_SHARE	-1
#define MAX_SHARE	7

static bool takes_means(const struct afe_scan_request *request, unsigned int colors)
{
	if (request->dpi < request->optical_dpi || request->average > 1)
		return true;

	return fmod(request->row_distance, 1) ||
	       (colors == 3 && (request->mix || request->find_row_distance));
}

/* Make room for whatever any pixel makes of the codes from 0 to @top. */
static void fit_all_codes(struct afe_format *format, const struct calibration *cal, double top)
{
	double low = 0, high = 1, span;

	for (unsigned int n = 0; n < cal->num_inputs; n++) {
		const struct cal_table *table = &cal->inputs[n].active;

		for (unsigned int i = 0; i < table->count; i++) {
			const struct cal_pixel *pixel = &table->pixels[i];
			double first, last;

			if (pixel->dead)
				continue;
			first = pixel->dark / (pixel->dark - pixel->white);
			last = (top - pixel->dark) / (pixel->white - pixel->dark);
			low = fmin(low, fmin(first, last));
			high = fmax(high, fmax(first, last));
		}
	}

	low = fmax(low, MIN_SHARE);
	span = floor((UINT16_MAX - 1) / (fmin(high, MAX_SHARE) - low));
	format->black = ceil(-low * span);
	format->white = format->black + span;
}

/* @format is that of the ADC's codes, and is for shading_add() next. */
void choose_levels(struct afe_format *format, const struct afe_scan_request *request,
		   const struct calibration *cal)
{
	if (request->scale == AFE_EXACT) {
		fit_all_codes(format, cal, (1U << format->bits) - 1);
	} else if (request->scale == AFE_HEADROOM || takes_means(request, format->colors)) {
		format->black = ROOM_BLACK;
		format->white = ROOM_WHITE;
	}
}
