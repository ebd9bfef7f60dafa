/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SETTINGS_H
#define AFE_SETTINGS_H

#include "device/layout.h"

struct attr_name {
	char text[2 * AFE_WORD_SIZE];
};

struct attr_name input_attr(const struct afe_device *dev, unsigned int input, const char *attr);
const char *light_name(const struct afe_device *dev, unsigned int input);
struct attr_name exposure_attr(const struct afe_device *dev, unsigned int input);
int set_in_range(struct afe_device *dev, const char *what, const char *attr, const char *available,
		 double value);
int set_gain(struct afe_device *dev, unsigned int input, double *gain);
int set_offset(struct afe_device *dev, unsigned int input, int code);

/* setup.c */
bool sampling_is_given(const struct afe_setup *setup);
int use_single_ended(struct afe_device *dev);
int apply_setup(struct afe_device *dev, const struct afe_setup *setup);

/* clamp.c */

/* In the order of out_voltage0_scale_available */
enum clamp_range { CLAMP_NARROW, CLAMP_WIDE };

struct clamp {
	struct afe_device *dev;
	/* The board makes the level, with vrlc-supply. */
	bool external;
	/* The chip's DAC makes the level, and the user has not chosen the DAC's code. */
	bool adjustable;
	/* The nominal level, or 0 if vrlc-supply states no voltage */
	double mv;
	/* The DAC's level is (@code + @offset) * @step_mv. */
	double code;
	double offset;
	double step_mv;
	struct afe_range codes;
};

int clamp_read(struct clamp *clamp, struct afe_device *dev, const struct afe_setup *setup);
int clamp_use_range(struct clamp *clamp, enum clamp_range range);
int clamp_use_code(struct clamp *clamp, double code);
int clamp_move(struct clamp *clamp, double mv, bool keep_range);
void clamp_note(const struct clamp *clamp);

/* snapshot.c */
const char *settings_find(const struct afe_settings *settings, const char *name);
int settings_read(struct afe_settings *settings, struct afe_device *dev,
		  const struct layout *layout);
int settings_write(const struct afe_settings *settings, struct afe_device *dev);

int snapshot_take(struct snapshot *snapshot, struct afe_device *dev, const struct layout *layout);
int snapshot_compare(const struct snapshot *snapshot, struct afe_device *dev, const char **changed);

/* timer.c */

struct timer_status {
	struct afe_range exposure_range;
	/* By input */
	double exposures_s[AFE_MAX_INPUTS];
	double line_rate_hz;
};

/* These do nothing on a board without a timer, unless @timing asks for something. */
int timer_claim(struct afe_device *dev);
int timer_apply(struct afe_device *dev, const struct layout *layout,
		const struct afe_timing *timing, bool calibrated);
int timer_arm(struct afe_device *dev, bool external);

int switch_light(struct afe_device *dev, bool on, const struct layout *layout,
		 struct snapshot *snapshot);
int timer_set_exposure(struct afe_device *dev, unsigned int input, double *seconds);
int timer_set_rate(struct afe_device *dev, double hz, bool keep_exposure);
int timer_clear_rate(struct afe_device *dev);
int timer_read_status(struct afe_device *dev, struct timer_status *status);

#endif
