// SPDX-License-Identifier: GPL-2.0
/* Where a series of frames goes: into numbered files, or one after another into a stream. */

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture.h"

#define DEFAULT_DIGITS	6
#define DIGITS		"0123456789"

/* Return the last part of a path. */
static const char *file_part(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

/*
 * Return a frame's name, which the caller frees, or NULL. The number takes the place
 * of "%d" or "%0Nd" in the last part of @pattern, or else comes before the extension.
 */
char *frame_name(const char *pattern, unsigned long long number)
{
	const char *at = file_part(pattern), *dash = "", *rest = NULL;
	int digits = DEFAULT_DIGITS;
	char *name;

	for (; !rest && (at = strchr(at, '%')); at += !rest) {
		int len = strspn(at + 1, DIGITS);

		if (len <= 2 && at[len + 1] == 'd') {
			digits = atoi(at + 1);
			rest = at + len + 2;
		}
	}
	if (!rest) {
		at = strrchr(file_part(pattern), '.') ?: strchr(pattern, '\0');
		rest = at;
		dash = "-";
	}

	if (asprintf(&name, "%.*s%s%0*llu%s", (int)(at - pattern), pattern, dash, digits, number,
		     rest) >= 0)
		return name;
	say("out of memory");

	return NULL;
}

/* Return whether @file is a frame of the series, or the PNM of one that was not encoded. */
static bool is_frame(const char *pattern, const char *file)
{
	bool found = false;

	/* The number may be any run of the name's digits. */
	for (const char *at = file; !found && *at; at++) {
		unsigned long long number = 0;

		for (const char *digit = at; !found && *digit >= '0' && *digit <= '9'; digit++) {
			char *name = frame_name(pattern, number = 10 * number + (*digit - '0'));
			const char *rest = name ? afe_after(file, name) : NULL;

			found = rest && (!*rest || !strcmp(rest, ".pnm"));
			free(name);
		}
	}

	return found;
}

/* Refuse a @pattern whose folder has a frame of an earlier series. */
int check_no_frames(const char *pattern)
{
	const char *file = file_part(pattern);
	char *folder = strndup(pattern, file - pattern);
	DIR *dir = folder ? opendir(*folder ? folder : ".") : NULL;
	const struct dirent *entry;
	int ret = dir ? 0 : fail("cannot write %s: %s", pattern, strerror(errno));

	while (!ret && (entry = readdir(dir)))
		if (is_frame(file, entry->d_name))
			ret = fail("%s%s is a frame of an earlier scan; %s", folder, entry->d_name,
				   "move those frames away, or choose another name");

	if (dir)
		closedir(dir);
	free(folder);

	return ret;
}

/*
 * Return 1 if the frames go to standard output, 0 if they go to files, or -1. A device or a
 * named pipe must stay open from frame to frame, and so takes the place of standard output.
 */
int redirect_frames(const struct afe_image_request *request)
{
	const char *name = request->name;
	struct stat old;
	int fd;

	if (!strcmp(name, "-") || !strcmp(name, "/dev/stdout"))
		return 1;
	if (request->type > AFE_PPM || stat(name, &old) || S_ISREG(old.st_mode))
		return 0;

	fd = open(name, O_WRONLY | O_NOCTTY);
	if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0)
		return fail("cannot write %s: %s", name, strerror(errno));
	close(fd);

	return 1;
}
