// SPDX-License-Identifier: GPL-2.0
/*
 * Hold a picture between the sensor, which cannot wait, and the application, which
 * SANE gives no deadline. It is a ring in an unlinked file, as large as the picture
 * if the disk allows. Only a smaller ring ever makes the writer wait.
 */

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "report.h"
#include "spool.h"

/* The ring of a board whose disk has not even so much */
#define MEMORY_BYTES	(4 * 1024 * 1024)

int spool_init(struct spool *spool, struct afe *afe)
{
	*spool = (struct spool) {
		.afe = afe,
		.readable.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
		.writable.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
		.fd = -1,
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	if (spool->readable.fd >= 0 && spool->writable.fd >= 0)
		return 0;

	afe_fail(afe, "cannot make a descriptor: %s", strerror(errno));
	spool_free(spool);

	return -1;
}

void spool_free(struct spool *spool)
{
	spool_close(spool);
	if (spool->readable.fd >= 0)
		close(spool->readable.fd);
	if (spool->writable.fd >= 0)
		close(spool->writable.fd);
}

static void set_flag(struct flag *flag, bool raised)
{
	eventfd_t count;

	if (raised && !flag->raised)
		eventfd_write(flag->fd, 1);
	if (!raised && flag->raised)
		eventfd_read(flag->fd, &count);
	flag->raised = raised;
}

/* This is safe in a signal handler. Whoever waits for a flag then finds the handle cancelled. */
void spool_cancel(struct spool *spool)
{
	int error = errno;

	afe_cancel(spool->afe);
	eventfd_write(spool->readable.fd, 1);
	eventfd_write(spool->writable.fd, 1);
	errno = error;
}

/* Unlock the spool after a change. At the end, the writer waits for it to be empty. */
static void publish(struct spool *spool)
{
	set_flag(&spool->readable, spool->filled || spool->ended);
	set_flag(&spool->writable, spool->ended ? !spool->filled : spool->filled < spool->size);

	/* Lowering a flag may have taken the count of a cancel with it. */
	if (afe_cancelled(spool->afe))
		spool_cancel(spool);
	pthread_mutex_unlock(&spool->lock);
}

/* Return false if the application has cancelled. */
static bool await(struct spool *spool, const struct flag *flag)
{
	struct pollfd ready = { flag->fd, .events = POLLIN };

	while (poll(&ready, 1, -1) < 0 && errno == EINTR)
		;

	return !afe_cancelled(spool->afe);
}

/* Return 0 or -errno. Asking for more than the process may have would kill it. */
static int reserve(struct spool *spool, off_t bytes)
{
	struct statvfs disk;
	struct rlimit limit;
	int error;

	if (!getrlimit(RLIMIT_FSIZE, &limit) && (rlim_t)bytes > limit.rlim_cur)
		return -EFBIG;
	/* An attempt would fill the disk for a moment. A ramfs counts no blocks. */
	if (!fstatvfs(spool->fd, &disk) && disk.f_blocks &&
	    (uint64_t)bytes > (uint64_t)disk.f_bavail * disk.f_frsize)
		return -ENOSPC;

	do {
		error = posix_fallocate(spool->fd, 0, bytes);
	} while (error == EINTR);

	return -error;
}

static bool shrink(struct spool *spool, off_t bytes)
{
	return spool->fd >= 0 && !ftruncate(spool->fd, bytes);
}

/* Return why the file does not hold @bytes, as -errno. The size is 0 if it is of no use. */
static int open_file(struct spool *spool, off_t bytes)
{
	char path[PATH_MAX];
	int error;

	if (snprintf(path, sizeof(path), "%s/afe-XXXXXX", spool->folder) >= PATH_MAX)
		return -ENAMETOOLONG;

	spool->fd = mkostemp(path, O_CLOEXEC);
	if (spool->fd < 0 || unlink(path))
		return -errno;

	error = reserve(spool, bytes);
	if (!error) {
		spool->size = bytes;
		return 0;
	}

	/* Leave at least half of what there is, as the application may write there too. */
	while ((bytes /= 2) > 2 * MEMORY_BYTES && !spool->size)
		if (!reserve(spool, bytes) && shrink(spool, bytes / 2))
			spool->size = bytes / 2;

	return error;
}

static void close_file(struct spool *spool)
{
	if (spool->fd >= 0)
		close(spool->fd);
	spool->fd = -1;
}

static void warn_of_ring(const struct spool *spool, int error)
{
	say("warning: cannot spool the picture in %s: %s; set TMPDIR to a folder with room",
	    spool->folder, strerror(error));
	say("warning: the scan fails if this program falls %lld MB behind the sensor",
	    (long long)MAX(spool->size, MEMORY_BYTES) / 1000000);
}

/* Take the room for a picture of @bytes. Call spool_close() in the end, also after a failure. */
int spool_open(struct spool *spool, off_t bytes)
{
	const char *folder = secure_getenv("TMPDIR");
	int error;

	spool->size = 0;
	spool->start = 0;
	spool->filled = 0;
	spool->missing = bytes;
	spool->ended = false;
	spool->folder = strdup(folder && *folder ? folder : "/var/tmp");
	if (!spool->folder)
		return afe_fail_as(spool->afe, AFE_NO_MEMORY, "out of memory");

	error = open_file(spool, bytes);
	if (!spool->size) {
		close_file(spool);
		spool->size = MIN(bytes, MEMORY_BYTES);
		spool->memory = malloc(spool->size);
		if (!spool->memory)
			return afe_fail_as(spool->afe, AFE_NO_MEMORY, "out of memory");
	}
	if (error)
		warn_of_ring(spool, -error);

	/* An earlier cancel has left a count in each. */
	pthread_mutex_lock(&spool->lock);
	spool->readable.raised = true;
	spool->writable.raised = false;
	publish(spool);

	return 0;
}

/* The writer has returned from spool_end(), if there was one. */
void spool_close(struct spool *spool)
{
	close_file(spool);
	free(spool->memory);
	free(spool->folder);
	spool->memory = NULL;
	spool->folder = NULL;
}

/*
 * While the reader keeps up, the same few pages are used again. So a disk that is
 * slower than the sensor does no harm then, and the room goes back bit by bit.
 */
static void rewind_ring(struct spool *spool)
{
	spool->start = 0;
	if (spool->missing < spool->size - spool->size / 8 && shrink(spool, spool->missing))
		spool->size = spool->missing;
}

/* Fail without a message if the application has cancelled. */
int spool_write(struct spool *spool, const uint8_t *data, size_t size)
{
	while (size) {
		ssize_t len;
		off_t at;

		if (!await(spool, &spool->writable))
			return -1;

		pthread_mutex_lock(&spool->lock);
		if (!spool->filled)
			rewind_ring(spool);
		at = (spool->start + spool->filled) % spool->size;
		len = MIN((off_t)size, spool->size - MAX(at, spool->filled));
		pthread_mutex_unlock(&spool->lock);

		if (spool->memory)
			memcpy(spool->memory + at, data, len);
		else
			len = TEMP_FAILURE_RETRY(pwrite(spool->fd, data, len, at));
		if (len < 0)
			return afe_fail(spool->afe, "cannot write to the spool in %s: %s",
					spool->folder, strerror(errno));

		pthread_mutex_lock(&spool->lock);
		spool->filled += len;
		spool->missing -= len;
		publish(spool);
		data += len;
		size -= len;
	}

	return 0;
}

/* Wait for the reader to finish or cancel, and free the disk: it may make no further call. */
void spool_end(struct spool *spool)
{
	pthread_mutex_lock(&spool->lock);
	spool->ended = true;
	publish(spool);

	await(spool, &spool->writable);
	shrink(spool, 0);
}

/* Return the number of bytes, 0 at the end, or -errno. A cancel makes the result worthless. */
ssize_t spool_read(struct spool *spool, uint8_t *data, size_t size, bool wait)
{
	ssize_t len;
	bool ended;
	off_t at;

	if (wait && !await(spool, &spool->readable))
		return -ECANCELED;

	pthread_mutex_lock(&spool->lock);
	at = spool->start;
	len = MIN((off_t)size, MIN(spool->filled, spool->size - at));
	ended = spool->ended;
	pthread_mutex_unlock(&spool->lock);
	if (!len)
		return ended ? 0 : -EAGAIN;

	if (spool->memory)
		memcpy(data, spool->memory + at, len);
	else
		len = TEMP_FAILURE_RETRY(pread(spool->fd, data, len, at));
	if (len <= 0)
		return len ? -errno : -EIO;

	pthread_mutex_lock(&spool->lock);
	spool->start = (at + len) % spool->size;
	spool->filled -= len;
	publish(spool);

	return len;
}
