// SPDX-License-Identifier: GPL-2.0
/*
 * A thread that does one job at a time, for a caller who may not want to wait for it.
 * Between its jobs it can call a function at a steady rate.
 */

#include <math.h>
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
	/* Eventfds: the thread has something new to do, and a job is done. */
	int wake_fd;
	int done_fd;

	/* Protects all below. */
	pthread_mutex_t lock;
	/* The job that is waiting or running */
	ssize_t (*job)(void *data);
	ssize_t result;
	void (*tick)(void *data);
	double period_s;
	bool in_tick;
	bool ending;
	void (*release)(void *data);
};

/*
 * Start a thread that blocks every signal. The program's signals are not for it, and the
 * SIGPIPE or SIGXFSZ of one of its writes must not end the program.
 */
int thread_start(struct afe *afe, pthread_t *thread, void *(*run)(void *data), void *data)
{
	sigset_t all, before;
	int error;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	error = pthread_create(thread, NULL, run, data);
	pthread_sigmask(SIG_SETMASK, &before, NULL);

	return error ? afe_fail(afe, "cannot start a thread: %s", error_text(error)) : 0;
}

static void do_job(struct worker *worker)
{
	ssize_t (*job)(void *data) = worker->job;
	ssize_t result;

	pthread_mutex_unlock(&worker->lock);
	result = job(worker->data);
	pthread_mutex_lock(&worker->lock);

	worker->result = result;
	worker->job = NULL;
	eventfd_write(worker->done_fd, 1);
}

static void do_tick(struct worker *worker)
{
	void (*tick)(void *data) = worker->tick;

	worker->in_tick = true;
	pthread_mutex_unlock(&worker->lock);
	tick(worker->data);
	pthread_mutex_lock(&worker->lock);
	worker->in_tick = false;
}

static void do_jobs(struct worker *worker)
{
	double ticked_s = afe_now_s();
	eventfd_t count;

	pthread_mutex_lock(&worker->lock);
	while (worker->job || !worker->ending) {
		double wait_s = worker->tick ? ticked_s + worker->period_s - afe_now_s() : INFINITY;

		pthread_mutex_unlock(&worker->lock);
		if (wait_for(worker->wake_fd, POLLIN, -1, wait_s))
			eventfd_read(worker->wake_fd, &count);
		else
			wait_s = 0;
		pthread_mutex_lock(&worker->lock);

		if (worker->tick && wait_s <= 0) {
			ticked_s = afe_now_s();
			do_tick(worker);
		}
		if (worker->job)
			do_job(worker);
	}
	pthread_mutex_unlock(&worker->lock);
}

static void destroy(struct worker *worker)
{
	pthread_mutex_destroy(&worker->lock);
	close(worker->wake_fd);
	close(worker->done_fd);
	free(worker);
}

static void *work(void *data)
{
	struct worker *worker = data;

	do_jobs(worker);
	worker->release(worker->data);
	destroy(worker);

	return NULL;
}

struct worker *worker_new(struct afe *afe, void *data)
{
	struct worker *worker = zalloc(afe, 1, sizeof(*worker));

	if (!worker)
		return NULL;

	worker->data = data;
	pthread_mutex_init(&worker->lock, NULL);
	worker->wake_fd = new_event_fd(afe);
	worker->done_fd = new_event_fd(afe);
	if (worker->wake_fd >= 0 && worker->done_fd >= 0 &&
	    !thread_start(afe, &worker->thread, work, worker))
		return worker;

	destroy(worker);

	return NULL;
}

/* worker_wait() must have returned the result of the job before. */
void worker_submit(struct worker *worker, ssize_t (*job)(void *data))
{
	pthread_mutex_lock(&worker->lock);
	worker->job = job;
	pthread_mutex_unlock(&worker->lock);
	eventfd_write(worker->wake_fd, 1);
}

/* Call @tick every @period_s from now on, or no longer if it is NULL. */
void worker_repeat(struct worker *worker, void (*tick)(void *data), double period_s)
{
	pthread_mutex_lock(&worker->lock);
	worker->tick = tick;
	worker->period_s = period_s;
	pthread_mutex_unlock(&worker->lock);
	eventfd_write(worker->wake_fd, 1);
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
 * End the thread, whose last act is to call @release. Without @wait, or if the thread is
 * still busy, it is left to do so by itself whenever its job or tick returns.
 */
void worker_free(struct worker *worker, void (*release)(void *data), bool wait)
{
	pthread_t thread = worker->thread;
	bool busy;

	pthread_mutex_lock(&worker->lock);
	busy = worker->job || worker->in_tick;
	worker->release = release;
	worker->ending = true;
	eventfd_write(worker->wake_fd, 1);
	pthread_mutex_unlock(&worker->lock);

	if (busy || !wait)
		pthread_detach(thread);
	else
		pthread_join(thread, NULL);
}
