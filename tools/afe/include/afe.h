/* SPDX-License-Identifier: GPL-2.0 */
/*
 * libafe: scan with, and calibrate, a front end of the wm8199 driver.
 *
 * The library does not print (libiio may), exit, redirect a descriptor or handle
 * a signal. It has no global state, and reads and writes numbers alike in every
 * locale. It is linked statically, so this interface is free to change.
 *
 * Every object belongs to a struct afe, which is freed last, and one thread at a
 * time may use that and its objects. What a call opens, its caller closes; those
 * functions accept NULL. A pointer that an object returns is the object's. Requests
 * are copied, but their strings must outlive the object.
 *
 * A function that fails returns -1 or NULL, and leaves a kind and a message in the
 * handle. A call at the wrong time fails with AFE_INVALID and changes nothing.
 * Calls that take a device or a file may block, and those that may do so for long
 * say "Blocks". afe_cancel() ends their wait.
 */
#ifndef AFE_H
#define AFE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define AFE_MAX_INPUTS		3
#define AFE_MAX_PIXELS		1048576
#define AFE_MAX_SETTINGS	32
#define AFE_MAX_LEVELS		(4 * AFE_MAX_INPUTS)
#define AFE_MAX_EXPOSURES	(2 * AFE_MAX_INPUTS)
#define AFE_MAX_ROW_DISTANCE	256
#define AFE_MAX_DPI		100000
/* The sum of so many samples fits 32 bits, and so does that of so many by so many. */
#define AFE_MAX_AVERAGE		65536
#define AFE_MAX_BIN		256
/* The size of an attribute's name or value, or of a label, with the final zero */
#define AFE_WORD_SIZE		64
#define AFE_NODE_SIZE		256

/* The handle: messages and cancellation */

struct afe;

enum afe_error {
	AFE_OK,
	AFE_FAILED,
	AFE_NO_MEMORY,
	AFE_NO_DEVICE,
	AFE_DENIED,
	AFE_BUSY,
	/* The device cannot do what was asked, or the call came at the wrong time. */
	AFE_INVALID,
	/* The samples look as a wrong bus would make them. */
	AFE_BAD_BUS,
};

/* What the user could do about a message. The words for that are the program's. */
enum afe_advice {
	AFE_LIST_DEVICES,
	/* A device's ID follows this one. */
	AFE_CHOOSE_DEVICE,
	AFE_CHOOSE_INPUT,
	AFE_GIVE_HEIGHT,
	AFE_WATCH_LIVE,
	AFE_CHECK_BUS,
	AFE_LOWER_WHITE,
	AFE_SETTLE_LAMP,
	AFE_FOLLOW_LAMP,
	AFE_DARK_ONLY,
	AFE_NUM_ADVICE
};

struct afe_info;

/* What a motor's controller needs to know of a scan */
struct afe_motion {
	/* The scan is about to start, or else has ended. */
	bool start;
	const char *device;
	/* The lines that it takes from the sensor, or 0 if it is endless */
	unsigned long long lines;
	/* Under a trigger, the most that there can be */
	double line_rate_hz;
	/* At the end, the steps that a line timer has made; -1 where they are not known */
	long long steps;
};

/* Each may be NULL. Those that can fail return 0 or -1. */
struct afe_callbacks {
	void *user;
	/* Receives what is worth telling but no failure, such as the gain that the chip took. */
	void (*note)(void *user, const char *text);
	/* Receives what makes the result worse than it could be, such as a smudge on the strip. */
	void (*warn)(void *user, const char *text);
	/*
	 * Starts or stops lamp and motor. A stop follows every start, even one that failed.
	 * It comes from a thread of the library if the stream ends between two reads.
	 */
	int (*drive)(void *user, const struct afe_motion *motion);
	/* Brings the white strip into view, or takes it away. As above, both come in pairs. */
	int (*strip)(void *user, const struct afe_info *info, bool in_view);
	/* Switches the lamp for a calibration, and returns when it is steady. */
	int (*light)(void *user, bool on);
	/* Reports how far the encoding of an image has come. */
	void (*encoding)(void *user, unsigned int lines, unsigned int total);
	/* By enum afe_advice, what to add to such a message, as in "; try --input" */
	const char * const *advice;
};

/* Return NULL, with errno set, if there is no memory or no descriptor. */
struct afe *afe_new(const struct afe_callbacks *callbacks);
void afe_free(struct afe *afe);

/* The kind of the first failure since afe_clear_error(), and a line of text for each. */
enum afe_error afe_error(const struct afe *afe);
const char *afe_message(const struct afe *afe);
void afe_clear_error(struct afe *afe);
/* Copy the message and clear it in one step, as a running scan may add to it at any time. */
#define AFE_MESSAGE_SIZE	16384
void afe_take_message(struct afe *afe, char text[AFE_MESSAGE_SIZE]);

/*
 * End every wait, from now until afe_resume(). Any thread and any signal
 * handler may call afe_cancel(). Tidying up still works while it is in force.
 */
void afe_cancel(struct afe *afe);
void afe_resume(struct afe *afe);
bool afe_cancelled(const struct afe *afe);

/* Devices */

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

struct afe_range {
	double min;
	double max;
};

/* Blocks. A device that is closed before its scan lasts until the scan is closed too. */
struct afe_device *afe_device_open(struct afe *afe, const struct afe_address *address);
void afe_device_close(struct afe_device *dev);
/* Blocks. Lend each device at @address to @visit. It is a failure if there is none. */
int afe_device_for_each(struct afe *afe, const struct afe_address *address,
			int (*visit)(struct afe_device *dev, void *user), void *user);
const struct afe_info *afe_device_info(const struct afe_device *dev);
/* Read the path of the device's node in the device tree. */
int afe_device_node(struct afe_device *dev, char node[AFE_NODE_SIZE]);
int afe_device_settings(struct afe_device *dev, struct afe_settings *settings);
/* Read the limits of a level, and its value on the input that a gray scan would use first. */
int afe_device_level(struct afe_device *dev, enum afe_level_kind kind, struct afe_range *range,
		     double *value);

/* What a scan can ask for */
struct afe_offer {
	/* The indexes of the red, green and blue inputs; -1 for one that cannot be scanned */
	int inputs[3];
	/* All three can be scanned at once. */
	bool color;

	/* The rest is 0 without a line timer. These hold unless a scan sets others. */
	double exposures_s[AFE_MAX_INPUTS];
	/* 0 is as fast as the exposure allows. */
	double line_rate_hz;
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

/* Scans */

struct afe_scan;

struct afe_level {
	enum afe_level_kind kind;
	/* Empty for all inputs in use */
	char input[AFE_WORD_SIZE];
	double value;
};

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
	/* The lines by which green lags red, and blue lags green */
	double row_distance;
	/* Find that from the first lines of the scan instead. */
	bool find_row_distance;
	/* Turn each row round, before the area is cut out of it. */
	bool mirror;

	/* The area starts after so many of the sensor's lines and pixels. */
	unsigned int skip;
	unsigned int left;
	/* Each pixel of the picture is the mean of @bin by @bin of the sensor's; 0 is 1. */
	unsigned int bin;
	/* Each row is the mean of so many times as many lines; 0 is 1. */
	unsigned int average;
	enum afe_scale scale;
	/* The size of the picture; 0 is as much as there is. */
	unsigned int width;
	unsigned int lines;

	/* The rows are only watched, so other programs are welcome to change the levels. */
	bool live;
};

/* A row has @width pixels of @colors linear samples each: gray, or red, green and blue. */
struct afe_format {
	unsigned int width;
	unsigned int colors;
	unsigned int bits;
	/* The levels in rows that have room beyond them, else both 0 */
	unsigned int black;
	unsigned int white;
	/* Each row is followed by another that has its samples' fractions, in 1/65536. */
	bool fractions;
	/* The row's place on the sensor */
	unsigned int first_pixel;
	unsigned int pixel_step;
	bool mirrored;
	/* In a row that is not cropped or binned, every @num_inputs'th sample is from one input. */
	unsigned int num_inputs;
	struct {
		const char *label;
		unsigned int first_sample;
	} inputs[AFE_MAX_INPUTS];
};

enum afe_state {
	AFE_RUNNING,
	/* Nothing came for the length of the time-out. */
	AFE_STOPPED,
	/* Data was lost. */
	AFE_LOST,
	/* Another program changed a setting, and the calibration no longer fits. */
	AFE_CHANGED,
	/* Black has left the ADC's range. */
	AFE_CLIPPED,
	/* The line timer's steps, trigger or line rate did not stay as they were set. */
	AFE_STRETCHED,
};

/* All but @rows is known once the scan has ended. */
struct afe_stream_status {
	/* The rows that were read, and whether those are all that the request has */
	unsigned long long rows;
	bool complete;
	enum afe_state state;
	/* For AFE_STOPPED */
	double timeout_s;
	/* For AFE_LOST and AFE_STRETCHED */
	char why[160];
	/* The loss was the reader's fault. */
	bool overflowed;
	/* The chip's flags were not as they should be. */
	bool slipped;
	/* The stream stopped in the middle of a line. */
	bool cut_line;
	/* Whole lines that iiod or libiio may have dropped when the stream ended */
	unsigned int lines_in_doubt;
	/* What another program changed, or "". */
	char changed[AFE_WORD_SIZE];
};

enum afe_read {
	/* No scan is running, or the drive callback could not stop it. */
	AFE_READ_FAILED = -1,
	/* The scan has stopped, and its status says why. */
	AFE_READ_END,
	/* No row is ready. Pass on those so far, as the next call may wait. */
	AFE_READ_PAUSE,
	AFE_READ_ROW,
};

/*
 * Blocks. Have @dev to ourselves until it is closed, and set it up. It has one scan
 * at a time, and a failure leaves its settings as they were.
 */
struct afe_scan *afe_scan_open(struct afe_device *dev, const struct afe_scan_request *request);
void afe_scan_close(struct afe_scan *scan);
const struct afe_format *afe_scan_format(const struct afe_scan *scan);
/* Lines of "NAME VALUE" that depend neither on the time nor on the way to the device */
const char *afe_scan_description(const struct afe_scan *scan);

/* Blocks. Start stream, lamp and motor. A scan that ended early may be started again. */
int afe_scan_start(struct afe_scan *scan);
/* Blocks, but only after a pause. *@row lasts until the next read, start or close. */
enum afe_read afe_scan_read(struct afe_scan *scan, const uint16_t **row);
/* Blocks. End a scan early, if it runs. This fails only if the drive callback does. */
int afe_scan_stop(struct afe_scan *scan);
const struct afe_stream_status *afe_scan_status(const struct afe_scan *scan);
/* Add to the message why a stream that should have gone on has ended, and return -1. */
int afe_scan_explain(struct afe_scan *scan);

/* From rows to the bytes of a picture */

struct afe_encoder;

enum afe_gamma {
	AFE_LINEAR,
	AFE_SRGB,
};

struct afe_encoding {
	/* 8 or 16 to scale the samples to that range, or the bits of the rows to keep them */
	unsigned int bits;
	enum afe_gamma gamma;
	/* Give a gray row three equal colors. */
	bool triple;
	bool big_endian;
};

struct afe_encoder *afe_encoder_new(struct afe *afe, const struct afe_format *format,
				    const struct afe_encoding *encoding);
void afe_encoder_free(struct afe_encoder *encoder);
size_t afe_encoder_row_bytes(const struct afe_encoder *encoder);
/* @dst is aligned for samples of the encoding's size. */
void afe_encode(struct afe_encoder *encoder, void *dst, const uint16_t *row);
/* Pack a row into bits from the top one on, set for what is below @white. It may be in place. */
void afe_threshold(uint8_t *bits, const uint8_t *gray, size_t width, unsigned int white);

/* Image files */

struct afe_image;

enum afe_file_type {
	/* PGM or PPM, as the rows are */
	AFE_PNM,
	AFE_PPM,
	AFE_PNG,
	AFE_TIFF,
	/* For rows of AFE_EXACT. Its height must be known. */
	AFE_CSV,
};

struct afe_image_request {
	/* "-" is standard output, for PNM and PPM. */
	const char *name;
	enum afe_file_type type;
	/* 0 if it is not known yet */
	unsigned int height;
	/* 8 or 16, or 0 to keep the ADC's codes */
	unsigned int bits;
	enum afe_gamma gamma;
	/* 0 if it is not known */
	double dpi;
	/* The number of the first row, for the names of a CSV's columns */
	unsigned long long first_line;
	/* Keep up to @height rows of a PNM in memory, and write them when it is finished. */
	bool held;
};

struct afe_image_status {
	/* The file that has the rows. Whatever the type, it is a PNM until afe_image_finish(). */
	const char *name;
	unsigned int height;
	size_t row_bytes;
};

/* An older file stays until there is a valid image to take its place. */
struct afe_image *afe_image_open(struct afe *afe, const struct afe_image_request *request);
/* @description is lines of "NAME VALUE", which the file records. */
int afe_image_begin(struct afe_image *image, const struct afe_format *format,
		    const char *description);
/* These block while a pipe is full. A failure ends the image, with the rows that were written. */
int afe_image_add_row(struct afe_image *image, const uint16_t *row);
int afe_image_flush(struct afe_image *image);
/* Blocks. Flush, and encode the PNM if need be. If that fails or is cancelled, it stays. */
int afe_image_finish(struct afe_image *image);
struct afe_image_status afe_image_status(const struct afe_image *image);
int afe_image_close(struct afe_image *image);

/* Calibration */

struct afe_calibration_request {
	/* The file to write, or "-" for standard output */
	const char *name;
	struct afe_setup setup;
	/* The lines to average for the shading */
	unsigned int lines;
	/* The share of the ADC's range that the brightest pixel is to reach */
	double white;
	/* These always see white, and each line is to be corrected by them. There may be none. */
	struct afe_pixels white_pixels;
	/* Measure black alone. The exposure stays, and so do the gains once these are set. */
	bool dark_only;
	struct afe_level gains[AFE_MAX_LEVELS];
	unsigned int num_gains;
};

struct afe_calibration_report {
	/* These two hold after a failure too. The earlier settings are back if @restored. */
	bool written;
	bool restored;
	unsigned int num_inputs;
	struct afe_input_report {
		char label[AFE_WORD_SIZE];
		double gain;
		int offset;
		/* 0 without a line timer */
		double exposure_s;
		/* Shares of the ADC's range. White is 0 if it was not measured. */
		double black;
		double white;
		double noise;
		unsigned int dead;
	} inputs[AFE_MAX_INPUTS];
};

/* Blocks. Set the levels of the device at @address by the white strip, and write the file. */
int afe_calibrate(struct afe *afe, const struct afe_address *address,
		  const struct afe_calibration_request *request,
		  struct afe_calibration_report *report);

/* A check of the bus from the chip to memory */

struct afe_bus_request {
	struct afe_setup setup;
	/* Look at the masked pixels, and leave the lamp alone. */
	bool masked;
};

struct afe_bus_report {
	bool sound;
	/* The verdict, in whole lines */
	char text[2048];
};

/* Blocks. A wrong bus is no failure. The settings are put back whatever happens. */
int afe_check_bus(struct afe_device *dev, const struct afe_bus_request *request,
		  struct afe_bus_report *report);

#endif
