/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_NEWFILE_H
#define AFE_NEWFILE_H

#include "base/handle.h"

struct newfile {
	struct afe *afe;
	int fd;
	/* As the user gave it */
	const char *name;
	/* @name after its symbolic links, or NULL for a device or a pipe */
	char *path;
	/* The name that the file has in place of @path, or NULL */
	char *partial;
	bool published;
	/* The older file at @path, or -1 */
	int old_fd;
};

int newfile_open(struct newfile *file, struct afe *afe, const char *name,
		 const struct newfile *like);
FILE *newfile_stream(struct newfile *file);
int newfile_end_stream(struct newfile *file, FILE *stream);
int newfile_sync(struct newfile *file);
int newfile_publish(struct newfile *file);
int newfile_replace(struct newfile *file);
int newfile_close(struct newfile *file);

#endif
