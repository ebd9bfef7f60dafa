/* SPDX-License-Identifier: GPL-2.0 */
/* Front ends: finding them, and what they are and can do */
#ifndef AFE_DEVICE_H
#define AFE_DEVICE_H

#include "afe.h"

struct afe_device;

struct afe_address {
	/* A URI of libiio. NULL is this machine, or the URI in $IIOD_REMOTE. */
	const char *uri;
	/* The name, label or ID of one of several devices, or NULL */
	const char *name;
	/* The silence after which a source has stopped; 0 is two seconds and three lines. */
	double timeout_s;
};

struct afe_input {
	/* As in the names of its attributes: "voltage0" */
	char id[AFE_WORD_SIZE];
	char label[AFE_WORD_SIZE];
};

/* In sensor pixels */
struct afe_geometry {
	unsigned int length;
	unsigned int active_start;
	unsigned int active_length;
};

struct afe_pixels {
	unsigned int start;
	unsigned int length;
};

struct afe_info {
	char id[AFE_WORD_SIZE];
	char part[AFE_WORD_SIZE];
	/* From the device tree, or empty */
	char label[AFE_WORD_SIZE];
	/* The ID and the label, for messages */
	char name[2 * AFE_WORD_SIZE];
	bool remote;
	bool color;
	/* The board has a line timer, and that switches a light for each input. */
	bool timer;
	bool lights;
	unsigned int bits;
	unsigned int num_inputs;
	struct afe_input inputs[AFE_MAX_INPUTS];
	/* So many inputs take turns to form one line. */
	unsigned int interleave;
	struct afe_geometry line;
	/* The length is 0 if the tree names none. */
	struct afe_pixels masked;
	/* The pixel pitches by which green lags red, and blue lags green */
	double row_distance;
};

struct afe_setting {
	char name[AFE_WORD_SIZE];
	char value[AFE_WORD_SIZE];
};

/* Writable attributes, in an order in which they can be written */
struct afe_settings {
	struct afe_setting items[AFE_MAX_SETTINGS];
	unsigned int count;
};

enum afe_level_kind {
	/* In V/V */
	AFE_GAIN,
	/* A code of the offset DAC */
	AFE_OFFSET,
};

struct afe_level {
	enum afe_level_kind kind;
	/* Empty for all inputs in use */
	char input[AFE_WORD_SIZE];
	double value;
};

struct afe_range {
	double min;
	double max;
};

/* Blocks. */
struct afe_device *afe_device_open(struct afe *afe, const struct afe_address *address);
void afe_device_close(struct afe_device *dev);
/* Blocks. Lend each device at @address to @visit. It is a failure if there is none. */
int afe_device_for_each(struct afe *afe, const struct afe_address *address,
			int (*visit)(struct afe_device *dev, void *user), void *user);
const struct afe_info *afe_device_info(const struct afe_device *dev);
/* Read the path of the device's node in the device tree. */
int afe_device_node(struct afe_device *dev, char node[AFE_NODE_SIZE]);
int afe_device_settings(struct afe_device *dev, struct afe_settings *settings);
int afe_device_level_range(struct afe_device *dev, enum afe_level_kind kind,
			   struct afe_range *range);

/* What a scan can ask for */
struct afe_offer {
	/* The indexes of the red, green and blue inputs; -1 for one that cannot be scanned */
	int inputs[3];
	/* All three can be scanned at once. */
	bool color;

	/* The rest is 0 without a line timer. These hold unless a scan sets others. */
	double exposures_s[AFE_MAX_INPUTS];
	struct afe_range exposure_range;
	bool lights;
	/* There is no shutter, so the exposure is the time of a line. */
	bool line_exposes;
	/* A line takes at least a readout, and at least its exposure and a pause. */
	double readout_s;
	double pause_s;
	double pixel_s;
};

/* A @calibration that is NULL or unreadable narrows nothing. It is the scan that judges it. */
int afe_device_offer(struct afe_device *dev, const char *calibration, struct afe_offer *offer);
/* The highest line rate for the longest exposure of a scan */
double afe_offer_top_rate(const struct afe_offer *offer, double exposure_s, bool color);

struct afe_exposure {
	/* Empty for all inputs in use */
	char input[AFE_WORD_SIZE];
	double seconds;
};

/* What is asked of a line timer. Without one, all but zeros is a failure. */
struct afe_timing {
	struct afe_exposure exposures[AFE_MAX_EXPOSURES];
	unsigned int num_exposures;
	bool set_line_rate;
	/* Lines of the picture; 0 is as many as the readout and the exposure allow. */
	double line_rate_hz;
	bool set_trigger;
	/* Each line of the picture waits for a trigger. A calibration runs free all the same. */
	bool external;
};

/* What a scan and a calibration can both ask of a device */
struct afe_setup {
	/* The label, ID or number of an input to use alone, or NULL */
	const char *input;
	/* A sampling mode and a color mode, in any order; NULL ends the list. */
	const char *modes[2];
	bool set_clamp;
	unsigned int clamp;
	struct afe_timing timing;
};

#endif
