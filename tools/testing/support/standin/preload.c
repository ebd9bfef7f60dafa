// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded, this hands a program's IIO files and its clock to machine.py, whose
 * folder is $STANDIN. libiio itself is the real one.
 *
 * Folders and LEDs are plain files below that folder. Each use of an attribute
 * or a device node is a request on its socket: a line "VERB PATH NUMBER", then
 * the bytes of a write. The answer is a result or -errno, then the bytes of a read.
 *
 * With $STANDIN_NO_TMPFILE set, the file system is one that lacks O_TMPFILE.
 * Debian's libiio has no serial: URIs, so the URI in $STANDIN_SERIAL is opened instead.
 */

#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <iio.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define REAL(name)	((typeof(name) *)dlsym(RTLD_NEXT, #name))
#define MOVED(path)	moved(path, (char[PATH_MAX]) { 0 })
#define MAX_FDS		1024
#define NANO		1000000000
/* An endless wait for a silent device looks at its other descriptors this often. */
#define ENDLESS_MS	10

struct file {
	char path[128];
	/* For an attribute: its text has been read. */
	bool at_end;
};

static struct file files[MAX_FDS];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *folder;
static const int64_t *now_ns;
static int server = -1;

static void __attribute__((constructor)) map_clock(void)
{
	char path[PATH_MAX];
	int fd;

	folder = getenv("STANDIN");
	snprintf(path, sizeof(path), "%s/clock", folder);
	fd = REAL(open)(path, O_RDONLY);
	now_ns = mmap(NULL, sizeof(*now_ns), PROT_READ, MAP_SHARED, fd, 0);
	if (now_ns == MAP_FAILED)
		abort();
	REAL(close)(fd);
}

static bool starts(const char *path, const char *start)
{
	return folder && !strncmp(path, start, strlen(start));
}

static bool is_node(const char *path)
{
	return starts(path, "/dev/iio:");
}

static bool is_served(const char *path)
{
	return is_node(path) || starts(path, "/sys/bus/iio/");
}

static const char *moved(const char *path, char *room)
{
	if (!starts(path, "/sys/bus/iio") && !starts(path, "/sys/class/") &&
	    !starts(path, "/sys/kernel/debug/"))
		return path;

	snprintf(room, PATH_MAX, "%s%s", folder, path);

	return room;
}

static struct file *file_of(int fd)
{
	return fd >= 0 && fd < MAX_FDS && *files[fd].path ? &files[fd] : NULL;
}

static void transfer(bool out, void *data, size_t size)
{
	while (size) {
		ssize_t len = out ? send(server, data, size, MSG_NOSIGNAL) :
				    recv(server, data, size, 0);

		if (len < 0 && errno == EINTR)
			continue;
		if (len <= 0)
			abort();
		data += len;
		size -= len;
	}
}

static ssize_t request(const char *verb, const char *path, long number, void *data)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	char line[256];
	int64_t ret;

	pthread_mutex_lock(&lock);
	if (server < 0) {
		snprintf(address.sun_path, sizeof(address.sun_path), "%s/socket", folder);
		server = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
		if (connect(server, (struct sockaddr *)&address, sizeof(address)))
			abort();
	}

	transfer(true, line, snprintf(line, sizeof(line), "%s %s %ld\n", verb, path, number));
	if (!strcmp(verb, "write"))
		transfer(true, data, number);
	transfer(false, &ret, sizeof(ret));
	if (!strcmp(verb, "read") && ret > 0)
		transfer(false, data, ret);
	pthread_mutex_unlock(&lock);

	if (ret >= 0)
		return ret;
	errno = -ret;

	return -1;
}

/* A forked child needs a connection of its own, and holds each node that its parent had open. */
static void inherit_nodes(void)
{
	pthread_mutex_init(&lock, NULL);
	REAL(close)(server);
	server = -1;

	for (int fd = 0; fd < MAX_FDS; fd++)
		if (is_node(files[fd].path))
			request("inherit", files[fd].path, 0, NULL);
}

static void __attribute__((constructor)) prepare_for_forks(void)
{
	pthread_atfork(NULL, NULL, inherit_nodes);
}

int open(const char *path, int flags, ...)
{
	va_list args;
	int fd, mode;

	va_start(args, flags);
	mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(args, int) : 0;
	va_end(args);

	if ((flags & O_TMPFILE) == O_TMPFILE && getenv("STANDIN_NO_TMPFILE")) {
		errno = EOPNOTSUPP;
		return -1;
	}
	if (!is_served(path))
		return REAL(open)(MOVED(path), flags, mode);
	if (request("open", path, (flags & O_ACCMODE) != O_RDONLY, NULL) < 0)
		return -1;

	fd = eventfd(0, EFD_CLOEXEC);
	if (fd < 0 || fd >= MAX_FDS)
		abort();
	snprintf(files[fd].path, sizeof(files[fd].path), "%s", path);
	files[fd].at_end = false;

	return fd;
}

int close(int fd)
{
	struct file *file = file_of(fd);

	if (file && is_node(file->path))
		request("close", file->path, 0, NULL);
	if (file)
		*file->path = '\0';

	return REAL(close)(fd);
}

/* A device node never blocks, as libiio opens it so. */
ssize_t read(int fd, void *data, size_t size)
{
	struct file *file = file_of(fd);

	if (!file)
		return REAL(read)(fd, data, size);
	if (file->at_end)
		return 0;
	file->at_end = !is_node(file->path);

	return request("read", file->path, size, data);
}

ssize_t pread(int fd, void *data, size_t size, off_t offset)
{
	struct file *file = file_of(fd);

	if (!file)
		return REAL(pread)(fd, data, size, offset);

	return offset ? 0 : request("read", file->path, size, data);
}

ssize_t write(int fd, const void *data, size_t size)
{
	struct file *file = file_of(fd);

	return file ? request("write", file->path, size, (void *)data) :
		      REAL(write)(fd, data, size);
}

static ssize_t stream_read(void *fd, char *data, size_t size)
{
	return read((intptr_t)fd, data, size);
}

static ssize_t stream_write(void *fd, const char *data, size_t size)
{
	return write((intptr_t)fd, data, size) < 0 ? 0 : size;
}

static int stream_close(void *fd)
{
	return close((intptr_t)fd);
}

FILE *fopen(const char *path, const char *mode)
{
	const cookie_io_functions_t calls = { stream_read, stream_write, NULL, stream_close };
	intptr_t fd;

	if (!is_served(path))
		return REAL(fopen)(MOVED(path), mode);

	fd = open(path, *mode == 'r' ? O_RDONLY : O_WRONLY);

	return fd < 0 ? NULL : fopencookie((void *)fd, mode, calls);
}

DIR *opendir(const char *path)
{
	return REAL(opendir)(MOVED(path));
}

int stat(const char *path, struct stat *status)
{
	return REAL(stat)(MOVED(path), status);
}

int glob64(const char *pattern, int flags, int (*failed)(const char *, int), glob64_t *found)
{
	return REAL(glob64)(MOVED(pattern), flags, failed, found);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
	int64_t ns;

	if (clock != CLOCK_MONOTONIC || !now_ns)
		return REAL(clock_gettime)(clock, time);

	ns = __atomic_load_n(now_ns, __ATOMIC_RELAXED);
	*time = (struct timespec) { ns / NANO, ns % NANO };

	return 0;
}

static int poll_node(struct pollfd *fds, nfds_t count, struct pollfd *node, int ms)
{
	int others = REAL(poll)(fds, count, 0);

	while (others >= 0) {
		if (request("poll", files[node->fd].path, others ? 0 : ms, NULL)) {
			node->revents = POLLIN;
			return others + 1;
		}
		if (others || ms >= 0)
			break;
		others = REAL(poll)(fds, count, ENDLESS_MS);
	}

	return others;
}

/*
 * Waiting for a device moves the clock, and so does a sleep, which is a wait whose
 * first descriptor is missing. Any other wait is real, and the clock stands still.
 */
int poll(struct pollfd *fds, nfds_t count, int ms)
{
	int ret;

	for (nfds_t i = 0; i < count; i++)
		if (file_of(fds[i].fd) && is_node(files[fds[i].fd].path))
			return poll_node(fds, count, &fds[i], ms);

	if (ms <= 0 || (count && fds[0].fd >= 0))
		return REAL(poll)(fds, count, ms);

	ret = REAL(poll)(fds, count, 0);

	return ret ?: request("sleep", "-", ms, NULL);
}

struct iio_context *iio_create_context_from_uri(const char *uri)
{
	/* SANE loads libiio for the backend alone, where RTLD_NEXT does not look. */
	typeof(iio_create_context_from_uri) *real =
		dlsym(dlopen("libiio.so.0", RTLD_LAZY), "iio_create_context_from_uri");

	return real(starts(uri, "serial:") ? getenv("STANDIN_SERIAL") ?: uri : uri);
}

/* The tools lock a device by an abstract socket name, which two machines must not share. */
int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
	struct sockaddr_un own;

	if (address.__sockaddr__->sa_family != AF_UNIX || size != sizeof(own) ||
	    *address.__sockaddr_un__->sun_path)
		return REAL(bind)(fd, address, size);

	own = *address.__sockaddr_un__;
	for (size_t i = 1; i <= strlen(folder) && i < sizeof(own.sun_path); i++)
		own.sun_path[i] ^= folder[i - 1];

	return REAL(bind)(fd, (struct sockaddr *)&own, size);
}
