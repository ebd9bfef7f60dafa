// SPDX-License-Identifier: GPL-2.0
/* The handle, through which all else reports failures and learns that it is cancelled. */

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "handle.h"

#define CACHE_LINE	64

struct afe *afe_new(const struct afe_callbacks *callbacks)
{
	struct afe *afe = calloc(1, sizeof(*afe));

	if (!afe)
		return NULL;

	afe->cancel_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (afe->cancel_fd < 0) {
		free(afe);
		return NULL;
	}
	if (callbacks)
		afe->callbacks = *callbacks;

	return afe;
}

void afe_free(struct afe *afe)
{
	if (afe)
		close(afe->cancel_fd);
	free(afe);
}

enum afe_error afe_error(const struct afe *afe)
{
	return afe->error;
}

const char *afe_message(const struct afe *afe)
{
	return afe->message;
}

void afe_clear_error(struct afe *afe)
{
	afe->error = AFE_OK;
	afe->message[0] = '\0';
}

static void add_line(struct afe *afe, enum afe_error error, const char *format, va_list args)
{
	size_t len = strlen(afe->message);

	if (!afe->error)
		afe->error = error;
	if (len && len < sizeof(afe->message) - 1)
		afe->message[len++] = '\n';
	vformat_text(afe->message + len, sizeof(afe->message) - len, format, args);
}

int afe_fail(struct afe *afe, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_line(afe, AFE_FAILED, format, args);
	va_end(args);

	return -1;
}

int fail_as(struct afe *afe, enum afe_error error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	add_line(afe, error, format, args);
	va_end(args);

	return -1;
}

static void tell(struct afe *afe, void (*receive)(void *user, const char *text),
		 const char *format, va_list args)
{
	char text[512];

	if (!receive)
		return;

	vformat_text(text, sizeof(text), format, args);
	receive(afe->callbacks.user, text);
}

void note(struct afe *afe, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	tell(afe, afe->callbacks.note, format, args);
	va_end(args);
}

void warning(struct afe *afe, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	tell(afe, afe->callbacks.warn, format, args);
	va_end(args);
}

/*
 * The memory starts on a cache line, which vector instructions like. Of several
 * allocations that fail together, only the first leaves a message.
 */
void *allocate(struct afe *afe, size_t count, size_t size)
{
	void *memory;
	size_t bytes;

	if (!__builtin_mul_overflow(count ?: 1, size, &bytes) &&
	    !posix_memalign(&memory, CACHE_LINE, bytes))
		return memory;

	if (afe->error != AFE_NO_MEMORY)
		fail_as(afe, AFE_NO_MEMORY, "out of memory");

	return NULL;
}

void *zalloc(struct afe *afe, size_t count, size_t size)
{
	void *memory = allocate(afe, count, size);

	return memory ? memset(memory, 0, count * size) : NULL;
}

/* The caller frees the text. */
char *new_text(struct afe *afe, const char *format, ...)
{
	va_list args;
	size_t size;
	char *text;

	va_start(args, format);
	size = vformat_text(NULL, 0, format, args) + 1;
	va_end(args);

	text = zalloc(afe, 1, size);
	if (!text)
		return NULL;

	va_start(args, format);
	vformat_text(text, size, format, args);
	va_end(args);

	return text;
}

void afe_cancel(struct afe *afe)
{
	int error = errno;

	afe->cancelled = true;
	eventfd_write(afe->cancel_fd, 1);
	errno = error;
}

void afe_resume(struct afe *afe)
{
	eventfd_t count;

	afe->cancelled = false;
	eventfd_read(afe->cancel_fd, &count);
	/* A cancel that came between those two lines must not be half lost. */
	if (afe->cancelled)
		afe_cancel(afe);
}

bool afe_cancelled(const struct afe *afe)
{
	return afe->cancelled;
}

double afe_now_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);

	return now.tv_sec + now.tv_nsec / 1e9;
}

/* Return whether @fd became ready before @cancel_fd and the time limit. Either may be -1. */
bool wait_for(int fd, short events, int cancel_fd, double seconds)
{
	struct pollfd fds[] = { { .fd = fd, .events = events }, { cancel_fd, .events = POLLIN } };
	double end_s = afe_now_s() + seconds;

	while (poll(fds, ARRAY_SIZE(fds), fmin(ceil(1000 * seconds), INT_MAX)) < 0 &&
	       errno == EINTR)
		seconds = fmax(end_s - afe_now_s(), 0);

	return fds[0].revents;
}

void afe_sleep(struct afe *afe, double seconds)
{
	wait_for(-1, 0, afe->cancel_fd, seconds);
}
