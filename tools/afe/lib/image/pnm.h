/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_PNM_H
#define AFE_PNM_H

#include <sys/types.h>

#include "newfile.h"

struct pnm {
	struct newfile file;
	struct afe_encoder *encoder;
	/* Rows in the file */
	unsigned int height;
	/* Where the image starts, or -1 if the header cannot be rewritten */
	off_t origin;

	char *header;
	size_t header_bytes;
	size_t height_at;
	uint8_t *buffer;
	size_t row_bytes;
	size_t size;
	size_t filled;
};

int pnm_open(struct pnm *pnm, struct afe *afe, const char *name, unsigned int height);
int pnm_begin(struct pnm *pnm, const struct afe_format *format,
	      const struct afe_encoding *encoding, unsigned int height, const char *description);
int pnm_add_row(struct pnm *pnm, const uint16_t *row);
int pnm_flush(struct pnm *pnm);
int pnm_read_back(struct pnm *pnm, unsigned int first, unsigned int most);
int pnm_close(struct pnm *pnm);

#endif
