// SPDX-License-Identifier: GPL-2.0
/* What the encoders of PNG, TIFF and CSV share. */

#include "image/convert.h"

int conversion_fail(struct conversion *job, const char *why)
{
	return afe_fail(job->out->afe, "cannot write %s: %s", job->out->name, why);
}

/* Tell how far the job has come, and fail if it is aborted. */
int conversion_report(struct conversion *job)
{
	struct afe *afe = job->out->afe;

	if (afe_aborted(afe))
		return conversion_fail(job, "interrupted");
	if (afe->callbacks.encoding)
		afe->callbacks.encoding(afe->callbacks.user, job->done, job->pnm->height);

	return 0;
}
