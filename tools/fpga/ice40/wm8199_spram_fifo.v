// SPDX-License-Identifier: GPL-2.0
//
// A FIFO of 128 KiB in the UP5K's four single-port RAMs. A read has the port first.

`default_nettype none

module wm8199_spram_fifo (
	input wire mclk,
	input wire clear,

	input wire [31:0] tdata,
	input wire tvalid,
	output wire tready,

	// Only while level is not 0. The word is in data one period later.
	input wire read,
	output reg [31:0] data,
	// In words: those read since the clear, and those that are waiting
	output reg [15:0] position = 0,
	output reg [15:0] level = 0
);
	(* ram_style = "huge" *) reg [31:0] memory[0:32767];

	wire full = level[15];
	wire write = tvalid && tready;
	wire [14:0] address = position[14:0] + (read ? 15'd0 : level[14:0]);

	assign tready = !full && !read;

	always @(posedge mclk)
		if (write)
			memory[address] <= tdata;
		else
			data <= memory[address];

	always @(posedge mclk)
		if (clear) begin
			position <= 0;
			level <= 0;
		end else if (read) begin
			position <= position + 1'b1;
			level <= level - 1'b1;
		end else if (write) begin
			level <= level + 1'b1;
		end
endmodule

`default_nettype wire
