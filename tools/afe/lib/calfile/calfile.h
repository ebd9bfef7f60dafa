/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_CALFILE_H
#define AFE_CALFILE_H

#include <stdio.h>
#include <string.h>

#include "device/settings.h"

#define CAL_VERSION	4
#define CAL_LABEL_SIZE	200
/* The least distance between a working pixel's dark and white, in codes */
#define CAL_MIN_SPAN	32

struct cal_pixel {
	unsigned int number;
	bool dead;
	/* The number of the pixel's line in the file */
	unsigned int line;
	/* In ADC codes. White is the lower one where the code falls with light. */
	float dark;
	float white;
};

struct cal_table {
	struct cal_pixel *pixels;
	unsigned int count;
	unsigned int room;
};

struct cal_input {
	char id[AFE_WORD_SIZE];
	struct cal_table active;
	/* The rest is empty in version 1. Masked pixels have only a dark level. */
	struct cal_table masked;
	struct cal_table white;
	/* The codes by which one step of the offset DAC moves black */
	double offset_step;
	/* The codes from dark at which the sensor saturates, or 0. Only version 4 has the field. */
	double saturation;
};

struct calibration {
	/* Of its tables. Whoever has read or filled it frees this. */
	struct pool pool;
	/* Of the file that it was read from */
	const char *name;
	unsigned int version;
	char part[AFE_WORD_SIZE];
	struct afe_geometry line;
	/* These three came with version 3, and each may be empty or 0. */
	char label[CAL_LABEL_SIZE];
	double line_rate_hz;
	/* No white was measured. It lies so many codes from dark, even beyond the ADC's range. */
	int span;
	/* Only version 4 has a lamp. The LED's name is as calibration_label() gives it. */
	struct afe_lamp lamp;
	struct afe_settings settings;
	struct cal_input inputs[AFE_MAX_INPUTS];
	unsigned int num_inputs;
};

static inline const struct cal_input *calibration_input(const struct calibration *cal,
							const char *id)
{
	for (unsigned int i = 0; i < cal->num_inputs; i++)
		if (!strcmp(cal->inputs[i].id, id))
			return &cal->inputs[i];

	return NULL;
}

void calibration_label(char written[CAL_LABEL_SIZE], const char *label);
int calibration_parse(struct afe *afe, struct calibration *cal, FILE *file, const char *name);
int calibration_load(struct afe *afe, struct calibration *cal, const char *name);
void calibration_print(const struct calibration *cal, FILE *file);

/* calcheck.c */
int calibration_check(const struct afe_text *text, const struct cal_input *input);

#endif
