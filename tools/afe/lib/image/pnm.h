/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PNM_H
#define AFE_PNM_H

#include <sys/types.h>

#include "afe-image.h"
#include "base/newfile.h"

struct pnm {
	struct newfile file;
	/* Rows in the file */
	unsigned int height;
	/* Where the image starts, or -1 if the header cannot be rewritten */
	off_t origin;
	/* Unless NULL, this is told of a full disk, and returns whether there is more room now. */
	bool (*make_room)(void *user);
	void *user;

	char *header;
	size_t header_bytes;
	size_t height_at;
	size_t row_bytes;
};

char *header_text(struct afe *afe, const char *text, bool utf8);
int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height,
	     const struct newfile *like);
int pnm_begin(struct pnm *pnm, const struct afe_format *format,
	      const struct afe_encoding *encoding, unsigned int height, const char *description);
int pnm_add_rows(struct pnm *pnm, const uint8_t *rows, unsigned int count);
const char *pnm_try_read(const struct pnm *pnm, void *data, size_t size, off_t offset);
int pnm_read_at(struct pnm *pnm, void *data, size_t size, off_t offset);
int pnm_close(struct pnm *pnm);

#endif
