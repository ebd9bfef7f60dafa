/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LIB_DEVICE_H
#define AFE_LIB_DEVICE_H

#include "device/link.h"

/* A source has stopped when it is silent for TIMEOUT_S plus TIMEOUT_LINES line periods. */
#define TIMEOUT_S	2
#define TIMEOUT_LINES	3
/* iiod ends a stream a little after it has confirmed that. */
#define IIOD_CLOSE_S	1.0
#define IIOD_POLL_S	0.01

/* The drivers' counters, which wrap at 32 bits */
enum counter {
	COUNT_STREAMS,
	/* Changes of the levels. With a line timer, this includes the next. */
	COUNT_LEVELS,
	COUNT_EXPOSURES,
	COUNT_MOTION,
	COUNT_STEPS,
	COUNT_MISSED,
	COUNT_GAPLESS,
	NUM_COUNTERS
};

/* The driver does not take this value. */
#define REFUSED		1

/* The settings at one moment */
struct snapshot {
	struct afe_settings settings;
	/* The drivers' count of changes to the settings */
	uint32_t changes;
};

/* The line timer as it was when the device was claimed */
struct timer_before {
	/* Except for these: the driver's defaults, which it gets when the device is closed */
	struct afe_settings modes;
	char rate[AFE_WORD_SIZE];
	bool rate_changed;
};

struct afe_device {
	struct afe *afe;
	struct link *link;
	struct afe_info info;
	double timeout_s;
	/* A descriptor, or -1 */
	int lock;
	/* Each counter's open file in sysfs: -1 until it is needed, and lower if it has none */
	int counters[NUM_COUNTERS];
	/* The settings of all inputs at the last claim */
	struct snapshot found;
	/* The last value that was asked of each attribute since then */
	struct afe_settings wanted;
	struct timer_before timer;
	/* Each line of a stream now waits for a trigger. */
	bool triggered;
	/* The attribute of the last read that failed, or "" */
	char unreadable[AFE_WORD_SIZE];
};

/* attributes.c */
int cannot_read(struct afe_device *dev, int error);
int try_get(struct afe_device *dev, const char *attr, char value[AFE_WORD_SIZE]);
int try_count(struct afe_device *dev, enum counter counter, uint32_t *count);
int attr_is(struct afe_device *dev, const char *attr, const char *value);
int get_text(struct afe_device *dev, const char *attr, char value[AFE_WORD_SIZE]);
int get_number(struct afe_device *dev, const char *attr, double *value);
int get_range(struct afe_device *dev, const char *attr, struct afe_range *range);
int cannot_set(struct afe_device *dev, const char *attr, const char *value, int error);
void device_want(struct afe_device *dev, const char *attr, const char *value);
int try_text(struct afe_device *dev, const char *attr, const char *value);
int try_number(struct afe_device *dev, const char *attr, double value, const char *available,
	       struct afe_range *range);
int set_text(struct afe_device *dev, const char *attr, const char *value);

/* claim.c */
int device_claim(struct afe_device *dev);
int device_restore(struct afe_device *dev);
int device_is_streaming(struct afe_device *dev);
void device_cancel_stream(struct afe_device *dev);
int device_start(struct afe_device *dev, unsigned int input_mask, size_t scans, double timeout_s);

#endif
