// SPDX-License-Identifier: GPL-2.0
/* Cut the wanted pixels out of each row, and average them down to a lower resolution. */

#include <stdlib.h>
#include <string.h>

#include "area.h"

/* Call area_free() also after a failure. */
int area_init(struct area *area, struct afe *afe, const struct afe_format *in,
	      const struct afe_scan_request *request)
{
	unsigned int bin = request->bin ?: 1;
	unsigned int most = request->left < in->width ? (in->width - request->left) / bin : 0;
	struct afe_format *out = &area->format;

	*area = (struct area) {
		.format = *in,
		.in_bits = in->bits,
		.start = request->left * in->colors,
		.bin = bin,
	};
	out->width = request->width ?: most;
	out->first_pixel += request->left * in->pixel_step;
	out->pixel_step *= bin;

	if (!most || out->width > most || bin > AFE_MAX_BIN)
		return afe_fail(afe, "the scan area does not fit the line of %u pixels", in->width);
	if (bin == 1)
		return 0;

	/* A mean is finer than the ADC's steps. */
	out->bits = 16;
	area->sums = zalloc(afe, out->width * out->colors, sizeof(*area->sums));
	area->out = zalloc(afe, out->width * out->colors, sizeof(*area->out));

	return area->sums && area->out ? 0 : -1;
}

void area_restart(struct area *area)
{
	area->count = 0;
}

/* Return a finished row, or NULL if it needs more rows first. */
const uint16_t *area_add(struct area *area, const uint16_t *row)
{
	unsigned int colors = area->format.colors, samples = area->format.width * colors;
	double scale;

	row += area->start;
	if (area->bin == 1)
		return row;

	if (!area->count)
		memset(area->sums, 0, samples * sizeof(*area->sums));

	for (unsigned int i = 0; i < samples; i += colors)
		for (unsigned int n = 0; n < area->bin; n++)
			for (unsigned int color = 0; color < colors; color++)
				area->sums[i + color] += *row++;

	if (++area->count < area->bin)
		return NULL;
	area->count = 0;

	scale = (double)UINT16_MAX / ((1U << area->in_bits) - 1) / (area->bin * area->bin);
	for (unsigned int i = 0; i < samples; i++)
		area->out[i] = (uint32_t)(area->sums[i] * scale + 0.5);

	return area->out;
}

void area_free(struct area *area)
{
	free(area->sums);
	free(area->out);
}
