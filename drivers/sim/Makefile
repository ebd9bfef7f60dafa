# SPDX-License-Identifier: GPL-2.0

obj-$(CONFIG_AFE_SIM) += afe-sim.o
afe-sim-y := board.o bus.o chip.o clock.o debugfs.o engine.o host.o parts.o pins.o \
	     port.o sensor.o signal.o source.o
