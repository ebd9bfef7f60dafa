/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_LINK_H
#define AFE_LINK_H

#include <sys/types.h>

#include "afe-device.h"
#include "base/handle.h"

/* The name here of an attribute of the selected device's line timer */
#define TIMER_ATTR(name)	"timer_" name
/* The same for one of the selected device in debugfs */
#define DEBUG_ATTR(name)	"debug_" name

/* A connection to the IIO devices of one machine, of which one is selected */
struct link;

struct link *link_open(struct afe *afe, const struct afe_address *address);
void link_close(struct link *link);
bool link_is_broken(const struct link *link);
const char *link_uri(const struct link *link);
double link_baud(const struct link *link);
const char *link_select(struct link *link, const char *name, unsigned int *index);
const char *link_label(const struct link *link);
const char *iiod_hint(const struct link *link);
int link_describe(struct link *link, struct afe_info *info);
bool link_lacks(struct link *link, const char *attr);

/* These leave no message, and return -errno. Attributes go by their names in sysfs. */
int link_get_long(struct link *link, const char *attr, char *value, size_t size);
#define link_get(link, attr, value)	link_get_long(link, attr, value, AFE_WORD_SIZE)
int link_set(struct link *link, const char *attr, const char *value);
const char *link_attr_name(struct link *link, unsigned int index);
int link_open_attr(struct link *link, const char *attr);

int link_start_heartbeat(struct link *link, const char *attr, const char *value, double period_s);
void link_stop_heartbeat(struct link *link);

int link_start(struct link *link, unsigned int input_mask, size_t scans, double timeout_s,
	       bool triggered);
bool link_is_reading(const struct link *link);
void link_renew_timeout(struct link *link);
void link_read_ahead(struct link *link);
ssize_t link_read(struct link *link, void *dst, size_t size, int cancel_fd);
void link_stop(struct link *link);

#endif
