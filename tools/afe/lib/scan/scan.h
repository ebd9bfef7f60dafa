/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LIB_SCAN_H
#define AFE_LIB_SCAN_H

#include "base/command.h"
#include "device/stream.h"
#include "image/encode.h"
#include "scan/lamp.h"
#include "scan/prepare.h"
#include "scan/shading.h"
#include "scan/spool.h"

/* A limit on the rows that the stages hold back */
#define MAX_ROW_DELAY	1024

/* The first stage: the stream's lines, from sample @start on */
struct source {
	struct stage stage;
	struct stream stream;
	unsigned int start;
	unsigned int to_skip;
	const struct afe_scan_request *request;
	/* The lines that have gone into the stages, and the rows that those lines have begun */
	unsigned long long lines;
	unsigned long long rows;
	/* When each row's first line was read, by the row's number modulo MAX_ROW_DELAY */
	double times_s[MAX_ROW_DELAY];
};

struct afe_scan {
	struct afe *afe;
	struct afe_info info;
	struct afe_scan_request request;
	struct afe_geometry line;
	struct layout layout;
	struct preparation prep;
	struct pipeline pipeline;
	char *description;
	bool started;
	bool finished;
	pthread_t thread;
	struct spool spool;
	/* An error of the consumer's read from the spool's file, or 0 */
	int spool_error;

	/* Flags that the capture thread and the caller share */
	atomic_bool behind;
	atomic_bool stopping;

	/* The fields below belong to the capture thread while it runs. It closes @dev. */
	struct afe_device *dev;
	struct source *source;
	/* NULL in a raw scan */
	struct shading *shading;
	struct lamp lamp;
	/* The scan must end as wrong if the LED changes, as no white pixels follow the lamp. */
	bool checks_lamp;
	/* An endless scan has warned of its wrong levels. */
	bool warned;
	struct encoder encoder;
	struct stream_plan plan;
	struct scan_command command;
	bool streaming;
	unsigned long long rows;
	unsigned int restarts;
	bool spool_full;
	/* Every line of the stream has gone through the stages. */
	bool drained;
	/* Words for the setting that another program changed under a raw scan, or NULL */
	const char *changed;
	/* The failures of the scan command and of the tidying up */
	char faults[AFE_ENDING_SIZE];
	struct afe_ending ending;
};

/* stages.c */
int stages_build(struct afe_scan *scan, const struct calibration *cal);

/* capture.c */
int capture_start(struct afe_scan *scan);

/* ending.c */
void ending_describe(struct afe_scan *scan);
void ending_drop_rows(struct afe_scan *scan);

#endif
