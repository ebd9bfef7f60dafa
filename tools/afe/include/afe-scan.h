/* SPDX-License-Identifier: GPL-2.0 */
/* Scans. A capture thread fills a spool with encoded rows, which the caller takes. */
#ifndef AFE_SCAN_H
#define AFE_SCAN_H

#include "afe-device.h"
#include "afe-image.h"

struct afe_scan;

/* What the samples of a row are to be. Every mean is taken before a clip. */
enum afe_scale {
	/* From black to white, or over the ADC's range. A mean has 16 bits. */
	AFE_FULL_SCALE,
	/* The same, but a mean of the ADC's codes is rounded to such a code. */
	AFE_CODES,
	/* A calibrated scan has some room below black and above white. */
	AFE_HEADROOM,
	/* It has room for all that the ADC can give, and a mean is not rounded. */
	AFE_EXACT,
};

/* How a scan tells ink from paper */
struct afe_lineart {
	bool enabled;
	/* From 0 for a white page to 1 for a black one. One half is right for most pages. */
	double threshold;
	/* In a scan of three colors, the index of the color whose ink is to vanish, or -1 */
	int dropped_color;
};

/* All zeros ask for an endless raw scan of the active pixels, in color if there is any. */
struct afe_scan_request {
	struct afe_setup setup;
	struct afe_level levels[AFE_MAX_LEVELS];
	unsigned int num_levels;
	/* The name of a file whose settings take the place of the levels, clamp and exposure */
	const char *calibration;
	bool gray;
	/* Give the mean of the colors, if there are three. */
	bool mix;

	/* Cut lines of this length instead of the device's, and keep all their pixels. */
	unsigned int line_length;
	bool all_pixels;
	/* The lines by which green lags red, and blue lags green, in place of the device's */
	bool set_row_distance;
	double row_distance;
	/* In color, find the row distance from the first lines of the scan instead. */
	bool find_row_distance;
	/* Turn each row round, before the area is cut out of it. */
	bool mirror;

	/* The area starts after so many of the sensor's lines and pixels. */
	unsigned int skip;
	unsigned int left;
	/*
	 * The sensor's resolution and the picture's, or both 0 to keep the sensor's pixels.
	 * Each pixel of the picture is the mean of the area that it covers.
	 */
	unsigned int optical_dpi;
	unsigned int dpi;
	/* Average this many lines for each pixel of travel; 0 is 1. Not with @mix or @dpi. */
	unsigned int average;
	enum afe_scale scale;
	/* Line art has rows of one bit. It needs @dpi and AFE_FULL_SCALE, and cannot be @live. */
	struct afe_lineart lineart;
	/* The size of the picture; 0 is as much as there is. */
	unsigned int width;
	unsigned int lines;

	/* A shell command for lamp and motor, which gets "start" and "stop" added, or NULL */
	const char *scan_command;
	/* The most rows that afe_scan_wait() will be asked for; 0 is 1. */
	unsigned int rows_at_once;
	/*
	 * The rows are only looked at. Other programs may change the levels, and rows are
	 * dropped when the caller or the capture thread is behind.
	 */
	bool live;
};

/* Encoded rows that follow each other in memory */
struct afe_rows {
	/* The number of the first row in the scan, from 0 */
	unsigned long long first;
	/* When each row's first line came from the driver, in seconds since 1970 */
	double time_s;
	unsigned int count;
	/* The streams that a live scan had lost to an overflow before these rows */
	unsigned int restarts;
	const uint8_t *data;
};

/*
 * Blocks. Claim @dev and set it up. The scan owns @dev from now on, also after a failure,
 * which leaves the settings as they were. The device is closed when the capture ends.
 */
struct afe_scan *afe_scan_open(struct afe_device *dev, const struct afe_scan_request *request);
void afe_scan_close(struct afe_scan *scan);
const struct afe_format *afe_scan_format(const struct afe_scan *scan);
/* Lines of "NAME VALUE" that depend neither on the time nor on the way to the device */
const char *afe_scan_description(const struct afe_scan *scan);

/* Blocks. Start stream, lamp, motor and the capture thread. A scan starts only once. */
int afe_scan_start(struct afe_scan *scan, const struct afe_encoding *encoding);
/* The sensor's lines in a second, or the most under a trigger. The start finds this out. */
double afe_scan_line_rate(const struct afe_scan *scan);

/*
 * Wait up to @seconds for @count rows. Return @count, or fewer if those are the scan's
 * last, or 0 if the time ran out. Return -1 if no more rows will come.
 */
int afe_scan_wait(struct afe_scan *scan, unsigned int count, double seconds);
/* Return the oldest rows in the spool's ring, or none. They stay valid until they are taken. */
struct afe_rows afe_scan_peek(struct afe_scan *scan);
/* Drop the first @count of the rows that afe_scan_peek() returned. */
void afe_scan_take(struct afe_scan *scan, unsigned int count);
/* A started scan's descriptor for poll(), which is readable when a wait would not block */
int afe_scan_ready_fd(const struct afe_scan *scan);

/* Return whether the capture thread is behind the sensor, and so needs the CPU. */
bool afe_scan_is_behind(const struct afe_scan *scan);
/* Return whether a capture thread has yet to close its device. Any thread may ask. */
bool afe_is_capturing(const struct afe *afe);

/* Blocks. End the capture if it still runs, and return how the scan ended. Its rows stay. */
const struct afe_ending *afe_scan_finish(struct afe_scan *scan);

#endif
