/* SPDX-License-Identifier: GPL-2.0 */
/* Rows, their encoding as the bytes of a picture, and image files */
#ifndef AFE_IMAGE_H
#define AFE_IMAGE_H

#include "afe.h"

/* A row has @width pixels of @colors linear samples each: gray, or red, green and blue. */
struct afe_format {
	unsigned int width;
	unsigned int colors;
	unsigned int bits;
	/* The levels in rows that have room beyond them, else both 0 */
	unsigned int black;
	unsigned int white;
	/* Each row is followed by another that has its samples' fractions, in 1/65536. */
	bool fractions;
	/* The row's place on the sensor */
	unsigned int first_pixel;
	unsigned int pixel_step;
	bool mirrored;
	/* In a row that is not cropped or binned, every @num_inputs'th sample is from one input. */
	unsigned int num_inputs;
	struct {
		const char *label;
		unsigned int first_sample;
	} inputs[AFE_MAX_INPUTS];
};

enum afe_gamma {
	AFE_LINEAR,
	AFE_SRGB,
};

/* Return the value on the sRGB curve of @linear. Both are from 0 to 1. */
double afe_to_srgb(double linear);

struct afe_encoding {
	/*
	 * 8 or 16 to scale the samples to that range, or the bits of the rows to keep them.
	 * Samples of one bit are packed from the top bit of a byte on, and black is 1.
	 */
	unsigned int bits;
	enum afe_gamma gamma;
	/* Give a gray row three equal colors. */
	bool triple;
	bool big_endian;
};

size_t afe_row_bytes(const struct afe_format *format, const struct afe_encoding *encoding);

/* An image file is a sink for encoded rows: begin, add rows, finish. It has no thread. */
struct afe_image;

enum afe_file_type {
	/* PGM or PPM, as the rows are */
	AFE_PNM,
	AFE_PPM,
	AFE_PNG,
	AFE_TIFF,
	/* For rows of AFE_EXACT. Its height must be known. */
	AFE_CSV,
};

struct afe_image_request {
	/* "-" is standard output, for PNM and PPM. */
	const char *name;
	enum afe_file_type type;
	/* 0 if it is not known yet */
	unsigned int height;
	/* 8 or 16, or 0 to keep the ADC's codes */
	unsigned int bits;
	enum afe_gamma gamma;
	/* 0 if it is not known */
	double dpi;
	/* The number of the first row, for the names of a CSV's columns */
	unsigned long long first_line;
};

struct afe_image_status {
	/* The file that has the rows. Whatever the type, it is a PNM until afe_image_finish(). */
	const char *name;
	/* The requested name belongs to an older file, so the image has another. */
	bool partial;
	unsigned int height;
};

/* Return the encoding of the rows that an image takes. */
struct afe_encoding afe_image_encoding(const struct afe_image_request *request,
				       const struct afe_format *format);

/* No file appears before the first row, and none is replaced before afe_image_replace(). */
struct afe_image *afe_image_open(struct afe *afe, const struct afe_image_request *request);
/* @description is lines of "NAME VALUE", which the file records. */
int afe_image_begin(struct afe_image *image, const struct afe_format *format,
		    const char *description);
/*
 * Blocks while a pipe is full: after afe_cancel() for five seconds at most, and after
 * afe_abort() not at all. A failure ends the image, with the rows that were written.
 */
int afe_image_add_rows(struct afe_image *image, const uint8_t *rows, unsigned int count);
/* Do about a millisecond of afe_image_finish()'s work early. Return whether there was any. */
bool afe_image_work_ahead(struct afe_image *image);
/* Blocks. Encode the PNM if need be. If that fails or is aborted, the PNM stays. */
int afe_image_finish(struct afe_image *image);
/* Blocks. Give a finished image its requested name, in place of an older file. */
int afe_image_replace(struct afe_image *image);
struct afe_image_status afe_image_status(const struct afe_image *image);
int afe_image_close(struct afe_image *image);

#endif
