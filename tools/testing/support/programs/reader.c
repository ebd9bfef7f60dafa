// SPDX-License-Identifier: GPL-2.0
/*
 * Copy BYTES from an IIO device node to standard output, without libiio.
 *
 *   -b SIZE  bytes to ask for in each read()
 *   -d       read through the buffer's own descriptor, as libiio 1.0 does
 *   -e FILE  first enable the buffer through this file
 *   -m MODE  "block", "poll" after EAGAIN, "poll-first", or "try", which stops at EAGAIN
 *   -o WHAT  output "data", "nothing", or the "times" of the reads
 *   -r       read again after EPIPE
 *   -s MS    stall for this long at half way
 *   -w       stop once the device is open, until SIGCONT
 *
 * It reports "END BYTES WALL_US CPU_US" on standard error. END is "done" or the
 * name of the error that read() gave.
 */

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/iio/buffer.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

static const char *enable, *mode = "block", *output = "data";
static size_t size = 65536;
static unsigned int stall_ms;
static bool own_descriptor, retry, stop_first;

static long long now_us(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);

	return time.tv_sec * 1000000LL + time.tv_nsec / 1000;
}

static void parse(int argc, char **argv)
{
	int option;

	while ((option = getopt(argc, argv, "b:de:m:o:rs:w")) != -1) {
		if (option == 'b')
			size = atol(optarg);
		else if (option == 'd')
			own_descriptor = true;
		else if (option == 'e')
			enable = optarg;
		else if (option == 'm')
			mode = optarg;
		else if (option == 'o')
			output = optarg;
		else if (option == 'r')
			retry = true;
		else if (option == 's')
			stall_ms = atoi(optarg);
		else if (option == 'w')
			stop_first = true;
		else
			exit(2);
	}

	if (argc - optind != 2)
		errx(2, "give a device node and a number of bytes");
}

static int open_device(const char *path)
{
	int fd = open(path, O_RDONLY), buffer = 0;

	if (fd < 0)
		err(1, "%s", path);

	if (own_descriptor) {
		if (ioctl(fd, IIO_BUFFER_GET_FD_IOCTL, &buffer))
			err(1, "the buffer of %s", path);
		close(fd);
		fd = buffer;
	}

	if (strcmp(mode, "block") && fcntl(fd, F_SETFL, O_NONBLOCK))
		err(1, "O_NONBLOCK");

	return fd;
}

static ssize_t read_some(int fd, void *data, size_t len)
{
	struct pollfd wait = { .fd = fd, .events = POLLIN };
	ssize_t got;

	if (!strcmp(mode, "poll-first"))
		poll(&wait, 1, -1);

	while ((got = read(fd, data, len)) < 0 && errno == EAGAIN && !strcmp(mode, "poll"))
		poll(&wait, 1, -1);

	return got;
}

int main(int argc, char **argv)
{
	long long done = 0, total, start_us, cpu_us;
	const char *end = "done";
	char *data;
	int fd;

	parse(argc, argv);
	total = atoll(argv[optind + 1]);
	data = malloc(size);
	if (!data)
		err(1, "-b");

	fd = open_device(argv[optind]);
	if (stop_first)
		raise(SIGSTOP);

	cpu_us = now_us(CLOCK_PROCESS_CPUTIME_ID);
	if (enable && write(open(enable, O_WRONLY), "1", 1) != 1)
		err(1, "%s", enable);
	start_us = now_us(CLOCK_MONOTONIC);

	while (done < total) {
		size_t left = total - done;
		ssize_t got = read_some(fd, data, left < size ? left : size);

		if (got < 0 && errno == EPIPE && retry)
			continue;
		if (got <= 0) {
			end = got ? strerrorname_np(errno) : "EOF";
			break;
		}
		done += got;

		if (!strcmp(output, "data"))
			fwrite(data, 1, got, stdout);
		else if (!strcmp(output, "times"))
			printf("%lld %lld\n", done, now_us(CLOCK_MONOTONIC) - start_us);

		if (stall_ms && done >= total / 2) {
			usleep(stall_ms * 1000);
			stall_ms = 0;
		}
	}

	fprintf(stderr, "%s %lld %lld %lld\n", end, done, now_us(CLOCK_MONOTONIC) - start_us,
		now_us(CLOCK_PROCESS_CPUTIME_ID) - cpu_us);

	return fclose(stdout) != 0;
}
