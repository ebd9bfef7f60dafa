// SPDX-License-Identifier: GPL-2.0
/*
 * Hold rows between the sensor, which cannot wait, and the consumer, which may.
 *
 * A record is a struct afe_rows with its rows behind it. Records go into a ring in memory,
 * where the producer encodes them and the consumer reads them, so that costs no copy. When
 * the ring is full they go into a file without a name, and go on doing so until that is
 * empty. The consumer moves them from the file into the ring, and frees their blocks.
 */

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "scan/spool.h"

#define RECORD_BYTES	(256 * 1024)
#define RING_BYTES	(4 * 1024 * 1024)
/* Rows start at a multiple of this, which suits vector instructions. */
#define HEADER_BYTES	roundup(sizeof(struct afe_rows), 32)
/* A hole frees only whole blocks, so each overlaps the last one by this much. */
#define BLOCK_BYTES	65536

/*
 * The producer may wait for the consumer, as the driver keeps the sensor's data meanwhile.
 * The producer uses the file once it is PATIENCE_S behind the sensor. Without room in the
 * file it gives up at LAST_CHANCE_S, which is as much as the driver holds.
 */
#define PATIENCE_S	0.05
#define LAST_CHANCE_S	1.0

static size_t record_size(const struct spool *spool, unsigned int rows)
{
	return roundup(HEADER_BYTES + rows * spool->row_bytes, HEADER_BYTES);
}

/* The ring holds @burst_rows on top of the consumer's @rows_at_once. spool_free() must follow. */
int spool_init(struct spool *spool, size_t burst_rows, unsigned int rows_at_once)
{
	const char *folder = secure_getenv("TMPDIR");
	unsigned long long size;

	spool->record_rows = RECORD_BYTES / spool->row_bytes ?: 1;
	spool->record_bytes = record_size(spool, spool->record_rows);
	size = MAX(RING_BYTES / 2, burst_rows * spool->row_bytes) +
	       (unsigned long long)rows_at_once * record_size(spool, 1);
	spool->size = MIN(MAX(size, RING_BYTES) + 2 * spool->record_bytes, SIZE_MAX);
	spool->fd = -1;
	spool->wanted = 1;
	pthread_mutex_init(&spool->lock, NULL);

	spool->ring = allocate(spool->afe, 1, spool->size);
	spool->outgoing = allocate(spool->afe, 1, spool->record_bytes);
	spool->folder = new_text(spool->afe, "%s", folder && *folder ? folder : "/var/tmp");
	spool->ready_fd = new_event_fd(spool->afe);
	spool->room_fd = new_event_fd(spool->afe);

	return spool->ring && spool->outgoing && spool->folder && spool->ready_fd >= 0 &&
	       spool->room_fd >= 0 ? 0 : -1;
}

void spool_free(struct spool *spool)
{
	close_private(spool->afe, &spool->fd);
	close(spool->ready_fd);
	close(spool->room_fd);
	pthread_mutex_destroy(&spool->lock);
	free(spool->ring);
	free(spool->outgoing);
	free(spool->folder);
}

/* The caller holds the lock, as for the next three functions. */
static bool file_is_empty(const struct spool *spool)
{
	return spool->file_start == spool->file_end;
}

/* Return room in the ring for the largest record, or NULL. */
static struct afe_rows *ring_room(struct spool *spool)
{
	/* While the consumer keeps up, the same few pages are used, and stay in the cache. */
	if (!spool->ring_rows) {
		spool->start = 0;
		spool->end = 0;
		spool->wrap = 0;
	}

	if (!spool->wrap && spool->size - spool->end < spool->record_bytes) {
		spool->wrap = spool->end;
		spool->end = 0;
	}
	if (spool->wrap && spool->start - spool->end < spool->record_bytes)
		return NULL;

	return (struct afe_rows *)(spool->ring + spool->end);
}

static void add_to_ring(struct spool *spool, const struct afe_rows *record)
{
	spool->end += record_size(spool, record->count);
	spool->ring_rows += record->count;
}

/* Tell both threads of a change, and unlock the spool. */
static void announce(struct spool *spool)
{
	bool ready = spool->ring_rows >= spool->wanted || !file_is_empty(spool) || spool->ended;
	eventfd_t count;

	if (ready && !spool->ready)
		eventfd_write(spool->ready_fd, 1);
	if (!ready && spool->ready)
		eventfd_read(spool->ready_fd, &count);
	spool->ready = ready;

	if (spool->producer_waits)
		eventfd_write(spool->room_fd, 1);
	spool->producer_waits = false;
	pthread_mutex_unlock(&spool->lock);
}

/* Return whether the consumer did something before @until_s. The lock is dropped meanwhile. */
static bool wait_for_consumer(struct spool *spool, int cancel_fd, double until_s)
{
	eventfd_t count;
	bool woken;

	spool->producer_waits = true;
	pthread_mutex_unlock(&spool->lock);
	woken = wait_for(spool->room_fd, POLLIN, cancel_fd, until_s - afe_now_s());
	eventfd_read(spool->room_fd, &count);
	pthread_mutex_lock(&spool->lock);

	return woken && !spool->closed;
}

static bool file_failed(struct spool *spool)
{
	format_text(spool->why, sizeof(spool->why),
		    "the output fell behind, and cannot wait in %s: %s; set TMPDIR to a folder with room",
		    spool->folder, error_text(errno));

	return false;
}

static int open_file(struct spool *spool)
{
	char path[PATH_MAX];

	errno = ENAMETOOLONG;
	if (format_text(path, sizeof(path), "%s/afe-XXXXXX", spool->folder) >= PATH_MAX)
		return -1;

	spool->fd = mkostemp(path, O_CLOEXEC);
	set_private(spool->afe, spool->fd, true);

	return spool->fd < 0 ? -1 : unlink(path);
}

/* Return whether the file may take another record, or else leave the reason in @spool->why. */
static bool file_has_room(struct spool *spool)
{
	unsigned long long unused, needed = spool->record_bytes;
	struct statvfs disk;
	struct stat file;

	if (spool->file_end - spool->file_start >= spool->limit) {
		format_text(spool->why, sizeof(spool->why),
			    "the output fell behind by %lld MiB, the limit for an endless scan",
			    (long long)spool->limit >> 20);
		return false;
	}
	if ((spool->fd < 0 && open_file(spool)) || fstat(spool->fd, &file) ||
	    fstatvfs(spool->fd, &disk))
		return file_failed(spool);

	/* A ramfs counts no blocks, and takes the machine's memory. */
	unused = disk.f_blocks ? (unsigned long long)disk.f_bavail * disk.f_frsize :
				 (unsigned long long)sysconf(_SC_AVPHYS_PAGES) * getpagesize();

	/* The consumer may write to this disk too, so at least as much stays free as is taken. */
	errno = ENOSPC;

	return 512ULL * file.st_blocks + 2 * needed <= unused || file_failed(spool);
}

/*
 * Open a record with no rows. The producer has been behind the sensor since the given time.
 * Return NULL if there is no room, and leave the reason in @spool->why.
 */
struct afe_rows *spool_begin(struct spool *spool, double behind_since_s)
{
	struct afe_rows *record = NULL;

	pthread_mutex_lock(&spool->lock);
	if (spool->file_end && file_is_empty(spool) && !ftruncate(spool->fd, 0)) {
		spool->file_start = 0;
		spool->file_end = 0;
	}

	while (file_is_empty(spool) && !ring_room(spool) &&
	       wait_for_consumer(spool, -1, behind_since_s + PATIENCE_S))
		;

	do {
		record = file_is_empty(spool) ? ring_room(spool) : NULL;
		if (!record && file_has_room(spool))
			record = spool->outgoing;
	} while (!record && wait_for_consumer(spool, -1, behind_since_s + LAST_CHANCE_S));
	pthread_mutex_unlock(&spool->lock);

	if (record)
		*record = (struct afe_rows) { };
	spool->record = record;

	return record;
}

/* Return the place for the open record's next row, which the producer then counts. */
uint8_t *spool_next_row(const struct spool *spool)
{
	return (uint8_t *)spool->record + HEADER_BYTES + spool->record->count * spool->row_bytes;
}

/* Only the producer moves the file's end, so it needs no lock to read that. */
static bool write_record(struct spool *spool, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t len = pwrite(spool->fd, (uint8_t *)spool->outgoing + done, size - done,
				     spool->file_end + done);

		if (len < 0)
			return file_failed(spool);
		done += len;
	}

	return true;
}

/* Pass on the open record, if there is one. A failure drops it, and fills in @spool->why. */
int spool_commit(struct spool *spool)
{
	const struct afe_rows *record = spool->record;
	size_t size = record ? record_size(spool, record->count) : 0;

	spool->record = NULL;
	if (!record)
		return 0;
	if (record == spool->outgoing && !write_record(spool, size))
		return -1;

	pthread_mutex_lock(&spool->lock);
	if (record == spool->outgoing)
		spool->file_end += size;
	else
		add_to_ring(spool, record);
	announce(spool);

	return 0;
}

/* Blocks until the file is read. An abort frees its disk, as the consumer may never call again. */
void spool_end(struct spool *spool)
{
	struct afe *afe = spool->afe;

	pthread_mutex_lock(&spool->lock);
	spool->ended = true;
	announce(spool);

	pthread_mutex_lock(&spool->lock);
	while (!file_is_empty(spool) && !spool->closed &&
	       wait_for_consumer(spool, afe->cancel_fd, INFINITY))
		;
	if (!file_is_empty(spool) && afe_aborted(afe))
		TEMP_FAILURE_RETRY(ftruncate(spool->fd, 0));
	pthread_mutex_unlock(&spool->lock);
}

static int read_file(const struct spool *spool, void *data, size_t size, off_t offset)
{
	ssize_t len = TEMP_FAILURE_RETRY(pread(spool->fd, data, size, offset));

	return len == (ssize_t)size ? 0 : len < 0 ? -errno : -EIO;
}

/* Move the file's oldest record to @record in the ring. The lock is dropped meanwhile. */
static int fetch_record(struct spool *spool, struct afe_rows *record)
{
	off_t start = spool->file_start, hole = start - start % BLOCK_BYTES;
	size_t size = 0;
	int ret;

	pthread_mutex_unlock(&spool->lock);
	ret = read_file(spool, record, sizeof(*record), start);
	if (!ret) {
		size = record_size(spool, MIN(record->count, spool->record_rows));
		ret = read_file(spool, record, size, start);
	}
	/* A file system that has no holes gets its blocks back when the file is empty. */
	fallocate(spool->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, hole, start + size - hole);
	pthread_mutex_lock(&spool->lock);

	if (!ret) {
		spool->file_start += size;
		add_to_ring(spool, record);
	}

	return ret;
}

/*
 * Wait up to @seconds for @count rows in the ring. Return their number, which is lower only
 * for the last rows. Return 0 if the time ran out, -ENODATA after the last row, or -errno.
 */
int spool_wait(struct spool *spool, unsigned int count, double seconds)
{
	struct afe_rows *room;
	int ret = 0;

	do {
		pthread_mutex_lock(&spool->lock);
		while (!ret && !file_is_empty(spool) && (room = ring_room(spool)))
			ret = fetch_record(spool, room);

		if (!ret && (spool->ring_rows >= count || spool->ended))
			ret = (int)MIN(spool->ring_rows, count) ?: -ENODATA;
		spool->wanted = count;
		announce(spool);
	} while (!ret && wait_for(spool->ready_fd, POLLIN, -1, seconds));

	return ret;
}

/* Return the rest of the ring's oldest record, or no rows. */
struct afe_rows spool_peek(struct spool *spool)
{
	struct afe_rows rows = { };

	pthread_mutex_lock(&spool->lock);
	if (spool->ring_rows) {
		rows = *(const struct afe_rows *)(spool->ring + spool->start);
		rows.data = spool->ring + spool->start + HEADER_BYTES +
			    spool->taken * spool->row_bytes;
		rows.first += spool->taken;
		rows.count -= spool->taken;
	}
	pthread_mutex_unlock(&spool->lock);

	return rows;
}

void spool_take(struct spool *spool, unsigned int count)
{
	const struct afe_rows *record;

	if (!count)
		return;

	pthread_mutex_lock(&spool->lock);
	record = (const struct afe_rows *)(spool->ring + spool->start);
	spool->ring_rows -= count;
	spool->taken += count;
	if (spool->taken == record->count) {
		spool->start += record_size(spool, record->count);
		spool->taken = 0;
	}
	if (spool->start == spool->wrap) {
		spool->start = 0;
		spool->wrap = 0;
	}
	announce(spool);
}

/* The producer is to wait for the consumer no more. Return whether any rows are left. */
bool spool_close(struct spool *spool)
{
	bool left;

	pthread_mutex_lock(&spool->lock);
	spool->closed = true;
	left = spool->ring_rows || !file_is_empty(spool);
	announce(spool);

	return left;
}
