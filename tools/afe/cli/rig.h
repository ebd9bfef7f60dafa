/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_RIG_H
#define AFE_RIG_H

#include "afe-device.h"
#include "program.h"

#define REFERENCE_HOOK	"/etc/afe-calibrate/reference"

/* The lamp and the white strip. The caller fills in the first part. */
struct rig {
	struct afe *afe;
	const char *led;
	const char *lamp_command;
	const char *reference_command;
	/* The caller gives the time to settle, and rig_open() finds the LED. */
	struct afe_lamp lamp;
	bool quiet;
	/* There is no strip. */
	bool dark_only;
	/* The calibration switches a light on, so it needs a lamp or a user. */
	bool needs_light;

	/* The line timer switches the sensor's LEDs, so there need be no lamp. */
	bool timer_lights;
	int found_brightness;
	enum { LAMP_AS_FOUND, LAMP_OFF, LAMP_ON } state;
	bool at_strip;
};

int rig_open(struct rig *rig, const struct afe_info *info);
bool rig_has_lamp(const struct rig *rig);
int rig_need_lamp(const struct rig *rig);
int rig_prepare(struct rig *rig);
int rig_light(struct rig *rig, bool on);
int rig_close(struct rig *rig);

#endif
