// SPDX-License-Identifier: GPL-2.0
/*
 * Keep a calibration's LED at its brightness for a scan, and put it back afterwards.
 *
 * Two scans may share one LED, so only the last to end puts it back. Each scan holds a read
 * lock on one byte of the brightness file, and that byte's offset is the brightness to put
 * back. A flock() on the same file lets one scan at a time switch the LED and wait for it.
 */

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/file.h>

#include "scan/lamp.h"

#define LOCK_POLL_S	0.01
/* A read of an LED behind I2C takes a transfer. */
#define CHECK_S		0.1

/* Find the LED whose name a calibration file records as @recorded. */
static bool find_led(char led[AFE_LED_SIZE], const char *recorded)
{
	DIR *dir = opendir(AFE_LEDS);
	const struct dirent *entry;
	bool found = false;

	while (dir && !found && (entry = readdir(dir))) {
		char written[CAL_LABEL_SIZE];

		calibration_label(written, entry->d_name);
		found = *entry->d_name != '.' && !strcmp(written, recorded) &&
			copy_string(led, AFE_LED_SIZE, entry->d_name);
	}
	if (dir)
		closedir(dir);

	return found;
}

static void await_turn(struct lamp *lamp)
{
	while (flock(lamp->fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK &&
	       !afe_cancelled(lamp->afe))
		afe_sleep(lamp->afe, LOCK_POLL_S);
}

/* Return the brightness that another scan is to put back, or -1 if no other scan has the LED. */
static int brightness_of_sharer(const struct lamp *lamp)
{
	struct flock lock = { .l_type = F_WRLCK };

	return fcntl(lamp->fd, F_OFD_GETLK, &lock) || lock.l_type == F_UNLCK ? -1 : lock.l_start;
}

static int switch_on(struct lamp *lamp)
{
	const struct afe_lamp *wanted = &lamp->wanted;
	int now = afe_led_read(wanted->led, "brightness"), shared = brightness_of_sharer(lamp);
	struct flock lock = { .l_type = F_RDLCK, .l_start = shared < 0 ? now : shared, .l_len = 1 };
	int error = now < 0 ? now : 0;

	if (shared >= 0 && now > 0 && now != wanted->brightness)
		return afe_fail_as(lamp->afe, AFE_BUSY,
				   "another scan has the lamp %s at brightness %d, and this calibration needs %d",
				   wanted->led, now, wanted->brightness);

	if (!error && fcntl(lamp->fd, F_OFD_SETLK, &lock))
		error = -errno;
	if (!error && now != wanted->brightness)
		error = afe_led_write(wanted->led, wanted->brightness);
	if (error)
		return afe_fail_as(lamp->afe, error == -EACCES ? AFE_DENIED : AFE_FAILED,
				   "cannot light the lamp " AFE_LEDS "%s: %s", wanted->led,
				   error_text(-error));

	lamp->brightness_before = lock.l_start;
	if (now != wanted->brightness)
		afe_sleep(lamp->afe, wanted->settle_s);

	return 0;
}

/* Blocks. A machine that lacks the LED has no lamp to light, and the scan judges its light. */
int lamp_hold(struct lamp *lamp, const struct afe_lamp *recorded)
{
	char path[PATH_MAX];

	lamp->wanted = *recorded;
	if (!*recorded->led || !find_led(lamp->wanted.led, recorded->led))
		return 0;

	format_text(path, sizeof(path), AFE_LEDS "%s/brightness", lamp->wanted.led);
	lamp->fd = open(path, O_RDONLY | O_CLOEXEC);
	if (lamp->fd < 0)
		return afe_fail(lamp->afe, "cannot read %s: %s", path, error_text(errno));
	set_private(lamp->afe, lamp->fd, true);

	await_turn(lamp);
	if (switch_on(lamp)) {
		close_private(lamp->afe, &lamp->fd);
		return -1;
	}
	flock(lamp->fd, LOCK_UN);

	return 0;
}

/* Without @at_once, the LED is read at most once in CHECK_S seconds. */
bool lamp_has_changed(struct lamp *lamp, bool at_once)
{
	if (lamp->fd < 0 || (!at_once && afe_now_s() - lamp->checked_s < CHECK_S))
		return false;
	lamp->checked_s = afe_now_s();

	return afe_led_read(lamp->wanted.led, "brightness") != lamp->wanted.brightness;
}

/* A failure adds a line to @faults. */
void lamp_release(struct lamp *lamp, char faults[AFE_ENDING_SIZE])
{
	int error = 0;

	if (lamp->fd < 0)
		return;

	await_turn(lamp);
	if (lamp->brightness_before != lamp->wanted.brightness && brightness_of_sharer(lamp) < 0)
		error = afe_led_write(lamp->wanted.led, lamp->brightness_before);
	if (error)
		add_line(faults, AFE_ENDING_SIZE, "cannot put the lamp " AFE_LEDS "%s back: %s",
			 lamp->wanted.led, error_text(-error));
	close_private(lamp->afe, &lamp->fd);
}
