// SPDX-License-Identifier: GPL-2.0
/*
 * The sRGB curve, and ICC profiles of version 2 that say which curve a file has.
 * The sensor's own primaries are not known, so the profiles give those of sRGB.
 */

#include <math.h>
#include <string.h>

#include "image/convert.h"

#define HEADER_BYTES	128
#define TAG_BYTES	12
#define CURVE_POINTS	1024

struct writer {
	struct icc *icc;
	/* Where the next entry of the tag table goes, and where the present tag starts */
	size_t entry;
	size_t tag;
};

/* In CIE XYZ, adapted to the D50 white of ICC */
static const double white[3] = { 0.9642, 1.0, 0.8249 };
static const double primaries[3][3] = {
	{ 0.43607, 0.22249, 0.01392 },
	{ 0.38515, 0.71687, 0.09708 },
	{ 0.14307, 0.06061, 0.71410 },
};

/* Both curves are those of IEC 61966-2-1, from 0 to 1. */
double afe_to_srgb(double linear)
{
	return linear <= 0.0031308 ? 12.92 * linear : 1.055 * pow(linear, 1 / 2.4) - 0.055;
}

static double from_srgb(double value)
{
	return value <= 0.04045 ? value / 12.92 : pow((value + 0.055) / 1.055, 2.4);
}

static void store(uint8_t *at, uint32_t value, unsigned int bytes)
{
	while (bytes--)
		*at++ = value >> 8 * bytes;
}

static void add_number(struct icc *icc, uint32_t value, unsigned int bytes)
{
	store(icc->data + icc->size, value, bytes);
	icc->size += bytes;
}

/* Add @text without its final zero, and then so many @zeros. */
static void add_text(struct icc *icc, const char *text, size_t zeros)
{
	memcpy(icc->data + icc->size, text, strlen(text));
	icc->size += strlen(text) + zeros;
}

static void add_xyz(struct icc *icc, const double xyz[3])
{
	for (unsigned int i = 0; i < 3; i++)
		add_number(icc, lround(xyz[i] * 65536), 4);
}

static void begin_tag(struct writer *w, const char *type)
{
	w->icc->size = (w->icc->size + 3) & ~3;
	w->tag = w->icc->size;
	add_text(w->icc, type, 4);
}

/* Enter the present tag in the table. It may have several names. */
static void name_tag(struct writer *w, const char *name)
{
	uint8_t *entry = w->icc->data + w->entry;

	memcpy(entry, name, 4);
	store(entry + 4, w->tag, 4);
	store(entry + 8, w->icc->size - w->tag, 4);
	w->entry += TAG_BYTES;
}

static void add_xyz_tag(struct writer *w, const char *name, const double xyz[3])
{
	begin_tag(w, "XYZ ");
	add_xyz(w->icc, xyz);
	name_tag(w, name);
}

static void add_header(struct icc *icc, unsigned int colors)
{
	icc->size = 8;
	add_number(icc, 0x02100000, 4);
	add_text(icc, colors == 3 ? "mntrRGB XYZ " : "mntrGRAYXYZ ", 0);
	/* The date is fixed, so that equal scans give equal files. */
	add_number(icc, 2026, 2);
	add_number(icc, 1, 2);
	add_number(icc, 1, 2);
	icc->size += 6;
	add_text(icc, "acsp", 28);
	add_xyz(icc, white);
	icc->size = HEADER_BYTES;
}

void icc_make(struct icc *icc, unsigned int colors, enum afe_gamma gamma)
{
	const char *title = gamma == AFE_SRGB ? "Scan with the sRGB curve" : "Linear scan";
	/* A curve without points is a straight line. */
	unsigned int points = gamma == AFE_SRGB ? CURVE_POINTS : 0;
	struct writer w = { .icc = icc, .entry = HEADER_BYTES + 4 };
	unsigned int tags = colors == 3 ? 9 : 4;

	memset(icc, 0, sizeof(*icc));
	add_header(icc, colors);
	add_number(icc, tags, 4);
	icc->size += tags * TAG_BYTES;

	/* The zeros are the title's empty forms in Unicode and ScriptCode. */
	begin_tag(&w, "desc");
	add_number(icc, strlen(title) + 1, 4);
	add_text(icc, title, 1 + 78);
	name_tag(&w, "desc");

	begin_tag(&w, "text");
	add_text(icc, "No copyright", 1);
	name_tag(&w, "cprt");

	add_xyz_tag(&w, "wtpt", white);
	if (colors == 3) {
		add_xyz_tag(&w, "rXYZ", primaries[0]);
		add_xyz_tag(&w, "gXYZ", primaries[1]);
		add_xyz_tag(&w, "bXYZ", primaries[2]);
	}

	begin_tag(&w, "curv");
	add_number(icc, points, 4);
	for (unsigned int i = 0; i < points; i++)
		add_number(icc, lround(from_srgb(i / (points - 1.0)) * UINT16_MAX), 2);
	if (colors == 3) {
		name_tag(&w, "rTRC");
		name_tag(&w, "gTRC");
		name_tag(&w, "bTRC");
	} else {
		name_tag(&w, "kTRC");
	}

	store(icc->data, icc->size, 4);
}
