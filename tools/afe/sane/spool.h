/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_SPOOL_H
#define AFE_SANE_SPOOL_H

#include <pthread.h>
#include <sys/types.h>

#include "afe-util.h"

/* A descriptor that is readable while something is so */
struct flag {
	int fd;
	bool raised;
};

/* One picture after another goes through this, from one thread to one other. */
struct spool {
	struct afe *afe;
	/* A read, or a write, would not wait. They keep their numbers from picture to picture. */
	struct flag readable;
	struct flag writable;

	/* The ring is in this file, or else in memory. */
	int fd;
	uint8_t *memory;
	char *folder;

	/* This guards the flags and all below. */
	pthread_mutex_t lock;
	off_t size;
	/* The place and the number of the unread bytes */
	off_t start;
	off_t filled;
	/* The bytes of the picture that are still to be written */
	off_t missing;
	bool ended;
};

int spool_init(struct spool *spool, struct afe *afe);
void spool_free(struct spool *spool);
int spool_open(struct spool *spool, off_t bytes);
void spool_close(struct spool *spool);

int spool_write(struct spool *spool, const uint8_t *data, size_t size);
void spool_end(struct spool *spool);
ssize_t spool_read(struct spool *spool, uint8_t *data, size_t size, bool wait);
void spool_cancel(struct spool *spool);

#endif
