/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_CONVERT_H
#define AFE_CONVERT_H

#include "image/pnm.h"

/* The format allows more, but libpng and so most programs refuse to read that. */
#define PNG_MAX_SIDE	1000000

/* A PNM on its way into another format */
struct conversion {
	struct newfile *out;
	struct pnm *pnm;
	unsigned int width;
	unsigned int colors;
	/* A sample takes 8 or 16 bits, and is big-endian. Raw codes use only the low ones. */
	unsigned int bits;
	unsigned int used_bits;
	enum afe_gamma gamma;
	double dpi;
	const char *description;
	/* For a CSV. If @raw, it has the ADC's codes. */
	struct afe_format format;
	char labels[3][AFE_WORD_SIZE];
	unsigned long long first_line;
	bool raw;
	/* The rows that were read */
	unsigned int done;
	/* The state of a PNG that has been begun, or NULL */
	struct png_writer *png;
};

int conversion_report(struct conversion *job);
int conversion_fail(struct conversion *job, const char *why);

/* Each exists only if the build found its library. */
int write_png(struct conversion *job);
int write_tiff(struct conversion *job);

/* png.c. These let write_png() find some of its work done. */
#ifdef HAVE_PNG
int begin_png(struct conversion *job, unsigned int height);
int advance_png(struct conversion *job, unsigned int rows);
bool drop_png(struct conversion *job);
#else
static inline int begin_png(struct conversion *job, unsigned int height) { return 0; }
static inline int advance_png(struct conversion *job, unsigned int rows) { return 0; }
static inline bool drop_png(struct conversion *job) { return true; }
#endif

/* csv.c */
int csv_begin(struct conversion *job, const struct afe_image_request *request,
	      const struct afe_format *format);
int write_csv(struct conversion *job);

/* icc.c */
struct icc {
	uint8_t data[2600];
	size_t size;
};

void icc_make(struct icc *icc, unsigned int colors, enum afe_gamma gamma);

#endif
