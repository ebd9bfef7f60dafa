# SPDX-License-Identifier: GPL-2.0
# What the tests and benchmarks run in the guest

O ?= .
CFLAGS ?= -O2 -Wall -Wextra -Werror

all: $(O)/agent $(O)/reader $(O)/starve

$(O)/%: %.c
	mkdir -p $(O)
	$(CC) -D_GNU_SOURCE $(CFLAGS) -o $@ $<
