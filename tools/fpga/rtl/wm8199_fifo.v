// SPDX-License-Identifier: GPL-2.0
//
// Pairs of samples, from the MCLK domain to AXI4-Stream.
//
// The first pair that finds no room sets overrun, and nothing goes in after it.
// So what comes out has no gap, however late the driver sees the interrupt.

`default_nettype none

module wm8199_fifo #(
	parameter integer FIFO_BYTES = 4096,
	parameter integer PACKET_BYTES = 0
) (
	input wire mclk,
	// Asynchronous. It must start after axis_reset does, and end after it.
	input wire mclk_reset,
	input wire [15:0] sample,
	input wire sample_valid,
	output reg overrun = 1'b0,

	input wire aclk,
	input wire axis_reset,
	output reg [31:0] tdata,
	output reg tvalid = 1'b0,
	input wire tready,
	output wire tlast
);
	localparam integer ADDR_BITS = $clog2(FIFO_BYTES / 4);

	reg [31:0] memory[0:FIFO_BYTES/4-1];

	// A position has one bit more than an address, to tell full from empty.
	// It crosses to the other clock in Gray code.
	reg [ADDR_BITS:0] write_pos = 0, write_gray = 0;
	reg [ADDR_BITS:0] read_pos = 0, read_gray = 0;
	(* ASYNC_REG = "TRUE" *) reg [ADDR_BITS:0] write_crossing = 0, write_seen = 0;
	(* ASYNC_REG = "TRUE" *) reg [ADDR_BITS:0] read_crossing = 0, read_seen = 0;

	function [ADDR_BITS:0] gray(input [ADDR_BITS:0] binary);
		gray = binary ^ (binary >> 1);
	endfunction

	reg [15:0] first;
	reg have_first = 1'b0;
	// A period old, which does no harm: no two writes follow each other.
	reg full = 1'b0;
	wire pair = sample_valid && have_first;
	wire write = pair && !full && !overrun;

	always @(posedge mclk) begin
		if (sample_valid)
			first <= sample;
		if (write)
			memory[write_pos[ADDR_BITS-1:0]] <= {sample, first};
	end

	always @(posedge mclk or posedge mclk_reset)
		if (mclk_reset) begin
			have_first <= 1'b0;
			full <= 1'b0;
			overrun <= 1'b0;
			write_pos <= 0;
			write_gray <= 0;
			read_crossing <= 0;
			read_seen <= 0;
		end else begin
			have_first <= have_first ^ sample_valid;
			full <= (write_gray ^ read_seen) == {2'b11, {ADDR_BITS - 1{1'b0}}};
			overrun <= overrun || pair && full;
			if (write) begin
				write_pos <= write_pos + 1'b1;
				write_gray <= gray(write_pos + 1'b1);
			end
			read_crossing <= read_gray;
			read_seen <= read_crossing;
		end

	wire empty = read_gray == write_seen;
	wire tdata_free = !tvalid || tready;
	wire read = tdata_free && !empty;

	always @(posedge aclk)
		if (tdata_free)
			tdata <= memory[read_pos[ADDR_BITS-1:0]];

	always @(posedge aclk)
		if (axis_reset) begin
			tvalid <= 1'b0;
			read_pos <= 0;
			read_gray <= 0;
			write_crossing <= 0;
			write_seen <= 0;
		end else begin
			if (tdata_free)
				tvalid <= !empty;
			if (read) begin
				read_pos <= read_pos + 1'b1;
				read_gray <= gray(read_pos + 1'b1);
			end
			write_crossing <= write_gray;
			write_seen <= write_crossing;
		end

	generate if (PACKET_BYTES != 0) begin : packets
		reg [$clog2(PACKET_BYTES / 4)-1:0] sent = 0;

		always @(posedge aclk)
			if (axis_reset)
				sent <= 0;
			else if (tvalid && tready)
				sent <= sent + 1'b1;

		assign tlast = &sent;
	end else begin : no_packets
		assign tlast = 1'b0;
	end endgenerate
endmodule

`default_nettype wire
