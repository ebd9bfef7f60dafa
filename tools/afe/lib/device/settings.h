/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SETTINGS_H
#define AFE_SETTINGS_H

#include "layout.h"

/* The settings at one moment */
struct snapshot {
	struct afe_settings settings;
	/* The driver counts changes, and had counted so many. */
	bool counted;
	uint32_t changes;
};

struct attr_name {
	char text[2 * AFE_WORD_SIZE];
};

struct attr_name input_attr(const struct afe_device *dev, unsigned int input, const char *attr);
const char *light_name(const struct afe_device *dev, unsigned int input);
struct attr_name exposure_attr(const struct afe_device *dev, unsigned int input);
int set_text(struct afe_device *dev, const char *attr, const char *value);
int get_number(struct afe_device *dev, const char *attr, double *value);
int get_range(struct afe_device *dev, const char *attr, struct afe_range *range);
int set_gain(struct afe_device *dev, unsigned int input, double *gain);
int set_offset(struct afe_device *dev, unsigned int input, int code);
int apply_setup(struct afe_device *dev, const struct afe_setup *setup);

const char *settings_find(const struct afe_settings *settings, const char *name);
int settings_read(struct afe_settings *settings, struct afe_device *dev,
		  const struct layout *layout);
const char *settings_changed(const struct afe_settings *settings, struct afe_device *dev);
int settings_write(const struct afe_settings *settings, struct afe_device *dev);

int snapshot_take(struct snapshot *snapshot, struct afe_device *dev, const struct layout *layout);
const char *unnamed_setting(const struct afe_device *dev);
const char *snapshot_changed(const struct snapshot *snapshot, struct afe_device *dev);

#endif
