// SPDX-License-Identifier: GPL-2.0
//
// The line timer: a sensor's clocks, line pulses, shutter, lights and motor steps.
//
// A sensor reads out in each line what it gathered in the one before. So a line
// that exposes for the stream is followed by one that stores. Every other line is
// as short as can be, and only keeps the sensor empty. A row of the picture is one
// exposing line, or three while the lights take turns.

`default_nettype none

module wm8199_timer #(
	parameter integer MCLK_PER_PIXEL = 6,
	parameter integer INVERTED = 0
) (
	input wire mclk,
	input wire enabled,
	input wire overrun,
	// The stream has failed. No row starts until enabled has been low.
	output reg halted = 1'b0,
	// Asynchronous
	input wire trigger,

	// wm8199_timer_regs
	output reg [31:0] triggers = 0,
	output reg [31:0] missed = 0,
	output reg [31:0] gapless = 0,
	output reg [31:0] steps = 0,
	output wire stopped,
	output wire load,
	input wire [31:0] step_limit,
	input wire [15:0] step_skip,
	input wire [15:0] step_delay,
	input wire [15:0] trigger_skip,
	input wire [1:0] next_control,
	/* verilator lint_off UNUSEDSIGNAL */
	input wire [15:0] control,
	/* verilator lint_on UNUSEDSIGNAL */
	input wire [11:0] invert,
	input wire [23:0] first,
	input wire [23:0] lead,
	input wire [23:0] last,
	input wire [23:0] shortest,
	input wire [23:0] period,
	input wire [23:0] shutter_first,
	input wire [23:0] shutter_period,
	input wire [3*24-1:0] light_ends,
	input wire [3*32-1:0] pulses,
	input wire [4*MCLK_PER_PIXEL-1:0] patterns,

	// One bit for each MCLK period of the pixel period
	output reg [MCLK_PER_PIXEL-1:0] phase = 1,
	output reg stored = 1'b0,
	// The line that is about to start is stored, and is not the stream's first.
	output wire new_color,
	output reg line_lead = 1'b0,
	// Step, lights, pulses and clocks, two MCLK periods behind the four above
	output reg [10:0] pins = INVERTED[10:0]
);
	wire run = control[0], step_enable = control[2], cycle = control[3];
	wire [2:0] lights = control[6:4];
	wire [3:0] parks = control[11:8], park_levels = control[15:12];
	// These two decide about a line at the very edge that loads its settings.
	wire will_run = next_control[0], external = next_control[1];

	// The ring gets a token when it has none left, and so recovers from any state.
	// Its last bit says the same, unless a token was lost or added.
	wire ring_empties = phase[MCLK_PER_PIXEL-2:0] == 0;
	reg upset = 1'b0;
	reg [1:0] ran = 2'b00;
	wire streaming = enabled && !overrun && !halted;

	assign stopped = !will_run && !run && ran == 0;

	always @(posedge mclk) begin
		phase <= {phase[MCLK_PER_PIXEL-2:0], ring_empties};
		upset <= phase[MCLK_PER_PIXEL-1] != ring_empties;
		// A timer that is stopped in a stream drops a line that it has exposed.
		halted <= enabled && (halted || overrun || upset || run && !will_run);
		ran <= {ran[0], run};
	end

	// Pixel periods of this line, and since the last shutter pulse, with the present one
	reg [23:0] count = 1, since_shutter = 1;
	reg exposing = 1'b0, storing = 1'b0, has_stored = 1'b0;
	reg long_line = 1'b0, in_transfer = 1'b0, shutter_repeats = 1'b0;
	reg [2:0] color = 3'b001, lit = 0;
	reg stepping = 1'b0, pending = 1'b0, may_step = 1'b1;

	// A pixel period has at least two MCLK periods, so these are ready in its last.
	reg at_first = 1'b0, at_lead = 1'b0, at_last = 1'b0, at_half = 1'b0, at_shutter = 1'b0;
	reg [2:0] at_light_end = 0;
	reg line_ends = 1'b0;

	wire period_ends = phase[MCLK_PER_PIXEL-1];
	wire row_goes_on = exposing && cycle && !color[2];
	wire row_starts = load && streaming && will_run && (pending || !external);
	wire shutter = period_ends && at_shutter && exposing;

	assign load = line_ends && !row_goes_on;
	assign new_color = line_ends && exposing && has_stored;

	integer n;

	always @(posedge mclk) begin
		line_ends <= phase[MCLK_PER_PIXEL-2] &&
			     (!run || (long_line ? count == period : count == shortest));
		at_first <= count == first;
		at_lead <= count == lead;
		at_last <= count == last;
		at_half <= count == shortest >> 1;
		at_shutter <= shutter_repeats ? since_shutter == shutter_period :
						since_shutter == shutter_first;
		for (n = 0; n < 3; n = n + 1)
			at_light_end[n] <= count == light_ends[24*n+:24];

		if (period_ends) begin
			count <= count + 1'b1;
			since_shutter <= at_shutter ? 1 : since_shutter + 1'b1;
			shutter_repeats <= shutter_repeats || at_shutter;
			in_transfer <= in_transfer && !at_first;
			stored <= at_first ? storing : stored && !at_last;
			line_lead <= line_lead && !at_lead;
			stepping <= stepping && !at_half;
			lit <= at_first && exposing ? lights & (cycle ? color : 3'b111) :
						      lit & ~at_light_end;

			// The stream has ended, and the next must not wait for a long
			// exposure. A shortest line from here breaks no rule of the sensor.
			if (long_line && !exposing) begin
				count <= 1;
				long_line <= 1'b0;
			end
		end

		// Two tokens can carry the count past the line's end.
		if (upset)
			count <= 1;

		if (line_ends) begin
			count <= 1;
			since_shutter <= 1;
			shutter_repeats <= 1'b0;
			in_transfer <= 1'b1;
			exposing <= row_goes_on || row_starts;
			long_line <= row_goes_on || row_starts;
			color <= row_goes_on ? color << 1 : 3'b001;
			stepping <= row_starts && may_step;
			storing <= exposing;
			has_stored <= has_stored || exposing;
			line_lead <= new_color;
		end

		if (!streaming) begin
			exposing <= 1'b0;
			storing <= 1'b0;
			has_stored <= 1'b0;
			stored <= 1'b0;
			line_lead <= 1'b0;
			lit <= 0;
		end
	end

	// One trigger can wait for its row. Another in that time is counted as missed.
	(* ASYNC_REG = "TRUE" *) reg [1:0] trigger_sync = 2'b00;
	reg trigger_was = 1'b0, has_edge = 1'b0, count_taken = 1'b0, count_missed = 1'b0;
	// This stream has missed a trigger, so its later rows follow a gap.
	reg has_gap = 1'b0;
	// Edges are at least four MCLK periods apart, so skipping is ready for the next.
	reg [15:0] edges_to_skip = 0;
	reg skipping = 1'b0;
	wire triggered = has_edge && !skipping;
	wire still_pending = pending && !load;

	always @(posedge mclk) begin
		trigger_sync <= {trigger_sync[0], trigger};
		trigger_was <= trigger_sync[1];
		has_edge <= trigger_sync[1] != trigger_was && trigger_was == invert[11] &&
			    streaming && external;
		pending <= streaming && (triggered || still_pending);

		skipping <= edges_to_skip != 0;
		if (!streaming)
			edges_to_skip <= 0;
		else if (has_edge)
			edges_to_skip <= skipping ? edges_to_skip - 1'b1 : trigger_skip;

		count_taken <= triggered && !still_pending;
		count_missed <= triggered && still_pending;
		if (count_taken)
			triggers <= triggers + 1'b1;
		if (count_missed)
			missed <= missed + 1'b1;

		has_gap <= streaming && (has_gap || count_missed);
		if (count_taken && !has_gap)
			gapless <= gapless + 1'b1;
	end

	// Rows go on after the last step, as some DMA engines hold a line until more follow.
	reg [31:0] steps_left = 0;
	reg [15:0] rows_to_skip = 0;
	reg step = 1'b0, limited = 1'b0;
	wire step_starts = stepping && step_enable && !step;

	always @(posedge mclk) begin
		step <= stepping && step_enable;
		may_step <= enabled ? (!limited || steps_left != 0) && rows_to_skip == 0 :
				      step_delay == 0;

		if (row_starts)
			rows_to_skip <= may_step ? step_skip : rows_to_skip - 1'b1;

		if (step_starts) begin
			steps <= steps + 1'b1;
			steps_left <= steps_left - 1'b1;
		end

		if (!enabled) begin
			steps_left <= step_limit;
			limited <= step_limit != 0;
			rows_to_skip <= step_delay;
		end
	end

	// MCLK periods since the line's start, and since that or the shutter. They stop at 65536.
	reg [16:0] ticks = 0, shutter_ticks = 0;
	reg [3:0] clock = 0;
	reg [2:0] pulse = 0, light = 0;

	function next_pulse(input level, input [16:0] now, input [31:0] edges);
		next_pulse = (level || now == {1'b0, edges[15:0]}) && now != {1'b0, edges[31:16]};
	endfunction

	always @(posedge mclk) begin
		if (line_ends)
			ticks <= 0;
		else if (!ticks[16])
			ticks <= ticks + 1'b1;

		if (line_ends || shutter)
			shutter_ticks <= 0;
		else if (!shutter_ticks[16])
			shutter_ticks <= shutter_ticks + 1'b1;

		for (n = 0; n < 4; n = n + 1)
			clock[n] <= run && (in_transfer && parks[n] ? park_levels[n] :
					    |(patterns[MCLK_PER_PIXEL*n+:MCLK_PER_PIXEL] & phase));
		for (n = 0; n < 3; n = n + 1)
			pulse[n] <= run && next_pulse(pulse[n], n == 0 ? shutter_ticks : ticks,
						      pulses[32*n+:32]);
		light <= lit;

		pins <= {step, light, pulse, clock} ^ invert[10:0];
	end
endmodule

`default_nettype wire
