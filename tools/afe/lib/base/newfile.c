// SPDX-License-Identifier: GPL-2.0
/* Replace a file in one step, or not at all. */

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/newfile.h"

#define MAX_LINKS	40

static int cannot_write(const struct newfile *file)
{
	return afe_fail(file->afe, "cannot write %s: %s", file->name, error_text(errno));
}

static int folder_length(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 - path : 0;
}

/* Unlike realpath(), this follows a link to a file that does not exist yet. */
static char *follow_links(const char *name)
{
	char *path = strdup(name), target[PATH_MAX];
	ssize_t len;

	for (int links = 0; path && (len = readlink(path, target, sizeof(target))) > 0; links++) {
		char *link = path;

		errno = ELOOP;
		if (links == MAX_LINKS ||
		    asprintf(&path, "%.*s%.*s", *target == '/' ? 0 : folder_length(link), link,
			     (int)len, target) < 0)
			path = NULL;
		free(link);
	}

	return path;
}

/* mkstemp() would not do: giving its file the usual mode means changing the process's umask. */
static int open_temporary(struct newfile *file, mode_t mode)
{
	int dir_len = folder_length(file->path);

	for (unsigned int try = 0; ; try++) {
		char *name;

		if (asprintf(&name, "%.*s.afe-%d-%u", dir_len, file->path, getpid(), try) < 0)
			return -1;

		file->fd = open(name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
		if (file->fd >= 0) {
			file->temporary = name;
			return 0;
		}

		free(name);
		if (errno != EEXIST)
			return -1;
	}
}

static int open_named(struct newfile *file)
{
	struct stat old;

	if (stat(file->name, &old)) {
		if (errno != ENOENT)
			return -1;
		file->path = follow_links(file->name);
		return file->path ? open_temporary(file, 0666) : -1;
	}

	if (!S_ISREG(old.st_mode)) {
		file->fd = open(file->name, O_WRONLY | O_NOCTTY | O_CLOEXEC);
		return file->fd < 0 ? -1 : 0;
	}

	/*
	 * This respects a write-protected file. It also puts off freeing the old
	 * blocks, which can take longer than a running stream will wait.
	 */
	file->old_fd = open(file->name, O_WRONLY | O_CLOEXEC);
	if (file->old_fd < 0)
		return -1;

	file->path = follow_links(file->name);
	if (!file->path || open_temporary(file, 0600))
		return -1;

	/* FAT has no modes, and that is no reason to fail. */
	fchmod(file->fd, old.st_mode & 0777);

	return 0;
}

/* "-" is standard output. */
int newfile_open(struct newfile *file, struct afe *afe, const char *name)
{
	*file = (struct newfile) { .afe = afe, .name = name, .fd = -1, .old_fd = -1 };

	if (!strcmp(name, "-") || !strcmp(name, "/dev/stdout")) {
		file->name = "standard output";
		file->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
		return file->fd < 0 ? cannot_write(file) : 0;
	}

	if (!open_named(file))
		return 0;

	cannot_write(file);
	newfile_close(file);

	return -1;
}

/* Return a stream on the file, which is for newfile_end_stream() or fclose() to end. */
FILE *newfile_stream(struct newfile *file)
{
	int fd = fcntl(file->fd, F_DUPFD_CLOEXEC, 0);
	FILE *stream = fd < 0 ? NULL : fdopen(fd, "w");

	if (!stream) {
		cannot_write(file);
		if (fd >= 0)
			close(fd);
	}

	return stream;
}

int newfile_end_stream(struct newfile *file, FILE *stream)
{
	int ret = fflush(stream) || ferror(stream) ? cannot_write(file) : 0;

	fclose(stream);

	return ret;
}

/* A file that is the only copy of its data must be on the disk before its name is. */
int newfile_sync(struct newfile *file)
{
	return file->temporary && fsync(file->fd) ? cannot_write(file) : 0;
}

int newfile_publish(struct newfile *file)
{
	if (file->temporary && rename(file->temporary, file->path))
		return cannot_write(file);

	free(file->temporary);
	file->temporary = NULL;

	return 0;
}

/* A file that was not published is removed. */
int newfile_close(struct newfile *file)
{
	int ret = file->fd >= 0 && close(file->fd) ? cannot_write(file) : 0;

	if (file->temporary)
		unlink(file->temporary);
	if (file->old_fd >= 0)
		close(file->old_fd);
	free(file->temporary);
	free(file->path);

	return ret;
}
