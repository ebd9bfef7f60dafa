# SPDX-License-Identifier: GPL-2.0

# Where the driver's headers and the chip model are, from here
wm8199-driver := ../drivers/iio/adc/wm8199
wm8199-model := ../tools/vm/sim/model

ccflags-y += -I$(src)/$(wm8199-driver) -I$(src)/$(wm8199-model)
# Ahead of the architecture's folders: User-Mode Linux has a signal.c too.
CFLAGS_model.o += -iquote$(src)/$(wm8199-model)

obj-$(CONFIG_WM8199_KUNIT_TEST) += wm8199-kunit.o
wm8199-kunit-y := model.o module.o variants.o
wm8199-kunit-y += rig.o rig_dma.o rig_spi.o rig_stream.o rig_tree.o rig_user.o
wm8199-kunit-y += analog_test.o controls_test.o cyclic_test.o interrupt_test.o \
		  modes_test.o probe_test.o ring_test.o serial_test.o unpack_test.o

# The model is not under test here, and would take most of the time.
KASAN_SANITIZE_model.o := n
