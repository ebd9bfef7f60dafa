// SPDX-License-Identifier: GPL-2.0
//
// An SPI peripheral in mode 0 that exchanges 32-bit words, with a CRC each way.
//
// SCK may be faster than MCLK, so the shift registers run on SCK itself. Only one
// bit crosses to MCLK, at the start of each word. All else stands still for the 30
// clocks in which the other side uses it, and that side needs 8 periods of MCLK.

`default_nettype none

module wm8199_spi_port #(
	// Goes out first in each frame, before MCLK can know of it
	parameter [31:0] FIRST_WORD = 0
) (
	input wire sck,
	input wire cs_n,
	input wire mosi,
	output reg miso = FIRST_WORD[31],

	input wire mclk,
	// A word has started. The three below hold until the next one does.
	output wire started,
	output reg is_first = 1'b0,
	// The word that came before it, and whether that was the CRC of the frame so far
	output reg [31:0] received = 0,
	output reg received_crc = 1'b0,
	// What to send after the present word
	input wire [31:0] next,
	input wire next_is_crc
);
	// CRC-32/MPEG-2. A message that is followed by its CRC leaves 0.
	function [31:0] crc_step(input [31:0] crc, input data);
		crc_step = {crc[30:0], 1'b0} ^ (crc[31] != data ? 32'h04c11db7 : 32'h0);
	endfunction

	reg [4:0] bits = 0;
	reg in_first = 1'b1, sending_crc = 1'b0;
	reg [31:0] crc_in = ~32'h0, crc_out = ~32'h0, sending = FIRST_WORD;
	wire bit_out = sending_crc ? crc_out[31] : sending[31];

	always @(posedge sck or posedge cs_n)
		if (cs_n) begin
			bits <= 0;
			in_first <= 1'b1;
			crc_in <= ~32'h0;
			crc_out <= ~32'h0;
			sending <= FIRST_WORD;
			sending_crc <= 1'b0;
		end else begin
			bits <= bits + 1'b1;
			crc_in <= crc_step(crc_in, mosi);
			crc_out <= crc_step(crc_out, bit_out);
			sending <= sending << 1;
			if (&bits) begin
				in_first <= 1'b0;
				sending <= next;
				sending_crc <= next_is_crc;
			end
		end

	always @(negedge sck or posedge cs_n)
		if (cs_n)
			miso <= FIRST_WORD[31];
		else
			miso <= bit_out;

	reg [30:0] receiving = 0;
	reg crc_was_zero = 1'b0, toggle = 1'b0;

	// A word counts from its second clock, as those for other devices leave bits at 0.
	always @(posedge sck) begin
		receiving <= {receiving[29:0], mosi};
		crc_was_zero <= crc_in == 0;
		if (&bits)
			received <= {receiving, mosi};
		if (bits == 1) begin
			toggle <= !toggle;
			is_first <= in_first;
			received_crc <= crc_was_zero;
		end
	end

	(* ASYNC_REG = "TRUE" *) reg [2:0] toggle_sync = 0;

	always @(posedge mclk)
		toggle_sync <= {toggle_sync[1:0], toggle};

	assign started = toggle_sync[2] != toggle_sync[1];
endmodule

`default_nettype wire
