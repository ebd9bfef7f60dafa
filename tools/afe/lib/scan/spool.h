/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SPOOL_H
#define AFE_SPOOL_H

#include <sys/types.h>

#include "afe-scan.h"
#include "base/handle.h"

/* The rows between one producer thread and one consumer. The caller fills in the first part. */
struct spool {
	struct afe *afe;
	size_t row_bytes;
	/* The most bytes that the file may hold, besides the limit that its disk sets */
	off_t limit;

	/* The most rows in a record, and the size of such a record */
	unsigned int record_rows;
	size_t record_bytes;
	uint8_t *ring;
	size_t size;
	char *folder;
	/* Eventfds: the consumer need not wait, and the consumer has made room. */
	int ready_fd;
	int room_fd;

	/* The producer's open record, in the ring or in @outgoing, and its last failure */
	struct afe_rows *record;
	struct afe_rows *outgoing;
	char why[512];
	/* The rows that the consumer has taken from the oldest record */
	unsigned int taken;

	/* Protects all below. */
	pthread_mutex_t lock;
	/* The ring's records run from @start to @end, and jump to 0 at @wrap if that is set. */
	size_t start;
	size_t end;
	size_t wrap;
	unsigned long long ring_rows;
	/* The file, or -1. Its records are newer than the ring's. */
	int fd;
	off_t file_start;
	off_t file_end;
	/* The number of rows that the consumer waits for */
	unsigned int wanted;
	bool ready;
	bool producer_waits;
	/* The producer will add no more rows, and the consumer is not to be waited for. */
	bool ended;
	bool closed;
};

int spool_init(struct spool *spool, size_t burst_rows, unsigned int rows_at_once);
void spool_free(struct spool *spool);

/* The producer */
struct afe_rows *spool_begin(struct spool *spool, double behind_since_s);
uint8_t *spool_next_row(const struct spool *spool);
int spool_commit(struct spool *spool);
void spool_end(struct spool *spool);

/* The consumer */
int spool_wait(struct spool *spool, unsigned int count, double seconds);
struct afe_rows spool_peek(struct spool *spool);
void spool_take(struct spool *spool, unsigned int count);
bool spool_close(struct spool *spool);

#endif
