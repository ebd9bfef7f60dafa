# SPDX-License-Identifier: GPL-2.0

obj-$(CONFIG_AFE_SIM) += afe-sim.o
afe-sim-y := $(addprefix model/, bus.o chip.o parts.o port.o signal.o timer.o timing.o)
afe-sim-y += $(addprefix board/, board.o clock.o debugfs.o fpga.o host.o irq.o pins.o \
				 sensor.o source.o stream.o timer.o)
afe-sim-y += $(addprefix engines/, adi-dmac.o bcm2835.o mmio.o plain.o xilinx.o)
