# SPDX-License-Identifier: GPL-2.0
# libafe, afe-capture, afe-calibrate and the SANE backend. They need a C compiler
# and libiio. PNG, TIFF and the backend are left out if their files are missing.

VERSION := $(shell sed -En '1s/.*[(](.*)[)].*/\1/p' ../../debian/changelog)

O ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
INSTALL ?= install

ifeq ($(origin CC),default)
CC := $(CROSS_COMPILE)gcc
endif
ifeq ($(origin AR),default)
AR := $(shell $(CC) -print-prog-name=ar)
endif

# SANE looks only in its own folders, whatever PREFIX is.
SANE_LIBDIR ?= /usr/lib/$(shell $(CC) -print-multiarch)/sane
SANE_CONFDIR ?= /etc/sane.d

# $(call have,HEADER,NAME,LIBRARY) is y if a program that uses NAME links.
have = $(shell echo 'int main(void) { return !$(2); }' | $(CC) $(CPPFLAGS) -include $(1) \
	-x c - $(LDFLAGS) $(3) -o /dev/null 2>/dev/null && echo y)
# The major version of libiio, or nothing. Version 1.0 is preferred, as its compatibility
# layer may hide the 0.x library at run time. -liio might find 0.x, so 1.0 is linked by file name.
libiio_header_0 := iio.h
libiio_header_1 := iio/iio.h
libiio_library_0 := -liio
libiio_library_1 := -l:libiio.so.1
have_libiio = $(call have,$(libiio_header_$(1)),$(2),$(libiio_library_$(1)))
LIBIIO := $(if $(call have_libiio,1,iio_create_channels_mask(1)),1,$(if \
	$(call have_libiio,0,iio_create_default_context()),0))
PNG := $(call have,png.h,png_access_version_number(),-lpng)
TIFF := $(call have,tiffio.h,TIFFOpenOptionsAlloc(),-ltiff)
SANE := $(call have,sane/sane.h,SANE_CURRENT_MAJOR)

override CPPFLAGS += -Iinclude -Ilib -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' \
	-DSANE_CONFDIR='"$(SANE_CONFDIR)"' $(if $(PNG),-DHAVE_PNG) $(if $(TIFF),-DHAVE_TIFF) \
	-DLIBIIO_HEADER='<$(libiio_header_$(LIBIIO))>'
override CFLAGS := -std=gnu11 -Wall -Wextra -Wno-unused-parameter -pthread -fPIC \
	-fvisibility=hidden -ftree-vectorize $(CFLAGS)
override LDLIBS += $(libiio_library_$(LIBIIO)) -lm

left_out := $(if $(PNG),,lib/image/png.c) $(if $(TIFF),,lib/image/tiff.c) \
	$(filter-out %-$(LIBIIO).c,$(wildcard lib/device/libiio-*.c))
lib := $(filter-out $(left_out),$(sort $(wildcard lib/*/*.c)))
objects = $(patsubst %,$(O)/$(1)/%.o,$(2))

tools := $(O)/afe-capture $(O)/afe-calibrate
backend := $(O)/libsane-afe.so.1

all: $(tools) $(if $(SANE),$(backend))
	$(if $(PNG),,$(info Built WITHOUT PNG: $(CC) finds no libpng (libpng-dev).))
	$(if $(TIFF),,$(info Built WITHOUT TIFF: $(CC) finds no libtiff 4.5 or later (libtiff-dev).))
	$(if $(SANE),,$(info Built WITHOUT the SANE backend: $(CC) finds no sane.h (libsane-dev).))

$(O)/libafe.a: $(lib:%.c=$(O)/%.o)
	$(RM) $@
	$(AR) rcs $@ $^

$(O)/afe-capture: override LDLIBS += $(if $(PNG),-lpng) $(if $(TIFF),-ltiff)
$(O)/afe-capture: $(call objects,cli,afe-capture args capture-args frames live program record values) $(O)/libafe.a
$(O)/afe-calibrate: $(call objects,cli,afe-calibrate args program rig values) $(O)/libafe.a

$(tools):
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

# A thread that waits for a frozen iiod may outlive sane_exit(), so its code must stay loaded.
$(backend): $(call objects,sane,backend config devices job options reader report) $(O)/libafe.a
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(@F),-z,nodelete -o $@ $^ $(LDLIBS)

# The name of this file changes when a library comes or goes, and all is built again.
features := $(O)/features.libiio-$(LIBIIO).png-$(PNG).tiff-$(TIFF)
$(features):
	$(if $(LIBIIO),,$(error $(CC) finds no libiio))
	@mkdir -p $(O)
	@$(RM) $(O)/features.*
	@touch $@

$(O)/%.o: %.c $(wildcard */*.h lib/*/*.h) Makefile ../../debian/changelog $(features)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

install: all
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(PREFIX)/bin" $(tools)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(PREFIX)/share/man/man1" $(wildcard cli/*.1)
ifneq ($(SANE),)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(SANE_LIBDIR)" $(backend)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(PREFIX)/share/man/man5" sane/sane-afe.5
	$(INSTALL) -D -m 644 sane/dll.conf "$(DESTDIR)$(SANE_CONFDIR)/dll.d/afe"
	test -e "$(DESTDIR)$(SANE_CONFDIR)/afe.conf" || \
		$(INSTALL) -m 644 sane/afe.conf "$(DESTDIR)$(SANE_CONFDIR)"
endif

# The top Makefile uses this target to learn whether there is a libiio.
libiio-version:
	@echo $(LIBIIO)

clean:
	$(RM) $(tools) $(backend) $(O)/libafe.a $(O)/features.* \
		$(O)/lib/*/*.o $(O)/cli/*.o $(O)/sane/*.o

.PHONY: all install libiio-version clean
