// SPDX-License-Identifier: GPL-2.0
/* What the library leaves to a program: messages, signals and the standard descriptors. */

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "program.h"

#define SAME_SIGNAL_S	0.1
/* After a second signal, the program has this long to tidy up. */
#define LAST_GRACE_S	2

/* The signal handlers use the handle and the number of the second signal. */
static struct afe *afe;
static sig_atomic_t second_signal;
/* The real standard error */
static FILE *messages;

static const char * const advice[AFE_NUM_ADVICE] = {
	[AFE_LIST_DEVICES] = "; afe-capture --list shows them",
	[AFE_CHOOSE_DEVICE] = "; choose one, as in -d ",
	[AFE_CHOOSE_INPUT] = "; try --input",
	[AFE_GIVE_HEIGHT] = ", so give -n LINES",
	[AFE_WATCH_LIVE] = ", or try --live",
	[AFE_CHECK_BUS] = "; try afe-calibrate --check-bus",
	[AFE_LOWER_WHITE] = "; see --white",
	[AFE_SETTLE_LAMP] = "; does the lamp need --settle?",
	[AFE_FOLLOW_LAMP] = "; see --white-pixels",
	[AFE_DARK_ONLY] = "; --dark-only needs no strip",
	[AFE_FREE_CLAMP] = ", or leave out --clamp",
	[AFE_FORCE] = "; --force writes it all the same",
};

/* A file that took the place of a closed stderr would get our messages. */
void fill_standard_fds(void)
{
	int fd;

	do
		fd = open("/dev/null", O_RDONLY);
	while (fd >= 0 && fd <= STDERR_FILENO);
	close(fd);
}

/* libiio prints warnings that mean nothing, and errors that we put better. */
static void silence_libiio(void)
{
	messages = stderr;
	/* Other C libraries make stderr a constant. */
#ifdef __GLIBC__
	stderr = fopen("/dev/null", "we") ?: messages;
#endif
}

static void say_note(void *user, const char *text)
{
	say("%s", text);
}

static void say_warning(void *user, const char *text)
{
	say("warning: %s", text);
}

/* From here on, only show() and say() reach standard error. */
struct afe *program_start(struct afe_callbacks *callbacks, bool quiet)
{
	if (!quiet)
		callbacks->note = say_note;
	callbacks->warn = say_warning;
	callbacks->advice = advice;

	afe = afe_new(callbacks);
	if (!afe)
		err(STATUS_FAILED, "cannot start");
	silence_libiio();

	return afe;
}

/* End the program, even if a call is blocked. The standby shell runs a stop that is still due. */
static void on_alarm(int number)
{
	signal(second_signal, SIG_DFL);
	raise(second_signal);
}

/*
 * The first signal cancels and a later one aborts. timeout(1) and shells send theirs
 * twice, so one that comes right after the first is taken for the same.
 */
static void on_signal(int number)
{
	static double first_s;
	struct timespec now;
	double now_s;

	if (number == SIGPIPE || number == SIGXFSZ)
		return;

	clock_gettime(CLOCK_BOOTTIME, &now);
	now_s = now.tv_sec + now.tv_nsec / 1e9;
	if (!afe_cancelled(afe))
		first_s = now_s;
	afe_cancel(afe);
	if (now_s - first_s <= SAME_SIGNAL_S || second_signal)
		return;

	second_signal = number;
	afe_abort(afe);
	signal(SIGALRM, on_alarm);
	alarm(LAST_GRACE_S);
}

/*
 * Let the tool finish its file and tidy up. SIGPIPE and SIGXFSZ become errors
 * of write(); they are caught because a child would inherit SIG_IGN.
 */
void catch_signals(void)
{
	static const int signals[] = { SIGINT, SIGTERM, SIGHUP, SIGPIPE, SIGXFSZ };
	struct sigaction action = { .sa_handler = on_signal }, old;

	sigfillset(&action.sa_mask);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
		sigaction(signals[i], &action, &old);
		/* nohup has told us to ignore this one. */
		if (signals[i] == SIGHUP && old.sa_handler == SIG_IGN)
			sigaction(SIGHUP, &old, NULL);
	}
}

static void print_lines(const char *text)
{
	while (*text) {
		int len = strcspn(text, "\n");

		fprintf(messages, "%s: %.*s\n", program_invocation_short_name, len, text);
		text += len + !!text[len];
	}
}

/* The library's failures are printed before whatever the tool has to say next. */
static void flush_failures(void)
{
	char message[AFE_MESSAGE_SIZE];

	afe_take_message(afe, message);
	print_lines(message);
}

/* The handle is not freed, as a signal may come until the very end. */
enum status program_end(enum status status)
{
	flush_failures();

	return status;
}

/* Print to standard error as it is. */
void show(const char *format, ...)
{
	va_list args;

	flush_failures();
	va_start(args, format);
	vfprintf(messages, format, args);
	va_end(args);
}

/* Print to standard error, with the program's name before each line. */
void say(const char *format, ...)
{
	char text[8192];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	flush_failures();
	print_lines(text);
}
