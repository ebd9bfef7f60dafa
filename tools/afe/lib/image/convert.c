// SPDX-License-Identifier: GPL-2.0
/* What the encoders of PNG, TIFF and CSV share. */

#include "image/convert.h"

int conversion_fail(struct conversion *job, const char *why)
{
	return afe_fail(job->out->afe, "cannot write %s: %s", job->out->name, why);
}

/* Tell how far the job has come, and fail if it is cancelled. */
int conversion_report(struct conversion *job)
{
	struct afe *afe = job->out->afe;

	if (afe_cancelled(afe))
		return conversion_fail(job, "interrupted");
	if (afe->callbacks.encoding)
		afe->callbacks.encoding(afe->callbacks.user, job->done, job->pnm->height);

	return 0;
}

/* Read up to @most of the next rows. Return how many, which is 0 after the last, or -1. */
int conversion_read(struct conversion *job, unsigned int most)
{
	int count = conversion_report(job) ?: pnm_read_back(job->pnm, job->done, most);

	if (count > 0)
		job->done += count;

	return count;
}
