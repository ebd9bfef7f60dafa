// SPDX-License-Identifier: GPL-2.0

#include <linux/module.h>

#include "kunit_compat.h"

RIG_IMPORT_KUNIT_NS();
MODULE_DESCRIPTION("KUnit tests for the WM8199 driver");
MODULE_LICENSE("GPL");
