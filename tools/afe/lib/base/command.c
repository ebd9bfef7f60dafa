// SPDX-License-Identifier: GPL-2.0
/* Run a user's command, for the callbacks that reach lamp and motor. */

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/handle.h"

/*
 * The script also writes the command's status to this descriptor, because waitpid()
 * has none to give in a program that ignores SIGCHLD or reaps every child itself.
 * Standard output may be the picture or the calibration file.
 */
#define STATUS_FD	9
#define SCRIPT		"%s; exec >&2; (%s %s\n) 9>&-; s=$?; echo $s >&9; exit $s"
/* The device's name may come from another machine, so the shell gets it as $1 and not as code. */
#define ENVIRONMENT	"unset AFE_LINES AFE_LINE_RATE AFE_STEPS; " \
			"export AFE_DEVICE=\"$1\"%s%s%s; shift"
/* The shell's status for a command that a signal has ended is above this one. */
#define SIGNALED	128

/* system() would not do, as it makes the whole process ignore a Ctrl-C meanwhile. */
static int spawn(pid_t *child, char *script, const char *parameter, int status_fd)
{
	char *argv[6] = { "sh", "-c", script, "sh", (char *)parameter };
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t signals;
	int error;

	/* Our own threads block every signal, which the command must not inherit. */
	sigemptyset(&signals);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &signals);
	sigaddset(&signals, SIGCHLD);
	posix_spawnattr_setsigdefault(&attributes, &signals);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

	posix_spawn_file_actions_init(&actions);
	error = posix_spawn_file_actions_adddup2(&actions, status_fd, STATUS_FD);
	if (!error && !isatty(STDIN_FILENO))
		error = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null",
							 O_RDONLY, 0);
	if (!error)
		error = posix_spawn(child, "/bin/sh", &actions, &attributes, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);

	return error;
}

/* Return the status as a shell would give it. */
static int wait_for_status(pid_t child, int status_fd)
{
	char text[8] = "";
	int status = 0;

	while (waitpid(child, &status, 0) < 0 && errno == EINTR)
		;
	if (read(status_fd, text, sizeof(text) - 1) > 0)
		return atoi(text);

	return status && WIFEXITED(status) ? WEXITSTATUS(status) : SIGNALED + SIGKILL;
}

/* The shell runs @preface first, with @parameter as $1 unless that is NULL. */
static int in_shell(struct afe *afe, const char *preface, const char *parameter,
		    const char *command, const char *argument)
{
	char *script = new_text(afe, SCRIPT, preface, command, argument);
	int ends[2], error, status = 0;
	pid_t child;

	if (!script)
		return -1;

	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK)) {
		error = errno;
	} else {
		error = spawn(&child, script, parameter, ends[1]);
		if (!error)
			status = wait_for_status(child, ends[0]);
		close(ends[0]);
		close(ends[1]);
	}
	free(script);

	if (error)
		return afe_fail(afe, "cannot run /bin/sh: %s", error_text(error));
	if (status > SIGNALED && status < SIGNALED + NSIG)
		return afe_fail(afe, "'%s %s' did not finish", command, argument);
	if (status)
		return afe_fail(afe, "'%s %s' failed with status %d", command, argument, status);

	return 0;
}

int afe_run_command(struct afe *afe, const char *command, const char *argument)
{
	return in_shell(afe, "trap : INT HUP", NULL, command, argument);
}

int afe_run_scan_command(struct afe *afe, const char *command, const struct afe_motion *motion)
{
	char lines[48] = "", rate[48] = "", steps[48] = "", preface[512];

	if (motion->lines)
		format_text(lines, sizeof(lines), " AFE_LINES=%llu", motion->lines);
	if (motion->line_rate_hz)
		format_text(rate, sizeof(rate), " AFE_LINE_RATE=%.6f", motion->line_rate_hz);
	if (motion->steps >= 0)
		format_text(steps, sizeof(steps), " AFE_STEPS=%lld", motion->steps);

	/* The Ctrl-C that ends a scan, or one more, must not leave the motor running. */
	format_text(preface, sizeof(preface), "trap %s INT HUP; " ENVIRONMENT,
		    motion->start ? ":" : "''", lines, rate, steps);

	return in_shell(afe, preface, motion->device, command, motion->start ? "start" : "stop");
}
