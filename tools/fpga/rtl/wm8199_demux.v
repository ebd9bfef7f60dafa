// SPDX-License-Identifier: GPL-2.0
//
// From the beats on the output bus to one right-aligned sample for each slot.

`default_nettype none

module wm8199_demux #(
	parameter integer BITS = 16,
	parameter integer BUS_WIDTH = 4,
	parameter integer SLOT_MCLKS = 2,
	parameter integer SLOTS = 3,
	parameter integer STORED_SLOTS = 3,
	// Half periods from the rise of capturing to the edge that sees the first beat
	parameter integer FIRST_EDGE = 46
) (
	input wire mclk,
	input wire reset,
	input wire capturing,
	input wire [BUS_WIDTH-1:0] op,
	output wire [15:0] sample,
	output reg sample_valid = 1'b0
);
	localparam NIBBLES = BUS_WIDTH == 4;
	// Where a slot has spare beats, the last ones make the whole sample.
	localparam integer LAST_EDGE = FIRST_EDGE + 2 * SLOT_MCLKS - (NIBBLES ? 1 : 2);
	localparam ENDS_FALLING = LAST_EDGE % 2 == 1;
	// What one MCLK period brings, and what a sample takes with its flags
	localparam integer PIECE_BITS = NIBBLES ? 8 : BUS_WIDTH;
	localparam integer JOINED_BITS = BUS_WIDTH == BITS ? BITS : 2 * PIECE_BITS;

	// Synthesis keeps only what the format and the trim use of these.
	/* verilator lint_off UNUSEDSIGNAL */
	reg [BUS_WIDTH-1:0] on_rise, on_fall, rise_before, fall_before;
	wire [2*BUS_WIDTH-1:0] beats = ENDS_FALLING ? {rise_before, fall_before} :
						      {fall_before, on_rise};
	reg [PIECE_BITS-1:0] piece_before;
	wire [2*PIECE_BITS-1:0] pieces = {piece_before, beats[PIECE_BITS-1:0]};
	wire [BITS+15:0] padded = {16'd0, pieces[JOINED_BITS-1-:BITS]};
	/* verilator lint_on UNUSEDSIGNAL */

	assign sample = padded[15:0];

	always @(negedge mclk)
		on_fall <= op;

	always @(posedge mclk) begin
		on_rise <= op;
		rise_before <= on_rise;
		fall_before <= on_fall;
		piece_before <= beats[PIECE_BITS-1:0];
	end

	// The countdown ends in the period before the one that has a sample.
	localparam integer FIRST_WAIT = (LAST_EDGE + 1) / 2 - 1;
	localparam integer NEXT_WAIT = SLOT_MCLKS - 1;
	localparam integer LAST_SLOT = SLOTS - 1;
	localparam integer WAIT_BITS = $clog2(FIRST_WAIT + 2);
	localparam integer SLOT_BITS = $clog2(SLOTS + 1);

	reg [WAIT_BITS-1:0] countdown = FIRST_WAIT[WAIT_BITS-1:0];
	reg [SLOT_BITS-1:0] slot = 0;

	always @(posedge mclk or posedge reset)
		if (reset) begin
			countdown <= FIRST_WAIT[WAIT_BITS-1:0];
			slot <= 0;
			sample_valid <= 1'b0;
		end else if (capturing && countdown == 0) begin
			countdown <= NEXT_WAIT[WAIT_BITS-1:0];
			slot <= slot == LAST_SLOT[SLOT_BITS-1:0] ? 0 : slot + 1'b1;
			sample_valid <= slot < STORED_SLOTS[SLOT_BITS-1:0];
		end else if (capturing) begin
			countdown <= countdown - 1'b1;
			sample_valid <= 1'b0;
		end
endmodule

`default_nettype wire
