// SPDX-License-Identifier: GPL-2.0
/* A thread that does one job at a time, for a caller who may not want to wait for it. */

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/worker.h"

struct worker {
	void *data;
	pthread_t thread;
	/* This becomes readable when a job is done. */
	int done_fd;
	pthread_cond_t wake;

	/* Protects all below. */
	pthread_mutex_t lock;
	/* The job that is waiting or running */
	ssize_t (*job)(void *data);
	ssize_t result;
	bool ending;
	void (*release)(void *data);
};

static void do_jobs(struct worker *worker)
{
	pthread_mutex_lock(&worker->lock);
	while (worker->job || !worker->ending) {
		ssize_t (*job)(void *data) = worker->job;
		ssize_t result;

		if (!job) {
			pthread_cond_wait(&worker->wake, &worker->lock);
			continue;
		}

		pthread_mutex_unlock(&worker->lock);
		result = job(worker->data);
		pthread_mutex_lock(&worker->lock);

		worker->result = result;
		worker->job = NULL;
		eventfd_write(worker->done_fd, 1);
	}
	pthread_mutex_unlock(&worker->lock);
}

static void destroy(struct worker *worker)
{
	pthread_cond_destroy(&worker->wake);
	pthread_mutex_destroy(&worker->lock);
	close(worker->done_fd);
	free(worker);
}

static void *work(void *data)
{
	struct worker *worker = data;
	sigset_t all;

	/*
	 * The program's signals are not for this thread. Nor must the SIGPIPE of
	 * a write by libiio to a closed socket end the program.
	 */
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);

	do_jobs(worker);
	if (worker->release)
		worker->release(worker->data);
	destroy(worker);

	return NULL;
}

struct worker *worker_new(struct afe *afe, void *data)
{
	struct worker *worker = zalloc(afe, 1, sizeof(*worker));
	int error;

	if (!worker)
		return NULL;

	worker->data = data;
	pthread_mutex_init(&worker->lock, NULL);
	pthread_cond_init(&worker->wake, NULL);
	worker->done_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	error = worker->done_fd < 0 ? errno : pthread_create(&worker->thread, NULL, work, worker);
	if (error) {
		afe_fail(afe, "cannot start a thread: %s", error_text(error));
		destroy(worker);
		return NULL;
	}

	return worker;
}

/* worker_wait() must have returned the result of the job before. */
void worker_submit(struct worker *worker, ssize_t (*job)(void *data))
{
	pthread_mutex_lock(&worker->lock);
	worker->job = job;
	pthread_mutex_unlock(&worker->lock);
	pthread_cond_signal(&worker->wake);
}

/* Return whether the job was done before the time was up and before @cancel_fd was readable. */
bool worker_wait(struct worker *worker, int cancel_fd, double seconds, ssize_t *result)
{
	eventfd_t count;

	if (!wait_for(worker->done_fd, POLLIN, cancel_fd, seconds))
		return false;

	eventfd_read(worker->done_fd, &count);
	pthread_mutex_lock(&worker->lock);
	*result = worker->result;
	pthread_mutex_unlock(&worker->lock);

	return true;
}

/*
 * End the thread, whose last act is to call @release unless that is NULL. If it
 * is still busy, it is left to do so by itself whenever its job returns.
 */
void worker_free(struct worker *worker, void (*release)(void *data))
{
	pthread_t thread = worker->thread;
	bool busy;

	pthread_mutex_lock(&worker->lock);
	busy = worker->job;
	worker->release = release;
	worker->ending = true;
	pthread_cond_signal(&worker->wake);
	pthread_mutex_unlock(&worker->lock);

	if (busy)
		pthread_detach(thread);
	else
		pthread_join(thread, NULL);
}
