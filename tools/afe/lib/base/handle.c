// SPDX-License-Identifier: GPL-2.0
/* The handle, through which all else reports failures, warnings and notes. */

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/handle.h"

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
	pthread_mutex_init(&afe->lock, NULL);
	for (unsigned int i = 0; i < MAX_PRIVATE_FDS; i++)
		afe->private_fds[i] = -1;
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

/* Add @fd to the descriptors that a forked child loses, or remove it before it is closed. */
void set_private(struct afe *afe, int fd, bool private)
{
	for (unsigned int i = 0; fd >= 0 && i < MAX_PRIVATE_FDS; i++) {
		int old = private ? -1 : fd;

		if (atomic_compare_exchange_strong(&afe->private_fds[i], &old, private ? fd : -1))
			break;
	}
}

/* Close *@fd unless it is negative, and make it -1. */
void close_private(struct afe *afe, int *fd)
{
	set_private(afe, *fd, false);
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

void afe_forked(struct afe *afe)
{
	for (unsigned int i = 0; i < MAX_PRIVATE_FDS; i++)
		close_private(afe, &(int) { afe->private_fds[i] });

	/* A cancel in the child must not reach the parent's scan. */
	close_private(afe, &afe->cancel_fd);
	pthread_mutex_init(&afe->lock, NULL);
	afe->captures = 0;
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
	pthread_mutex_lock(&afe->lock);
	afe->error = AFE_OK;
	afe->message[0] = '\0';
	pthread_mutex_unlock(&afe->lock);
}

void afe_take_message(struct afe *afe, char text[AFE_MESSAGE_SIZE])
{
	pthread_mutex_lock(&afe->lock);
	memcpy(text, afe->message, strlen(afe->message) + 1);
	afe->error = AFE_OK;
	afe->message[0] = '\0';
	pthread_mutex_unlock(&afe->lock);
}

int afe_fail_as(struct afe *afe, enum afe_error error, const char *format, ...)
{
	va_list args;

	pthread_mutex_lock(&afe->lock);
	if (!afe->error)
		afe->error = error;

	va_start(args, format);
	vadd_line(afe->message, sizeof(afe->message), format, args);
	va_end(args);
	pthread_mutex_unlock(&afe->lock);

	return -1;
}

/* Return the program's words to end a message with, which may be none. */
const char *advice(const struct afe *afe, enum afe_advice which)
{
	return afe->callbacks.advice ? afe->callbacks.advice[which] ?: "" : "";
}

void notify(struct afe *afe, bool warn, const char *format, ...)
{
	typeof(afe->callbacks.note) receive = warn ? afe->callbacks.warn : afe->callbacks.note;
	char text[512];
	va_list args;

	if (!receive)
		return;

	va_start(args, format);
	vformat_text(text, sizeof(text), format, args);
	va_end(args);
	receive(afe->callbacks.user, text);
}
