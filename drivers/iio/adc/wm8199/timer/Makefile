# SPDX-License-Identifier: GPL-2.0

obj-$(CONFIG_WM8199_TIMER) += wm8199-timer.o
wm8199-timer-y := attrs.o core.o firmware.o platform.o sensors.o settings.o timing.o \
		  watchdog.o
