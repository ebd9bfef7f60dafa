// SPDX-License-Identifier: GPL-2.0
/* The attributes that are this driver's own: see ABI/testing/sysfs-bus-iio-wm8199. */

#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/iio/iio.h>
#include <linux/property.h>
#include <linux/spi/spi.h>
#include <linux/string.h>
#include <linux/sysfs.h>
#include <linux/units.h>

#include "wm8199.h"

/*
 * A setting with a few named values. Unlike struct iio_enum, it lists as
 * available only those that the rules allow at the time.
 */
struct wm8199_choice {
	const char *name;
	const char *available;
	/* The setting is the u8 at this offset in struct wm8199_settings. */
	size_t offset;
	/* This is NULL if every board has the setting. */
	bool (*exists)(const struct wm8199_board *board);
	const char *items[5];
};

#define WM8199_CHOICE(_name, _member, _exists, ...) {		\
	.name = #_name,						\
	.available = #_name "_available",			\
	.offset = offsetof(struct wm8199_settings, _member),	\
	.exists = _exists,					\
	.items = { __VA_ARGS__ },				\
}

/*
 * Where there is an RLC/ACYC pin, it rules the clamp unless it cycles colors
 * (WM8199 figure 12) or RLCEN overrides it (WM8213 table 2).
 */
static bool wm8199_has_clamp_mode(const struct wm8199_board *board)
{
	return board->auto_cycle || !wm8199_has(board->info, WM8199_ACYCNRLC) ||
	       wm8199_has(board->info, WM8199_RLCEN);
}

static bool wm8199_has_gain_law(const struct wm8199_board *board)
{
	return wm8199_has(board->info, WM8199_PGAMODE);
}

static bool wm8199_has_reference_range(const struct wm8199_board *board)
{
	return wm8199_has(board->info, WM8199_LOWREFS) && !board->vrt_uv;
}

static const struct wm8199_choice wm8199_choices[] = {
	WM8199_CHOICE(sampling_mode, cds, NULL, "single-ended", "cds"),
	WM8199_CHOICE(color_mode, line_by_line, NULL, "pixel-by-pixel", "line-by-line"),
	WM8199_CHOICE(reset_sample_position, cdsref, NULL, "-1", "0", "1", "2"),
	WM8199_CHOICE(output_invert, invert, NULL, "0", "1"),
	WM8199_CHOICE(clamp_mode, clamp_mode, wm8199_has_clamp_mode,
		      "off", "reset-level", "black-pixels"),
	WM8199_CHOICE(gain_law, gain_law, wm8199_has_gain_law, "reciprocal", "linear"),
	WM8199_CHOICE(reference_range, lowrefs, wm8199_has_reference_range, "normal", "low"),
};

static u8 *wm8199_choice_in(struct wm8199_settings *set, const struct wm8199_choice *choice)
{
	return (u8 *)set + choice->offset;
}

static ssize_t wm8199_choice_read(struct iio_dev *indio_dev, uintptr_t private,
				  const struct iio_chan_spec *chan, char *buf)
{
	const struct wm8199_choice *choice = &wm8199_choices[private];
	struct wm8199_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%s\n", choice->items[*wm8199_choice_in(&st->set, choice)]);
}

static ssize_t wm8199_choice_write(struct iio_dev *indio_dev, uintptr_t private,
				   const struct iio_chan_spec *chan, const char *buf, size_t len)
{
	const struct wm8199_choice *choice = &wm8199_choices[private];
	struct wm8199_state *st = iio_priv(indio_dev);
	int index = sysfs_match_string(choice->items, buf);
	struct wm8199_settings set;
	int ret;

	if (index < 0)
		return index;

	guard(mutex)(&st->lock);

	if (st->streaming)
		return -EBUSY;

	/* A program that sets a mode expects samples, and may have no access to debugfs. */
	atomic_set(&st->next_stream_raw, 0);

	set = st->set;
	*wm8199_choice_in(&set, choice) = index;
	if (set.gain_law != st->set.gain_law)
		wm8199_keep_gains(&st->board, &st->set, &set);

	ret = wm8199_apply(st, &set);
	if (ret)
		return ret;

	return len;
}

static ssize_t wm8199_choice_available(struct iio_dev *indio_dev, uintptr_t private,
				       const struct iio_chan_spec *chan, char *buf)
{
	const struct wm8199_choice *choice = &wm8199_choices[private];
	struct wm8199_state *st = iio_priv(indio_dev);
	struct wm8199_settings set;
	int len = 0;

	scoped_guard(mutex, &st->lock)
		set = st->set;

	for (unsigned int i = 0; choice->items[i]; i++) {
		*wm8199_choice_in(&set, choice) = i;
		if (!wm8199_broken_rule(&st->board, &set))
			len += sysfs_emit_at(buf, len, "%s%s", len ? " " : "", choice->items[i]);
	}

	return len + sysfs_emit_at(buf, len, "\n");
}

static ssize_t wm8199_line_read(struct iio_dev *indio_dev, uintptr_t offset,
				const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	const s32 *member = (void *)&st->board + offset;

	return sysfs_emit(buf, "%d\n", *member);
}

static ssize_t wm8199_emit_mv(char *buf, u32 uv)
{
	return sysfs_emit(buf, "%lu.%03lu\n", uv / MILLI, uv % MILLI);
}

static ssize_t wm8199_offset_step_read(struct iio_dev *indio_dev, uintptr_t private,
				       const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return wm8199_emit_mv(buf, DIV_ROUND_CLOSEST(2 * st->board.supply->offset_range_uv,
						     WM8199_OFFSET_MAX));
}

static ssize_t wm8199_vrlc_read(struct iio_dev *indio_dev, uintptr_t private,
				const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return wm8199_emit_mv(buf, st->board.vrlc_uv);
}

static ssize_t wm8199_error_read(struct iio_dev *indio_dev, uintptr_t private,
				 const struct iio_chan_spec *chan, char *buf)
{
	static const char * const names[] = {
		[WM8199_ERROR_NONE] = "none",
		[WM8199_ERROR_OVERFLOW] = "overflow",
		[WM8199_ERROR_DMA] = "dma-error",
		[WM8199_ERROR_SHORT_BLOCK] = "short-block",
		[WM8199_ERROR_DESCRIPTOR] = "no-descriptor",
		[WM8199_ERROR_OVERRUN] = "overrun",
		[WM8199_ERROR_SLIP] = "bus-slip",
		[WM8199_ERROR_LATE_LINE] = "late-line",
		[WM8199_ERROR_SUSPEND] = "suspend",
		[WM8199_ERROR_POSITION] = "lost-position",
		[WM8199_ERROR_CANCELED] = "canceled",
	};
	struct wm8199_state *st = iio_priv(indio_dev);
	enum wm8199_error error;

	wm8199_ring_filled(&st->ring, &error);

	return sysfs_emit(buf, "%s\n", names[error]);
}

/* iiod hides buffer/enable, and its clients have no other way to end a read that waits. */
static ssize_t wm8199_error_write(struct iio_dev *indio_dev, uintptr_t private,
				  const struct iio_chan_spec *chan, const char *buf, size_t len)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	if (!sysfs_streq(buf, "canceled"))
		return -EINVAL;

	wm8199_ring_fail(&st->ring, WM8199_ERROR_CANCELED);
	wm8199_buffer_cancel(st);

	return len;
}

/* A copy of in_voltageY_label, which iiod 1.0 does not pass to a client of libiio 0.x */
static ssize_t wm8199_label_read(struct iio_dev *indio_dev, uintptr_t private,
				 const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(buf, "%s\n", st->board.labels[chan->channel]);
}

static ssize_t wm8199_overrange_read(struct iio_dev *indio_dev, uintptr_t private,
				     const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(buf, "%llu\n", wm8199_reader_overrange(&st->reader));
}

static ssize_t wm8199_streams_read(struct iio_dev *indio_dev, uintptr_t private,
				   const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(buf, "%u\n", (u32)atomic_read(&st->streams));
}

static ssize_t wm8199_in_use_read(struct iio_dev *indio_dev, uintptr_t private,
				  const struct iio_chan_spec *chan, char *buf)
{
	return sysfs_emit(buf, "%d\n", wm8199_buffer_is_open(indio_dev));
}

static ssize_t wm8199_changes_read(struct iio_dev *indio_dev, uintptr_t private,
				   const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(buf, "%u\n", (u32)atomic_read(&st->analog_changes));
}

static ssize_t wm8199_settled_read(struct iio_dev *indio_dev, uintptr_t private,
				   const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%d\n", st->changes_settled == atomic_read(&st->analog_changes));
}

static ssize_t wm8199_all_channels_read(struct iio_dev *indio_dev, uintptr_t private,
					const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	struct wm8199_settings set;

	guard(mutex)(&st->lock);

	set = st->set;
	set.channels = st->board.channels;
	set.mclk_hz = clk_get_rate(st->mclk);

	return sysfs_emit(buf, "%d\n", !wm8199_broken_stream_rule(&st->board, &set));
}

/* A client of iiod cannot follow the of_node link, and has nothing else that outlasts a boot. */
static ssize_t wm8199_node_read(struct iio_dev *indio_dev, uintptr_t private,
				const struct iio_chan_spec *chan, char *buf)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(buf, "%pfw\n", dev_fwnode(&st->spi->dev));
}

#define WM8199_ATTR(_name, _read, _write, _private)	\
	((struct iio_chan_spec_ext_info) {		\
		.name = _name,				\
		.shared = IIO_SHARED_BY_ALL,		\
		.read = _read,				\
		.write = _write,			\
		.private = _private,			\
	})

#define WM8199_LINE_ATTR(_name, _member) \
	WM8199_ATTR(_name, wm8199_line_read, NULL, offsetof(struct wm8199_board, _member))

/* Return the attributes that this board has, or NULL if there is no memory. */
const struct iio_chan_spec_ext_info *devm_wm8199_ext_info(struct wm8199_state *st)
{
	const struct iio_chan_spec_ext_info always[] = {
		WM8199_LINE_ATTR("line_length", line_length),
		WM8199_LINE_ATTR("line_interleave", interleave),
		WM8199_LINE_ATTR("line_active_start", active.start),
		WM8199_LINE_ATTR("line_active_length", active.length),
		WM8199_LINE_ATTR("line_masked_start", masked.start),
		WM8199_LINE_ATTR("line_masked_length", masked.length),
		WM8199_LINE_ATTR("line_row_distance", row_distance),
		WM8199_ATTR("stream_error", wm8199_error_read, wm8199_error_write, 0),
		WM8199_ATTR("stream_count", wm8199_streams_read, NULL, 0),
		WM8199_ATTR("stream_in_use", wm8199_in_use_read, NULL, 0),
		WM8199_ATTR("stream_all_channels", wm8199_all_channels_read, NULL, 0),
		WM8199_ATTR("analog_change_count", wm8199_changes_read, NULL, 0),
		WM8199_ATTR("analog_settled", wm8199_settled_read, NULL, 0),
		WM8199_ATTR("fwnode_path", wm8199_node_read, NULL, 0),
		{
			.name = "calibbias_scale",
			.shared = IIO_SHARED_BY_TYPE,
			.read = wm8199_offset_step_read,
		},
		{
			.name = "label_text",
			.shared = IIO_SEPARATE,
			.read = wm8199_label_read,
		},
	};
	/* The last three are for external_clamp_level, overrange_count and the end mark. */
	size_t most = ARRAY_SIZE(always) + 2 * ARRAY_SIZE(wm8199_choices) + 3;
	struct iio_chan_spec_ext_info *list, *next;

	list = devm_kcalloc(&st->spi->dev, most, sizeof(*list), GFP_KERNEL);
	if (!list)
		return NULL;

	memcpy(list, always, sizeof(always));
	next = list + ARRAY_SIZE(always);

	for (size_t i = 0; i < ARRAY_SIZE(wm8199_choices); i++) {
		const struct wm8199_choice *choice = &wm8199_choices[i];

		if (choice->exists && !choice->exists(&st->board))
			continue;
		*next++ = WM8199_ATTR(choice->name, wm8199_choice_read, wm8199_choice_write, i);
		*next++ = WM8199_ATTR(choice->available, wm8199_choice_available, NULL, i);
	}

	if (st->board.vrlc_uv)
		*next++ = WM8199_ATTR("external_clamp_level", wm8199_vrlc_read, NULL, 0);
	if (st->board.flags)
		*next = WM8199_ATTR("overrange_count", wm8199_overrange_read, NULL, 0);

	return list;
}
