// SPDX-License-Identifier: GPL-2.0
/*
 * The virtual scanner board, built as the device tree describes it.
 *
 * The front end's node says how the board is wired. The same property in the
 * board's own node overrides it, which makes a board that differs from its
 * description.
 */

#include <linux/cleanup.h>
#include <linux/device.h>
#include <linux/firmware.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/string.h>

#include "../engines/engines.h"
#include "board.h"

#define SIM_SCENE	"afe-sim/scene.ppm"

static bool ideal;
module_param(ideal, bool, 0444);
MODULE_PARM_DESC(ideal, "Start with a sensor and a chip that have no flaws");

struct sim_nodes {
	struct device_node *own;
	struct device_node *afe;
};

static struct device_node *sim_node(const struct sim_nodes *nodes, const char *name)
{
	return of_find_property(nodes->own, name, NULL) ? nodes->own : nodes->afe;
}

static bool sim_has(const struct sim_nodes *nodes, const char *name)
{
	return of_find_property(sim_node(nodes, name), name, NULL);
}

/* A value past @max is the driver's to refuse. The board then just has to exist. */
static u32 sim_number(const struct sim_nodes *nodes, const char *name, u32 fallback, u32 max)
{
	u32 value = fallback;

	of_property_read_u32(sim_node(nodes, name), name, &value);

	return min(value, max);
}

static bool sim_is(const struct sim_nodes *nodes, const char *name, const char *value)
{
	return of_property_match_string(sim_node(nodes, name), name, value) == 0;
}

static s32 sim_supply_uv(const struct sim_nodes *nodes, const char *name)
{
	struct device_node *regulator = of_parse_phandle(sim_node(nodes, name), name, 0);
	u32 uv = 0;

	of_property_read_u32(regulator, "regulator-min-microvolt", &uv);
	of_node_put(regulator);

	return uv;
}

static int sim_board_fit_chip(struct sim_board *board, const struct sim_nodes *nodes)
{
	struct sim_wiring *wiring = &board->chip.wiring;
	const struct sim_part *part;
	const char *name = "";

	if (of_property_read_string(nodes->own, "part", &name) &&
	    !of_property_read_string(nodes->afe, "compatible", &name))
		name += str_has_prefix(name, "wlf,");
	if (!strcmp(name, "wm8141") && sim_supply_uv(nodes, "avdd-supply") < 4000000)
		name = "wm8141-3v3";

	part = sim_part_find(name);
	if (!part)
		return dev_err_probe(board->dev, -EINVAL, "there is no model of '%s'\n", name);

	sim_chip_init(&board->chip, part);
	wiring->ratio = max(sim_number(nodes, "wlf,mclk-per-pixel", 6, 1024),
			    sim_chip_slot_mclks(&board->chip));
	wiring->accepts_8bit_linearity = sim_has(nodes, "wlf,8-bit-linearity");
	if (sim_has(nodes, "wlf,vsmp-edge"))
		wiring->vsmp = sim_is(nodes, "wlf,vsmp-edge", "rising") ? SIM_VSMP_RISING :
									  SIM_VSMP_FALLING;
	wiring->vrlc_uv = sim_supply_uv(nodes, "vrlc-supply");
	wiring->vrt_uv = sim_supply_uv(nodes, "vrt-supply");
	wiring->vrb_uv = sim_supply_uv(nodes, "vrb-supply");
	wiring->vrx_uv = sim_supply_uv(nodes, "vrx-supply");

	board->chip_missing = sim_has(nodes, "chip-missing");
	board->sdo_wired = sim_number(nodes, "spi-rx-bus-width", 1, 1);
	board->acyc_wired = sim_has(nodes, "wlf,auto-cycle");
	board->packet_bytes = sim_number(nodes, "wlf,packet-bytes", 0, U32_MAX) & ~3;
	board->capture_wired = sim_has(nodes, "capture-gpios");
	board->clock_hz = sim_number(nodes, "clock-frequency", 0, U32_MAX);

	return 0;
}

static void sim_board_fit_port(struct sim_board *board, const struct sim_nodes *nodes)
{
	u32 op_pins = board->chip.part->op_pins;
	struct sim_port *port = &board->port;

	if (sim_is(nodes, "wlf,capture-layout", "beats"))
		port->layout = SIM_BEATS;
	else if (sim_is(nodes, "wlf,capture-layout", "packed"))
		port->layout = SIM_PACKED;

	port->bus_width = sim_number(nodes, "bus-width", op_pins, op_pins);
	port->data_shift = sim_number(nodes, "data-shift", 0, 8);
	port->flag_lanes = sim_has(nodes, "wlf,flag-lanes");
	port->low_nibble_first = sim_has(nodes, "wlf,low-nibble-first");
	port->stored_slots = sim_number(nodes, "wlf,stored-slots", 0, 1024);
	port->latency_trim = clamp_t(s32, sim_number(nodes, "wlf,latency-trim", 0, U32_MAX),
				     -64, 64);
}

static void sim_board_fit_pulse(struct sim_pulse *pulse, const struct sim_nodes *nodes,
				const char *name)
{
	u32 cells[2];

	if (of_property_read_u32_array(nodes->own, name, cells, 2))
		return;

	*pulse = (struct sim_pulse) { (s32)cells[0] < (s32)cells[1], cells[0], cells[1] };
}

/* These are in the board's own node only, as no tree describes them. */
static void sim_board_fit_flaws(struct sim_board *board, const struct sim_nodes *nodes)
{
	struct sim_link *link = &board->port.link;

	link->delay_ns = sim_number(nodes, "output-delay-ns", 0, 200);
	link->rising_edge = sim_has(nodes, "port-on-rising-edge");
	link->late_halves = clamp_t(s32, sim_number(nodes, "capture-trim", 0, U32_MAX), -64, 64);
	link->stuck_low = sim_number(nodes, "stuck-low-pins", 0, U32_MAX);
	link->stuck_high = sim_number(nodes, "stuck-high-pins", 0, U32_MAX);
	link->open = sim_number(nodes, "open-pins", 0, U32_MAX);
	link->swapped = sim_number(nodes, "swapped-pins", 0, U32_MAX);

	sim_board_fit_pulse(&board->pulses[SIM_VSMP], nodes, "vsmp-ns");
	sim_board_fit_pulse(&board->pulses[SIM_RSMP], nodes, "rsmp-ns");
	sim_board_fit_pulse(&board->pulses[SIM_ACYC], nodes, "acyc-ns");
	board->acyc_late_pixels = sim_number(nodes, "acyc-late-pixels", 0, U32_MAX);
}

static void sim_board_fit_sensor(struct sim_board *board, const struct sim_nodes *nodes)
{
	const struct sim_part *part = board->chip.part;
	struct sim_sensor *sensor = &board->sensor;
	struct device_node *child;
	u32 input;

	for_each_available_child_of_node(nodes->afe, child)
		if (!of_property_read_u32(child, "reg", &input) && input < part->register_sets)
			board->inputs |= BIT(input);
	if (!board->inputs)
		board->inputs = BIT(part->register_sets) - 1;

	board->odd_even = part->model == SIM_WM8216 && board->inputs == 3;
	board->one_output = part->model == SIM_WM8152 || sim_has(nodes, "wlf,forced-input");
	if (board->one_output)
		board->inputs = BIT(sim_number(nodes, "wlf,forced-input", 0, SIM_INPUTS - 1));

	/* So that single-ended sampling works with the clamp level of a reset */
	board->video.level_uv = board->chip.wiring.vrlc_uv ?:
				board->chip.wiring.vrt_uv ?: part->clamp_uv[1][1];
	board->video.has_reset_level = !sim_has(nodes, "wlf,no-reset-level");
	board->video.capacitors = sim_has(nodes, "coupling-capacitors");
	board->chip.wiring.rlc_high = board->video.capacitors && !board->acyc_wired;

	sensor->line_length = max(sim_number(nodes, "wlf,line-length", 1, 65536),
				  1U + board->odd_even);
	sensor->active[1] = sensor->line_length;
	of_property_read_u32_array(sim_node(nodes, "wlf,active-pixels"), "wlf,active-pixels",
				   sensor->active, 2);
	sensor->full_scale_uv = part->full_scale_uv;
	sensor->row_distance = sim_number(nodes, "row-distance-millirows", 0, U32_MAX);
	sensor->states_row_distance = sim_has(nodes, "wlf,row-distance");
	for (unsigned int flaw = 0; flaw < SIM_FLAWS; flaw++)
		if (of_property_match_string(nodes->own, "flaws", sim_flaw_names[flaw]) >= 0)
			board->conditions.flaws |= BIT(flaw);

	if (sim_is(nodes, "wlf,video-polarity", "positive"))
		sensor->polarity = SIM_POSITIVE;
	else if (sim_is(nodes, "wlf,video-polarity", "bipolar"))
		sensor->polarity = SIM_BIPOLAR;
	board->video.falls = sensor->polarity == SIM_NEGATIVE;
}

static void sim_board_put_node(void *node)
{
	of_node_put(node);
}

static int sim_board_fit(struct sim_board *board)
{
	struct sim_nodes nodes = {
		.own = board->dev->of_node,
		.afe = of_parse_phandle(board->dev->of_node, "front-end", 0),
	};
	int ret;

	if (!nodes.afe)
		return dev_err_probe(board->dev, -EINVAL, "front-end must point to the chip\n");

	board->front_end = nodes.afe;
	ret = devm_add_action_or_reset(board->dev, sim_board_put_node, nodes.afe);
	if (ret)
		return ret;

	ret = sim_board_fit_chip(board, &nodes);
	if (ret)
		return ret;

	sim_board_fit_port(board, &nodes);
	sim_board_fit_flaws(board, &nodes);
	sim_board_fit_sensor(board, &nodes);

	return 0;
}

/* The engine is the one that the front end's dmas points to. */
static int sim_board_fit_engine(struct sim_board *board)
{
	struct device_node *dma __free(device_node) = of_parse_phandle(board->front_end, "dmas", 0);

	if (dma && of_device_is_compatible(dma, "adi,axi-dmac-1.00.a"))
		return sim_adi_dmac_fit(board, dma);
	if (dma && of_device_is_compatible(dma, "xlnx,axi-dma-1.00.a"))
		return sim_xilinx_fit(board, dma);
	if (dma && of_device_is_compatible(dma, "linux,afe-sim-bcm2835-dma"))
		return sim_bcm2835_fit(board, dma);

	return sim_plain_fit(board);
}

static void sim_board_release_scene(void *scene)
{
	release_firmware(scene);
}

static int sim_board_load_scene(struct sim_board *board)
{
	const struct firmware *scene;
	int ret;

	ret = request_firmware_direct(&scene, SIM_SCENE, board->dev);
	if (ret)
		return dev_err_probe(board->dev, ret, "cannot load " SIM_SCENE "\n");

	ret = devm_add_action_or_reset(board->dev, sim_board_release_scene, (void *)scene);
	if (ret)
		return ret;

	if (sim_sensor_set_scene(&board->sensor, scene->data, scene->size))
		return dev_err_probe(board->dev, -EINVAL, SIM_SCENE " is no 16-bit raw PPM\n");

	return 0;
}

static int sim_board_probe(struct platform_device *pdev)
{
	struct sim_board *board = devm_kzalloc(&pdev->dev, sizeof(*board), GFP_KERNEL);
	int ret;

	if (!board)
		return -ENOMEM;

	platform_set_drvdata(pdev, board);
	board->dev = &pdev->dev;
	board->conditions.ideal = ideal;
	board->conditions.seed = 1;
	board->conditions.light_percent = 100;
	spin_lock_init(&board->lock);
	sim_stream_init(board);

	ret = sim_board_fit(board);
	if (ret)
		return ret;

	ret = sim_board_load_scene(board);
	if (ret)
		return ret;

	ret = sim_timer_fit(board);
	if (ret)
		return ret;

	ret = sim_source_init(board);
	if (ret)
		return ret;

	ret = sim_board_fit_engine(board);
	if (ret)
		return ret;

	ret = sim_clock_register(board);
	if (ret)
		return ret;

	ret = sim_pins_register(board);
	if (ret)
		return ret;

	ret = sim_fpga_fit(board);
	if (ret)
		return ret;

	return sim_debugfs_register(board);
}

/* The drivers of the board's parts have had their turn. Only the console outlasts this. */
static void sim_board_shutdown(struct platform_device *pdev)
{
	struct sim_board *board = platform_get_drvdata(pdev);

	guard(spinlock_irqsave)(&board->lock);

	if (board->timer)
		dev_warn(board->dev, "at shutdown the capture is %s and the timer %s\n",
			 board->stream.running ? "on" : "off",
			 sim_timer_runs(board->timer) ? "runs" : "has stopped");
}

static const struct of_device_id sim_board_of_match[] = {
	{ .compatible = "linux,afe-sim" },
	{ }
};
MODULE_DEVICE_TABLE(of, sim_board_of_match);

static struct platform_driver sim_board_driver = {
	.driver = {
		.name = "afe-sim",
		.of_match_table = sim_board_of_match,
		.suppress_bind_attrs = true,
	},
	.probe = sim_board_probe,
	.shutdown = sim_board_shutdown,
};

static int __init sim_board_init(void)
{
	int ret = platform_driver_register(&sim_board_driver);

	sim_host_keep_links_awake();
	/* When insmod returns, the supplies, the lamp and the SPI bus are there. */
	wait_for_device_probe();

	return ret;
}
module_init(sim_board_init);

static void __exit sim_board_exit(void)
{
	platform_driver_unregister(&sim_board_driver);
}
module_exit(sim_board_exit);

MODULE_DESCRIPTION("Virtual scanner board");
MODULE_FIRMWARE(SIM_SCENE);
MODULE_LICENSE("GPL");
