/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_NEWFILE_H
#define AFE_NEWFILE_H

#include "base/handle.h"

/* A file that takes its name, and the place of an older one, only when told to */
struct newfile {
	struct afe *afe;
	int fd;
	/* As the user gave it */
	const char *name;
	char *path;
	/* NULL once published, and for a device or a pipe */
	char *temporary;
	int old_fd;
};

int newfile_open(struct newfile *file, struct afe *afe, const char *name);
FILE *newfile_stream(struct newfile *file);
int newfile_end_stream(struct newfile *file, FILE *stream);
int newfile_sync(struct newfile *file);
int newfile_publish(struct newfile *file);
int newfile_close(struct newfile *file);

#endif
