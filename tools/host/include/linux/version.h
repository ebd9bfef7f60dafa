/* SPDX-License-Identifier: GPL-2.0 */

#ifndef HOST_LINUX_VERSION_H
#define HOST_LINUX_VERSION_H

/* The kernel whose header names these follow, whatever the host runs */
#define LINUX_VERSION_MAJOR		6
#define LINUX_VERSION_PATCHLEVEL	12

#endif
