// SPDX-License-Identifier: GPL-2.0
/*
 * Run the host's scripts, one after another. guest.py is the other end.
 *
 * A request is a line with a length, and then a script of that length. The answer
 * is a line "STATUS OUT_BYTES ERR_BYTES", and then both outputs. In emulation a
 * new shell or a file on 9p costs far more than most scripts do, so one shell
 * stays and the files are in memory.
 */

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define SCRIPT	"/run/script"
#define OUT	"/run/out"
#define ERR	"/run/err"

static FILE *must_open(const char *path, const char *mode)
{
	FILE *file = fopen(path, mode);

	if (!file)
		err(1, "%s", path);

	return file;
}

static void copy(FILE *from, FILE *to, size_t len)
{
	static char data[1 << 16];

	for (size_t n; len; len -= n) {
		n = fread(data, 1, len < sizeof(data) ? len : sizeof(data), from);
		if (!n || fwrite(data, 1, n, to) != n)
			errx(1, "cannot pass on a script or its output");
	}
}

static size_t size_of(const char *path)
{
	struct stat status;

	if (stat(path, &status))
		err(1, "%s", path);

	return status.st_size;
}

/* The file goes, so that what a script left running cannot write into the next output. */
static void send_file(const char *path, size_t len)
{
	FILE *file = must_open(path, "r");

	copy(file, stdout, len);
	fclose(file);
	unlink(path);
}

int main(void)
{
	FILE *shell, *statuses;
	char line[32];

	if (mkfifo("/run/statuses", 0600))
		err(1, "/run/statuses");
	shell = popen("while read -r _; do (. " SCRIPT ") </dev/null >" OUT " 2>" ERR
		      "; echo $?; done >/run/statuses", "w");
	if (!shell)
		err(1, "sh");
	statuses = must_open("/run/statuses", "r");

	while (fgets(line, sizeof(line), stdin)) {
		FILE *script = must_open(SCRIPT, "w");
		size_t out_bytes, err_bytes;

		copy(stdin, script, atol(line));
		if (fclose(script) || fputc('\n', shell) < 0 || fflush(shell) ||
		    !fgets(line, sizeof(line), statuses))
			errx(1, "the shell has gone");

		out_bytes = size_of(OUT);
		err_bytes = size_of(ERR);
		printf("%d %zu %zu\n", atoi(line), out_bytes, err_bytes);
		send_file(OUT, out_bytes);
		send_file(ERR, err_bytes);
		fflush(stdout);
	}

	return 0;
}
