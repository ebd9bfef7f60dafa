// SPDX-License-Identifier: GPL-2.0
/* Write a PGM or PPM that is a valid image after every write. */

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "image/pnm.h"

/* After a cancel, a pipe's reader has this long to take more. */
#define PATIENCE_S	5
#define POLL_S		0.1
/* The height is padded with spaces, so that it can grow in place. */
#define HEIGHT_CHARS	10

/* @height is 0 if it is not known yet. @like is for newfile_open(). */
int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height,
	     const struct newfile *like)
{
	int fd;

	memset(pnm, 0, sizeof(*pnm));
	if (newfile_open(&pnm->file, afe, name, like))
		return -1;

	fd = pnm->file.fd;
	pnm->origin = fcntl(fd, F_GETFL) & O_APPEND ? -1 : lseek(fd, 0, SEEK_CUR);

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
	at += sprintf(at, "%u ", format->width * (1 + format->fractions));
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

	free(text);
	pnm->row_bytes = afe_row_bytes(format, encoding);

	return ret;
}

/* A write has failed. Return whether it is worth another try, and keep errno if not. */
static bool made_room(const struct pnm *pnm)
{
	return (errno == ENOSPC || errno == EDQUOT) && pnm->make_room && pnm->make_room(pnm->user);
}

/* Return whether the pipe takes PIPE_BUF bytes now. Nobody may ever read it again. */
static bool await_reader(const struct pnm *pnm)
{
	for (unsigned int i = 0; i < PATIENCE_S / POLL_S && !afe_aborted(pnm->file.afe); i++)
		if (wait_for(pnm->file.fd, POLLOUT, -1, POLL_S))
			return true;
	errno = EINTR;

	return false;
}

/* Return the bytes written. If they are too few, errno says why. */
static size_t write_all(const struct pnm *pnm, const void *data, size_t size)
{
	struct afe *afe = pnm->file.afe;
	size_t done = 0;

	while (done < size) {
		bool limited = pnm->origin < 0 && afe_cancelled(afe);
		ssize_t len;

		if (limited && !await_reader(pnm))
			break;

		len = write(pnm->file.fd, (const char *)data + done,
			    limited ? MIN(size - done, PIPE_BUF) : size - done);
		if (len >= 0)
			done += len;
		else if (errno == EAGAIN)
			wait_for(pnm->file.fd, POLLOUT, afe->cancel_fd, INFINITY);
		else if (errno != EINTR && !made_room(pnm))
			break;
	}

	return done;
}

static int write_height(struct pnm *pnm)
{
	char text[HEIGHT_CHARS + 1];

	if (pnm->origin < 0)
		return 0;
	format_text(text, sizeof(text), "%-*u", HEIGHT_CHARS, pnm->height);

	return pwrite(pnm->file.fd, text, HEIGHT_CHARS, pnm->origin + pnm->height_at) < 0 ? -1 : 0;
}

/* Cut off what a failed write left of a row. Devices cannot do that, and need not. */
static void drop_part_row(struct pnm *pnm)
{
	off_t bytes = pnm->height ? pnm->header_bytes + (off_t)pnm->height * pnm->row_bytes : 0;

	if (pnm->origin >= 0 && ftruncate(pnm->file.fd, pnm->origin + bytes) && errno != EINVAL)
		afe_fail(pnm->file.afe, "cannot cut %s to whole lines: %s", pnm->file.name,
			 error_text(errno));
}

/* After a failure, add no more rows. */
int pnm_add_rows(struct pnm *pnm, const uint8_t *rows, unsigned int count)
{
	size_t size = count * pnm->row_bytes, done = 0;
	int error = 0;

	if (pnm->height || write_all(pnm, pnm->header, pnm->header_bytes) == pnm->header_bytes)
		done = write_all(pnm, rows, size);
	pnm->height += done / pnm->row_bytes;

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

/* Read from a regular file. @offset counts from its first sample. Return NULL, or why it failed. */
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

/* Without a row there is no new file. */
int pnm_close(struct pnm *pnm)
{
	free(pnm->header);

	return newfile_close(&pnm->file);
}
