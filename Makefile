# SPDX-License-Identifier: GPL-2.0

define HELP
make                     the driver, and the tools if libiio is there
make driver              the driver alone   KDIR= ARCH= CROSS_COMPILE=
make tools               the tools alone    CROSS_COMPILE= CPPFLAGS= LDFLAGS=
make install             both, or install-driver, install-tools  PREFIX= DESTDIR=
make deb                 Debian packages, in build/deb
make bitstream           the FPGA of an iCEBreaker, in build/fpga  PART= MCLK_PER_PIXEL=
make demo [SCENE=file]   scan a picture on the virtual board
make test                the linters and the quick tests, for every change
make test-long           sanitizer kernels, soak runs, full matrices and packages
make test SUITE=name     all of one suite: $(SUITES)
make lint                the linters alone
make bench               the benchmarks
make clean
endef

KDIR	?= /lib/modules/$(shell uname -r)/build
PREFIX	?= /usr/local
UDEVDIR	?= $(PREFIX)/lib/udev

ifeq ($(origin CC),default)
CC	:= $(CROSS_COMPILE)gcc
endif

# Debian's packages are installed for this one, whatever comes first on PATH.
PYTHON	:= /usr/bin/python3
PYTEST	:= PYTHONDONTWRITEBYTECODE=1 $(PYTHON) -m pytest -p no:cacheprovider
TESTS	:= tools/testing/suites
SUITES	:= $(sort $(patsubst test_%.py,%,$(notdir $(wildcard $(TESTS)/*/test_*.py))))
SUITE_FILES = $(wildcard $(SUITE:%=$(TESTS)/*/test_%.py))
CHECK_SUITE = $(if $(filter-out $(SUITES),$(SUITE)),$(error SUITE must be one of: $(SUITES)))
# Two at a time, as an emulated board keeps about one core busy
ALL_SUITES := -n 2 --dist loadfile $(TESTS)
BENCHES	:= $(sort $(wildcard tools/testing/bench/bench_*.py))

# Absolute, as the sub-makes run elsewhere
DEST	= $(if $(filter-out /%,$(firstword $(DESTDIR))),$(CURDIR)/)$(DESTDIR)
KBUILD	= -C $(KDIR) M=$(CURDIR)
AFE	= -C tools/afe O=../../build/tools/$(shell $(CC) -dumpmachine) CC='$(CC)' \
	  PREFIX='$(PREFIX)'

HAVE_LIBIIO = $(shell MAKEFLAGS= $(MAKE) -s $(AFE) CPPFLAGS='$(CPPFLAGS) $(CFLAGS)' \
	LDFLAGS='$(LDFLAGS)' libiio-version)
NO_LIBIIO = $(CC) finds no libiio. Install libiio-dev for its target, or point \
	CPPFLAGS and LDFLAGS at it

.PHONY: all driver tools install install-driver install-tools deb bitstream demo test \
	test-long lint bench clean help packages packages-deb packages-demo \
	packages-fpga $(BENCHES)
.NOTPARALLEL:

# The driver is of use without the tools, so only asking for them by name fails.
all: driver
	$(if $(HAVE_LIBIIO),$(MAKE) tools,$(info The driver is built, but NOT the tools: $(NO_LIBIIO).))

install: install-driver
	$(if $(HAVE_LIBIIO),$(MAKE) install-tools,$(info The driver is installed, but NOT the tools: $(NO_LIBIIO).))

driver:
	$(if $(word 2,$(CURDIR))$(word 2,$(KDIR)),$(error the kernel cannot build in a path \
		with a space: move $(if $(word 2,$(KDIR)),"$(KDIR)","$(CURDIR)")))
	$(if $(wildcard $(KDIR)/Makefile),,$(error no kernel headers in $(KDIR): install \
		them or set KDIR. "make tools" and "make demo" need none))
	$(MAKE) $(KBUILD) modules

# Distributions ship headers without System.map, and Kbuild then skips depmod.
install-driver: driver
	$(MAKE) $(KBUILD) INSTALL_MOD_PATH='$(DEST)' modules_install
	$(if $(DESTDIR),,depmod -a $(shell cut -d'"' -f2 $(KDIR)/include/generated/utsrelease.h))

tools:
	$(if $(HAVE_LIBIIO),,$(error $(NO_LIBIIO)))
	$(MAKE) $(AFE) all

install-tools: tools
	$(MAKE) $(AFE) DESTDIR='$(DEST)' install
	install -D -m 644 -t '$(DEST)$(UDEVDIR)/rules.d' tools/install/60-wm8199.rules

# Each is a target of its own because make expands a whole recipe before it runs
# the first line. A check in the same recipe would see the machine as it was.
packages packages-deb packages-demo packages-fpga:
	@tools/vm/install-packages $(patsubst packages-%,%,$(filter packages-%,$@))

deb: packages-deb
	$(if $(HAVE_LIBIIO),,$(error $(NO_LIBIIO)))
	tools/install/build-deb

bitstream: packages-fpga
	@$(MAKE) --no-print-directory -C tools/fpga/ice40

demo: packages-demo
	@tools/vm/demo $${SCENE:+"$$SCENE"}

test: packages
	$(CHECK_SUITE)
	$(PYTEST) $(or $(SUITE_FILES),-m 'not long' $(ALL_SUITES))

test-long: packages
	$(CHECK_SUITE)
	$(PYTEST) -m long $(or $(SUITE_FILES),$(ALL_SUITES))

lint: packages
	$(PYTEST) $(TESTS)/project/test_lint.py

# A missed target does not keep the other benchmarks from running.
bench: packages
	@$(MAKE) --no-print-directory --keep-going $(BENCHES)

$(BENCHES):
	$(PYTHON) -B $@

# Without Kbuild, so that it needs no kernel headers.
clean:
	rm -rf build .mypy_cache .pytest_cache
	find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' \
		-o -name '*.mod.c' -o -name '.*.cmd' -o -name '.*.d' -o -name modules.order \
		-o -name Module.symvers \) -exec rm {} +

help:
	@:$(info $(HELP))
