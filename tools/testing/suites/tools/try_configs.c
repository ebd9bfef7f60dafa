// SPDX-License-Identifier: GPL-2.0
/*
 * Read afe.conf in each folder that is named. For each, print what was
 * understood or the refusal, and then a zero byte.
 */

#include <stdlib.h>

#define SANE_CONFDIR	"/nonexistent"
#include "../sane/config.c"

int main(int argc, char **argv)
{
	struct afe *afe = afe_new(NULL);
	static struct config config;

	for (int i = 1; afe && i < argc; i++) {
		setenv("SANE_CONFIG_DIR", argv[i], 1);
		if (config_load(&config, afe))
			printf("refused: %s", afe_message(afe));

		for (const struct place *p = config.places; p < config.places + config.count; p++)
			printf("%s|%s|%s|%s|%g|%d|%d|%g|%g|%g|%g|%g|%d\n", p->uri, p->device,
			       p->calibration, p->scan_command, p->row_distance,
			       p->find_row_distance, p->mirror, p->timeout_s, p->resolution,
			       p->length_mm, p->skip, p->line_rate_hz, p->adf);
		putchar('\0');
		afe_clear_error(afe);
	}
	afe_free(afe);

	return !afe;
}
