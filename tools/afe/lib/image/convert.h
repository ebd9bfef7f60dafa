/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_CONVERT_H
#define AFE_CONVERT_H

#include "pnm.h"

/* The format allows more, but libpng and so most programs refuse to read that. */
#define PNG_MAX_SIDE	1000000

/* A finished PNM on its way into another format */
struct conversion {
	struct newfile *out;
	/* Its buffer is where conversion_read() puts the rows. */
	struct pnm *pnm;
	unsigned int width;
	unsigned int colors;
	/* A sample takes 8 or 16 bits, and is big-endian. Raw codes use only the low ones. */
	unsigned int bits;
	unsigned int used_bits;
	enum afe_gamma gamma;
	double dpi;
	const char *description;
	/* The rows that were read */
	unsigned int done;
};

int conversion_read(struct conversion *job, unsigned int most);
int conversion_fail(struct conversion *job, const char *why);

/* Each exists only if the build found its library. */
int write_png(struct conversion *job);
int write_tiff(struct conversion *job);

#endif
