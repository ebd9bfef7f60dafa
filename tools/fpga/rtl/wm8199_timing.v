// SPDX-License-Identifier: GPL-2.0
//
// Pixel and line timing. It runs between streams too, since a sensor that is
// not read out saturates and the chip's input capacitors drift.
//
// A pixel period ends with the rising edge that the chip's latency counts from.

`default_nettype none

module wm8199_timing #(
	// The WM8216 samples on the edges of VSMP and RSMP themselves.
	parameter [0:0] HALF_PULSES = 1'b0,
	parameter integer MCLK_PER_PIXEL = 6,
	parameter integer LINE_PERIODS = 2,
	parameter integer START_PERIODS = 1,
	parameter integer LEAD_PERIODS = 0,
	parameter integer RSMP_DELAY = 0
) (
	input wire mclk,
	input wire reset,
	// Rises as the first line after the reset starts.
	output reg capturing = 1'b0,
	output wire vsmp,
	output wire rsmp,
	output wire acyc,
	output reg line_start = 1'b0,
	output reg line_lead = 1'b0
);
	localparam integer PHASE_BITS = $clog2(MCLK_PER_PIXEL + 1);
	localparam integer PIXEL_BITS = $clog2(LINE_PERIODS);

	reg [PHASE_BITS-1:0] phase = 0;
	reg [PIXEL_BITS-1:0] pixel = 0;
	reg period_ends = 1'b0;
	reg last_pixel = 1'b0;
	wire line_ends = period_ends && last_pixel;

	// Whether the next MCLK period is number n of its pixel period
	function before_phase(input [PHASE_BITS-1:0] now, input integer n);
		before_phase = {{32 - PHASE_BITS{1'b0}}, now} ==
			       (n + MCLK_PER_PIXEL - 1) % MCLK_PER_PIXEL;
	endfunction

	function before_pixel(input [PIXEL_BITS-1:0] now, input integer n);
		before_pixel = {{32 - PIXEL_BITS{1'b0}}, now} == n - 1;
	endfunction

	always @(posedge mclk) begin
		phase <= period_ends || MCLK_PER_PIXEL == 1 ? 0 : phase + 1'b1;
		period_ends <= before_phase(phase, MCLK_PER_PIXEL - 1);

		if (period_ends) begin
			pixel <= last_pixel ? 0 : pixel + 1'b1;
			last_pixel <= before_pixel(pixel, LINE_PERIODS - 1);
			line_start <= last_pixel ||
				      line_start && !before_pixel(pixel, START_PERIODS);
		end
	end

	// The first line of a stream is red already, so it gets no line_lead.
	always @(posedge mclk or posedge reset)
		if (reset) begin
			capturing <= 1'b0;
			line_lead <= 1'b0;
		end else if (line_ends) begin
			capturing <= 1'b1;
			line_lead <= capturing && LEAD_PERIODS != 0;
		end else if (period_ends && before_pixel(pixel, LEAD_PERIODS)) begin
			line_lead <= 1'b0;
		end

	generate if (HALF_PULSES) begin : half_pulses
		// One flip-flop starts each pulse and one on the other edge ends
		// it, which needs no gate in the clock and makes no glitch.
		reg vsmp_on = 1'b0, vsmp_off = 1'b0;
		reg rsmp_on = 1'b0, rsmp_off = 1'b0;

		always @(posedge mclk) begin
			vsmp_off <= vsmp_on;
			rsmp_on <= rsmp_on ^ (RSMP_DELAY != 0 && before_phase(phase, RSMP_DELAY));
		end

		always @(negedge mclk) begin
			vsmp_on <= vsmp_on ^ period_ends;
			rsmp_off <= rsmp_on;
		end

		assign vsmp = vsmp_on ^ vsmp_off;
		assign rsmp = rsmp_on ^ rsmp_off;
		assign acyc = 1'b0;
	end else begin : whole_pulses
		// The chip reads these on rising edges, so they change on falling ones.
		reg vsmp_out = 1'b0, acyc_out = 1'b0;
		reg [1:0] new_color = 2'b00;

		always @(negedge mclk)
			vsmp_out <= period_ends;

		always @(posedge mclk or posedge reset)
			if (reset)
				new_color <= 2'b00;
			else
				new_color <= {new_color[0], line_ends && capturing};

		// The edge after VSMP samples the old line's last pixel, so ACYC
		// takes the next one. At 2:1 that has VSMP again, where a chip that
		// is not cycling would take the pulse as an order to clamp.
		always @(negedge mclk or posedge reset)
			if (reset)
				acyc_out <= 1'b0;
			else
				acyc_out <= MCLK_PER_PIXEL == 2 ? new_color[0] : new_color[1];

		assign vsmp = vsmp_out;
		assign rsmp = 1'b0;
		assign acyc = acyc_out;
	end endgenerate
endmodule

`default_nettype wire
