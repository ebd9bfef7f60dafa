// SPDX-License-Identifier: GPL-2.0
/* The LEDs of this machine, in sysfs. */

#include <errno.h>
#include <limits.h>

#include "base/util.h"

static FILE *open_attr(const char *led, const char *attr, const char *mode)
{
	char path[PATH_MAX];

	format_text(path, sizeof(path), AFE_LEDS "%s/%s", led, attr);

	return fopen(path, mode);
}

int afe_led_read(const char *led, const char *attr)
{
	FILE *file = open_attr(led, attr, "re");
	int value;

	if (!file)
		return -errno;

	if (fscanf(file, "%d", &value) != 1)
		value = -EBADMSG;
	fclose(file);

	return value;
}

int afe_led_write(const char *led, int brightness)
{
	FILE *file = open_attr(led, "brightness", "we");

	if (file)
		print_text(file, "%d\n", brightness);

	return !file || fclose(file) ? -errno : 0;
}
