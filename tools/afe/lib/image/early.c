// SPDX-License-Identifier: GPL-2.0
/*
 * Encode a PNG of a known height while its PNM still grows.
 *
 * That must cost the scan no data. So the thread has a low priority, rests when the scan
 * has had to wait for the disk, and gives up its file when the disk is full. Whatever it
 * leaves undone, write_png() does afterwards.
 */

#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/worker.h"
#include "image/convert.h"

/* With more, a busy machine would be slow to let the thread end. */
#define NICER		10
/* After a flush that has waited over BRIEF_S, the thread rests so many times as long. */
#define BRIEF_S		0.005
#define REST		10

struct early {
	struct worker *worker;
	int niceness;
	bool busy;
	double resume_s;
	/* The thread may encode up to this row. */
	atomic_uint limit;
};

static ssize_t encode(void *data)
{
	struct conversion *job = data;

	/* Linux keeps these for each thread, which must not inherit a real-time scan's. */
	sched_setscheduler(0, SCHED_BATCH, &(struct sched_param) { });
	setpriority(PRIO_PROCESS, 0, job->early->niceness);
	while (advance_png(job, job->early->limit) > 0)
		;

	return 0;
}

static void flushed(void *user, double waited_s)
{
	struct conversion *job = user;
	struct early *early = job->early;
	double now_s = afe_now_s();
	ssize_t ret;

	if (waited_s > BRIEF_S)
		early->resume_s = fmax(early->resume_s, now_s + REST * waited_s);
	early->limit = now_s < early->resume_s ? 0 : job->pnm->height;

	if (early->limit && (!early->busy || worker_wait(early->worker, -1, 0, &ret))) {
		worker_submit(early->worker, encode);
		early->busy = true;
	}
}

static bool make_room(void *user)
{
	early_drop(user);

	return true;
}

int early_start(struct conversion *job, unsigned int height)
{
	static const struct pnm_ops ops = { flushed, make_room };
	struct early *early = zalloc(job->out->afe, 1, sizeof(*early));

	if (!early || begin_png(job, height)) {
		free(early);
		return -1;
	}

	early->worker = worker_new(job->out->afe, job);
	if (!early->worker) {
		free(early);
		return -1;
	}

	early->niceness = getpriority(PRIO_PROCESS, 0) + NICER;
	job->early = early;
	job->pnm->ops = &ops;
	job->pnm->user = job;

	return 0;
}

/* End the thread, and keep what it has encoded. */
void early_stop(struct conversion *job)
{
	struct early *early = job->early;
	ssize_t ret;

	if (!early)
		return;

	early->limit = 0;
	while (early->busy && !worker_wait(early->worker, -1, INFINITY, &ret))
		;
	worker_free(early->worker, NULL);
	free(early);
	job->early = NULL;
	job->pnm->ops = NULL;
}

void early_drop(struct conversion *job)
{
	early_stop(job);
	if (job->png)
		drop_png(job);
}
