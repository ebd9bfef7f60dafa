// SPDX-License-Identifier: GPL-2.0
//
// A whole scanner on an iCEBreaker: the line timer and a front end's nibble bus, behind SPI.
// Documentation/iio/wm8199/ice40.rst says how to build and wire it.

`default_nettype none

module icebreaker #(
	// As in wm8199_scanner
	parameter integer PART = 8199,
	parameter integer MCLK_PER_PIXEL = 24,
	parameter integer STORED_SLOTS = 1,
	parameter integer CAPTURE_TRIM = 0,
	parameter integer INVERTED = 0
) (
	input wire oscillator,
	output wire red_n,
	output wire green_n,

	// The host
	input wire sck,
	input wire cs_n,
	input wire mosi,
	output wire miso,
	output wire ready,
	output wire line_lead,

	// The front end
	output wire mclk,
	output wire vsmp,
	output wire acyc,
	input wire [3:0] op,

	// The sensor, its lights and the motor
	output wire [3:0] clock,
	output wire [1:0] pulse,
	output wire [2:0] light,
	output wire step,
	input wire trigger
);
	// BUILD has no way to say "all of them", which 0 means to the scanner.
	generate if (STORED_SLOTS < 1) begin : bad_slots
		STORED_SLOTS_must_be_positive refused ();
	end endgenerate

	wire enable, overrun, timer_set, bit_out;
	wire wvalid, wready, arvalid, arready, rvalid, tvalid, tready;
	wire [6:0] address;
	wire [31:0] wdata, rdata, tdata;
	// The third has no pin.
	/* verilator lint_off UNUSEDSIGNAL */
	wire [2:0] pulses;
	/* verilator lint_on UNUSEDSIGNAL */

	// A nibble may take all of its half period to come back. So the chip gets its
	// clock two cells sooner than the logic, which makes up for the FPGA's own pins.
	wire inverted, late_mclk;

	wm8199_inverter delay0 (.in(oscillator), .out(inverted));
	wm8199_inverter delay1 (.in(inverted), .out(late_mclk));

	assign mclk = oscillator;
	assign miso = cs_n ? 1'bz : bit_out;
	assign pulse = pulses[1:0];
	assign red_n = timer_set && !overrun;
	assign green_n = !enable;

	wm8199_bridge #(
		.BUILD({PART[15:0], MCLK_PER_PIXEL[7:0], STORED_SLOTS[7:0]})
	) bridge (
		.mclk(late_mclk),
		.sck(sck), .cs_n(cs_n), .mosi(mosi), .miso(bit_out), .ready(ready),
		.enable(enable), .overrun(overrun), .timer_set(timer_set),
		.address(address), .wdata(wdata), .wvalid(wvalid), .wready(wready),
		.arvalid(arvalid), .arready(arready), .rdata(rdata), .rvalid(rvalid),
		.tdata(tdata), .tvalid(tvalid), .tready(tready)
	);

	/* verilator lint_off PINCONNECTEMPTY */
	wm8199_scanner #(
		.PART(PART),
		.BUS_WIDTH(4),
		.MCLK_PER_PIXEL(MCLK_PER_PIXEL),
		.STORED_SLOTS(STORED_SLOTS),
		.CAPTURE_TRIM(CAPTURE_TRIM),
		.FIFO_BYTES(64),
		.INVERTED(INVERTED)
	) scanner (
		.mclk(late_mclk), .op(op), .vsmp(vsmp), .rsmp(), .acyc(acyc),
		.clock(clock), .pulse(pulses), .light(light), .step(step), .trigger(trigger),
		.enable(enable), .overrun(overrun), .line_lead(line_lead),
		.s_axi_aresetn(1'b1),
		.s_axi_awaddr(address), .s_axi_awvalid(wvalid), .s_axi_awready(),
		.s_axi_wdata(wdata), .s_axi_wvalid(wvalid), .s_axi_wready(wready),
		.s_axi_bresp(), .s_axi_bvalid(), .s_axi_bready(1'b1),
		.s_axi_araddr(address), .s_axi_arvalid(arvalid), .s_axi_arready(arready),
		.s_axi_rdata(rdata), .s_axi_rresp(), .s_axi_rvalid(rvalid), .s_axi_rready(1'b1),
		.m_axis_aclk(late_mclk), .m_axis_tdata(tdata), .m_axis_tvalid(tvalid),
		.m_axis_tready(tready), .m_axis_tlast()
	);
	/* verilator lint_on PINCONNECTEMPTY */
endmodule

`default_nettype wire
