# SPDX-License-Identifier: GPL-2.0

obj-$(CONFIG_WM8199) += wm8199.o
wm8199-y := analog.o attrs.o buffer.o channels.o chips.o core.o cyclic.o \
	    debugfs.o dma.o firmware.o identify.o lines.o modes.o power.o \
	    queued.o reader.o resources.o ring.o serial.o settings.o \
	    stream.o supplies.o unpack.o
wm8199-$(CONFIG_WM8199_SPI_BRIDGE) += bridge.o fetched.o

obj-$(CONFIG_WM8199_TIMER) += timer/
