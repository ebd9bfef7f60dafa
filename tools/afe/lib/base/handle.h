/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_HANDLE_H
#define AFE_HANDLE_H

#include <stdatomic.h>

#include "afe.h"
#include "util.h"

struct afe {
	struct afe_callbacks callbacks;
	enum afe_error error;
	/* There is room for a few lines that each name a file. */
	char message[16384];
	atomic_bool cancelled;
	/* This is readable while @cancelled is set, so that poll() can wait for it. */
	int cancel_fd;
};

int fail_as(struct afe *afe, enum afe_error error, const char *format, ...) AFE_PRINTF(3, 4);
void note(struct afe *afe, const char *format, ...) AFE_PRINTF(2, 3);
void *allocate(struct afe *afe, size_t count, size_t size);
void warning(struct afe *afe, const char *format, ...) AFE_PRINTF(2, 3);
void *zalloc(struct afe *afe, size_t count, size_t size);
char *new_text(struct afe *afe, const char *format, ...) AFE_PRINTF(2, 3);
bool wait_for(int fd, short events, int cancel_fd, double seconds);

#endif
