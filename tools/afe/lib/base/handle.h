/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_HANDLE_H
#define AFE_HANDLE_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/util.h"

/* A scan has five at most: its lock, lamp, stream and spool, and its standby's pipe. */
#define MAX_PRIVATE_FDS	8

struct afe {
	struct afe_callbacks callbacks;
	/* Protects @message, which a program may take when the capture thread gives it a note. */
	pthread_mutex_t lock;
	/* An enum afe_error */
	atomic_int error;
	/* There is room for a few lines that each name a file. */
	char message[AFE_MESSAGE_SIZE];
	atomic_bool cancelled;
	atomic_bool aborted;
	/* This is readable while @cancelled is set, so that poll() can wait for it. */
	int cancel_fd;
	/* The scans that have a motor to stop and a device to close */
	atomic_uint captures;
	/* The descriptors that afe_forked() closes. A free entry is -1. */
	atomic_int private_fds[MAX_PRIVATE_FDS];
};

/* Memory that is freed all at once */
struct pool {
	struct afe *afe;
	struct pool_entry *entries;
	bool failed;
};

#define invalid(afe, ...)	afe_fail_as(afe, AFE_INVALID, __VA_ARGS__)
#define note(afe, ...)		notify(afe, false, __VA_ARGS__)
#define warning(afe, ...)	notify(afe, true, __VA_ARGS__)

void notify(struct afe *afe, bool warn, const char *format, ...) AFE_PRINTF(3, 4);
const char *advice(const struct afe *afe, enum afe_advice which);
void set_private(struct afe *afe, int fd, bool private);
void close_private(struct afe *afe, int *fd);

/* memory.c */
void *allocate(struct afe *afe, size_t count, size_t size);
void *zalloc(struct afe *afe, size_t count, size_t size);
char *new_text(struct afe *afe, const char *format, ...) AFE_PRINTF(2, 3);
void *pool_alloc(struct pool *pool, size_t count, size_t size);
void pool_free(struct pool *pool);

/* wait.c */
int new_event_fd(struct afe *afe);
bool wait_for(int fd, short events, int cancel_fd, double seconds);

#endif
