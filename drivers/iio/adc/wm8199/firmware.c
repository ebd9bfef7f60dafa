// SPDX-License-Identifier: GPL-2.0
/* The device tree's properties, checked against the part. */

#include <linux/bitops.h>
#include <linux/device.h>
#include <linux/limits.h>
#include <linux/log2.h>
#include <linux/property.h>
#include <linux/string.h>

#include "capture/ring.h"
#include "compat.h"
#include "wm8199.h"

#define WM8199_MAX_TRIM		64
#define WM8199_MAX_BURST	256
#define WM8199_MAX_ROW_DISTANCE	256

#define wm8199_refuse(dev, fmt, ...) dev_err_probe(dev, -EINVAL, fmt "\n", ##__VA_ARGS__)

/* A missing property leaves @val alone, so a default out of range makes it required. */
static int wm8199_read_u32(struct device *dev, const char *name, u32 min, u32 max, u32 *val)
{
	int ret = 0;

	if (device_property_present(dev, name))
		ret = device_property_read_u32(dev, name, val);
	if (ret || *val < min || *val > max)
		return wm8199_refuse(dev, "%s must be %u to %u", name, min, max);

	return 0;
}

/* A missing property leaves @val alone. */
static int wm8199_read_s32(struct device *dev, const char *name, s32 min, s32 max, s32 *val)
{
	u32 cell;

	if (!device_property_present(dev, name))
		return 0;

	if (device_property_read_u32(dev, name, &cell) || (s32)cell < min || (s32)cell > max)
		return wm8199_refuse(dev, "%s must be %d to %d", name, min, max);
	*val = cell;

	return 0;
}

static int wm8199_read_power_of_2(struct device *dev, const char *name, u32 min, u32 max,
				  u32 *val)
{
	int ret;

	ret = device_property_read_u32(dev, name, val);
	if (ret || !is_power_of_2(*val) || *val < min || *val > max)
		return wm8199_refuse(dev, "%s must be a power of two from %u to %u",
				     name, min, max);

	return 0;
}

static int wm8199_read_choice(struct device *dev, const char *name,
			      const char * const *choices, size_t count, u32 *val)
{
	char list[64];
	int ret, len = 0;

	ret = device_property_match_property_string(dev, name, choices, count);
	if (ret >= 0) {
		*val = ret;
		return 0;
	}

	for (size_t i = 0; i < count; i++)
		len += scnprintf(list + len, sizeof(list) - len, " \"%s\"", choices[i]);

	return wm8199_refuse(dev, "%s must be one of%s", name, list);
}

static int wm8199_check_part(struct device *dev, const struct wm8199_chip_info *info)
{
	const struct {
		const char *name;
		bool allowed;
	} props[] = {
		{ "oeb-gpios", info->has_oeb },
		{ "reset-gpios", info->has_nreset },
		{ "line-gpios", wm8199_has(info, WM8199_INTM) },
		{ "wlf,auto-cycle", wm8199_has(info, WM8199_ACYCNRLC) },
		{ "wlf,forced-input", wm8199_has(info, WM8199_LINEBYLINE) },
		{ "wlf,vsmp-edge", wm8199_has(info, WM8199_VSMPDET) },
		{ "wlf,8-bit-linearity", info->mclk_8bit_max_hz },
	};

	for (size_t i = 0; i < ARRAY_SIZE(props); i++)
		if (!props[i].allowed && device_property_present(dev, props[i].name))
			return wm8199_refuse(dev, "%s is not allowed on a %s",
					     props[i].name, info->name);

	return 0;
}

static int wm8199_parse_inputs(struct device *dev, struct wm8199_board *board)
{
	static const char * const polarities[] = {
		[WM8199_VIDEO_NEGATIVE] = "negative",
		[WM8199_VIDEO_POSITIVE] = "positive",
		[WM8199_VIDEO_BIPOLAR] = "bipolar",
	};
	const struct wm8199_chip_info *info = board->info;
	bool one_channel;
	int ret;
	u32 ch;

	board->no_reset_level = device_property_read_bool(dev, "wlf,no-reset-level");
	board->auto_cycle = device_property_read_bool(dev, "wlf,auto-cycle");
	board->line_signal = device_property_present(dev, "line-gpios");
	board->input_forced = device_property_present(dev, "wlf,forced-input");
	if (board->auto_cycle && board->line_signal)
		return wm8199_refuse(dev, "line-gpios is not allowed with wlf,auto-cycle");

	memcpy(board->labels, info->labels, sizeof(board->labels));

	device_for_each_child_node_scoped(dev, child) {
		if (fwnode_property_read_u32(child, "reg", &ch) || ch >= info->num_channels ||
		    __test_and_set_bit(ch, &board->channels))
			return wm8199_refuse(dev, "each channel must have its own reg of 0 to %u",
					     info->num_channels - 1);

		fwnode_property_read_string(child, "label", &board->labels[ch]);
	}

	/* One input has one channel, unless something switches the colors. */
	one_channel = (info->single_input || board->input_forced) &&
		      !board->line_signal && !board->auto_cycle;
	if (!board->channels)
		board->channels = one_channel ? BIT(0) : BIT(info->num_channels) - 1;
	if (one_channel && hweight_long(board->channels) > 1)
		return wm8199_refuse(dev, "several channels on one input need %sline-gpios",
				     info->single_input ? "" : "wlf,auto-cycle or ");

	board->interleave = info->interleaved ? hweight_long(board->channels) : 1;

	ret = wm8199_read_u32(dev, "wlf,forced-input", 0, 2, &board->forced_input);
	if (ret)
		return ret;

	if (board->forced_input && wm8199_lines_use_rinp(info))
		return wm8199_refuse(dev, "wlf,forced-input must be 0 on a %s", info->name);

	return wm8199_read_choice(dev, "wlf,video-polarity", polarities,
				  ARRAY_SIZE(polarities), &board->polarity);
}

/* These are the operating modes of WM8199 table 5 and WM8216 table 3. */
static bool wm8199_is_ratio(const struct wm8199_chip_info *info, u32 ratio)
{
	if (ratio < 8)
		return info->fast_ratios & BIT(ratio);

	return ratio % info->adc_mclks == 0 && ratio <= WM8199_MAX_RATIO;
}

static int wm8199_parse_timing(struct device *dev, struct wm8199_board *board)
{
	static const char * const edges[] = { "falling", "rising" };
	const struct wm8199_chip_info *info = board->info;
	u32 ratio = 0;
	int ret;

	device_property_read_u32(dev, "wlf,mclk-per-pixel", &ratio);
	if (!wm8199_is_ratio(info, ratio))
		return wm8199_refuse(dev, "wlf,mclk-per-pixel must be %s to %u",
				     info->adc_mclks == 1 ? "1" : "2, 3, 6, or even from 8",
				     WM8199_MAX_RATIO);
	board->ratio = ratio;

	board->linearity_8bit = device_property_read_bool(dev, "wlf,8-bit-linearity");

	board->vsmp_detect = device_property_present(dev, "wlf,vsmp-edge");
	if (board->vsmp_detect) {
		ret = wm8199_read_choice(dev, "wlf,vsmp-edge", edges, ARRAY_SIZE(edges),
					 &board->vsmp_rising);
		if (ret)
			return ret;
	} else if (device_property_present(dev, "wlf,vsmp-delay")) {
		return wm8199_refuse(dev, "wlf,vsmp-delay needs wlf,vsmp-edge");
	}

	ret = wm8199_read_u32(dev, "wlf,vsmp-delay", 0, 7, &board->vsmp_delay);
	if (ret)
		return ret;

	return wm8199_read_u32(dev, "wlf,output-delay", 0, 3, &board->output_delay);
}

static int wm8199_parse_bus(struct device *dev, struct wm8199_board *board)
{
	const struct wm8199_chip_info *info = board->info;
	char list[16];
	u32 width = 0;
	int len = 0;

	device_property_read_u32(dev, "bus-width", &width);
	for (unsigned int i = 0; i < info->num_buses; i++) {
		board->bus = &info->buses[i];
		if (board->bus->width == width)
			return 0;
		len += scnprintf(list + len, sizeof(list) - len, " %u", board->bus->width);
	}

	return wm8199_refuse(dev, "bus-width must be one of%s", list);
}

static int wm8199_parse_lanes(struct device *dev, struct wm8199_board *board)
{
	const struct wm8199_bus *bus = board->bus;
	bool beats = board->layout == WM8199_LAYOUT_BEATS;
	bool sixes = bus->join == WM8199_JOIN_SIXES;
	bool flag_lanes = device_property_read_bool(dev, "wlf,flag-lanes");

	if (board->layout == WM8199_LAYOUT_PACKED && bus->width != 4)
		return wm8199_refuse(dev, "wlf,capture-layout \"packed\" needs bus-width 4");

	board->low_nibble_first = device_property_read_bool(dev, "wlf,low-nibble-first");
	if (board->low_nibble_first && board->layout != WM8199_LAYOUT_PACKED)
		return wm8199_refuse(dev,
				     "wlf,low-nibble-first needs wlf,capture-layout \"packed\"");

	if (flag_lanes && !(beats && sixes))
		return wm8199_refuse(dev,
				     "wlf,flag-lanes needs bus-width 6 and wlf,capture-layout \"beats\"");

	board->flags = bus->flags && board->layout != WM8199_LAYOUT_SAMPLES &&
		       (!sixes || flag_lanes);

	if (!beats && device_property_present(dev, "data-shift"))
		return wm8199_refuse(dev, "data-shift needs wlf,capture-layout \"beats\"");

	return wm8199_read_u32(dev, "data-shift", flag_lanes ? 2 : 0,
			       round_up(bus->width, 8) - bus->width, &board->data_shift);
}

static int wm8199_parse_trim(struct device *dev, struct wm8199_board *board)
{
	/* Pixel 0 cannot come before the first stored beat. */
	int earliest = -min(wm8199_latency_beats(board), WM8199_MAX_TRIM);

	return wm8199_read_s32(dev, "wlf,latency-trim", earliest, WM8199_MAX_TRIM,
			       &board->latency_trim);
}

static int wm8199_parse_capture(struct device *dev, struct wm8199_board *board)
{
	static const char * const layouts[] = {
		[WM8199_LAYOUT_SAMPLES] = "samples",
		[WM8199_LAYOUT_BEATS] = "beats",
		[WM8199_LAYOUT_PACKED] = "packed",
	};
	int ret;

	ret = wm8199_read_choice(dev, "wlf,capture-layout", layouts, ARRAY_SIZE(layouts),
				 &board->layout);
	if (ret)
		return ret;

	ret = wm8199_parse_lanes(dev, board);
	if (ret)
		return ret;

	if (device_property_present(dev, "wlf,stored-slots")) {
		ret = wm8199_read_u32(dev, "wlf,stored-slots", 1, wm8199_slots(board),
				      &board->stored_slots);
		if (ret)
			return ret;
	}

	return wm8199_parse_trim(dev, board);
}

static int wm8199_parse_packets(struct device *dev, struct wm8199_board *board)
{
	if (!device_property_present(dev, "wlf,packet-bytes"))
		return 0;

	return wm8199_read_power_of_2(dev, "wlf,packet-bytes", WM8199_MIN_BLOCK, WM8199_MAX_BLOCK,
				      &board->packet_bytes);
}

static int wm8199_parse_fifo(struct device *dev, struct wm8199_board *board)
{
	struct wm8199_fifo *fifo = &board->fifo;
	int ret;

	if (!device_property_present(dev, "wlf,fifo-address")) {
		if (device_property_present(dev, "wlf,fifo-width-bytes") ||
		    device_property_present(dev, "wlf,fifo-burst-words"))
			return wm8199_refuse(dev, "a FIFO's width and burst need wlf,fifo-address");

		return 0;
	}

	ret = device_property_read_u64(dev, "wlf,fifo-address", &fifo->address);
	if (ret || fifo->address > PHYS_ADDR_MAX)
		return wm8199_refuse(dev, "wlf,fifo-address must be an address in two cells");

	/* Nothing else could empty the FIFO and start it at a line. */
	if (!device_property_present(dev, "capture-gpios"))
		return wm8199_refuse(dev, "wlf,fifo-address needs capture-gpios");

	if (board->packet_bytes)
		return wm8199_refuse(dev, "wlf,packet-bytes is not allowed with wlf,fifo-address");

	ret = wm8199_read_power_of_2(dev, "wlf,fifo-width-bytes", 1, 8, &fifo->width_bytes);
	if (ret)
		return ret;

	return wm8199_read_power_of_2(dev, "wlf,fifo-burst-words", 1, WM8199_MAX_BURST,
				      &fifo->burst_words);
}

static int wm8199_read_pixels(struct device *dev, const char *name, u32 line_length,
			      struct wm8199_pixels *pixels)
{
	u32 cells[2];

	if (!device_property_present(dev, name))
		return 0;

	if (device_property_count_u32(dev, name) != 2 ||
	    device_property_read_u32_array(dev, name, cells, 2) ||
	    cells[0] >= line_length || !cells[1] || cells[1] > line_length - cells[0])
		return wm8199_refuse(dev, "%s must be <first count> within the line of %u",
				     name, line_length);

	pixels->start = cells[0];
	pixels->length = cells[1];

	return 0;
}

static int wm8199_parse_line(struct device *dev, struct wm8199_board *board)
{
	struct wm8199_pixels *active = &board->active, *masked = &board->masked;
	int ret;

	ret = wm8199_read_u32(dev, "wlf,line-length", 1, WM8199_MAX_LINE, &board->line_length);
	if (ret)
		return ret;

	if (board->line_length % board->interleave)
		return wm8199_refuse(dev,
				     "wlf,line-length must be even for an odd and an even input");

	active->length = board->line_length;
	ret = wm8199_read_pixels(dev, "wlf,active-pixels", board->line_length, active);
	if (ret)
		return ret;

	ret = wm8199_read_pixels(dev, "wlf,masked-pixels", board->line_length, masked);
	if (ret)
		return ret;

	if (masked->start < active->start + active->length &&
	    active->start < masked->start + masked->length)
		return wm8199_refuse(dev, "wlf,masked-pixels must lie outside wlf,active-pixels");

	return wm8199_read_s32(dev, "wlf,row-distance", -WM8199_MAX_ROW_DISTANCE,
			       WM8199_MAX_ROW_DISTANCE, &board->row_distance);
}

/* Fill in a zeroed @board whose part is known. */
int wm8199_parse_firmware(struct device *dev, struct wm8199_board *board)
{
	int ret;

	ret = wm8199_check_part(dev, board->info);
	if (ret)
		return ret;

	ret = wm8199_parse_inputs(dev, board);
	if (ret)
		return ret;

	ret = wm8199_parse_timing(dev, board);
	if (ret)
		return ret;

	ret = wm8199_parse_bus(dev, board);
	if (ret)
		return ret;

	ret = wm8199_parse_capture(dev, board);
	if (ret)
		return ret;

	ret = wm8199_parse_packets(dev, board);
	if (ret)
		return ret;

	ret = wm8199_parse_fifo(dev, board);
	if (ret)
		return ret;

	return wm8199_parse_line(dev, board);
}
