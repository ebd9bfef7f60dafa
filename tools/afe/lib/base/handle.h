/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_HANDLE_H
#define AFE_HANDLE_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/util.h"

struct afe {
	struct afe_callbacks callbacks;
	/* Protects the next two, as the drive callback may fail in a thread of ours. */
	pthread_mutex_t lock;
	enum afe_error error;
	/* There is room for a few lines that each name a file. */
	char message[AFE_MESSAGE_SIZE];
	atomic_bool cancelled;
	/* This is readable while @cancelled is set, so that poll() can wait for it. */
	int cancel_fd;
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

/* memory.c */
void *allocate(struct afe *afe, size_t count, size_t size);
void *zalloc(struct afe *afe, size_t count, size_t size);
char *new_text(struct afe *afe, const char *format, ...) AFE_PRINTF(2, 3);
void *pool_alloc(struct pool *pool, size_t count, size_t size);
void pool_free(struct pool *pool);

/* wait.c */
bool wait_for(int fd, short events, int cancel_fd, double seconds);

#endif
