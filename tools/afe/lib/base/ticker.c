// SPDX-License-Identifier: GPL-2.0
/* A thread that calls a function again and again, whatever its owner is waiting for. */

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/ticker.h"
#include "base/worker.h"

struct ticker {
	struct worker *worker;
	int end_fd;
	double period_s;
	void (*tick)(void *data);
	void (*release)(void *data);
	void *data;
};

static ssize_t run(void *data)
{
	struct ticker *ticker = data;

	while (!wait_for(ticker->end_fd, POLLIN, -1, ticker->period_s))
		ticker->tick(ticker->data);

	return 0;
}

static void destroy(void *data)
{
	struct ticker *ticker = data;

	if (ticker->release)
		ticker->release(ticker->data);
	if (ticker->end_fd >= 0)
		close(ticker->end_fd);
	free(ticker);
}

/* The first tick comes after one period. */
struct ticker *ticker_new(struct afe *afe, double period_s, void (*tick)(void *data), void *data)
{
	struct ticker *ticker = zalloc(afe, 1, sizeof(*ticker));

	if (!ticker)
		return NULL;

	*ticker = (struct ticker) { .period_s = period_s, .tick = tick, .data = data };
	ticker->end_fd = eventfd(0, EFD_CLOEXEC);
	if (ticker->end_fd < 0)
		afe_fail(afe, "cannot start a thread: %s", error_text(errno));
	else
		ticker->worker = worker_new(afe, ticker);

	if (!ticker->worker) {
		destroy(ticker);
		return NULL;
	}
	worker_submit(ticker->worker, run);

	return ticker;
}

/*
 * Return whether the last tick was over within @wait_s. If not, the thread is left
 * behind. Either way its last act is to call @release, unless that is NULL.
 */
bool ticker_end(struct ticker *ticker, double wait_s, void (*release)(void *data))
{
	ssize_t result;
	bool over;

	ticker->release = release;
	eventfd_write(ticker->end_fd, 1);
	over = worker_wait(ticker->worker, -1, wait_s, &result);
	worker_free(ticker->worker, destroy);

	return over;
}
