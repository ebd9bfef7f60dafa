// SPDX-License-Identifier: GPL-2.0
//
// An inverter that synthesis leaves in place, for the sake of its delay.

`default_nettype none

(* keep_hierarchy *)
module wm8199_inverter (
	input wire in,
	output wire out
);
	assign out = !in;
endmodule

`default_nettype wire
