// SPDX-License-Identifier: GPL-2.0
//
// Capture core for the WM8199 and its siblings: times the chip, and turns its
// output bus into the driver's "samples" layout on AXI4-Stream.
// Documentation/iio/wm8199/fpga.rst describes the ports and the parameters.

`default_nettype none

module wm8199_capture #(
	parameter integer PART = 8199,
	parameter integer BUS_WIDTH = 4,
	parameter integer MCLK_PER_PIXEL = 6,
	parameter integer STORED_SLOTS = 0,
	parameter integer LATENCY = PART == 8216 ? 8 : MCLK_PER_PIXEL == 3 ? 24 : 17,
	parameter integer CAPTURE_TRIM = 0,
	parameter integer LINE_PERIODS = 2752,
	parameter integer START_PERIODS = 1,
	parameter integer LEAD_PERIODS = 0,
	parameter integer RSMP_DELAY = PART == 8216 ? MCLK_PER_PIXEL / 2 : 0,
	parameter integer FIFO_BYTES = 4096,
	parameter integer PACKET_BYTES = 0
) (
	// The chip and the sensor
	input wire mclk,
	input wire [BUS_WIDTH-1:0] op,
	output wire vsmp,
	output wire rsmp,
	output wire acyc,
	output wire line_start,

	// The driver
	input wire enable,
	output wire overrun,
	output wire line_lead,

	// The DMA engine
	input wire m_axis_aclk,
	output wire [31:0] m_axis_tdata,
	output wire m_axis_tvalid,
	input wire m_axis_tready,
	output wire m_axis_tlast
);
	localparam integer BITS = PART == 8141 ? 12 : PART == 8216 ? 10 : 16;
	// A slot is one conversion, whether the ADC has work for it or not.
	localparam integer SLOT_MCLKS = PART == 8216 ? 1 : MCLK_PER_PIXEL == 3 ? 3 : 2;
	localparam integer SLOTS = MCLK_PER_PIXEL / SLOT_MCLKS;

	localparam BUS_OK =
		PART == 8141 ? BUS_WIDTH == 4 || BUS_WIDTH == 6 ||
			       BUS_WIDTH == 8 || BUS_WIDTH == 12 :
		PART == 8152 ? BUS_WIDTH == 4 :
		PART == 8216 ? BUS_WIDTH == 10 : BUS_WIDTH == 4 || BUS_WIDTH == 8;
	localparam RATIO_OK =
		PART == 8216 ? MCLK_PER_PIXEL >= 1 :
		MCLK_PER_PIXEL == 2 || MCLK_PER_PIXEL == 3 ||
		MCLK_PER_PIXEL >= 6 && MCLK_PER_PIXEL % 2 == 0;

	function power_of_two_from(input integer least, input integer value);
		power_of_two_from = value >= least && (value & (value - 1)) == 0;
	endfunction

	// Verilog-2005 has no $error, but every tool names a module that it lacks.
	generate
		if (PART != 8141 && PART != 8152 && PART != 8198 && PART != 8199 &&
		    PART != 8213 && PART != 8214 && PART != 8216) begin : bad_part
			PART_must_be_8141_8152_8198_8199_8213_8214_or_8216 refused ();
		end else if (!BUS_OK) begin : bad_bus_width
			BUS_WIDTH_must_be_one_that_this_part_has refused ();
		end else if (!RATIO_OK) begin : bad_ratio
			MCLK_PER_PIXEL_must_be_a_ratio_that_this_part_has refused ();
		end else if (STORED_SLOTS < 0 || STORED_SLOTS > SLOTS) begin : bad_stored_slots
			STORED_SLOTS_must_be_at_most_the_slots_in_a_pixel_period refused ();
		end else if (LATENCY < 1) begin : bad_latency
			LATENCY_must_be_positive refused ();
		end else if (CAPTURE_TRIM < -2 * LATENCY) begin : bad_capture_trim
			CAPTURE_TRIM_must_not_reach_back_before_VSMP refused ();
		end else if (LINE_PERIODS < 2) begin : bad_line_periods
			LINE_PERIODS_must_be_at_least_2 refused ();
		end else if (START_PERIODS < 1 || START_PERIODS >= LINE_PERIODS) begin : bad_start
			START_PERIODS_must_be_positive_and_less_than_a_line refused ();
		end else if (LEAD_PERIODS < 0 || LEAD_PERIODS >= LINE_PERIODS) begin : bad_lead
			LEAD_PERIODS_must_be_less_than_a_line refused ();
		end else if (RSMP_DELAY < 0 ||
			     RSMP_DELAY >= (PART == 8216 ? MCLK_PER_PIXEL : 1)) begin : bad_rsmp_delay
			RSMP_DELAY_must_be_within_the_pixel_period_of_a_WM8216 refused ();
		end else if (!power_of_two_from(16, FIFO_BYTES)) begin : bad_fifo_bytes
			FIFO_BYTES_must_be_a_power_of_two_from_16 refused ();
		end else if (PACKET_BYTES != 0 && !power_of_two_from(8, PACKET_BYTES)) begin : bad_packet
			PACKET_BYTES_must_be_0_or_a_power_of_two_from_8 refused ();
		end
	endgenerate

	// The end of a stream resets the AXI side first and the MCLK side from
	// there, without a clock: the driver stops the MCLK of an idle chip.
	(* ASYNC_REG = "TRUE" *) reg [1:0] enable_sync = 2'b00;
	(* ASYNC_REG = "TRUE" *) reg [1:0] reset_sync = 2'b11;
	reg stopped = 1'b1;
	wire axis_reset = !enable_sync[1];
	wire mclk_reset = reset_sync[1];

	always @(posedge m_axis_aclk) begin
		enable_sync <= {enable_sync[0], enable};
		stopped <= axis_reset;
	end

	always @(posedge mclk or posedge stopped)
		if (stopped)
			reset_sync <= 2'b11;
		else
			reset_sync <= {reset_sync[0], 1'b0};

	wire capturing;
	wire [15:0] sample;
	wire sample_valid;

	wm8199_timing #(
		.HALF_PULSES(PART == 8216),
		.MCLK_PER_PIXEL(MCLK_PER_PIXEL),
		.LINE_PERIODS(LINE_PERIODS),
		.START_PERIODS(START_PERIODS),
		.LEAD_PERIODS(LEAD_PERIODS),
		.RSMP_DELAY(RSMP_DELAY)
	) timing (
		.mclk(mclk),
		.reset(mclk_reset),
		.capturing(capturing),
		.vsmp(vsmp),
		.rsmp(rsmp),
		.acyc(acyc),
		.line_start(line_start),
		.line_lead(line_lead)
	);

	wm8199_demux #(
		.BITS(BITS),
		.BUS_WIDTH(BUS_WIDTH),
		.SLOT_MCLKS(SLOT_MCLKS),
		.SLOTS(SLOTS),
		.STORED_SLOTS(STORED_SLOTS == 0 ? SLOTS : STORED_SLOTS),
		// VSMP comes at the end of its pixel period.
		.FIRST_EDGE(2 * (MCLK_PER_PIXEL + LATENCY) + CAPTURE_TRIM)
	) demux (
		.mclk(mclk),
		.reset(mclk_reset),
		.capturing(capturing),
		.op(op),
		.sample(sample),
		.sample_valid(sample_valid)
	);

	wm8199_fifo #(
		.FIFO_BYTES(FIFO_BYTES),
		.PACKET_BYTES(PACKET_BYTES)
	) fifo (
		.mclk(mclk),
		.mclk_reset(mclk_reset),
		.sample(sample),
		.sample_valid(sample_valid),
		.overrun(overrun),
		.aclk(m_axis_aclk),
		.axis_reset(axis_reset),
		.tdata(m_axis_tdata),
		.tvalid(m_axis_tvalid),
		.tready(m_axis_tready),
		.tlast(m_axis_tlast)
	);
endmodule

`default_nettype wire
