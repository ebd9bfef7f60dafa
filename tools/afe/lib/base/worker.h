/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_WORKER_H
#define AFE_WORKER_H

#include <sys/types.h>

#include "base/handle.h"

struct worker;

struct worker *worker_new(struct afe *afe, void *data);
void worker_submit(struct worker *worker, ssize_t (*job)(void *data));
bool worker_wait(struct worker *worker, int cancel_fd, double seconds, ssize_t *result);
void worker_free(struct worker *worker, void (*release)(void *data));

#endif
