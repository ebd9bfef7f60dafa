// SPDX-License-Identifier: GPL-2.0
/* Switch the lamp and bring the white strip into view, or have the user do it. */

#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "rig.h"

static int ask(struct rig *rig, const char *request)
{
	int c;

	show("%s, then press Enter. ", request);
	do {
		c = afe_cancelled(rig->afe) ? EOF : getchar();
	} while (c != '\n' && c != EOF);

	if (c != EOF)
		return 0;

	show("\n");

	return fail("interrupted");
}

static int write_led(const struct rig *rig, int brightness)
{
	int error = afe_led_write(rig->lamp.led, brightness);

	return error ? fail("lamp: cannot write " AFE_LEDS "%s/brightness: %s", rig->lamp.led,
			    strerror(-error)) : 0;
}

/* A lamp that is found dimmed is calibrated as it will be used. */
static int use_led(struct rig *rig, const char *led)
{
	int found = afe_led_read(led, "brightness");
	int lit = found ?: afe_led_read(led, "max_brightness");

	if (lit < 0)
		return fail("lamp: cannot read " AFE_LEDS "%s/%sbrightness: %s", led,
			    found ? "" : "max_", strerror(-lit));

	snprintf(rig->lamp.led, sizeof(rig->lamp.led), "%s", led);
	rig->lamp.brightness = lit;
	rig->found_brightness = found;

	return 0;
}

/* It is no failure if there is none. */
static int find_led(struct rig *rig)
{
	glob_t found;
	int ret;

	if (glob(AFE_LEDS "*lamp", 0, NULL, &found))
		return 0;

	if (found.gl_pathc == 1)
		ret = use_led(rig, basename(found.gl_pathv[0]));
	else
		ret = fail("there are several lamps; choose one, such as --lamp %s or --lamp %s",
			   basename(found.gl_pathv[0]), basename(found.gl_pathv[1]));
	globfree(&found);

	return ret;
}

/* This machine's lamp and hook are not those of a remote device. */
int rig_open(struct rig *rig, const struct afe_info *info)
{
	rig->timer_lights = info->lights;
	if (!rig->reference_command && !info->remote && !access(REFERENCE_HOOK, F_OK))
		rig->reference_command = REFERENCE_HOOK;

	if (rig->lamp_command)
		return 0;
	if (rig->led)
		return use_led(rig, rig->led);

	return info->remote ? 0 : find_led(rig);
}

/* Return whether the lamp can be switched without the user's help. */
bool rig_has_lamp(const struct rig *rig)
{
	return rig->lamp_command || *rig->lamp.led || rig->timer_lights;
}

int rig_need_lamp(const struct rig *rig)
{
	if (!rig_has_lamp(rig) && !isatty(STDIN_FILENO))
		return fail("found no lamp: give --lamp or --lamp-command, or use a terminal");

	return 0;
}

static int show_strip(struct rig *rig)
{
	if (rig->reference_command) {
		/* Even one that fails may have moved the head. */
		rig->at_strip = true;
		return afe_run_command(rig->afe, rig->reference_command, "strip");
	}

	if (isatty(STDIN_FILENO))
		return ask(rig, "Put the white strip in front of the sensor");

	if (!rig->quiet)
		say("there is no --reference-command, so the white strip must be in view");

	return 0;
}

/* Get ready for a calibration. */
int rig_prepare(struct rig *rig)
{
	if (!rig->dark_only)
		return rig_need_lamp(rig) ?: show_strip(rig);
	if (rig->needs_light)
		return rig_need_lamp(rig);
	if (rig_has_lamp(rig) || isatty(STDIN_FILENO))
		return 0;

	rig->state = LAMP_OFF;
	if (!rig->quiet)
		say("there is no lamp to switch, so the sensor must be in the dark");

	return 0;
}

int rig_light(struct rig *rig, bool on)
{
	int ret;

	if (rig->state == (on ? LAMP_ON : LAMP_OFF))
		return 0;
	rig->state = on ? LAMP_ON : LAMP_OFF;

	if (rig->lamp_command)
		ret = afe_run_command(rig->afe, rig->lamp_command, on ? "on" : "off");
	else if (*rig->lamp.led)
		ret = write_led(rig, on ? rig->lamp.brightness : 0);
	else if (rig->timer_lights)
		return 0;
	else
		return ask(rig, on ? "Switch the light on" : "Switch the light off");

	if (!ret)
		afe_sleep(rig->afe, rig->lamp.settle_s);

	return ret;
}

/* Leave an LED as it was found, another lamp on, and the head ready to scan. */
int rig_close(struct rig *rig)
{
	int ret = 0;

	if (*rig->lamp.led && rig->state != LAMP_AS_FOUND &&
	    rig->state != (rig->found_brightness ? LAMP_ON : LAMP_OFF))
		ret = write_led(rig, rig->found_brightness);
	if (rig->lamp_command && rig->state == LAMP_OFF)
		ret = afe_run_command(rig->afe, rig->lamp_command, "on");
	if (rig->at_strip && afe_run_command(rig->afe, rig->reference_command, "scan"))
		ret = -1;

	return ret;
}
