// SPDX-License-Identifier: GPL-2.0
/*
 * Write a PGM with afe-capture's code until the disk is full, jumping from its
 * first row to just before 4 GiB. Each sample is its row's number.
 */

#include <assert.h>
#include <endian.h>
#include <unistd.h>

#include "image/pnm.h"

#define WIDTH	3000

static_assert(sizeof(long) == 4, "this is the test for 32-bit machines");

static int add_row(struct pnm *pnm)
{
	uint16_t row[WIDTH];

	for (unsigned int x = 0; x < WIDTH; x++)
		row[x] = htobe16(pnm->height);

	return pnm_add_rows(pnm, (uint8_t *)row, 1);
}

int main(int argc, char **argv)
{
	const struct afe_format format = { WIDTH, .colors = 1, .bits = 16 };
	const struct afe_encoding encoding = { .bits = 16, .big_endian = true };
	unsigned int skipped = UINT32_MAX / (2 * WIDTH) - 10;
	struct afe *afe = afe_new(NULL);
	struct pnm pnm;

	if (argc != 2 || !afe || pnm_open(&pnm, afe, argv[1], 0, NULL) ||
	    pnm_begin(&pnm, &format, &encoding, 0, ""))
		return 1;

	if (add_row(&pnm) || lseek(pnm.file.fd, (off_t)skipped * 2 * WIDTH, SEEK_CUR) < 0)
		return 1;
	pnm.height += skipped;

	while (!add_row(&pnm))
		;
	fprintf(stderr, "%s\n", afe_message(afe));

	return newfile_replace(&pnm.file) || pnm_close(&pnm);
}
