// SPDX-License-Identifier: GPL-2.0
/* Write a PGM or PPM that is a valid image after every flush. */

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "image/pnm.h"

/* The caller flushes after each read of the stream, so this fills only when it is behind. */
#define BUFFER_BYTES	(2 * 1024 * 1024)
/* The height is padded with spaces, so that it can grow in place. */
#define HEIGHT_CHARS	10

/* @height is 0 if it is not known yet. */
int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height, bool held)
{
	int fd;

	memset(pnm, 0, sizeof(*pnm));
	if (newfile_open(&pnm->file, afe, name))
		return -1;

	fd = pnm->file.fd;
	pnm->held = held;
	pnm->origin = held || fcntl(fd, F_GETFL) & O_APPEND ? -1 : lseek(fd, 0, SEEK_CUR);

	if (isatty(fd))
		invalid(afe, "will not write an image to a terminal; name a file%s",
			advice(afe, AFE_WATCH_LIVE));
	else if (pnm->origin < 0 && !height)
		invalid(afe, "%s cannot be rewound to fill in the height%s", pnm->file.name,
			advice(afe, AFE_GIVE_HEIGHT));
	else
		return 0;

	newfile_close(&pnm->file);

	return -1;
}

/* Return a copy of @text that is printable lines of ASCII, or of UTF-8. The caller frees it. */
char *header_text(struct afe *afe, const char *text, bool utf8)
{
	size_t size = strlen("\\xNN") * strlen(text) + 1;
	char *copy = allocate(afe, 1, size);

	if (copy)
		escape_text(copy, size, text, KEEP_NEWLINES | (utf8 ? KEEP_UTF8 : 0));

	return copy;
}

static int make_header(struct pnm *pnm, const struct afe_format *format,
		       const struct afe_encoding *encoding, unsigned int height, const char *text)
{
	char *at = zalloc(pnm->file.afe, 1, 3 * strlen(text) + 64);

	if (!at)
		return -1;

	pnm->header = at;
	at += sprintf(at, "P%c\n", format->colors == 3 || encoding->triple ? '6' : '5');
	while (*text) {
		int len = strcspn(text, "\n");

		at += sprintf(at, "# %.*s\n", len, text);
		text += len + !!text[len];
	}
	at += sprintf(at, "%u ", format->width);
	pnm->height_at = at - pnm->header;
	at += sprintf(at, "%-*u\n%u\n", HEIGHT_CHARS, height, (1U << encoding->bits) - 1);
	pnm->header_bytes = at - pnm->header;

	return 0;
}

/* The lines of @description become comments. Nothing is written before the first row. */
int pnm_begin(struct pnm *pnm, const struct afe_format *format,
	      const struct afe_encoding *encoding, unsigned int height, const char *description)
{
	char *text = header_text(pnm->file.afe, description, false);
	int ret = text ? make_header(pnm, format, encoding, height, text) : -1;
	size_t rows;

	free(text);
	pnm->encoder = afe_encoder_new(pnm->file.afe, format, encoding);
	if (ret || !pnm->encoder)
		return -1;

	pnm->row_bytes = afe_encoder_row_bytes(pnm->encoder);
	rows = pnm->held ? height : BUFFER_BYTES / pnm->row_bytes ?: 1;
	pnm->size = rows * pnm->row_bytes;
	pnm->buffer = allocate(pnm->file.afe, rows, pnm->row_bytes);

	return pnm->buffer ? 0 : -1;
}

int pnm_add_row(struct pnm *pnm, const uint16_t *row)
{
	if (pnm->filled == pnm->size)
		return invalid(pnm->file.afe, "%s has all its lines", pnm->file.name);

	afe_encode(pnm->encoder, pnm->buffer + pnm->filled, row);
	pnm->filled += pnm->row_bytes;

	return pnm->filled == pnm->size ? pnm_flush(pnm) : 0;
}

/* A write has failed. Return whether it is worth another try, and keep errno if not. */
static bool made_room(const struct pnm *pnm)
{
	return (errno == ENOSPC || errno == EDQUOT) && pnm->ops && pnm->ops->make_room(pnm->user);
}

/* Return the bytes written. If they are too few, errno says why. */
static size_t write_all(const struct pnm *pnm, const void *data, size_t size)
{
	struct afe *afe = pnm->file.afe;
	size_t done = 0;

	while (done < size) {
		ssize_t len = write(pnm->file.fd, (const char *)data + done, size - done);

		if (len >= 0)
			done += len;
		else if (errno == EAGAIN)
			wait_for(pnm->file.fd, POLLOUT, afe->cancel_fd, INFINITY);
		else if (errno != EINTR && !made_room(pnm))
			break;

		/* Nobody may ever read this pipe again. */
		if (done < size && pnm->origin < 0 && afe_cancelled(afe)) {
			errno = EINTR;
			break;
		}
	}

	return done;
}

/* Return the height's place in the header. */
static const char *set_height(struct pnm *pnm, unsigned int height)
{
	char text[HEIGHT_CHARS + 1];

	format_text(text, sizeof(text), "%-*u", HEIGHT_CHARS, height);

	return memcpy(pnm->header + pnm->height_at, text, HEIGHT_CHARS);
}

static int write_height(struct pnm *pnm)
{
	if (pnm->origin < 0)
		return 0;

	return pwrite(pnm->file.fd, set_height(pnm, pnm->height), HEIGHT_CHARS,
		      pnm->origin + pnm->height_at) < 0 ? -1 : 0;
}

/* Cut off what a failed write left of a row. Devices cannot do that, and need not. */
static void drop_part_row(struct pnm *pnm)
{
	off_t bytes = pnm->height ? pnm->header_bytes + (off_t)pnm->height * pnm->row_bytes : 0;

	if (pnm->origin >= 0 && ftruncate(pnm->file.fd, pnm->origin + bytes) && errno != EINVAL)
		afe_fail(pnm->file.afe, "cannot cut %s to whole lines: %s", pnm->file.name,
			 error_text(errno));
}

static int write_rows(struct pnm *pnm)
{
	size_t size = pnm->filled, done = 0;
	int error = 0;

	if (pnm->height || write_all(pnm, pnm->header, pnm->header_bytes) == pnm->header_bytes)
		done = write_all(pnm, pnm->buffer, size);
	pnm->height += done / pnm->row_bytes;
	pnm->filled = 0;

	if (done < size) {
		error = errno;
		drop_part_row(pnm);
	}

	if (pnm->height && write_height(pnm))
		error = error ?: errno;
	else if (pnm->height && newfile_publish(&pnm->file))
		return -1;

	if (error)
		return afe_fail(pnm->file.afe, "cannot write %s after %u lines: %s", pnm->file.name,
				pnm->height, error_text(error));

	return 0;
}

/* This clock stands still while the thread runs. */
static double waiting_s(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);

	return afe_now_s() - used.tv_sec - used.tv_nsec / 1e9;
}

/* After a failure, add no more rows. */
int pnm_flush(struct pnm *pnm)
{
	double before_s;

	if (!pnm->filled || pnm->held)
		return 0;

	before_s = pnm->ops ? waiting_s() : 0;
	if (write_rows(pnm))
		return -1;
	if (pnm->ops)
		pnm->ops->flushed(pnm->user, waiting_s() - before_s);

	return 0;
}

/* Flush for the last time. */
int pnm_end(struct pnm *pnm)
{
	if (pnm->held)
		set_height(pnm, pnm->filled / pnm->row_bytes);
	pnm->held = false;

	return pnm_flush(pnm);
}

/*
 * Read from a flushed, regular file. @offset counts from its first sample. Return NULL,
 * or why it failed. Any thread may call this.
 */
const char *pnm_try_read(const struct pnm *pnm, void *data, size_t size, off_t offset)
{
	ssize_t len = pread(pnm->file.fd, data, size, pnm->header_bytes + offset);

	if (len < 0)
		return error_text(errno);

	return len == (ssize_t)size ? NULL : "another program has cut the PNM short";
}

int pnm_read_at(struct pnm *pnm, void *data, size_t size, off_t offset)
{
	const char *why = pnm_try_read(pnm, data, size, offset);

	return why ? afe_fail(pnm->file.afe, "cannot read %s: %s", pnm->file.name, why) : 0;
}

/* Read up to @most rows of a flushed, regular file into the buffer. Return how many, or -1. */
int pnm_read_back(struct pnm *pnm, unsigned int first, unsigned int most)
{
	unsigned int count = fmin(fmin(most, pnm->height - first), pnm->size / pnm->row_bytes);

	if (pnm_read_at(pnm, pnm->buffer, count * pnm->row_bytes, (off_t)first * pnm->row_bytes))
		return -1;

	return count;
}

/* Without a flushed row there is no new file, and an older one is untouched. */
int pnm_close(struct pnm *pnm)
{
	free(pnm->header);
	free(pnm->buffer);
	afe_encoder_free(pnm->encoder);

	return newfile_close(&pnm->file);
}
