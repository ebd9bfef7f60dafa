// SPDX-License-Identifier: GPL-2.0
/* Hold an IIO buffer by its own descriptor alone, until a signal comes: hold NODE */

#include <fcntl.h>
#include <linux/iio/buffer.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	int node = open(argv[1], O_RDONLY), buffer = 0;

	if (ioctl(node, IIO_BUFFER_GET_FD_IOCTL, &buffer) || close(node))
		return 1;

	puts("held");
	fflush(stdout);

	return pause();
}
