# SPDX-License-Identifier: GPL-2.0

# Out of tree no Kconfig runs, so its choice and its checks are made here.
# "clean" reads no configuration at all.
ifneq ($(KBUILD_EXTMOD),)
export CONFIG_WM8199 := m
# A kernel that cannot have the line timer still gets the front end.
export CONFIG_WM8199_TIMER := $(if $(CONFIG_REGMAP_MMIO),m)
# The same goes for the SPI bridge.
export CONFIG_WM8199_SPI_BRIDGE := $(if $(and $(CONFIG_OF),$(CONFIG_CRC32)),y)
subdir-ccflags-$(CONFIG_WM8199_SPI_BRIDGE) += -DCONFIG_WM8199_SPI_BRIDGE=1

wm8199-needs := SPI_MASTER COMMON_CLK DMA_ENGINE IIO_BUFFER REGMAP
wm8199-lacks := $(strip $(foreach c,$(wm8199-needs),$(if $(CONFIG_$c),,CONFIG_$c)))
ifneq ($(and $(CONFIG_MODULES),$(wm8199-lacks)),)
$(error the driver needs a kernel with $(wm8199-lacks))
endif
endif

obj-$(CONFIG_WM8199)		+= drivers/iio/adc/wm8199/
obj-$(CONFIG_WM8199_KUNIT_TEST)	+= kunit/
