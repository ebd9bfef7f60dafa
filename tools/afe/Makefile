# SPDX-License-Identifier: GPL-2.0
# afe-capture and afe-calibrate. They need a C compiler and libiio 0.x.

VERSION := 0.1.0

O ?= .
PREFIX ?= /usr/local
CFLAGS ?= -O2 -g
INSTALL ?= install

ifeq ($(origin CC),default)
CC := $(CROSS_COMPILE)gcc
endif

override CPPFLAGS += -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"'
override CFLAGS := -std=gnu11 -Wall -Wextra $(CFLAGS)
override LDLIBS += -liio -lm

tools := afe-capture afe-calibrate
common := args calfile device layout newfile settings stream util
afe-capture := afe-capture capture-args job live pnm rows shading
afe-calibrate := afe-calibrate profile rig tune

objects = $(patsubst %,$(O)/%.o,$(1))

all: $(addprefix $(O)/,$(tools))

$(O)/afe-capture: $(call objects,$(afe-capture) $(common))
$(O)/afe-calibrate: $(call objects,$(afe-calibrate) $(common))

$(addprefix $(O)/,$(tools)):
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(O)/%.o: %.c $(wildcard *.h) Makefile
	@mkdir -p $(O)
	$(CC) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<

install: all
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(PREFIX)/bin" $(addprefix $(O)/,$(tools))
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(PREFIX)/share/man/man1" $(addsuffix .1,$(tools))

clean:
	$(RM) $(addprefix $(O)/,$(tools)) $(call objects,$(common) $(afe-capture) $(afe-calibrate))

.PHONY: all install clean
