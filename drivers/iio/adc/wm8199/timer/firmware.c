// SPDX-License-Identifier: GPL-2.0
/* The timer's properties, and the line's geometry from the front end's node. */

#include <linux/device.h>
#include <linux/err.h>
#include <linux/kernel.h>
#include <linux/minmax.h>
#include <linux/property.h>
#include <linux/string.h>

#include "timer.h"

#define WMT_MAX_PIXELS		65536
#define WMT_MAX_TRANSFER_NS	1000000
#define WMT_MAX_DIVIDER		65536

#define wmt_bad_tree(dev, fmt, ...) dev_err_probe(dev, -EINVAL, fmt "\n", ##__VA_ARGS__)

static int wmt_read_ns(struct device *dev, const char *name, bool wanted, u32 *ns)
{
	int ret;

	if (!wanted) {
		if (device_property_present(dev, name))
			return wmt_bad_tree(dev, "%s is not allowed with this wlf,sensor", name);

		return 0;
	}

	if (!device_property_present(dev, name))
		return wmt_bad_tree(dev, "%s is missing, and this wlf,sensor needs it", name);

	ret = device_property_read_u32(dev, name, ns);
	if (ret || !*ns || *ns > WMT_MAX_TRANSFER_NS)
		return wmt_bad_tree(dev, "%s must be 1 to %u", name, WMT_MAX_TRANSFER_NS);

	return 0;
}

static int wmt_unknown_sensor(struct device *dev, const char *name)
{
	char list[128];
	int len = 0;

	for (unsigned int i = 0; wmt_sensor_name(i); i++)
		len += scnprintf(list + len, sizeof(list) - len, " \"%s\"", wmt_sensor_name(i));

	return wmt_bad_tree(dev, "wlf,sensor is \"%s\", and must be one of%s", name, list);
}

static int wmt_parse_sensor(struct device *dev, struct wmt_board *board)
{
	struct wmt_transfer *transfer = &board->transfer;
	const char *name = "";
	bool generic;
	u32 guard = 0;
	int ret;

	device_property_read_string(dev, "wlf,sensor", &name);
	board->sensor = wmt_find_sensor(name);
	if (!board->sensor)
		return wmt_unknown_sensor(dev, name);

	*transfer = board->sensor->transfer;
	generic = !transfer->pulse_ns;

	ret = wmt_read_ns(dev, "wlf,transfer-pulse-ns", generic, &transfer->pulse_ns);
	if (ret)
		return ret;

	ret = wmt_read_ns(dev, "wlf,transfer-guard-ns", generic && !board->sensor->clocked_pulse,
			  &guard);
	if (ret)
		return ret;

	transfer->before_ns += guard;
	transfer->after_ns += guard;

	return 0;
}

static int wmt_parse_pins(struct device *dev, struct wmt_board *board)
{
	/* In the order of enum wmt_pin */
	static const char * const pins[] = {
		"clock0", "clock1", "clock2", "clock3", "pulse0", "pulse1", "pulse2",
		"light0", "light1", "light2", "step", "trigger",
	};
	const char *names[ARRAY_SIZE(pins)];
	int count, pin;

	if (!device_property_present(dev, "wlf,inverted-pins"))
		return 0;

	count = device_property_read_string_array(dev, "wlf,inverted-pins", names,
						  ARRAY_SIZE(names));
	if (count < 0)
		return wmt_bad_tree(dev, "wlf,inverted-pins must be a list of names");

	for (int i = 0; i < count; i++) {
		pin = match_string(pins, ARRAY_SIZE(pins), names[i]);
		if (pin < 0)
			return wmt_bad_tree(dev, "wlf,inverted-pins: there is no pin \"%s\"",
					    names[i]);

		board->inverted |= BIT(pin);
	}

	return 0;
}

static int wmt_parse_trigger(struct wmt_state *st)
{
	u32 divider = 0;

	if (!device_property_present(st->dev, "wlf,trigger-divider"))
		return 0;

	device_property_read_u32(st->dev, "wlf,trigger-divider", &divider);
	if (!divider || divider > WMT_MAX_DIVIDER)
		return wmt_bad_tree(st->dev, "wlf,trigger-divider must be 1 to %u",
				    WMT_MAX_DIVIDER);

	st->board.trigger_skip = divider - 1;

	return 0;
}

static bool wmt_is_wm8216(struct fwnode_handle *front_end)
{
	return fwnode_property_match_string(front_end, "compatible", "wlf,wm8216") >= 0;
}

/* A WM8216 with both inputs takes two pixels in each period. */
static bool wmt_has_odd_and_even(struct fwnode_handle *front_end)
{
	struct fwnode_handle *child;
	unsigned int channels = 0;

	if (!wmt_is_wm8216(front_end))
		return false;

	fwnode_for_each_available_child_node(front_end, child)
		channels++;

	return channels != 1;
}

/* Return the pixels in a pixel period, or an error if the sensor has other outputs. */
static int wmt_parse_interleave(struct wmt_state *st)
{
	const struct wmt_sensor *sensor = st->board.sensor;
	bool odd_and_even = wmt_has_odd_and_even(st->front_end);

	if (odd_and_even && sensor->outputs == WMT_ONE_OUTPUT)
		return wmt_bad_tree(st->dev,
				    "\"%s\" has no odd and even outputs: give the WM8216 one channel",
				    sensor->name);
	if (!odd_and_even && sensor->outputs == WMT_ODD_AND_EVEN)
		return wmt_bad_tree(st->dev,
				    "\"%s\" has odd and even outputs: it needs a WM8216 with both channels",
				    sensor->name);

	return odd_and_even ? 2 : 1;
}

/* The front end's driver checks these properties against each other. */
static int wmt_parse_line(struct wmt_state *st, u32 stored_slots)
{
	u32 active[2] = { }, masked[2] = { U32_MAX }, packet_bytes = 0, ratio = 0, slots;
	struct fwnode_handle *node = st->front_end;
	int interleave = wmt_parse_interleave(st);
	struct wmt_board *board = &st->board;
	u32 length = 0;

	if (interleave < 0)
		return interleave;

	fwnode_property_read_u32(node, "wlf,line-length", &length);
	board->pixels = length / interleave;
	if (!board->pixels || length > WMT_MAX_PIXELS)
		return wmt_bad_tree(st->dev, "the front end's wlf,line-length must be %d to %u",
				    interleave, WMT_MAX_PIXELS);

	fwnode_property_read_u32(node, "wlf,mclk-per-pixel", &ratio);
	if (ratio != board->ratio)
		return wmt_bad_tree(st->dev,
				    "the front end's wlf,mclk-per-pixel must be %u, as the core was built",
				    board->ratio);

	/* Without the property, every conversion is stored. */
	if (fwnode_property_read_u32(node, "wlf,stored-slots", &slots))
		slots = wmt_is_wm8216(node) ? ratio : ratio / 2;
	if (slots != stored_slots)
		return wmt_bad_tree(st->dev,
				    "the front end's wlf,stored-slots must be %u, as the core was built",
				    stored_slots);

	fwnode_property_read_u32_array(node, "wlf,active-pixels", active, ARRAY_SIZE(active));
	fwnode_property_read_u32_array(node, "wlf,masked-pixels", masked, ARRAY_SIZE(masked));
	board->lead_pixels = min3(active[0], masked[0], length - 1) / interleave;

	/* Without packets, the FIFO still sends only pairs of samples. */
	fwnode_property_read_u32(node, "wlf,packet-bytes", &packet_bytes);
	board->whole_packets = !(board->pixels * stored_slots * sizeof(u16) %
				 (packet_bytes ?: sizeof(u32)));

	return 0;
}

static void wmt_put_node(void *node)
{
	fwnode_handle_put(node);
}

/* Fill in @st->front_end, and all of @st->board except its ratio, which the core gives. */
int wmt_parse_firmware(struct wmt_state *st, u32 stored_slots)
{
	struct device *dev = st->dev;
	int ret;

	st->front_end = fwnode_find_reference(dev_fwnode(dev), "wlf,front-end", 0);
	if (IS_ERR(st->front_end))
		return wmt_bad_tree(dev, "wlf,front-end must point to the front end");

	ret = devm_add_action_or_reset(dev, wmt_put_node, st->front_end);
	if (ret)
		return ret;

	ret = wmt_parse_sensor(dev, &st->board);
	if (ret)
		return ret;

	ret = wmt_parse_pins(dev, &st->board);
	if (ret)
		return ret;

	ret = wmt_parse_trigger(st);
	if (ret)
		return ret;

	return wmt_parse_line(st, stored_slots);
}
