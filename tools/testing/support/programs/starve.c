// SPDX-License-Identifier: GPL-2.0
/*
 * starve FILE TEXT UNDO_FILE UNDO_TEXT
 *
 * Write TEXT to FILE again and again, failing the kernel's first allocation,
 * then its second, and so on until none is left to fail. Undo each write that
 * works. Print "ok" or the name of the error for each.
 */

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Only the IIO core's registration makes more, for each attribute alike. */
#define EACH_UP_TO	400
#define THEN_EVERY	37

static int must_open(const char *path, int flags)
{
	int fd = open(path, flags);

	if (fd < 0)
		err(1, "%s", path);

	return fd;
}

static int put(int fd, const char *text)
{
	return pwrite(fd, text, strlen(text), 0) < 0 ? errno : 0;
}

int main(int argc, char **argv)
{
	int countdown = must_open("/proc/thread-self/fail-nth", O_RDWR);
	int file, undo;

	if (argc != 5)
		errx(2, "give FILE TEXT UNDO_FILE UNDO_TEXT");
	file = must_open(argv[1], O_WRONLY);
	undo = must_open(argv[3], O_WRONLY);

	for (int nth = 1, left = 0; !left; nth += nth < EACH_UP_TO ? 1 : THEN_EVERY) {
		char text[16];
		int error;

		snprintf(text, sizeof(text), "%d", nth);
		if (put(countdown, text))
			err(1, "fail-nth");
		error = put(file, argv[2]);
		if (pread(countdown, text, sizeof(text), 0) <= 0 || put(countdown, "0"))
			err(1, "fail-nth");
		left = atoi(text);

		puts(error ? strerrorname_np(error) : "ok");
		if (!error && put(undo, argv[4]))
			err(1, "%s", argv[3]);
	}

	return 0;
}
