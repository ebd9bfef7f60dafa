# SPDX-License-Identifier: GPL-2.0

obj-$(CONFIG_WM8199) += wm8199.o
wm8199-y := analog.o attrs.o channels.o chips.o core.o debugfs.o firmware.o \
	    identify.o lines.o modes.o power.o resources.o serial.o \
	    settings.o stream.o supplies.o
wm8199-y += $(addprefix capture/, buffer.o cyclic.o dma.o queued.o reader.o ring.o unpack.o)
wm8199-$(CONFIG_WM8199_SPI_BRIDGE) += capture/bridge.o capture/fetched.o

obj-$(CONFIG_WM8199_TIMER) += timer/
