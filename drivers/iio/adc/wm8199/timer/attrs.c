// SPDX-License-Identifier: GPL-2.0
/* The IIO attributes. Documentation/ABI/testing/sysfs-bus-iio-wm8199-timer describes them. */

#include <linux/cleanup.h>
#include <linux/device.h>
#include <linux/iio/iio.h>
#include <linux/iio/sysfs.h>
#include <linux/kstrtox.h>
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/regmap.h>
#include <linux/sysfs.h>
#include <linux/units.h>

#include "timer.h"

/* A time in nanoseconds times its frequency in nanohertz */
#define WMT_NS_NHZ	((u64)NANO * NANO)
#define WMT_MAX_TIMEOUT_S	3600

static void wmt_split(u64 nano, int *val, int *val2)
{
	u32 rest;

	*val = div_u64_rem(nano, NANO, &rest);
	*val2 = rest;
}

static u64 wmt_reciprocal(u64 nano)
{
	return DIV64_U64_ROUND_CLOSEST(WMT_NS_NHZ, nano);
}

static int wmt_read_raw(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			int *val, int *val2, long mask)
{
	struct wmt_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	switch (mask) {
	case IIO_CHAN_INFO_INT_TIME:
		wmt_split(wmt_exposure_ns(&st->board, &st->set, chan->address), val, val2);
		return IIO_VAL_INT_PLUS_NANO;
	case IIO_CHAN_INFO_SAMP_FREQ:
		wmt_split(wmt_reciprocal(wmt_row_ns(&st->board, &st->set)), val, val2);
		return IIO_VAL_INT_PLUS_NANO;
	default:
		return -EINVAL;
	}
}

/*
 * The core prints the array after the lock is gone. Only a reader that races with
 * both a change and another reader can see the old and the new limits mixed.
 */
static int wmt_read_avail(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			  const int **vals, int *type, int *length, long mask)
{
	struct wmt_state *st = iio_priv(indio_dev);
	struct wmt_range range;
	int *cells;

	guard(mutex)(&st->lock);

	switch (mask) {
	case IIO_CHAN_INFO_INT_TIME:
		range = wmt_exposure_range(&st->board, &st->set);
		cells = st->exposure_range;
		break;
	case IIO_CHAN_INFO_SAMP_FREQ:
		/* Row times have an even step and frequencies do not, so any is rounded. */
		range = wmt_row_range(&st->board, &st->set);
		range = (struct wmt_range) {
			.min = wmt_reciprocal(range.max),
			.step = 1,
			.max = wmt_reciprocal(range.min),
		};
		cells = st->frequency_range;
		break;
	default:
		return -EINVAL;
	}

	wmt_split(range.min, &cells[0], &cells[1]);
	wmt_split(range.step, &cells[2], &cells[3]);
	wmt_split(range.max, &cells[4], &cells[5]);
	*vals = cells;
	*type = IIO_VAL_INT_PLUS_NANO;

	return IIO_AVAIL_RANGE;
}

static int wmt_write_raw(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			 int val, int val2, long mask)
{
	struct wmt_state *st = iio_priv(indio_dev);
	u64 nano = (u64)val * NANO + val2;
	struct wmt_settings set;
	const char *rule;
	u64 row_ns = 0;

	if (val < 0 || val2 < 0)
		return -EINVAL;

	guard(mutex)(&st->lock);

	set = st->set;

	switch (mask) {
	case IIO_CHAN_INFO_INT_TIME:
		rule = wmt_set_exposure(&st->board, &set, chan->address, nano);
		break;
	case IIO_CHAN_INFO_SAMP_FREQ:
		/* Only a frequency of 0 may give a time of 0, which asks for the top rate. */
		if (nano)
			row_ns = max_t(u64, wmt_reciprocal(nano), 1);
		rule = wmt_set_row(&st->board, &set, row_ns);
		break;
	default:
		return -EINVAL;
	}

	if (rule)
		return wmt_refuse(st, rule);

	return wmt_apply(st, &set);
}

static int wmt_write_raw_get_fmt(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
				 long mask)
{
	return IIO_VAL_INT_PLUS_NANO;
}

static int wmt_get_trigger(struct iio_dev *indio_dev, const struct iio_chan_spec *chan)
{
	struct wmt_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	return st->set.external;
}

static int wmt_set_trigger(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			   unsigned int external)
{
	struct wmt_state *st = iio_priv(indio_dev);
	struct wmt_settings set;

	guard(mutex)(&st->lock);

	set = st->set;
	set.external = external;

	return wmt_apply(st, &set);
}

static int wmt_get_color(struct iio_dev *indio_dev, const struct iio_chan_spec *chan)
{
	struct wmt_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	return st->set.color;
}

static int wmt_set_color(struct iio_dev *indio_dev, const struct iio_chan_spec *chan,
			 unsigned int color)
{
	struct wmt_state *st = iio_priv(indio_dev);
	struct wmt_settings set;

	guard(mutex)(&st->lock);

	set = st->set;
	set.color = color;

	return wmt_apply(st, &set);
}

enum wmt_switch { WMT_SWITCH_STEPS, WMT_SWITCH_LIGHTS };

static bool *wmt_switch(struct wmt_settings *set, enum wmt_switch which)
{
	return which == WMT_SWITCH_STEPS ? &set->steps : &set->lights;
}

static ssize_t wmt_read_switch(struct iio_dev *indio_dev, uintptr_t which,
			       const struct iio_chan_spec *chan, char *buf)
{
	struct wmt_state *st = iio_priv(indio_dev);

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%d\n", *wmt_switch(&st->set, which));
}

static ssize_t wmt_write_switch(struct iio_dev *indio_dev, uintptr_t which,
				const struct iio_chan_spec *chan, const char *buf, size_t len)
{
	struct wmt_state *st = iio_priv(indio_dev);
	struct wmt_settings set;
	int ret;

	guard(mutex)(&st->lock);

	set = st->set;
	ret = kstrtobool(buf, wmt_switch(&set, which));
	if (ret)
		return ret;

	ret = wmt_apply(st, &set);
	if (ret)
		return ret;

	return len;
}

static const char * const wmt_triggers[] = { "free", "external" };
static const char * const wmt_colors[] = { "red", "green", "blue", [WMT_COLOR_CYCLE] = "cycle" };

static const struct iio_enum wmt_trigger_enum = {
	.items = wmt_triggers,
	.num_items = ARRAY_SIZE(wmt_triggers),
	.get = wmt_get_trigger,
	.set = wmt_set_trigger,
};

static const struct iio_enum wmt_color_enum = {
	.items = wmt_colors,
	.num_items = ARRAY_SIZE(wmt_colors),
	.get = wmt_get_color,
	.set = wmt_set_color,
};

#define WMT_SWITCH(_name, _which) {		\
	.name = _name,				\
	.shared = IIO_SHARED_BY_ALL,		\
	.read = wmt_read_switch,		\
	.write = wmt_write_switch,		\
	.private = _which,			\
}

static const struct iio_chan_spec_ext_info wmt_ext_info[] = {
	IIO_ENUM("trigger_mode", IIO_SHARED_BY_ALL, &wmt_trigger_enum),
	IIO_ENUM_AVAILABLE("trigger_mode", IIO_SHARED_BY_ALL, &wmt_trigger_enum),
	WMT_SWITCH("step_enable", WMT_SWITCH_STEPS),
	{ }
};

static const struct iio_chan_spec_ext_info wmt_light_ext_info[] = {
	IIO_ENUM("trigger_mode", IIO_SHARED_BY_ALL, &wmt_trigger_enum),
	IIO_ENUM_AVAILABLE("trigger_mode", IIO_SHARED_BY_ALL, &wmt_trigger_enum),
	WMT_SWITCH("step_enable", WMT_SWITCH_STEPS),
	IIO_ENUM("light_color", IIO_SHARED_BY_ALL, &wmt_color_enum),
	IIO_ENUM_AVAILABLE("light_color", IIO_SHARED_BY_ALL, &wmt_color_enum),
	WMT_SWITCH("light_enable", WMT_SWITCH_LIGHTS),
	{ }
};

#define WMT_TIMES	(BIT(IIO_CHAN_INFO_INT_TIME) | BIT(IIO_CHAN_INFO_SAMP_FREQ))

static const struct iio_chan_spec wmt_channel = {
	.type = IIO_INTENSITY,
	.info_mask_shared_by_all = WMT_TIMES,
	.info_mask_shared_by_all_available = WMT_TIMES,
	.ext_info = wmt_ext_info,
};

#define WMT_LIGHT(_index, _color) {					\
	.type = IIO_INTENSITY,						\
	.modified = 1,							\
	.channel2 = IIO_MOD_LIGHT_##_color,				\
	.address = _index,						\
	.info_mask_separate = BIT(IIO_CHAN_INFO_INT_TIME),		\
	.info_mask_shared_by_all = BIT(IIO_CHAN_INFO_SAMP_FREQ),	\
	.info_mask_shared_by_all_available = WMT_TIMES,			\
	.ext_info = wmt_light_ext_info,					\
}

static const struct iio_chan_spec wmt_light_channels[] = {
	WMT_LIGHT(0, RED),
	WMT_LIGHT(1, GREEN),
	WMT_LIGHT(2, BLUE),
};

static ssize_t wmt_counter_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));
	unsigned int count;
	int ret;

	guard(mutex)(&st->lock);

	if (!st->running)
		return -EIO;

	ret = regmap_read(st->regmap, to_iio_dev_attr(attr)->address, &count);
	if (ret)
		return ret;

	return sysfs_emit(buf, "%u\n", count);
}

static ssize_t exposure_change_count_show(struct device *dev, struct device_attribute *attr,
					  char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%u\n", st->exposure_changes);
}

static ssize_t motion_change_count_show(struct device *dev, struct device_attribute *attr,
					char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%u\n", st->motion_changes);
}

/* The attribute's address is the offset of a u32 in struct wmt_settings. */
static u32 *wmt_number(struct wmt_settings *set, struct device_attribute *attr)
{
	return (void *)set + to_iio_dev_attr(attr)->address;
}

static ssize_t wmt_number_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));

	guard(mutex)(&st->lock);

	return sysfs_emit(buf, "%u\n", *wmt_number(&st->set, attr));
}

static ssize_t wmt_number_store(struct device *dev, struct device_attribute *attr,
				const char *buf, size_t len)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));
	struct wmt_settings set;
	int ret;

	guard(mutex)(&st->lock);

	set = st->set;
	ret = kstrtou32(buf, 10, wmt_number(&set, attr));
	if (ret)
		return ret;

	ret = wmt_apply(st, &set);
	if (ret)
		return ret;

	return len;
}

static ssize_t step_timeout_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));
	unsigned int ms;

	guard(mutex)(&st->lock);

	ms = wmt_watchdog_left_ms(st);

	return sysfs_emit(buf, "%lu.%03lu\n", ms / MILLI, ms % MILLI);
}

static ssize_t step_timeout_store(struct device *dev, struct device_attribute *attr,
				  const char *buf, size_t len)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));
	int seconds, micro, ret;

	ret = iio_str_to_fixpoint(buf, MICRO / 10, &seconds, &micro);
	if (ret)
		return ret;

	if (seconds < 0 || micro < 0 || seconds >= WMT_MAX_TIMEOUT_S)
		return -EINVAL;

	guard(mutex)(&st->lock);

	wmt_watchdog_set(st, seconds * MILLI + DIV_ROUND_UP(micro, MILLI));

	return len;
}

/* The front end gets a new number whenever it is bound, so look it up each time. */
static ssize_t front_end_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));
	struct device *front_end = bus_find_device_by_fwnode(&iio_bus_type, st->front_end);
	ssize_t len;

	if (!front_end)
		return sysfs_emit(buf, "none\n");

	len = sysfs_emit(buf, "%s\n", dev_name(front_end));
	put_device(front_end);

	return len;
}

static ssize_t sensor_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct wmt_state *st = iio_priv(dev_to_iio_dev(dev));

	return sysfs_emit(buf, "%s\n", st->board.sensor->name);
}

static IIO_DEVICE_ATTR(trigger_count, 0444, wmt_counter_show, NULL, WMT_REG_TRIGGERS);
static IIO_DEVICE_ATTR(trigger_missed_count, 0444, wmt_counter_show, NULL, WMT_REG_MISSED);
static IIO_DEVICE_ATTR(trigger_gapless_count, 0444, wmt_counter_show, NULL, WMT_REG_GAPLESS);
static IIO_DEVICE_ATTR(step_count, 0444, wmt_counter_show, NULL, WMT_REG_STEPS);
static IIO_DEVICE_ATTR(step_limit, 0644, wmt_number_show, wmt_number_store,
		       offsetof(struct wmt_settings, step_limit));
static IIO_DEVICE_ATTR(step_divider, 0644, wmt_number_show, wmt_number_store,
		       offsetof(struct wmt_settings, step_divider));
static IIO_DEVICE_ATTR(step_delay, 0644, wmt_number_show, wmt_number_store,
		       offsetof(struct wmt_settings, step_delay));
static IIO_DEVICE_ATTR_RW(step_timeout, 0);
static IIO_DEVICE_ATTR_RO(exposure_change_count, 0);
static IIO_DEVICE_ATTR_RO(motion_change_count, 0);
static IIO_DEVICE_ATTR_RO(front_end, 0);
static IIO_DEVICE_ATTR_RO(sensor, 0);

static struct attribute *wmt_attrs[] = {
	&iio_dev_attr_trigger_count.dev_attr.attr,
	&iio_dev_attr_trigger_missed_count.dev_attr.attr,
	&iio_dev_attr_trigger_gapless_count.dev_attr.attr,
	&iio_dev_attr_step_count.dev_attr.attr,
	&iio_dev_attr_step_limit.dev_attr.attr,
	&iio_dev_attr_step_divider.dev_attr.attr,
	&iio_dev_attr_step_delay.dev_attr.attr,
	&iio_dev_attr_step_timeout.dev_attr.attr,
	&iio_dev_attr_exposure_change_count.dev_attr.attr,
	&iio_dev_attr_motion_change_count.dev_attr.attr,
	&iio_dev_attr_front_end.dev_attr.attr,
	&iio_dev_attr_sensor.dev_attr.attr,
	NULL
};

static const struct attribute_group wmt_attr_group = {
	.attrs = wmt_attrs,
};

static const struct iio_info wmt_info = {
	.read_raw = wmt_read_raw,
	.read_avail = wmt_read_avail,
	.write_raw = wmt_write_raw,
	.write_raw_get_fmt = wmt_write_raw_get_fmt,
	.attrs = &wmt_attr_group,
};

void wmt_iio_init(struct iio_dev *indio_dev)
{
	struct wmt_state *st = iio_priv(indio_dev);

	indio_dev->name = "wm8199-timer";
	indio_dev->info = &wmt_info;
	indio_dev->modes = INDIO_DIRECT_MODE;

	if (st->board.sensor->exposure == WMT_BY_LIGHTS) {
		indio_dev->channels = wmt_light_channels;
		indio_dev->num_channels = ARRAY_SIZE(wmt_light_channels);
	} else {
		indio_dev->channels = &wmt_channel;
		indio_dev->num_channels = 1;
	}
}
