/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between kernels, where only the suites need it. */

#ifndef WM8199_KUNIT_COMPAT_H
#define WM8199_KUNIT_COMPAT_H

#include <linux/version.h>

/* Symbol namespaces are quoted from 6.13. */
#if LINUX_VERSION_MAJOR > 6 || LINUX_VERSION_PATCHLEVEL >= 13
#define RIG_IMPORT_KUNIT_NS() MODULE_IMPORT_NS("EXPORTED_FOR_KUNIT_TESTING")
#else
#define RIG_IMPORT_KUNIT_NS() MODULE_IMPORT_NS(EXPORTED_FOR_KUNIT_TESTING)
#endif

/* A GPIO controller's set() returns an error from 6.17. */
#if LINUX_VERSION_MAJOR > 6 || LINUX_VERSION_PATCHLEVEL >= 17
#define RIG_GPIO_SET_TYPE int
#else
#define RIG_GPIO_SET_TYPE void
#endif

/* The member is a flag from 7.2. */
#if LINUX_VERSION_MAJOR == 6 || (LINUX_VERSION_MAJOR == 7 && LINUX_VERSION_PATCHLEVEL < 2)
#define dev_set_dma_coherent(dev) ((dev)->dma_coherent = true)
#endif

#endif
