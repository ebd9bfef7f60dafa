// SPDX-License-Identifier: GPL-2.0
/* Write a PGM or PPM that is a valid image after every flush. */

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "pnm.h"

/* The caller flushes after each read of the stream, so this fills only when it is behind. */
#define BUFFER_BYTES	(2 * 1024 * 1024)
/* The height is padded with spaces, so that it can grow in place. */
#define HEIGHT_CHARS	10

/* @height is 0 if it is not known yet. */
int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height)
{
	int fd;

	memset(pnm, 0, sizeof(*pnm));
	if (newfile_open(&pnm->file, afe, name))
		return -1;

	fd = pnm->file.fd;
	pnm->origin = fcntl(fd, F_GETFL) & O_APPEND ? -1 : lseek(fd, 0, SEEK_CUR);

	if (isatty(fd))
		afe_fail(afe, "will not write an image to a terminal; name a file, or try --live");
	else if (pnm->origin < 0 && !height)
		afe_fail(afe, "%s cannot be rewound to fill in the height, so give -n LINES",
			 pnm->file.name);
	else
		return 0;

	newfile_close(&pnm->file);

	return -1;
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
	pnm->encoder = afe_encoder_new(pnm->file.afe, format, encoding);
	if (!pnm->encoder || make_header(pnm, format, encoding, height, description))
		return -1;

	pnm->row_bytes = afe_encoder_row_bytes(pnm->encoder);
	pnm->size = (BUFFER_BYTES / pnm->row_bytes ?: 1) * pnm->row_bytes;
	pnm->buffer = allocate(pnm->file.afe, 1, pnm->size);

	return pnm->buffer ? 0 : -1;
}

int pnm_add_row(struct pnm *pnm, const uint16_t *row)
{
	afe_encode(pnm->encoder, pnm->buffer + pnm->filled, row);
	pnm->filled += pnm->row_bytes;

	return pnm->filled == pnm->size ? pnm_flush(pnm) : 0;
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
		else if (errno != EINTR)
			break;

		/* Nobody may ever read this pipe again. */
		if (done < size && pnm->origin < 0 && afe_cancelled(afe)) {
			errno = EINTR;
			break;
		}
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
int pnm_flush(struct pnm *pnm)
{
	size_t size = pnm->filled, done = 0;
	int error = 0;

	if (!size)
		return 0;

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

/* Read up to @most rows of a flushed, regular file into the buffer. Return how many, or -1. */
int pnm_read_back(struct pnm *pnm, unsigned int first, unsigned int most)
{
	unsigned int count = fmin(fmin(most, pnm->height - first), pnm->size / pnm->row_bytes);
	size_t size = count * pnm->row_bytes;
	ssize_t len = pread(pnm->file.fd, pnm->buffer, size,
			    pnm->header_bytes + (off_t)first * pnm->row_bytes);

	if (len != (ssize_t)size)
		return afe_fail(pnm->file.afe, "cannot read %s: %s", pnm->file.name,
				len < 0 ? error_text(errno) : "another program has cut it short");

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
