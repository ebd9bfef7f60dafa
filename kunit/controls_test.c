// SPDX-License-Identifier: GPL-2.0
/* From properties and attributes to the bits of the datasheets' register maps. */

#include <linux/clk.h>
#include <linux/iio/iio.h>
#include <linux/pm_runtime.h>
#include <linux/string.h>

#include "rig.h"

/* The registers are those of a running stream. */
static const struct setup {
	const char *tree;
	const char *attributes;
	unsigned long channels;
	const char *registers;
} setups[] = {
	{ "wm8141 bus-width=12", "", 7,
	  "01=23 02=24 03=1f 06=00 08=00 09=00 20=80 21=80 22=80 28=4b 29=4b 2a=4b" },
	{ "wm8141 bus-width=8 wlf,output-delay=1", "output_invert=0", 1, "01=2f 02=61 09=06" },
	{ "wm8141 bus-width=6 wlf,video-polarity=bipolar", "", 5, "01=0b 02=22 09=02" },
	{ "wm8141 wlf,auto-cycle wlf,forced-input=2", "clamp_mode=reset-level", 7,
	  "01=23 02=27 06=8f 09=00" },

	{ "wm8152", "", 1, "01=2f 02=27 03=1f 06=05 08=00 09=00 20=80 28=07" },
	{ "wm8152 channel@2 wlf,mclk-per-pixel=2 wlf,vsmp-edge=falling wlf,vsmp-delay=7",
	  "clamp_mode=reset-level in_voltage2_hardwaregain=8.35", 4,
	  "01=6d 03=1f 06=2d 08=0f 2a=ff" },

	{ "wm8198 bus-width=8 clocks=12000000", "in_voltage2_hardwaregain=1.346278", 7,
	  "01=23 02=24 0c=00 24=00 28=4b 26=01 2a=80" },
	{ "wm8198 clocks=12000006", "gain_law=linear in_voltage1_hardwaregain=5", 2,
	  "01=af 03=5f 09=05 0c=02 24=00 28=00 25=01 29=ff" },

	{ "wm8199 wlf,mclk-per-pixel=3 wlf,output-delay=3", "", 4, "01=2f 02=e7 03=8f 09=03" },
	{ "wm8199 wlf,mclk-per-pixel=2 wlf,auto-cycle wlf,video-polarity=positive", "", 7,
	  "01=71 02=23 06=03" },
	{ "wm8199 bus-width=8 vrlc-supply=1000000 wlf,vsmp-edge=rising wlf,vsmp-delay=4",
	  "sampling_mode=single-ended reset_sample_position=2 color_mode=line-by-line", 2,
	  "01=21 02=0c 03=30 06=11 08=19" },
	{ "wm8199 wlf,no-reset-level", "", 7, "01=21" },

	/* Setup 1 is that of WM8213 table 6, with PGAFS. */
	{ "wm8213", "", 7, "01=a3 02=27 03=1f 06=00 07=00 22=80 26=00 2a=0c" },
	{ "wm8213 bus-width=8 wlf,mclk-per-pixel=3 wlf,output-delay=2",
	  "clamp_mode=off reference_range=low in_voltage2_hardwaregain=4.351546", 4,
	  "01=a7 02=b4 03=8f 07=03 08=00 26=01 2a=80" },
	{ "wm8213 wlf,mclk-per-pixel=2 wlf,vsmp-edge=rising wlf,vsmp-delay=5",
	  "clamp_mode=off", 2, "01=e5 03=5f 07=05 08=1b" },
	{ "wm8213 wlf,auto-cycle wlf,forced-input=0", "", 7, "01=a1 06=03 08=00" },
	{ "wm8213 wlf,auto-cycle wlf,forced-input=0", "clamp_mode=reset-level", 7,
	  "01=a1 06=03 07=00 08=60" },
	{ "wm8213 wlf,forced-input=0 channel@2", "reset_sample_position=1", 4,
	  "01=a3 03=2f 06=09" },
	{ "wm8214 vrt-supply=2000000 vrb-supply=1000000 vrx-supply=1250000 vrlc-supply=1000000",
	  "", 5, "01=a3 02=07 07=72" },

	{ "wm8216 wlf,no-reset-level", "", 3, "01=29 08=00" },
	{ "wm8216", "", 3, "01=2b 02=24 03=1f 07=00 08=20 20=80 21=80 24=00 25=00 28=0c 29=0c" },
	{ "wm8216 wlf,mclk-per-pixel=1 wlf,output-delay=2",
	  "reference_range=low sampling_mode=single-ended clamp_mode=black-pixels", 2,
	  "01=25 02=b4 03=5f 07=01 08=60" },
	{ "wm8216 vrt-supply=2000000 vrb-supply=1000000 vrx-supply=1250000 vrlc-supply=1000000",
	  "clamp_mode=off", 3, "02=04 07=70 08=00" },
};

KUNIT_ARRAY_PARAM_DESC(setup, setups, tree);

static void each_control_reaches_its_bits(struct kunit *test)
{
	const struct setup *setup = test->param_value;
	struct rig *rig = rig_new_probed(test, setup->tree);

	rig_set(rig, setup->attributes);
	KUNIT_ASSERT_EQ(test, rig_start(rig, setup->channels), 0);
	rig_expect_registers(rig, setup->registers);
	rig_expect_cache_agrees(rig);
	rig_expect_no_violation(rig);
}

static void expect_value(struct rig *rig, const char *name, const char *value)
{
	KUNIT_EXPECT_STREQ_MSG(rig->test, rig_read(rig, name), value, "%s", name);
}

/* The write must fail with @error, and reach neither the chip nor the attribute. */
static void expect_refusal(struct rig *rig, const char *name, const char *value, int error)
{
	int transfers = rig->port.transfers;
	char old[24];

	strscpy(old, rig_read(rig, name));
	KUNIT_EXPECT_EQ_MSG(rig->test, rig_write(rig, name, value), error, "%s=%s", name, value);
	KUNIT_EXPECT_EQ(rig->test, rig->port.transfers, transfers);
	expect_value(rig, name, old);
}

static void gain_and_scale_are_one_register(struct kunit *test)
{
	static const char * const junk[] = { "7.51", "0.72", "-1", "0", "", "nan", "1,5", "2x" };
	struct rig *rig = rig_new_probed(test, "wm8199");

	expect_value(rig, "in_voltage_hardwaregain_available", "[0.734982 0.000001 7.428571]");

	rig_set(rig, "in_voltage1_hardwaregain=7.43 in_voltage2_scale=0.033892");
	rig_expect_registers(rig, "28=4b 29=ff 2a=81");
	expect_value(rig, "in_voltage1_hardwaregain", "7.428571");
	expect_value(rig, "in_voltage1_scale", "0.006162297");
	expect_value(rig, "in_voltage2_hardwaregain", "1.350649");
	expect_value(rig, "in_voltage_offset", "0");

	for (size_t i = 0; i < ARRAY_SIZE(junk); i++)
		expect_refusal(rig, "in_voltage0_hardwaregain", junk[i], -EINVAL);
}

/* The core has one way to write -0.5 and another for -1.5. */
static void negative_scales_go_both_ways(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8216");

	rig_set(rig, "output_invert=0 in_voltage0_scale=-2.899078 in_voltage1_scale=-0.449273");
	rig_expect_registers(rig, "24=01 28=00 25=01 29=80");
	expect_value(rig, "in_voltage0_scale", "-2.899078592");
	expect_value(rig, "in_voltage1_scale", "-0.449273481");
	expect_value(rig, "in_voltage_offset", "-1023");
	expect_refusal(rig, "in_voltage0_scale", "2.899078", -EINVAL);

	rig_set(rig, "reference_range=low");
	expect_value(rig, "in_voltage0_scale", "-1.739447155");
}

static void wm8141_ranges_follow_the_supply(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8141 avdd-supply=3300000");

	expect_value(rig, "in_voltage0_scale", "0.366300366");
	expect_value(rig, "out_voltage0_scale", "100.000000000");
	expect_value(rig, "out_voltage0_offset", "2.000000000");
	expect_value(rig, "sampling_frequency_available", "[1 1 1333333]");
}

static void offset_and_clamp_take_every_code(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199");
	char text[32];

	expect_value(rig, "in_voltage_calibbias_available", "[0 1 255]");
	expect_value(rig, "out_voltage0_raw_available", "[0 1 15]");

	for (unsigned int code = 0; code < 256; code++) {
		snprintf(text, sizeof(text), "in_voltage%u_calibbias=%u", code % 3, code);
		rig_set(rig, text);
		KUNIT_ASSERT_EQ(test, rig->chip.regs[0x20 + code % 3], code);
	}

	for (unsigned int code = 0; code < 16; code++) {
		snprintf(text, sizeof(text), "out_voltage0_raw=%u", code);
		rig_set(rig, text);
		KUNIT_ASSERT_EQ(test, rig->chip.regs[0x03], 0x10 | code);
	}

	expect_refusal(rig, "in_voltage0_calibbias", "256", -EINVAL);
	expect_refusal(rig, "in_voltage0_calibbias", "-1", -EINVAL);
	expect_refusal(rig, "out_voltage0_raw", "16", -EINVAL);
	expect_refusal(rig, "out_voltage0_raw", "-1", -EINVAL);

	expect_value(rig, "out_voltage0_scale_available", "170.000000000 250.000000000");
	expect_refusal(rig, "out_voltage0_scale", "200", -EINVAL);
	rig_set(rig, "out_voltage0_scale=250");
	rig_expect_registers(rig, "02=07");
	expect_value(rig, "out_voltage0_offset", "1.560000000");
}

static void a_broken_rule_is_logged(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199 wlf,mclk-per-pixel=2");

	expect_value(rig, "sampling_mode_available", "single-ended");
	expect_refusal(rig, "sampling_mode", "cds", -EINVAL);
	rig_expect_log(rig, "no CDS at 2 MCLK periods");

	expect_refusal(rig, "sampling_frequency", "20000001", -EINVAL);
	rig_expect_log(rig, "at most 40000000 Hz");
	rig_set(rig, "sampling_frequency=20000000");
	KUNIT_EXPECT_EQ(test, rig->mclk_hz, 40000000);

	KUNIT_EXPECT_EQ(test, rig_start(rig, 7), -EINVAL);
	rig_expect_log(rig, "too few MCLK periods");
	KUNIT_EXPECT_EQ(test, rig_start(rig, 1), 0);
}

static void a_stream_keeps_its_shape(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199");

	KUNIT_ASSERT_EQ(test, rig_start(rig, 1), 0);
	expect_refusal(rig, "sampling_mode", "single-ended", -EBUSY);
	expect_refusal(rig, "color_mode", "line-by-line", -EBUSY);
	expect_refusal(rig, "sampling_frequency", "500000", -EBUSY);
}

static void the_chip_is_down_while_idle(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199 oeb-gpios");

	/* With SELPD set, EN would have no effect. */
	KUNIT_ASSERT_EQ(test, rig_start(rig, 1), 0);
	rig_expect_registers(rig, "01=2f");
	KUNIT_EXPECT_TRUE(test, rig->mclk_on && !rig->pins[RIG_OEB]);
	rig_stop(rig);

	pm_runtime_suspend(&rig->spi->dev);
	rig_expect_registers(rig, IS_ENABLED(CONFIG_PM) ? "01=26" : "01=2f");
	KUNIT_EXPECT_EQ(test, rig->mclk_on, !IS_ENABLED(CONFIG_PM));
	KUNIT_EXPECT_EQ(test, rig->pins[RIG_OEB], IS_ENABLED(CONFIG_PM));
}

static int veto(struct notifier_block *block, unsigned long event, void *data)
{
	return NOTIFY_BAD;
}

static void a_rate_that_the_clock_refuses_changes_nothing(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8198");
	struct notifier_block block = { .notifier_call = veto };

	KUNIT_ASSERT_EQ(test, clk_notifier_register(rig->mclk.clk, &block), 0);
	KUNIT_EXPECT_EQ(test, rig_write(rig, "sampling_frequency", "4000000"), -EBUSY);
	clk_notifier_unregister(rig->mclk.clk, &block);

	/* HIGHSPEED */
	rig_expect_registers(rig, "0c=00");
}

static void no_stream_follows_a_failed_resume(struct kunit *test)
{
	struct rig *rig = rig_new_probed(test, "wm8199");
	struct device *dev = &rig->spi->dev;

	if (!IS_ENABLED(CONFIG_PM_SLEEP))
		kunit_skip(test, "the kernel cannot sleep");

	KUNIT_ASSERT_EQ(test, dev->driver->pm->suspend(dev), 0);
	rig->port.fail_at = rig->port.transfers;
	KUNIT_EXPECT_LT(test, dev->driver->pm->resume(dev), 0);

	KUNIT_EXPECT_EQ(test, rig_start(rig, 7), -EIO);
	rig_expect_log(rig, "since a resume failed");
}

/* The core prints a list after the driver has let go of its lock. */
static void expect_list_stays(struct rig *rig, int channel, long info, const char *change)
{
	const struct iio_chan_spec *chan = &rig->indio_dev->channels[channel];
	const int *before, *after;
	int copy[4], type, length;

	rig->indio_dev->info->read_avail(rig->indio_dev, chan, &before, &type, &length, info);
	memcpy(copy, before, sizeof(copy));
	rig_set(rig, change);
	rig->indio_dev->info->read_avail(rig->indio_dev, chan, &after, &type, &length, info);

	KUNIT_EXPECT_MEMEQ(rig->test, before, copy, sizeof(copy));
	KUNIT_EXPECT_MEMNEQ(rig->test, after, copy, sizeof(copy));
}

static void a_list_of_gains_never_changes(struct kunit *test)
{
	expect_list_stays(rig_new_probed(test, "wm8198"), 0, IIO_CHAN_INFO_HARDWAREGAIN,
			  "gain_law=linear");
}

static void a_list_of_clamp_scales_never_changes(struct kunit *test)
{
	expect_list_stays(rig_new_probed(test, "wm8216"), 2, IIO_CHAN_INFO_SCALE,
			  "reference_range=low");
}

static struct kunit_case controls_cases[] = {
	KUNIT_CASE_PARAM(each_control_reaches_its_bits, setup_gen_params),
	KUNIT_CASE(gain_and_scale_are_one_register),
	KUNIT_CASE(negative_scales_go_both_ways),
	KUNIT_CASE(wm8141_ranges_follow_the_supply),
	KUNIT_CASE(offset_and_clamp_take_every_code),
	KUNIT_CASE(a_broken_rule_is_logged),
	KUNIT_CASE(a_stream_keeps_its_shape),
	KUNIT_CASE(the_chip_is_down_while_idle),
	KUNIT_CASE(a_rate_that_the_clock_refuses_changes_nothing),
	KUNIT_CASE(no_stream_follows_a_failed_resume),
	KUNIT_CASE(a_list_of_gains_never_changes),
	KUNIT_CASE(a_list_of_clamp_scales_never_changes),
	{ }
};

static struct kunit_suite controls_suite = {
	.name = "wm8199-controls",
	.test_cases = controls_cases,
};

kunit_test_suite(controls_suite);
