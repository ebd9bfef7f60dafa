// SPDX-License-Identifier: GPL-2.0
//
// The line timer, joined to the demultiplexer and the FIFO of wm8199_capture: all
// the logic between a bare sensor, its front end and a DMA engine.
// Documentation/iio/wm8199/timer-core.rst describes the ports and the parameters.

`default_nettype none

module wm8199_scanner #(
	parameter integer PART = 8199,
	parameter integer BUS_WIDTH = 4,
	parameter integer MCLK_PER_PIXEL = 6,
	parameter integer STORED_SLOTS = 0,
	parameter integer LATENCY = PART == 8216 ? 8 : MCLK_PER_PIXEL == 3 ? 24 : 17,
	parameter integer CAPTURE_TRIM = 0,
	parameter integer RSMP_DELAY = PART == 8216 ? MCLK_PER_PIXEL / 2 : 0,
	parameter integer FIFO_BYTES = 4096,
	parameter integer PACKET_BYTES = 0,
	parameter integer INVERTED = 0
) (
	// The chip
	input wire mclk,
	input wire [BUS_WIDTH-1:0] op,
	output wire vsmp,
	output wire rsmp,
	output wire acyc,

	// The sensor, its lights and the motor
	output wire [3:0] clock,
	output wire [2:0] pulse,
	output wire [2:0] light,
	output wire step,
	input wire trigger,

	// The front end's driver
	input wire enable,
	output wire overrun,
	output wire line_lead,

	// The timer's driver, on mclk
	input wire s_axi_aresetn,
	input wire [6:0] s_axi_awaddr,
	input wire s_axi_awvalid,
	output wire s_axi_awready,
	input wire [31:0] s_axi_wdata,
	input wire s_axi_wvalid,
	output wire s_axi_wready,
	output wire [1:0] s_axi_bresp,
	output wire s_axi_bvalid,
	input wire s_axi_bready,
	input wire [6:0] s_axi_araddr,
	input wire s_axi_arvalid,
	output wire s_axi_arready,
	output wire [31:0] s_axi_rdata,
	output wire [1:0] s_axi_rresp,
	output wire s_axi_rvalid,
	input wire s_axi_rready,

	// The DMA engine
	input wire m_axis_aclk,
	output wire [31:0] m_axis_tdata,
	output wire m_axis_tvalid,
	input wire m_axis_tready,
	output wire m_axis_tlast
);
	localparam integer BITS = PART == 8141 ? 12 : PART == 8216 ? 10 : 16;
	localparam integer SLOT_MCLKS = PART == 8216 ? 1 : MCLK_PER_PIXEL == 3 ? 3 : 2;
	localparam integer SLOTS = MCLK_PER_PIXEL / SLOT_MCLKS;
	localparam integer KEPT_SLOTS = STORED_SLOTS == 0 ? SLOTS : STORED_SLOTS;

	localparam BUS_OK =
		PART == 8141 ? BUS_WIDTH == 4 || BUS_WIDTH == 6 ||
			       BUS_WIDTH == 8 || BUS_WIDTH == 12 :
		PART == 8152 ? BUS_WIDTH == 4 :
		PART == 8216 ? BUS_WIDTH == 10 : BUS_WIDTH == 4 || BUS_WIDTH == 8;
	localparam RATIO_OK = PART == 8216 || MCLK_PER_PIXEL <= 3 ||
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
		end else if (MCLK_PER_PIXEL < 2 || MCLK_PER_PIXEL > 32 ||
			     !RATIO_OK) begin : bad_ratio
			MCLK_PER_PIXEL_must_be_a_ratio_of_this_part_from_2_to_32 refused ();
		end else if (STORED_SLOTS < 0 || STORED_SLOTS > SLOTS) begin : bad_stored_slots
			STORED_SLOTS_must_be_at_most_the_slots_in_a_pixel_period refused ();
		end else if (LATENCY < 1) begin : bad_latency
			LATENCY_must_be_positive refused ();
		end else if (CAPTURE_TRIM < -2 * LATENCY) begin : bad_capture_trim
			CAPTURE_TRIM_must_not_reach_back_before_VSMP refused ();
		end else if (RSMP_DELAY < 0 ||
			     RSMP_DELAY >= (PART == 8216 ? MCLK_PER_PIXEL : 1)) begin : bad_rsmp
			RSMP_DELAY_must_be_within_the_pixel_period_of_a_WM8216 refused ();
		end else if (!power_of_two_from(16, FIFO_BYTES)) begin : bad_fifo_bytes
			FIFO_BYTES_must_be_a_power_of_two_from_16 refused ();
		end else if (PACKET_BYTES != 0 &&
			     !power_of_two_from(8, PACKET_BYTES)) begin : bad_packet
			PACKET_BYTES_must_be_0_or_a_power_of_two_from_8 refused ();
		end else if (INVERTED < 0 || INVERTED > 4095) begin : bad_inverted
			INVERTED_must_have_at_most_12_bits refused ();
		end
	endgenerate

	// The FIFO is reset without a clock, but the sensor must see no glitch. So
	// the timer learns of a stream's end in step with MCLK, and the FIFO stays
	// in reset until it has.
	(* ASYNC_REG = "TRUE" *) reg [1:0] enable_sync = 2'b00;
	(* ASYNC_REG = "TRUE" *) reg [1:0] ended = 2'b11, streaming_sync = 2'b00;
	reg [3:0] reset_delay = 4'b1111;
	reg stopped = 1'b1, mclk_reset = 1'b1;
	wire axis_reset = !enable_sync[1];

	always @(posedge m_axis_aclk) begin
		enable_sync <= {enable_sync[0], enable};
		stopped <= axis_reset;
	end

	always @(posedge mclk or posedge stopped)
		if (stopped)
			{mclk_reset, reset_delay, ended} <= 7'h7f;
		else
			{mclk_reset, reset_delay, ended} <= {reset_delay, ended, 1'b0};

	always @(posedge mclk)
		streaming_sync <= {streaming_sync[0], !ended[1]};

	wire [31:0] triggers, missed, gapless, steps, step_limit;
	wire [15:0] step_skip, step_delay;
	wire [1:0] next_control;
	wire [15:0] control, trigger_skip;
	wire [11:0] invert;
	wire [23:0] first, lead, last, shortest, period, shutter_first, shutter_period;
	wire [3*24-1:0] light_ends;
	wire [3*32-1:0] pulses;
	wire [4*MCLK_PER_PIXEL-1:0] patterns;
	wire [MCLK_PER_PIXEL-1:0] phase;
	wire load, stored, new_color, timer_stopped, halted, fifo_overrun;

	assign overrun = fifo_overrun || halted && !mclk_reset;
	assign s_axi_bresp = 2'b00;
	assign s_axi_rresp = 2'b00;

	wm8199_timer_regs #(
		.MCLK_PER_PIXEL(MCLK_PER_PIXEL),
		.STORED_SLOTS(KEPT_SLOTS),
		.INVERTED(INVERTED)
	) regs (
		.mclk(mclk), .aresetn(s_axi_aresetn),
		.awaddr(s_axi_awaddr), .awvalid(s_axi_awvalid), .awready(s_axi_awready),
		.wdata(s_axi_wdata), .wvalid(s_axi_wvalid), .wready(s_axi_wready),
		.bvalid(s_axi_bvalid), .bready(s_axi_bready),
		.araddr(s_axi_araddr), .arvalid(s_axi_arvalid), .arready(s_axi_arready),
		.rdata(s_axi_rdata), .rvalid(s_axi_rvalid), .rready(s_axi_rready),
		.triggers(triggers), .missed(missed), .gapless(gapless), .steps(steps),
		.stopped(timer_stopped),
		.load(load), .step_limit(step_limit), .trigger_skip(trigger_skip),
		.step_skip(step_skip), .step_delay(step_delay),
		.next_control(next_control), .control(control), .invert(invert),
		.first(first), .lead(lead), .last(last), .shortest(shortest), .period(period),
		.shutter_first(shutter_first), .shutter_period(shutter_period),
		.light_ends(light_ends), .pulses(pulses), .patterns(patterns)
	);

	wm8199_timer #(
		.MCLK_PER_PIXEL(MCLK_PER_PIXEL),
		.INVERTED(INVERTED)
	) timer (
		.mclk(mclk), .enabled(streaming_sync[1]), .overrun(fifo_overrun), .halted(halted),
		.trigger(trigger),
		.triggers(triggers), .missed(missed), .gapless(gapless), .steps(steps),
		.stopped(timer_stopped),
		.load(load), .step_limit(step_limit), .trigger_skip(trigger_skip),
		.step_skip(step_skip), .step_delay(step_delay),
		.next_control(next_control), .control(control), .invert(invert),
		.first(first), .lead(lead), .last(last), .shortest(shortest), .period(period),
		.shutter_first(shutter_first), .shutter_period(shutter_period),
		.light_ends(light_ends), .pulses(pulses), .patterns(patterns),
		.phase(phase), .stored(stored), .new_color(new_color), .line_lead(line_lead),
		.pins({step, light, pulse, clock})
	);

	wm8199_sampling #(
		.HALF_PULSES(PART == 8216),
		.MCLK_PER_PIXEL(MCLK_PER_PIXEL),
		.RSMP_DELAY(RSMP_DELAY)
	) sampling (
		.mclk(mclk), .phase(phase), .new_color(new_color),
		.vsmp(vsmp), .rsmp(rsmp), .acyc(acyc)
	);

	// VSMP comes at the end of its pixel period, and on a WM8216 one MCLK period later.
	localparam integer FIRST_EDGE =
		2 * (MCLK_PER_PIXEL + (PART == 8216 ? 1 : 0) + LATENCY) + CAPTURE_TRIM;
	// MCLK periods from the start of a pixel period to its first sample_valid
	localparam integer SAMPLE_DELAY =
		(FIRST_EDGE + 2 * SLOT_MCLKS - (BUS_WIDTH == 4 ? 0 : 1)) / 2;

	// The demultiplexer converts every period, and the FIFO gets the stored ones.
	reg capturing = 1'b0;
	reg [SAMPLE_DELAY-1:0] was_stored = 0;
	wire [15:0] sample;
	wire sample_valid;

	always @(posedge mclk or posedge mclk_reset)
		if (mclk_reset) begin
			capturing <= 1'b0;
			was_stored <= 0;
		end else begin
			capturing <= capturing || phase[MCLK_PER_PIXEL-1];
			was_stored <= {was_stored[SAMPLE_DELAY-2:0], stored};
		end

	wm8199_demux #(
		.BITS(BITS),
		.BUS_WIDTH(BUS_WIDTH),
		.SLOT_MCLKS(SLOT_MCLKS),
		.SLOTS(SLOTS),
		.STORED_SLOTS(KEPT_SLOTS),
		.FIRST_EDGE(FIRST_EDGE)
	) demux (
		.mclk(mclk), .reset(mclk_reset), .capturing(capturing), .op(op),
		.sample(sample), .sample_valid(sample_valid)
	);

	wm8199_fifo #(
		.FIFO_BYTES(FIFO_BYTES),
		.PACKET_BYTES(PACKET_BYTES)
	) fifo (
		.mclk(mclk), .mclk_reset(mclk_reset), .overrun(fifo_overrun), .sample(sample),
		.sample_valid(sample_valid && was_stored[SAMPLE_DELAY-1] && !halted),
		.aclk(m_axis_aclk), .axis_reset(axis_reset),
		.tdata(m_axis_tdata), .tvalid(m_axis_tvalid), .tready(m_axis_tready),
		.tlast(m_axis_tlast)
	);
endmodule

`default_nettype wire
