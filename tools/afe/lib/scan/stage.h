/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_STAGE_H
#define AFE_STAGE_H

#include "afe-scan.h"
#include "device/layout.h"

/* A row distance that is found is less than this, either way. */
#define DISTANCE_REACH	33

/* One step of a pipeline. It is the first member of its file's own structure. */
struct stage {
	const struct stage_ops *ops;
	struct stage *before;
	/* The lines that were pushed since the stream started, before the present one */
	unsigned long long count;
	/* Why the stage has ended the scan, or NULL */
	const char *fault;
};

/* The first stage has only @pull. A line that one returns lasts until the stage is called again. */
struct stage_ops {
	/* Take a whole line. Return one, or NULL if it takes more. */
	const uint16_t *(*push)(struct stage *stage, const uint16_t *line);
	/* Return a line that needs no new one, or NULL. If @ended, no new one will come. */
	const uint16_t *(*pull)(struct stage *stage, bool ended);
	/* Call pipeline_wrong() for whatever all the lines have shown. This may be NULL. */
	void (*judge)(struct stage *stage);
};

/* The caller fills in @pool.afe, @format and @area, and frees the pool in the end. */
struct pipeline {
	struct pool pool;
	struct stage *last;
	/* Of the lines that come out of the last stage so far */
	struct afe_format format;
	/* The pixels of the sensor's rows that reach the picture, and whose levels are judged */
	struct afe_pixels area;
	/* The lines that the stages need beyond those that the picture covers */
	unsigned int delay;
	/* What the stage that aligns is to undo. An earlier one may set it by its first line. */
	double row_distance;
	/* The fault of the stage that has ended the scan, or NULL */
	const char *fault;
	/* A line for each way in which the rows' levels are wrong */
	char wrong[AFE_ENDING_SIZE / 2];
};

/* Return @value times @share / 65536, rounded down. */
static inline uint16_t share_of(uint16_t value, uint16_t share)
{
	return (uint32_t)value * share >> 16;
}

/* Return how many of the sensor's pixels the first @count pixels of the picture touch. */
static inline unsigned long long sensor_pixels(const struct afe_scan_request *request,
					       unsigned long long count)
{
	return request->dpi ? (count * request->optical_dpi + request->dpi - 1) / request->dpi :
			      count;
}

/* Return how many of the sensor's lines the first @rows of the picture touch. */
static inline unsigned long long sensor_lines(const struct afe_scan_request *request,
					      unsigned long long rows)
{
	return sensor_pixels(request, rows) * (request->average ?: 1);
}

/* pipeline.c */
void *pipeline_add(struct pipeline *pipeline, const struct stage_ops *ops, size_t size);
uint16_t *pipeline_lines(struct pipeline *pipeline, size_t count);
void pipeline_restart(struct pipeline *pipeline);
const uint16_t *pipeline_next(struct pipeline *pipeline, bool ended);
void pipeline_wrong(struct pipeline *pipeline, const char *format, ...) AFE_PRINTF(2, 3);
void pipeline_judge(struct pipeline *pipeline);

/* Each adds the stage of its file, and shading.h has two more. */
int reorder_add(struct pipeline *pipeline, const unsigned int planes[3], bool mirror);
int distance_add(struct pipeline *pipeline, unsigned long long lines);
int align_add(struct pipeline *pipeline);
int gray_add(struct pipeline *pipeline);
int area_add(struct pipeline *pipeline, const struct afe_scan_request *request);
int lineart_add(struct pipeline *pipeline, const struct afe_scan_request *request);

/* area.c */
void add_to_sums(uint32_t *sums, const uint16_t *row, size_t count, bool first);

#endif
