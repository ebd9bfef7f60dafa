// SPDX-License-Identifier: GPL-2.0
/* The clock, waits, and the cancel that ends them. */

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <time.h>

#include "base/handle.h"

void afe_cancel(struct afe *afe)
{
	int error = errno;

	afe->cancelled = true;
	eventfd_write(afe->cancel_fd, 1);
	errno = error;
}

void afe_abort(struct afe *afe)
{
	afe->aborted = true;
	afe_cancel(afe);
}

void afe_resume(struct afe *afe)
{
	eventfd_t count;

	if (afe->cancel_fd < 0)
		afe->cancel_fd = new_event_fd(afe);
	afe->aborted = false;
	afe->cancelled = false;
	eventfd_read(afe->cancel_fd, &count);
	/* A cancel that came between those lines must not be half lost. */
	if (afe->cancelled || afe->aborted)
		afe_cancel(afe);
}

bool afe_cancelled(const struct afe *afe)
{
	return afe->cancelled;
}

bool afe_aborted(const struct afe *afe)
{
	return afe->aborted;
}

double afe_now_s(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);

	return now.tv_sec + now.tv_nsec / 1e9;
}

/* Return an eventfd that does not block, or -1. */
int new_event_fd(struct afe *afe)
{
	int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	return fd < 0 ? afe_fail(afe, "cannot make a descriptor: %s", error_text(errno)) : fd;
}

/* Return whether @fd became ready before @cancel_fd and the time limit. Either may be -1. */
bool wait_for(int fd, short events, int cancel_fd, double seconds)
{
	struct pollfd fds[] = { { .fd = fd, .events = events }, { cancel_fd, .events = POLLIN } };
	double end_s = afe_now_s() + seconds;

	while (poll(fds, ARRAY_SIZE(fds), fmin(ceil(1000 * fmax(seconds, 0)), INT_MAX)) < 0 &&
	       errno == EINTR)
		seconds = end_s - afe_now_s();

	return fds[0].revents;
}

void afe_sleep(struct afe *afe, double seconds)
{
	wait_for(-1, 0, afe->cancel_fd, seconds);
}
