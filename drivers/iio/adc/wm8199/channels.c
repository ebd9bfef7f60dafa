// SPDX-License-Identifier: GPL-2.0
/* The IIO channels and their standard attributes. */

#include <linux/bitops.h>
#include <linux/cleanup.h>
#include <linux/clk.h>
#include <linux/device.h>
#include <linux/iio/iio.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/spi/spi.h>
#include <linux/sysfs.h>
#include <linux/units.h>

#include "compat.h"
#include "wm8199.h"

static const int wm8199_offset_range[] = { 0, 1, WM8199_OFFSET_MAX };
static const int wm8199_clamp_range[] = { 0, 1, WM8199_CLAMP_MAX };

static int wm8199_split_nano(s64 nano, int *val, int *val2)
{
	*val = div_s64_rem(nano, NANO, val2);
	if (*val)
		*val2 = abs(*val2);

	return IIO_VAL_INT_PLUS_NANO;
}

static s64 wm8199_join_nano(int val, int val2)
{
	return (s64)val * (s64)NANO + (val < 0 ? -val2 : val2);
}

static int wm8199_split_micro(s64 nano, int *val, int *val2)
{
	u32 micro = DIV_ROUND_CLOSEST_ULL(nano, KILO);

	*val = micro / MICRO;
	*val2 = micro % MICRO;

	return IIO_VAL_INT_PLUS_MICRO;
}

static int wm8199_read_raw(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			   int *val, int *val2, long mask)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	const struct wm8199_board *board = &st->board;
	const struct wm8199_settings *set = &st->set;
	s64 nano;

	guard(mutex)(&st->lock);

	switch (mask) {
	case IIO_CHAN_INFO_HARDWAREGAIN:
		nano = wm8199_gain_nano(board, set, set->gain[chan->channel]);
		return wm8199_split_micro(nano, val, val2);
	case IIO_CHAN_INFO_SCALE:
		nano = chan->output ? wm8199_clamp_scale_nano(board, set, set->clamp_range) :
				      wm8199_scale_nano(board, set, set->gain[chan->channel]);
		return wm8199_split_nano(nano, val, val2);
	case IIO_CHAN_INFO_OFFSET:
		if (chan->output)
			return wm8199_split_nano(wm8199_clamp_offset_nano(board, set), val, val2);
		*val = -wm8199_zero_code(board, set);
		return IIO_VAL_INT;
	case IIO_CHAN_INFO_CALIBBIAS:
		*val = set->offset[chan->channel];
		return IIO_VAL_INT;
	case IIO_CHAN_INFO_RAW:
		*val = set->clamp;
		return IIO_VAL_INT;
	case IIO_CHAN_INFO_SAMP_FREQ:
		*val = clk_get_rate(st->mclk) / board->ratio;
		return IIO_VAL_INT;
	default:
		return -EINVAL;
	}
}

/* Return the pixel rate for the MCLK nearest to @hz that the clock and the part allow. */
static int wm8199_nearest_frequency(struct wm8199_state *st, unsigned long hz)
{
	unsigned long max_hz = wm8199_mclk_max_hz(&st->board);
	long rounded = clk_round_rate(st->mclk, min(hz, max_hz));

	return clamp_t(long, rounded, st->board.ratio, max_hz) / st->board.ratio;
}

/* The core reads these arrays without our lock, so they never change after probe. */
static void wm8199_init_available(struct wm8199_state *st)
{
	const struct wm8199_board *board = &st->board;
	unsigned int max_code = wm8199_gain_max_code(board);
	struct wm8199_settings set = st->set;

	for (set.gain_law = 0; set.gain_law <= wm8199_has(board->info, WM8199_PGAMODE);
	     set.gain_law++) {
		int *range = st->gain_ranges[set.gain_law];

		/* The steps are unequal, so offer the finest: a write takes the nearest gain. */
		wm8199_split_micro(wm8199_gain_nano(board, &set, 0), &range[0], &range[1]);
		range[3] = 1;
		wm8199_split_micro(wm8199_gain_nano(board, &set, max_code), &range[4], &range[5]);
	}

	for (set.lowrefs = 0; set.lowrefs < ARRAY_SIZE(st->clamp_scales); set.lowrefs++) {
		int *list = st->clamp_scales[set.lowrefs];

		wm8199_split_nano(wm8199_clamp_scale_nano(board, &set, 1), &list[0], &list[1]);
		wm8199_split_nano(wm8199_clamp_scale_nano(board, &set, 0), &list[2], &list[3]);
	}

	st->frequency_range[0] = wm8199_nearest_frequency(st, board->ratio);
	st->frequency_range[1] = 1;
	st->frequency_range[2] = wm8199_nearest_frequency(st, ULONG_MAX);
}

static int wm8199_read_avail(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			     const int **vals, int *type, int *length, long mask)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	*type = IIO_VAL_INT;

	switch (mask) {
	case IIO_CHAN_INFO_HARDWAREGAIN:
		*type = IIO_VAL_INT_PLUS_MICRO;
		*vals = st->gain_ranges[st->set.gain_law];
		return IIO_AVAIL_RANGE;
	case IIO_CHAN_INFO_SCALE:
		*type = IIO_VAL_INT_PLUS_NANO;
		*vals = st->clamp_scales[st->set.lowrefs];
		*length = ARRAY_SIZE(st->clamp_scales[0]);
		return IIO_AVAIL_LIST;
	case IIO_CHAN_INFO_CALIBBIAS:
		*vals = wm8199_offset_range;
		return IIO_AVAIL_RANGE;
	case IIO_CHAN_INFO_RAW:
		*vals = wm8199_clamp_range;
		return IIO_AVAIL_RANGE;
	case IIO_CHAN_INFO_SAMP_FREQ:
		*vals = st->frequency_range;
		return IIO_AVAIL_RANGE;
	default:
		return -EINVAL;
	}
}

/* The caller holds @st->lock. */
static int wm8199_set_frequency(struct wm8199_state *st, int pixel_hz)
{
	unsigned long max_hz = wm8199_mclk_max_hz(&st->board);
	struct wm8199_settings old = st->set, set = st->set;
	long hz;
	int ret;

	if (st->streaming)
		return -EBUSY;

	if (pixel_hz < 1)
		return -EINVAL;

	/* The product could overflow, and a rate that high is refused anyway. */
	if (pixel_hz > max_hz / st->board.ratio)
		hz = LONG_MAX;
	else
		hz = clk_round_rate(st->mclk, pixel_hz * st->board.ratio);
	if (hz < 0)
		return hz;
	if (hz == 0)
		return -EINVAL;
	if (hz > max_hz) {
		dev_warn(&st->spi->dev, "refused: MCLK must be at most %lu Hz\n", max_hz);
		return -EINVAL;
	}

	set.mclk_hz = hz;
	ret = wm8199_apply(st, &set);
	if (ret)
		return ret;

	ret = clk_set_rate(st->mclk, hz);
	if (ret)
		wm8199_apply(st, &old);

	return ret;
}

static int wm8199_write_raw(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			    int val, int val2, long mask)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	const struct wm8199_board *board = &st->board;
	s64 nano = wm8199_join_nano(val, val2);
	struct wm8199_settings set;
	int code;

	guard(mutex)(&st->lock);

	set = st->set;

	switch (mask) {
	case IIO_CHAN_INFO_HARDWAREGAIN:
		code = wm8199_gain_to_code(board, &set, nano);
		set.gain[chan->channel] = code;
		break;
	case IIO_CHAN_INFO_SCALE:
		if (chan->output) {
			code = wm8199_clamp_scale_to_range(board, &set, nano);
			set.clamp_range = code;
		} else {
			code = wm8199_scale_to_code(board, &set, nano);
			set.gain[chan->channel] = code;
		}
		break;
	case IIO_CHAN_INFO_CALIBBIAS:
		code = val > WM8199_OFFSET_MAX ? -EINVAL : val;
		set.offset[chan->channel] = code;
		break;
	case IIO_CHAN_INFO_RAW:
		code = val > WM8199_CLAMP_MAX ? -EINVAL : val;
		set.clamp = code;
		break;
	case IIO_CHAN_INFO_SAMP_FREQ:
		/* libiio writes a double with six decimals, so a fraction is ignored. */
		return wm8199_set_frequency(st, val);
	default:
		return -EINVAL;
	}

	if (code < 0)
		return -EINVAL;

	return wm8199_apply(st, &set);
}

static int wm8199_write_raw_get_fmt(struct iio_dev *indio_dev,
				    const struct iio_chan_spec *chan, long mask)
{
	if (mask == IIO_CHAN_INFO_CALIBBIAS || mask == IIO_CHAN_INFO_RAW)
		return IIO_VAL_INT;

	return IIO_VAL_INT_PLUS_NANO;
}

static int wm8199_read_label(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			     char *label)
{
	struct wm8199_state *st = iio_priv(indio_dev);

	return sysfs_emit(label, "%s\n", chan->output ? "clamp" : st->board.labels[chan->channel]);
}

static const struct iio_info wm8199_iio_info = {
	.read_raw = wm8199_read_raw,
	.read_avail = wm8199_read_avail,
	.write_raw = wm8199_write_raw,
	.write_raw_get_fmt = wm8199_write_raw_get_fmt,
	.read_label = wm8199_read_label,
	.hwfifo_flush_to_buffer = wm8199_buffer_flush,
	.debugfs_reg_access = wm8199_reg_access,
};

static const struct iio_chan_spec wm8199_input = {
	.type = IIO_VOLTAGE,
	.indexed = 1,
	.info_mask_separate = BIT(IIO_CHAN_INFO_HARDWAREGAIN) | BIT(IIO_CHAN_INFO_SCALE) |
			      BIT(IIO_CHAN_INFO_CALIBBIAS),
	.info_mask_shared_by_type = BIT(IIO_CHAN_INFO_OFFSET),
	.info_mask_shared_by_type_available = BIT(IIO_CHAN_INFO_HARDWAREGAIN) |
					      BIT(IIO_CHAN_INFO_CALIBBIAS),
	.info_mask_shared_by_all = BIT(IIO_CHAN_INFO_SAMP_FREQ),
	.info_mask_shared_by_all_available = BIT(IIO_CHAN_INFO_SAMP_FREQ),
	.scan_type = {
		.WM8199_SCAN_FORMAT = IIO_SCAN_FORMAT_UNSIGNED_INT,
		.storagebits = 16,
		.endianness = IIO_CPU,
	},
};

static const struct iio_chan_spec wm8199_clamp = {
	.type = IIO_VOLTAGE,
	.indexed = 1,
	.output = 1,
	.info_mask_separate = BIT(IIO_CHAN_INFO_RAW) | BIT(IIO_CHAN_INFO_SCALE) |
			      BIT(IIO_CHAN_INFO_OFFSET),
	.info_mask_separate_available = BIT(IIO_CHAN_INFO_RAW) | BIT(IIO_CHAN_INFO_SCALE),
	.scan_index = -1,
};

int wm8199_channels_init(struct iio_dev *indio_dev)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	const struct iio_chan_spec_ext_info *ext_info = devm_wm8199_ext_info(st);
	struct iio_chan_spec *channels;
	unsigned int ch, count = 0;

	channels = devm_kcalloc(&st->spi->dev, WM8199_MAX_CHANNELS + 1, sizeof(*channels),
				GFP_KERNEL);
	if (!channels || !ext_info)
		return -ENOMEM;

	for_each_set_bit(ch, &st->board.channels, WM8199_MAX_CHANNELS) {
		struct iio_chan_spec *chan = &channels[count++];

		*chan = wm8199_input;
		chan->channel = ch;
		chan->scan_index = ch;
		chan->scan_type.realbits = st->board.info->bits;
		chan->ext_info = ext_info;
	}

	if (!st->board.external_vrlc)
		channels[count++] = wm8199_clamp;

	wm8199_init_available(st);

	indio_dev->channels = channels;
	indio_dev->num_channels = count;
	indio_dev->info = &wm8199_iio_info;

	return 0;
}
