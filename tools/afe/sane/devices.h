/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_SANE_DEVICES_H
#define AFE_SANE_DEVICES_H

#include <sane/sane.h>

#include "config.h"

#define MAX_DEVICES	32
#define KEY_SIZE	(AFE_WORD_SIZE + AFE_NODE_SIZE)

struct found {
	const struct place *place;
	char id[AFE_WORD_SIZE];
	char part[AFE_WORD_SIZE];
	char label[AFE_WORD_SIZE];
	char node[AFE_NODE_SIZE];
	/* The part and the node as one word */
	char site[KEY_SIZE];
	/* What the list shows */
	char name[VALUE_SIZE + KEY_SIZE];
	char model[2 * KEY_SIZE];
	/* The most lasting name by which the library finds this device alone */
	char address[AFE_WORD_SIZE];
};

struct device_list {
	struct found found[MAX_DEVICES];
	SANE_Device sane[MAX_DEVICES];
	SANE_Device const *list[MAX_DEVICES + 1];
};

SANE_Status devices_list(struct device_list *devices, struct afe *afe, const struct config *config,
			 bool local_only);
SANE_Status devices_find(struct found *device, struct afe *afe, const struct config *config,
			 const char *name);

#endif
