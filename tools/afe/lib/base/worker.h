/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_WORKER_H
#define AFE_WORKER_H

#include <sys/types.h>

#include "base/handle.h"

struct worker;

int thread_start(struct afe *afe, pthread_t *thread, void *(*run)(void *data), void *data);

struct worker *worker_new(struct afe *afe, void *data);
void worker_submit(struct worker *worker, ssize_t (*job)(void *data));
void worker_repeat(struct worker *worker, void (*tick)(void *data), double period_s);
bool worker_wait(struct worker *worker, int cancel_fd, double seconds, ssize_t *result);
void worker_free(struct worker *worker, void (*release)(void *data), bool wait);

#endif
