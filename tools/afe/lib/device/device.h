/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_DEVICE_H
#define AFE_DEVICE_H

#include "handle.h"
#include "link.h"

/* iiod ends a stream a little after it has confirmed that. */
#define IIOD_CLOSE_S	1.0
#define IIOD_POLL_S	0.01

enum counter {
	COUNT_STREAMS,
	COUNT_CHANGES,
	NUM_COUNTERS
};

#define NUM_TIMER_MODES	4

/* The line timer as it was when the device was claimed */
struct timer_before {
	/* Each is empty if there is nothing to put back. */
	char modes[NUM_TIMER_MODES][AFE_WORD_SIZE];
	char rate[AFE_WORD_SIZE];
	bool rate_changed;
};

struct afe_device {
	struct afe *afe;
	struct link *link;
	struct afe_info info;
	double timeout_s;
	/* Descriptors, which are negative where there is none */
	int lock;
	int counters[NUM_COUNTERS];
	struct timer_before timer;
	/* Each line of a stream now waits for a trigger. */
	bool triggered;
};

int device_claim(struct afe_device *dev);
bool device_is_streaming(struct afe_device *dev);
int device_count(struct afe_device *dev, enum counter counter, uint32_t *count);
int device_start(struct afe_device *dev, unsigned int input_mask, size_t scans, double timeout_s);

#endif
