/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PNM_H
#define AFE_PNM_H

#include <sys/types.h>

#include "base/newfile.h"

struct pnm_ops {
	/* The thread has waited so long in the flush, for the disk or for a CPU. */
	void (*flushed)(void *user, double waited_s);
	/* Return whether there is more room now. */
	bool (*make_room)(void *user);
};

struct pnm {
	struct newfile file;
	struct afe_encoder *encoder;
	/* Rows in the file */
	unsigned int height;
	/* Where the image starts, or -1 if the header cannot be rewritten */
	off_t origin;
	/* All rows wait in the buffer for pnm_end(). */
	bool held;
	/* Unless NULL, these are told of each flush and of a full disk. */
	const struct pnm_ops *ops;
	void *user;

	char *header;
	size_t header_bytes;
	size_t height_at;
	uint8_t *buffer;
	size_t row_bytes;
	size_t size;
	size_t filled;
};

char *header_text(struct afe *afe, const char *text, bool utf8);
int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height, bool held);
int pnm_begin(struct pnm *pnm, const struct afe_format *format,
	      const struct afe_encoding *encoding, unsigned int height, const char *description);
int pnm_add_row(struct pnm *pnm, const uint16_t *row);
int pnm_flush(struct pnm *pnm);
int pnm_end(struct pnm *pnm);
const char *pnm_try_read(const struct pnm *pnm, void *data, size_t size, off_t offset);
int pnm_read_at(struct pnm *pnm, void *data, size_t size, off_t offset);
int pnm_read_back(struct pnm *pnm, unsigned int first, unsigned int most);
int pnm_close(struct pnm *pnm);

#endif
