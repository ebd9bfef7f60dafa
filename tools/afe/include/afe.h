/* SPDX-License-Identifier: GPL-2.0 */
/*
 * libafe: scan with, and calibrate, a front end of the wm8199 driver. This header has
 * what all interfaces share, and each interface has a header beside it.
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
/*
 * The most samples in a mean, and the most that a resolution can be divided by. Both limits
 * keep a sum of 16-bit samples within 32 bits.
 */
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
	/* The scan command has no sheet to feed. */
	AFE_NO_PAPER,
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
	AFE_FREE_CLAMP,
	AFE_FORCE,
	AFE_NUM_ADVICE
};

struct afe_info;

/* Each may be NULL. Those that can fail return 0 or -1. A scan's thread may note and warn. */
struct afe_callbacks {
	void *user;
	/* Receives what is worth telling but no failure, such as the gain that the chip took. */
	void (*note)(void *user, const char *text);
	/* Receives what makes the result worse than it could be, such as a dim pixel's noise. */
	void (*warn)(void *user, const char *text);
	/* Brings the white strip into view, or takes it away. The second follows even a failure. */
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
/* Copy the message and clear it in one step, which any thread may do. */
#define AFE_MESSAGE_SIZE	16384
void afe_take_message(struct afe *afe, char text[AFE_MESSAGE_SIZE]);

/*
 * End every wait, from now until afe_resume(). A scan that is cancelled ends, but still
 * delivers what the sensor has given. An abort is a cancel that drops those rows too.
 * Any thread and any signal handler may call these two. Tidying up still works.
 */
void afe_cancel(struct afe *afe);
void afe_abort(struct afe *afe);
void afe_resume(struct afe *afe);
bool afe_cancelled(const struct afe *afe);
bool afe_aborted(const struct afe *afe);

/*
 * Call this in the child of a fork(), which must then never touch the handle's open
 * devices and scans. It closes the descriptors that would keep a device or delay a stop.
 * afe_resume() makes the handle fit for the child's own use.
 */
void afe_forked(struct afe *afe);

/* How a stream or a scan ended */

enum afe_end {
	AFE_RUNNING,
	/* Every row of the request has come. */
	AFE_COMPLETE,
	/* The caller ended it. */
	AFE_INTERRUPTED,
	/* Nothing came for the length of the time-out. */
	AFE_SILENT,
	/* No row is missing, but the rows' levels are wrong. */
	AFE_WRONG_LEVELS,
	/* Interrupted or silent, and the last lines that the sensor gave may be missing */
	AFE_CUT_SHORT,
	/* Data was lost. */
	AFE_LOST,
	/* Further rows would be wrong, or the scan command or the tidying up failed. */
	AFE_FAULT,
	AFE_NUM_ENDS
};

#define AFE_ENDING_SIZE		4096

struct afe_ending {
	enum afe_end kind;
	/* The number of good lines before the end */
	unsigned long long line;
	/* The message, which may have several lines. It is empty for AFE_COMPLETE. */
	char text[AFE_ENDING_SIZE];
};

#endif
