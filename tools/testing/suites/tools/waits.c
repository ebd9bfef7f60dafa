// SPDX-License-Identifier: GPL-2.0
/*
 * Preloaded, this keeps the load of the host out of a test of time-outs, as $WAITS says.
 *
 * "logged" writes to waits.log the milliseconds of each wait for iiod that runs out. It
 * lengthens libiio's own time-out, which would otherwise end a wait unseen.
 * "patient" lengthens each wait of a second or more, so that iiod's time-out comes first.
 */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <iio.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define REAL(name)	((typeof(name) *)dlsym(RTLD_NEXT, #name))

static bool is(const char *mode)
{
	return !strcmp(getenv("WAITS"), mode);
}

/* The main thread waits only for rows, and the link's threads for their jobs. */
static bool waits_for_iiod(void)
{
	char name[16];

	return !pthread_getname_np(pthread_self(), name, sizeof(name)) &&
	       !strcmp(name, "afe capture");
}

int poll(struct pollfd *fds, nfds_t count, int ms)
{
	int ret = REAL(poll)(fds, count, is("patient") && ms >= 1000 ? 600000 : ms);

	if (!ret && ms && is("logged") && waits_for_iiod()) {
		FILE *log = fopen("waits.log", "a");

		fprintf(log, "%d\n", ms);
		fclose(log);
	}

	return ret;
}

int iio_context_set_timeout(struct iio_context *context, unsigned int ms)
{
	return REAL(iio_context_set_timeout)(context, is("logged") ? 600000 : ms);
}
