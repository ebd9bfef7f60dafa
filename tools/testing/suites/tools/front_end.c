// SPDX-License-Identifier: GPL-2.0
/*
 * A SANE front end as a graphical one would be: it sets the locale, does not
 * block, and keeps its handle. It cancels a scan from a signal handler, makes no
 * further call until the file "stop" exists, and then writes a whole scan.
 * It writes another with blocking reads, which each new scan must start with.
 */

#include <assert.h>
#include <locale.h>
#include <poll.h>
#include <sane/sane.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define LIMIT_S	300

static SANE_Handle handle;

static void cancel(int number)
{
	sane_cancel(handle);
}

static SANE_Status copy_scan(FILE *out)
{
	struct pollfd ready = { .events = POLLIN };
	SANE_Status status;
	SANE_Byte data[999];
	SANE_Int length;

	assert(!sane_set_io_mode(handle, SANE_TRUE) && !sane_get_select_fd(handle, &ready.fd));
	do {
		assert(poll(&ready, 1, LIMIT_S * 1000) == 1);
		status = sane_read(handle, data, sizeof(data), &length);
		fwrite(data, 1, length, out);
	} while (!status);

	return status;
}

static SANE_Status copy_scan_blocking(FILE *out)
{
	SANE_Status status;
	SANE_Byte data[999];
	SANE_Int length;

	while (!(status = sane_read(handle, data, sizeof(data), &length))) {
		assert(length);
		fwrite(data, 1, length, out);
	}

	return status;
}

int main(void)
{
	SANE_Byte byte;
	SANE_Int length;

	assert(setlocale(LC_ALL, "") && *localeconv()->decimal_point == ',');
	signal(SIGUSR1, cancel);
	assert(!sane_init(NULL, NULL) && !sane_open("afe", &handle));

	/* The test lets this stream give no data. */
	assert(!sane_start(handle) && sane_start(handle) == SANE_STATUS_DEVICE_BUSY);
	assert(!sane_set_io_mode(handle, SANE_TRUE));
	assert(!sane_read(handle, &byte, 1, &length) && !length);
	raise(SIGUSR1);
	for (int tries = 0; access("stop", F_OK); tries++) {
		assert(tries < LIMIT_S * 100);
		usleep(10000);
	}
	assert(sane_read(handle, &byte, 1, &length) == SANE_STATUS_CANCELLED);

	assert(!sane_start(handle) && copy_scan(stdout) == SANE_STATUS_EOF);
	assert(!sane_start(handle) && copy_scan_blocking(stdout) == SANE_STATUS_EOF);
	sane_cancel(handle);
	sane_exit();

	return 0;
}
