/* SPDX-License-Identifier: GPL-2.0 */
/* Everything that differs between the supported kernels, 6.1 and later. */

#ifndef WM8199_COMPAT_H
#define WM8199_COMPAT_H

#include <linux/export.h>
#include <linux/version.h>

/* sparse lacks this, and so takes the kernel for a recent one. */
#ifndef __has_include
#define __has_include(...) 1
#endif

#if __has_include("linux/unaligned.h")
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#if __has_include("kunit/visibility.h")
#include <kunit/visibility.h>
#else
#define EXPORT_SYMBOL_IF_KUNIT(...)
#endif

#if LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 4
#define REGCACHE_MAPLE REGCACHE_RBTREE
#endif

#if LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 6
#define SPI_CONTROLLER_GPIO_SS SPI_MASTER_GPIO_SS
#endif

#if defined(__KERNEL__) && LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 8
#include <linux/property.h>
#include <linux/string.h>

/* The macro keeps this from clashing with a backport. */
#define device_property_match_property_string wm8199_match_property_string
static inline int wm8199_match_property_string(struct device *dev, const char *name,
					       const char * const *choices, size_t count)
{
	const char *text;
	int ret;

	ret = device_property_read_string(dev, name, &text);
	if (ret)
		return ret;

	return match_string(choices, count, text);
}
#endif

#if defined(__KERNEL__) && LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 9
#include <linux/regmap.h>

/* The bypass is global for a moment, but the driver's lock keeps other users out. */
#define regmap_read_bypassed wm8199_read_bypassed
static inline int wm8199_read_bypassed(struct regmap *map, unsigned int reg, unsigned int *val)
{
	int ret;

	regcache_cache_bypass(map, true);
	ret = regmap_read(map, reg, val);
	regcache_cache_bypass(map, false);

	return ret;
}
#endif

#ifdef __KERNEL__
#include <linux/iio/iio.h>
#include <linux/slab.h>

/* The member of struct iio_scan_type was renamed when these values got names. */
#ifdef IIO_SCAN_FORMAT_UNSIGNED_INT
#define WM8199_SCAN_FORMAT format
#else
#define WM8199_SCAN_FORMAT sign
#define IIO_SCAN_FORMAT_UNSIGNED_INT 'u'
#endif

#ifndef kzalloc_obj
#define kzalloc_obj(object) kzalloc(sizeof(object), GFP_KERNEL)
#endif
#ifndef kvzalloc_objs
#define kvzalloc_objs(object, count) kvcalloc(count, sizeof(object), GFP_KERNEL)
#endif
#endif

#endif
