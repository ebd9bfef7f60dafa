/* SPDX-License-Identifier: GPL-2.0 */
/* Calibration */
#ifndef AFE_CALIBRATION_H
#define AFE_CALIBRATION_H

#include "afe-device.h"
#include "afe-util.h"

struct afe_calibration_request {
	/* The file to write, or "-" for standard output */
	const char *name;
	struct afe_setup setup;
	/* The lines to average for the shading */
	unsigned int lines;
	/* The share of the ADC's range that the brightest pixel is to reach */
	double white;
	/* These always see white, and each line is to be corrected by them. There may be none. */
	struct afe_pixels white_pixels;
	/* Measure black alone. The exposure stays, and so do the gains once these are set. */
	bool dark_only;
	/* With @dark_only, first fit exposure and gain so that the highest peak reaches @white. */
	bool find_peak;
	struct afe_level gains[AFE_MAX_LEVELS];
	unsigned int num_gains;
	/* The LED that the light callback has switched, which is read at the end, or NULL */
	const struct afe_lamp *lamp;
	/* Write the file, with a warning, even if it will give wrong levels. */
	bool force;
};

struct afe_calibration_report {
	/* These two hold after a failure too. The earlier settings are back if @restored. */
	bool written;
	bool restored;
	unsigned int num_inputs;
	struct afe_input_report {
		char label[AFE_WORD_SIZE];
		double gain;
		int offset;
		/* 0 without a line timer */
		double exposure_s;
		/* Shares of the ADC's range. White is 0 if it was not measured. */
		double black;
		double white;
		double noise;
		unsigned int dead;
	} inputs[AFE_MAX_INPUTS];
};

/* Blocks. Set the levels of the device at @address by the white strip, and write the file. */
int afe_calibrate(struct afe *afe, const struct afe_address *address,
		  const struct afe_calibration_request *request,
		  struct afe_calibration_report *report);

#endif
