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
	size_t len;

	pthread_mutex_lock(&afe->lock);
	len = strlen(afe->message);
	if (!afe->error)
		afe->error = error;
	if (len && len < sizeof(afe->message) - 1)
		afe->message[len++] = '\n';

	va_start(args, format);
	vformat_text(afe->message + len, sizeof(afe->message) - len, format, args);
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
