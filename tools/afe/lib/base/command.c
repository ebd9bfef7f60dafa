// SPDX-License-Identifier: GPL-2.0
/*
 * Run a user's commands for lamp and motor in the shell.
 *
 * A scan command's "stop" must run however this process ends. So before the "start", a
 * second shell, the standby, begins to read a pipe. The shell that has run the "stop"
 * writes a line to that pipe. If the pipe closes without one, the standby runs "stop".
 * The shells of "start" and "stop" hold the pipe too, so the standby never overtakes them.
 */

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/command.h"

#define STANDBY_FD	8
/*
 * The script writes the command's status to this descriptor, because waitpid()
 * has none to give in a program that ignores SIGCHLD or reaps every child itself.
 */
#define STATUS_FD	9

/* Standard output may be the picture or the calibration file. */
#define SCRIPT		"exec >&2; %s; (%s %s\n) 8>&- 9>&-; s=$?; " \
			"trap '' PIPE; exec 2>&-; %s echo $s >&9; exit $s"
/* The device's name may come from another machine, so the shell gets it as $1 and not as code. */
#define ENVIRONMENT	"unset AFE_LINES AFE_STEPS; " \
			"export AFE_DEVICE=\"$1\" AFE_LINE_RATE=%.6f AFE_AVERAGE=%u%s%s; shift"

/* A signal to the process group ends the command, but the shell lives to report that. */
#define INTERRUPTIBLE	"trap : INT HUP QUIT TERM"
/* A Ctrl-C must not leave the motor running. SIGTERM stays in force for timeout(1). */
#define SHIELDED	"trap '' INT HUP QUIT; trap : TERM"
/* TMOUT would make the read of bash give up. */
#define AWAIT_DEATH	"trap '' INT HUP QUIT PIPE TERM; unset TMOUT; read _ && exit; trap - TERM"
/* A "stop" that a signal has cut short is left for the standby to run again. */
#define DISMISS_STANDBY	"[ $s -gt 128 ] || echo >&8;"

/* The shell's status for a command that a signal has ended is above this one. */
#define SIGNALED	128
/* The status of a "start" that has no paper, which is also SANE's number for that */
#define NO_PAPER	7

struct shell {
	/* The shell runs @before, then "@command @argument", and then @after. */
	char before[320];
	const char *command;
	const char *argument;
	const char *after;
	/* $1, or NULL */
	const char *parameter;
	/* What becomes STANDBY_FD, or -1 */
	int standby_fd;
};

static int add_fd(posix_spawn_file_actions_t *actions, int fd, int number)
{
	return fd < 0 ? 0 : posix_spawn_file_actions_adddup2(actions, fd, number);
}

/*
 * Return 0 or an error number. A shell with an @input_fd gets a process group of its own.
 * system() would not do, as it makes the whole process ignore a Ctrl-C meanwhile.
 */
static int spawn(pid_t *child, const struct shell *shell, int input_fd, int status_fd)
{
	char *argv[6] = { "sh", "-c", NULL, "sh", (char *)shell->parameter };
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t signals;
	int error;

	if (asprintf(&argv[2], SCRIPT, shell->before, shell->command, shell->argument,
		     shell->after) < 0)
		return errno;

	/* Our own threads block every signal, which the command must not inherit. */
	sigemptyset(&signals);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &signals);
	sigaddset(&signals, SIGCHLD);
	posix_spawnattr_setsigdefault(&attributes, &signals);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
					      (input_fd < 0 ? 0 : POSIX_SPAWN_SETPGROUP));

	posix_spawn_file_actions_init(&actions);
	error = add_fd(&actions, input_fd, STDIN_FILENO) ?:
		add_fd(&actions, status_fd, STATUS_FD) ?:
		add_fd(&actions, shell->standby_fd, STANDBY_FD);
	if (!error && input_fd < 0 && !isatty(STDIN_FILENO))
		error = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null",
							 O_RDONLY, 0);
	if (!error)
		error = posix_spawn(child, "/bin/sh", &actions, &attributes, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	free(argv[2]);

	return error;
}

/* Return the status as a shell would give it. */
static int wait_for_status(pid_t child, int status_fd)
{
	char text[8] = "";
	int status = 0;

	while (waitpid(child, &status, 0) < 0 && errno == EINTR)
		;
	if (status_fd >= 0 && read(status_fd, text, sizeof(text) - 1) > 0)
		return atoi(text);

	return status && WIFEXITED(status) ? WEXITSTATUS(status) : SIGNALED + SIGKILL;
}

static int cannot_run(int error, char why[AFE_ENDING_SIZE])
{
	add_line(why, AFE_ENDING_SIZE, "cannot run /bin/sh: %s", error_text(error));

	return -1;
}

/* Return the command's status, or -1 after adding a line to @why. */
static int run_for_status(const struct shell *shell, char why[AFE_ENDING_SIZE])
{
	int ends[2], error, status = 0;
	pid_t child;

	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK))
		return cannot_run(errno, why);

	error = spawn(&child, shell, -1, ends[1]);
	if (!error)
		status = wait_for_status(child, ends[0]);
	close(ends[0]);
	close(ends[1]);

	return error ? cannot_run(error, why) : status;
}

/* Return 0 for a @status of 0. Otherwise return -1, with the cause in @why. */
static int check_status(const struct shell *shell, int status, char why[AFE_ENDING_SIZE])
{
	if (status > SIGNALED && status < SIGNALED + NSIG)
		add_line(why, AFE_ENDING_SIZE, "'%s %s' did not finish", shell->command,
			 shell->argument);
	else if (status > 0)
		add_line(why, AFE_ENDING_SIZE, "'%s %s' failed with status %d", shell->command,
			 shell->argument, status);

	return status ? -1 : 0;
}

static int run(const struct shell *shell, char why[AFE_ENDING_SIZE])
{
	return check_status(shell, run_for_status(shell, why), why);
}

int afe_run_command(struct afe *afe, const char *command, const char *argument)
{
	const struct shell shell = { INTERRUPTIBLE, command, argument, "", .standby_fd = -1 };
	char why[AFE_ENDING_SIZE] = "";

	return run(&shell, why) ? afe_fail(afe, "%s", why) : 0;
}

/* The shell runs @traps first. @steps is -1 where it is not known. */
static struct shell scan_shell(const struct scan_command *command, const char *traps,
			       const char *argument, long long steps)
{
	struct shell shell = {
		"", command->text, argument, "", command->device, command->standby_fd
	};
	char lines[48] = "", made[48] = "";

	if (command->lines)
		format_text(lines, sizeof(lines), " AFE_LINES=%llu", command->lines);
	if (steps >= 0)
		format_text(made, sizeof(made), " AFE_STEPS=%lld", steps);
	format_text(shell.before, sizeof(shell.before), "%s; " ENVIRONMENT, traps,
		    command->line_rate_hz, command->average, lines, made);

	return shell;
}

/* Return 0 or an error number. The standby's own process group outlasts a kill of ours. */
static int start_standby(struct scan_command *command)
{
	struct shell shell;
	int ends[2], error;

	command->standby_fd = -1;
	shell = scan_shell(command, AWAIT_DEATH, "stop", -1);
	shell.after = "exit;";
	if (pipe2(ends, O_CLOEXEC))
		return errno;

	/* spawn() fills STATUS_FD first, which must not overwrite this descriptor. */
	command->standby_fd = fcntl(ends[1], F_DUPFD_CLOEXEC, STATUS_FD + 1);
	error = command->standby_fd < 0 ? errno : 0;
	set_private(command->afe, command->standby_fd, true);
	close(ends[1]);

	error = error ?: spawn(&command->standby, &shell, ends[0], -1);
	close(ends[0]);
	if (error) {
		command->standby = 0;
		close_private(command->afe, &command->standby_fd);
	}

	return error;
}

int scan_command_start(struct scan_command *command, char why[AFE_ENDING_SIZE])
{
	struct shell shell;
	int error, status;

	if (!command->text)
		return 0;

	error = start_standby(command);
	if (error)
		return cannot_run(error, why);
	shell = scan_shell(command, INTERRUPTIBLE, "start", -1);
	status = run_for_status(&shell, why);
	command->no_paper = status == NO_PAPER;

	return command->no_paper ? -1 : check_status(&shell, status, why);
}

int scan_command_stop(struct scan_command *command, long long steps, char why[AFE_ENDING_SIZE])
{
	struct shell shell;
	int ret;

	if (!command->standby)
		return 0;

	shell = scan_shell(command, SHIELDED, "stop", steps);
	shell.after = DISMISS_STANDBY;
	ret = run(&shell, why);

	close_private(command->afe, &command->standby_fd);
	wait_for_status(command->standby, -1);
	command->standby = 0;

	return ret;
}
