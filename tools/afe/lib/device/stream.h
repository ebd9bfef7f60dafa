/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_STREAM_H
#define AFE_STREAM_H

#include "device/settings.h"

#define NUM_MOTION_SETTINGS	6
/* After its trigger a row may wait, is exposed, and is read out. */
#define ROWS_ON_THE_WAY		3
/* The seconds of data that the driver's ring holds */
#define RING_S			1.0
#define CAUSE_SIZE		(2 * AFE_WORD_SIZE)

/* What a stream is to deliver */
struct stream_plan {
	struct afe_device *dev;
	const struct layout *layout;
	/* The lines that will be wanted, or 0 if that is not known */
	unsigned long long lines;
	/* If not NULL, the stream ends as soon as the settings differ from these. */
	const struct snapshot *fixed;
	/*
	 * For the stream of a picture, the line rate that its motor has been told, else 0.
	 * A line timer then makes steps during @lines.
	 */
	double picture_hz;
	/* With @picture_hz, the lines for each step, and the lines before the first step */
	unsigned int step_divider;
	unsigned int step_delay;
};

struct guard {
	/* A bit for each enum counter that is checked, and each count before the stream */
	unsigned int counters;
	uint32_t before[NUM_COUNTERS];
	/* The settings that shape the motion, as they were then */
	char motion[NUM_MOTION_SETTINGS][AFE_WORD_SIZE];
	/* The triggers before the first missed one, and the timer's count for that number */
	unsigned long long triggers;
	uint32_t last_gapless;
	/* The lines that were past the ADC at the last check that found no change */
	unsigned long long proven;
};

/* The line timer's steps in a stream */
struct motion {
	bool started;
	/* The most steps, or 0 for no limit */
	unsigned long long limit;
	/* The stream had made @steps when the timer's count was @last_count. -1 is not known. */
	long long steps;
	uint32_t last_count;
};

struct stream {
	struct stream_plan plan;
	double lines_per_s;
	double timeout_s;
	size_t line_bytes;
	/* The bytes of one of the line timer's rows, of which each trigger gives one */
	size_t row_bytes;
	/* Whole lines that iiod may drop when the source stops */
	unsigned int lines_in_doubt;
	struct guard guard;
	struct motion motion;

	/* The lines that the guard has passed. The stream goes on until those of @ending. */
	unsigned long long lines;
	/* The ending's text is the cause alone, without a line's number. */
	struct afe_ending ending;
	/* When @ending was first set, and whether the motor has been released since */
	double known_s;
	bool released;
	/* The driver's stream_error was "overflow", or "bus-slip". */
	bool overflowed;
	bool slipped;
	/* The stream has seen the handle's cancel, and that had ended a long wait for data. */
	bool cancelled;
	bool overdue;

	/* When data last came, by afe_now_s() and in seconds since 1970 */
	double last_data_s;
	double read_time_s;
	/* Whether the last read left data in the driver, and when the oldest of that came */
	bool behind;
	double unread_since_s;

	uint8_t *buffer;
	size_t size;
	/* In bytes of @buffer: what was read, what the guard passed, and what the caller took */
	size_t filled;
	size_t passed;
	size_t taken;
};

/* Return the whole lines that so many of the line timer's @rows give. */
static inline unsigned long long lines_of_rows(const struct stream *stream, unsigned long long rows)
{
	return rows * stream->row_bytes / stream->line_bytes;
}

/* A source that has only fallen silent is no failure. */
static inline bool stream_has_failed(const struct stream *stream)
{
	return stream->ending.kind == AFE_LOST || stream->ending.kind == AFE_FAULT;
}

int stream_line_rate(struct afe_device *dev, const struct layout *layout, double *lines_per_s);
int stream_start(struct stream *stream, const struct stream_plan *plan);
bool stream_fill(struct stream *stream);
bool stream_release_motor(struct stream *stream);
const uint16_t *stream_line(struct stream *stream);
int stream_stop(struct stream *stream);
int stream_close(struct stream *stream);

/* serial.c */
unsigned int serial_limit_read(const struct stream_plan *plan, unsigned int most);
int serial_check(const struct stream_plan *plan, double lines_per_s);

/* lines.c */
int stream_take(struct stream *stream, size_t count, uint16_t *dst);
int stream_end(struct stream *stream);
uint16_t *stream_capture(const struct stream_plan *plan);

/* diagnosis.c */
const char *failed_read(const struct afe_device *dev, int error, char text[CAUSE_SIZE]);
void stream_end_at(struct stream *stream, unsigned long long line, enum afe_end kind,
		   const char *format, ...) AFE_PRINTF(4, 5);
void stream_diagnose(struct stream *stream, int error);

/* guard.c */
int guard_start(struct stream *stream);
int guard_check_settings(struct stream *stream);
int guard_count_triggers(struct stream *stream);
int guard_check(struct stream *stream, unsigned long long lines);
int guard_release(struct stream *stream);

/* motion.c */
#define STEP_SILENCE	"1.4"

int motion_start(struct stream *stream);
int motion_count_steps(struct stream *stream);
int motion_stop(struct stream *stream);

#endif
