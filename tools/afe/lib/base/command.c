// SPDX-License-Identifier: GPL-2.0
/* Run a user's command, for the callbacks that reach lamp and motor. */

#include <errno.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "handle.h"

/* system() would not do, as it makes the whole process ignore a Ctrl-C meanwhile. */
static int in_shell(struct afe *afe, const char *preface, const char *command,
		    const char *argument)
{
	char *argv[4] = { "sh", "-c" };
	int error, status;
	pid_t child;

	/* Standard output may be the picture or the calibration file. */
	argv[2] = new_text(afe, "%sexec >&2; %s %s", preface, command, argument);
	if (!argv[2])
		return -1;

	error = posix_spawn(&child, "/bin/sh", NULL, NULL, argv, environ);
	free(argv[2]);
	if (error)
		return afe_fail(afe, "cannot run /bin/sh: %s", error_text(error));

	while (waitpid(child, &status, 0) < 0)
		if (errno != EINTR)
			return afe_fail(afe,
					"'%s %s' has no status, as this program ignores SIGCHLD",
					command, argument);

	if (status && WIFEXITED(status))
		return afe_fail(afe, "'%s %s' failed with status %d", command, argument,
				WEXITSTATUS(status));
	if (status)
		return afe_fail(afe, "'%s %s' did not finish", command, argument);

	return 0;
}

int afe_run_command(struct afe *afe, const char *command, const char *argument)
{
	return in_shell(afe, "", command, argument);
}

/* The Ctrl-C that ends a scan, or one more, must not leave the motor running. */
int afe_run_scan_command(struct afe *afe, const char *command, bool start)
{
	return in_shell(afe, start ? "" : "trap '' INT HUP; ", command, start ? "start" : "stop");
}
