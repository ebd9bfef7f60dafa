// SPDX-License-Identifier: GPL-2.0
/* Aids for bringing up a board. */

#include <linux/cleanup.h>
#include <linux/debugfs.h>
#include <linux/iio/iio.h>
#include <linux/pm_runtime.h>
#include <linux/regmap.h>
#include <linux/seq_file.h>
#include <linux/spi/spi.h>

#include "wm8199.h"

int wm8199_reg_access(struct iio_dev *indio_dev, unsigned int reg,
		      unsigned int writeval, unsigned int *readval)
{
	struct wm8199_state *st = iio_priv(indio_dev);
	int ret;

	/* Every bit follows from the settings, so the next change would undo a write. */
	if (!readval)
		return -EPERM;

	/* No register is there, but iio_info reads it without being asked. */
	if (!reg) {
		*readval = 0;
		return 0;
	}

	ret = pm_runtime_resume_and_get(&st->spi->dev);
	if (ret)
		return ret;

	scoped_guard(mutex, &st->lock)
		ret = wm8199_read_chip(st, reg, readval);

	wm8199_idle(st);

	return ret;
}

static int wm8199_test_clock_get(void *data, u64 *val)
{
	struct wm8199_state *st = data;

	guard(mutex)(&st->lock);
	*val = st->set.test_clock;

	return 0;
}

/* The clocks need MCLK and EN, so the chip stays awake while it shows them. */
static int wm8199_switch_test_clock(struct wm8199_state *st, bool on)
{
	struct wm8199_settings set;
	int ret;

	guard(mutex)(&st->lock);

	if (st->streaming)
		return -EBUSY;
	if (st->set.test_clock == on)
		return 0;

	set = st->set;
	set.test_clock = on;
	ret = wm8199_apply(st, &set);
	if (ret)
		return ret;

	if (on)
		pm_runtime_get_noresume(&st->spi->dev);
	else
		pm_runtime_put_noidle(&st->spi->dev);

	return 0;
}

static int wm8199_test_clock_set(void *data, u64 val)
{
	struct wm8199_state *st = data;
	int ret;

	if (val > 1)
		return -EINVAL;

	ret = pm_runtime_resume_and_get(&st->spi->dev);
	if (ret)
		return ret;

	ret = wm8199_switch_test_clock(st, val);
	wm8199_idle(st);

	return ret;
}
DEFINE_DEBUGFS_ATTRIBUTE(wm8199_test_clock_fops, wm8199_test_clock_get,
			 wm8199_test_clock_set, "%llu\n");

/* afe-calibrate --check-bus reads this. The slots are those of the last stream. */
static int wm8199_bus_show(struct seq_file *out, void *unused)
{
	struct wm8199_state *st = out->private;
	const struct wm8199_board *board = &st->board;
	const struct wm8199_chip_info *info = board->info;
	unsigned int ch;

	seq_printf(out, "width=%u pins=%u layout=%u data-shift=%u low-nibble-first=%d\n",
		   board->bus->width, info->buses[info->num_buses - 1].width, board->layout,
		   board->data_shift, board->low_nibble_first);
	seq_printf(out, "latency=%d latency-trim=%d sample-beats=%u slot-beats=%u\n",
		   wm8199_latency_beats(board), board->latency_trim, board->bus->beats,
		   wm8199_slot_beats(board));
	seq_printf(out, "slots=%u stored-slots=%u\n", wm8199_slots(board),
		   board->stored_slots ?: wm8199_slots(board));

	guard(mutex)(&st->lock);

	for_each_set_bit(ch, &st->set.channels, WM8199_MAX_CHANNELS)
		seq_printf(out, "voltage%u=%u\n", ch, wm8199_slot_of(board, &st->set, ch));

	return 0;
}
DEFINE_SHOW_ATTRIBUTE(wm8199_bus);

void wm8199_debugfs_init(struct iio_dev *indio_dev)
{
	struct dentry *dir = iio_get_debugfs_dentry(indio_dev);
	struct wm8199_state *st = iio_priv(indio_dev);

	if (!dir)
		return;

	debugfs_create_file("bus", 0444, dir, st, &wm8199_bus_fops);
	debugfs_create_atomic_t("next_stream_raw", 0644, dir, &st->next_stream_raw);

	if (wm8199_has(st->board.info, WM8199_TCLK))
		debugfs_create_file_unsafe("test_clock", 0644, dir, st, &wm8199_test_clock_fops);
}
