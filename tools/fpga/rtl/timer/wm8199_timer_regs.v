// SPDX-License-Identifier: GPL-2.0
//
// The line timer's registers, on AXI4-Lite with MCLK as its clock.
//
// Each setting of a row exists twice: as it was written, and as it is in force. All
// come into force together on load, unless the driver holds them back. No setting
// can be read, which saves the largest multiplexer of the design.

`default_nettype none

module wm8199_timer_regs #(
	parameter integer MCLK_PER_PIXEL = 6,
	parameter integer STORED_SLOTS = 3,
	parameter integer INVERTED = 0
) (
	input wire mclk,
	input wire aresetn,
	// Only whole words are addressed.
	/* verilator lint_off UNUSEDSIGNAL */
	input wire [6:0] awaddr,
	input wire [6:0] araddr,
	/* verilator lint_on UNUSEDSIGNAL */
	input wire awvalid,
	output wire awready,
	input wire [31:0] wdata,
	input wire wvalid,
	output reg wready = 1'b0,
	output reg bvalid = 1'b0,
	input wire bready,
	input wire arvalid,
	output wire arready,
	output reg [31:0] rdata = 0,
	output reg rvalid = 1'b0,
	input wire rready,

	input wire [31:0] triggers,
	input wire [31:0] missed,
	input wire [31:0] gapless,
	input wire [31:0] steps,
	input wire stopped,
	input wire load,
	output reg [31:0] step_limit = 0,
	output reg [15:0] step_skip = 0,
	output reg [15:0] step_delay = 0,
	output reg [15:0] trigger_skip = 0,
	// What the two lowest bits of CONTROL will be after the next load
	output wire [1:0] next_control,
	output wire [15:0] control,
	output wire [11:0] invert,
	output wire [23:0] first,
	output wire [23:0] lead,
	output wire [23:0] last,
	output wire [23:0] shortest,
	output wire [23:0] period,
	output wire [23:0] shutter_first,
	output wire [23:0] shutter_period,
	output wire [3*24-1:0] light_ends,
	output wire [3*32-1:0] pulses,
	output wire [4*MCLK_PER_PIXEL-1:0] patterns
);
	// In words. The map is in Documentation/iio/wm8199/timer-core.rst.
	localparam [4:0] ID = 0, LAYOUT = 1, TRIGGERS = 2, MISSED = 3, HOLD = 4;
	localparam integer CONTROL = 5, INVERT = 6, FIRST = 7, LEAD = 8, LAST = 9, SHORTEST = 10,
			   PERIOD = 11, SHUTTER_FIRST = 12, SHUTTER_PERIOD = 13, LIGHT_END = 14,
			   PULSE = 17, PATTERN = 20, WORDS = 24;
	localparam [4:0] STEP_LIMIT = 24, TRIGGER_SKIP = 25, STEP_SKIP = 26, REVISION = 28,
			 STEPS = 29, STOPPED = 30, GAPLESS = 31;

	assign awready = wready;
	assign arready = !rvalid;

	reg hold = 1'b0;

	always @(posedge mclk) begin
		wready <= aresetn && awvalid && wvalid && !wready && !bvalid;
		bvalid <= aresetn && (wready || bvalid && !bready);
		rvalid <= aresetn && (rvalid ? !rready : arvalid);

		if (wready && awaddr[6:2] == HOLD)
			hold <= wdata[0];
		if (wready && awaddr[6:2] == STEP_LIMIT)
			step_limit <= wdata;
		if (wready && awaddr[6:2] == TRIGGER_SKIP)
			trigger_skip <= wdata[15:0];
		if (wready && awaddr[6:2] == STEP_SKIP)
			{step_delay, step_skip} <= wdata;

		if (arready)
			case (araddr[6:2])
			ID: rdata <= "WLT1";
			LAYOUT: rdata <= {STORED_SLOTS[15:0], MCLK_PER_PIXEL[15:0]};
			TRIGGERS: rdata <= triggers;
			MISSED: rdata <= missed;
			REVISION: rdata <= 2;
			STEPS: rdata <= steps;
			STOPPED: rdata <= {31'd0, stopped};
			GAPLESS: rdata <= gapless;
			default: rdata <= 0;
			endcase
	end

	// Synthesis keeps only the bits that are used.
	/* verilator lint_off UNUSEDSIGNAL */
	wire [31:0] in_force[CONTROL:WORDS-1];
	/* verilator lint_on UNUSEDSIGNAL */

	genvar i;
	generate
		for (i = CONTROL; i < WORDS; i = i + 1) begin : settings
			reg [31:0] written = i == INVERT ? INVERTED : 0;
			reg [31:0] loaded = i == INVERT ? INVERTED : 0;

			always @(posedge mclk) begin
				if (wready && awaddr[6:2] == i)
					written <= wdata;
				if (load && !hold)
					loaded <= written;
			end

			assign in_force[i] = loaded;
			if (i == CONTROL) begin : ahead
				assign next_control = hold ? loaded[1:0] : written[1:0];
			end
		end

		for (i = 0; i < 3; i = i + 1) begin : threes
			assign light_ends[24*i+:24] = in_force[LIGHT_END+i][23:0];
			assign pulses[32*i+:32] = in_force[PULSE+i];
		end

		for (i = 0; i < 4; i = i + 1) begin : fours
			assign patterns[MCLK_PER_PIXEL*i+:MCLK_PER_PIXEL] =
				in_force[PATTERN+i][MCLK_PER_PIXEL-1:0];
		end
	endgenerate

	assign control = in_force[CONTROL][15:0];
	assign invert = in_force[INVERT][11:0];
	assign first = in_force[FIRST][23:0];
	assign lead = in_force[LEAD][23:0];
	assign last = in_force[LAST][23:0];
	assign shortest = in_force[SHORTEST][23:0];
	assign period = in_force[PERIOD][23:0];
	assign shutter_first = in_force[SHUTTER_FIRST][23:0];
	assign shutter_period = in_force[SHUTTER_PERIOD][23:0];
endmodule

`default_nettype wire
