/* SPDX-License-Identifier: GPL-2.0 */
/* Everything that differs between the supported kernels, 6.1 and later. */

#ifndef WM8199_COMPAT_H
#define WM8199_COMPAT_H

#include <linux/version.h>

/* __has_include() would be the better test, but sparse lacks it. */
#define WM8199_KERNEL	(LINUX_VERSION_MAJOR * 100 + LINUX_VERSION_PATCHLEVEL)

#if WM8199_KERNEL >= 612
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#if WM8199_KERNEL >= 602
#include <kunit/visibility.h>
#else
#define EXPORT_SYMBOL_IF_KUNIT(...)
#endif

/* Symbol namespaces are quoted from 6.13. */
#if WM8199_KERNEL >= 613
#define WM8199_IMPORT_KUNIT_NS() MODULE_IMPORT_NS("EXPORTED_FOR_KUNIT_TESTING")
#else
#define WM8199_IMPORT_KUNIT_NS() MODULE_IMPORT_NS(EXPORTED_FOR_KUNIT_TESTING)
#endif

#endif
