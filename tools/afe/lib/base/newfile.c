// SPDX-License-Identifier: GPL-2.0
/*
 * A new file has no name until it has content, and replaces an older file only when told
 * to. In between it has a partial name, as "scan.partial.png" is for "scan.png".
 */

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/newfile.h"

#define MAX_LINKS	40
#define OWN_FDS		"/proc/self/fd/"
#define ACL		"system.posix_acl_access"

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

/* Name a file that has no name yet. */
static int link_as(const struct newfile *file, const char *path)
{
	char link[32];

	format_text(link, sizeof(link), OWN_FDS "%d", file->fd);

	return linkat(AT_FDCWD, link, AT_FDCWD, path, AT_SYMLINK_FOLLOW);
}

/* Give the file the first partial name that is free. If it is not open yet, create it. */
static int name_partial(struct newfile *file, mode_t mode)
{
	const char *path = file->path, *base = path + folder_length(path);
	const char *extension = strrchr(base, '.') ?: strchr(base, '\0');
	char number[16] = "", *name;

	for (unsigned int next = 2; ; next++) {
		int ret;

		if (asprintf(&name, "%.*s.partial%s%s", (int)(extension - path), path, number,
			     extension) < 0)
			return -1;

		if (file->fd >= 0) {
			ret = link_as(file, name);
		} else {
			ret = open(name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
			file->fd = ret;
		}
		if (ret >= 0)
			break;

		free(name);
		if (errno != EEXIST)
			return -1;
		format_text(number, sizeof(number), ".%u", next);
	}
	file->partial = name;

	return 0;
}

/*
 * Give @fd the owner, group and permissions of @old_fd, as far as we may. A failure
 * leaves the mode 0600, or is that of a file system such as FAT, which has no modes.
 */
static void copy_access(int fd, int old_fd)
{
	char acl[4096];
	ssize_t acl_len = fgetxattr(old_fd, ACL, acl, sizeof(acl));
	bool has_acl = acl_len >= 0 || errno == ERANGE, same_group;
	struct stat old;
	mode_t shared;

	if (fstat(old_fd, &old))
		return;

	fchmod(fd, 0600);
	same_group = !fchown(fd, old.st_uid, old.st_gid) || !fchown(fd, -1, old.st_gid);
	if (has_acl) {
		if (same_group && acl_len >= 0)
			fsetxattr(fd, ACL, acl, acl_len, 0);
		return;
	}

	/* The folder's default ACL may name users who cannot read the older file. */
	fremovexattr(fd, ACL);

	/* Under another group, anybody may move between the classes "group" and "others". */
	shared = (old.st_mode >> 3) & old.st_mode & 07;
	fchmod(fd, same_group ? old.st_mode & 0777 : (old.st_mode & 0700) | shared << 3 | shared);
}

/* @old_fd is the file whose access the new one gets, or -1. */
static int create(struct newfile *file, int old_fd)
{
	mode_t mode = old_fd < 0 ? 0666 : 0600;
	char *folder;

	file->path = follow_links(file->name);
	if (!file->path || asprintf(&folder, "%.*s.", folder_length(file->path), file->path) < 0)
		return -1;

	/* Not every file system has O_TMPFILE, and only /proc can give such a file a name. */
	if (!access(OWN_FDS, F_OK))
		file->fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, mode);
	free(folder);
	if (file->fd < 0 && name_partial(file, mode))
		return -1;

	if (old_fd >= 0)
		copy_access(file->fd, old_fd);

	return 0;
}

static int open_named(struct newfile *file, const struct newfile *like)
{
	struct stat old;

	if (stat(file->name, &old))
		return errno == ENOENT ? create(file, like ? like->old_fd : -1) : -1;

	if (!S_ISREG(old.st_mode)) {
		file->fd = open(file->name, O_WRONLY | O_NOCTTY | O_CLOEXEC);
		return file->fd < 0 ? -1 : 0;
	}

	/* Opening the older file for writing respects its write protection. */
	file->old_fd = open(file->name, O_WRONLY | O_CLOEXEC);

	return file->old_fd < 0 ? -1 : create(file, file->old_fd);
}

/* "-" is standard output. If @like is not NULL, the file is no more readable than that one. */
int newfile_open(struct newfile *file, struct afe *afe, const char *name,
		 const struct newfile *like)
{
	*file = (struct newfile) { .afe = afe, .name = name, .fd = -1, .old_fd = -1 };

	if (!strcmp(name, "-") || !strcmp(name, "/dev/stdout")) {
		file->name = "standard output";
		file->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
		return file->fd < 0 ? cannot_write(file) : 0;
	}

	if (!open_named(file, like))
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
	return file->path && fsync(file->fd) ? cannot_write(file) : 0;
}

static int rename_partial(struct newfile *file)
{
	if (rename(file->partial, file->path))
		return cannot_write(file);

	free(file->partial);
	file->partial = NULL;

	return 0;
}

/* Keep the file: under its own name if that is free, and otherwise under a partial name. */
int newfile_publish(struct newfile *file)
{
	struct stat old;

	if (file->published || !file->path)
		return 0;

	if (file->partial) {
		if (lstat(file->path, &old) && errno == ENOENT && rename_partial(file))
			return -1;
	} else if (link_as(file, file->path) && (errno != EEXIST || name_partial(file, 0))) {
		return cannot_write(file);
	}
	file->published = true;

	return 0;
}

/* Let a published file take the place of the older one. */
int newfile_replace(struct newfile *file)
{
	int old_fd;

	if (!file->published || !file->partial)
		return 0;

	/* The older file may have come, or have got other permissions, since the open. */
	old_fd = open(file->path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
	if (old_fd < 0 && errno != ENOENT)
		return cannot_write(file);
	if (old_fd >= 0) {
		copy_access(file->fd, old_fd);
		close(old_fd);
	}

	return newfile_sync(file) ?: rename_partial(file);
}

/* A file that was not published is removed. */
int newfile_close(struct newfile *file)
{
	int ret = file->fd >= 0 && close(file->fd) ? cannot_write(file) : 0;

	if (file->partial && !file->published)
		unlink(file->partial);
	if (file->old_fd >= 0)
		close(file->old_fd);
	free(file->partial);
	free(file->path);

	return ret;
}
