// SPDX-License-Identifier: GPL-2.0
//
// The SPI bridge: wm8199_scanner's registers, enable, overrun and samples, on five wires.
// Documentation/iio/wm8199/bridge.rst describes the frames.

`default_nettype none

module wm8199_bridge #(
	// Tells the driver what the scanner was built for
	parameter [31:0] BUILD = 0
) (
	input wire mclk,

	// The host
	input wire sck,
	input wire cs_n,
	input wire mosi,
	output wire miso,
	output wire ready,

	// wm8199_scanner
	output reg enable = 1'b0,
	input wire overrun,
	output wire [6:0] address,
	output reg [31:0] wdata = 0,
	output reg wvalid = 1'b0,
	input wire wready,
	output reg arvalid = 1'b0,
	input wire arready,
	input wire [31:0] rdata,
	input wire rvalid,
	input wire [31:0] tdata,
	input wire tvalid,
	output wire tready,

	// One of its registers has been written since the FPGA was loaded.
	output reg timer_set = 1'b0
);
	localparam [15:0] READ = 1, WRITE = 2, ENABLE = 3, FETCH = 4;
	// The word of the frame that has just started, while it is not the first
	localparam [2:0] VALUE = 1, CHECK = 2, LAST_OF_HEAD = 3, REPLY = 4, OVER = 5;

	wire started, is_first, received_crc;
	wire [31:0] received;
	reg [31:0] next = 0;
	reg next_is_crc = 1'b0;

	wm8199_spi_port #(.FIRST_WORD("WLB1")) port (
		.sck(sck), .cs_n(cs_n), .mosi(mosi), .miso(miso), .mclk(mclk),
		.started(started), .is_first(is_first), .received(received),
		.received_crc(received_crc), .next(next), .next_is_crc(next_is_crc)
	);

	wire [31:0] samples;
	wire [15:0] position, level;
	reg read = 1'b0, was_read = 1'b0;

	wm8199_spram_fifo fifo (
		.mclk(mclk), .clear(!enable), .tdata(tdata), .tvalid(tvalid), .tready(tready),
		.read(read), .data(samples), .position(position), .level(level)
	);

	reg [2:0] word = OVER;
	// A FETCH counts its argument down.
	reg [15:0] command = 0, argument = 0;

	wire possible = command == READ || command == WRITE || command == ENABLE ||
			command == FETCH && argument <= level;
	wire accepted = word == LAST_OF_HEAD && received_crc && possible;
	wire more_samples = command == FETCH && argument != 0;

	assign address = argument[6:0];

	always @(posedge mclk) begin
		wvalid <= wvalid && !wready;
		arvalid <= arvalid && !arready;
		timer_set <= timer_set || wready;
		read <= 1'b0;
		was_read <= read;

		if (rvalid)
			next <= rdata;
		// The bytes go out in the order that they have in the host's memory.
		if (was_read)
			next <= {samples[7:0], samples[15:8], samples[23:16], samples[31:24]};

		if (started) begin
			next <= 0;
			next_is_crc <= 1'b0;
			word <= OVER;

			// The flags come before the level, so no word is stored after both.
			if (is_first) begin
				next <= {29'd0, timer_set, overrun, enable};
				word <= VALUE;
			end else if (word == VALUE) begin
				{command, argument} <= received;
				next <= {position, level};
				word <= CHECK;
			end else if (word == CHECK) begin
				wdata <= received;
				next <= BUILD;
				word <= LAST_OF_HEAD;
			end else if (accepted && command == READ) begin
				arvalid <= 1'b1;
				word <= REPLY;
			end else if ((accepted || word == REPLY) && more_samples) begin
				read <= 1'b1;
				argument <= argument - 1'b1;
				word <= REPLY;
			end else if (accepted || word == REPLY) begin
				next_is_crc <= 1'b1;
				wvalid <= command == WRITE;
				if (command == ENABLE)
					enable <= wdata[0];
			end
		end
	end

	// Samples have waited for 65536 periods. So the host is called no more often than that.
	reg [16:0] waited = 0;

	always @(posedge mclk)
		if (level == 0 || read)
			waited <= 0;
		else if (!ready)
			waited <= waited + 1'b1;

	assign ready = waited[16];
endmodule

`default_nettype wire
