# SPDX-License-Identifier: GPL-2.0
# The bitstream for an iCEBreaker. "make bitstream" at the top runs this.

O	?= ../../../build/fpga
# These go to icebreaker.v if they are given.
NAMES	:= PART MCLK_PER_PIXEL STORED_SLOTS CAPTURE_TRIM INVERTED
GIVEN	:= $(foreach name,$(NAMES),$(if $($(name)),-set $(name) $($(name))))

SOURCES	:= $(wildcard *.v ../rtl/timer/*.v) ../rtl/wm8199_demux.v ../rtl/wm8199_fifo.v

.PHONY: all always
.DELETE_ON_ERROR:

all: $(O)/icebreaker.bin
	@sed -n -e 's/^Info:[[:space:]]*\(ICESTORM_\(LC\|SPRAM\):\)/\1/p' $(O)/nextpnr.log
	@sed -n -e '/^Info: Routing complete/,$$s/^Info: \(Max frequency\)/\1/p' $(O)/nextpnr.log
	@echo "Load it with: iceprog $(abspath $<)"

# This file changes only when the parameters do.
$(O)/parameters: always
	@mkdir -p $(O)
	@echo $(GIVEN) | cmp -s - $@ || echo $(GIVEN) >$@

# A build that fails must leave no older bitstream to be loaded in its place.
$(O)/icebreaker.json: $(SOURCES) $(O)/parameters
	@rm -f $(O)/icebreaker.bin
	yosys -q -l $(O)/yosys.log -w 'limited support for tri-state' \
		-p 'chparam $(GIVEN) icebreaker; synth_ice40 -top icebreaker -json $@' $(SOURCES)

# nextpnr fails if a clock misses the frequency that the pin file gives it.
$(O)/icebreaker.asc: $(O)/icebreaker.json icebreaker.pcf
	@rm -f $(O)/icebreaker.bin
	nextpnr-ice40 -q -l $(O)/nextpnr.log --up5k --package sg48 --pcf icebreaker.pcf \
		--json $< --asc $@ --sdf $(O)/icebreaker.sdf

$(O)/icebreaker.bin: $(O)/icebreaker.asc
	icepack $< $@

# For simulation with the models of the vendor's cells
$(O)/netlist.v: $(O)/icebreaker.json
	yosys -q -p 'read_json $<; splitnets; opt_clean -purge; write_verilog -noattr $@'
