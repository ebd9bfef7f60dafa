// SPDX-License-Identifier: GPL-2.0
/* Boards that bind, and boards that are refused with the reason. */

#include <linux/string.h>

#include "rig.h"

struct refusal {
	const char *tree;
	const char *message;
};

#define BEATS	" wlf,capture-layout=beats "

static const struct refusal wrong_trees[] = {
	{ "wm8152 oeb-gpios", "oeb-gpios is not allowed on a wm8152" },
	{ "wm8199 reset-gpios", "reset-gpios is not allowed on a wm8199" },
	{ "wm8216 line-gpios", "line-gpios is not allowed on a wm8216" },
	{ "wm8198 line-gpios wlf,auto-cycle", "line-gpios is not allowed with wlf,auto-cycle" },
	{ "wm8152 wlf,auto-cycle", "wlf,auto-cycle is not allowed on a wm8152" },
	{ "wm8216 wlf,forced-input=0", "wlf,forced-input is not allowed on a wm8216" },
	{ "wm8216 wlf,vsmp-edge=rising", "wlf,vsmp-edge is not allowed on a wm8216" },
	{ "wm8141 wlf,8-bit-linearity", "wlf,8-bit-linearity is not allowed on a wm8141" },
	{ "wm8199 vrx-supply=1650000", "vrx-supply is not allowed on a wm8199" },
	{ "wm8199 vrt-supply=2850000", "vrt-supply is not allowed on a wm8199" },

	{ "wm8216 channel@2", "reg of 0 to 1" },
	{ "wm8199 channel@1 channel@1", "its own reg" },
	{ "wm8152 channel@0 channel@1", "need line-gpios" },
	{ "wm8199 wlf,forced-input=1 channel@0 channel@2", "need wlf,auto-cycle" },
	{ "wm8199 wlf,forced-input=3", "wlf,forced-input must be 0 to 2" },
	{ "wm8213 wlf,forced-input=1", "wlf,forced-input must be 0 on a wm8213" },
	{ "wm8199 -wlf,video-polarity",
	  "wlf,video-polarity must be one of \"negative\" \"positive\" \"bipolar\"" },

	{ "wm8199 -wlf,mclk-per-pixel", "wlf,mclk-per-pixel must be 2, 3, 6, or even from 8" },
	{ "wm8141 wlf,mclk-per-pixel=1", "wlf,mclk-per-pixel must be 2, 3, 6" },
	{ "wm8152 wlf,mclk-per-pixel=4", "wlf,mclk-per-pixel must be 2, 3, 6" },
	{ "wm8198 wlf,mclk-per-pixel=9", "wlf,mclk-per-pixel must be 2, 3, 6" },
	{ "wm8216 wlf,mclk-per-pixel=1025", "wlf,mclk-per-pixel must be 1 to 1024" },
	{ "wm8199 wlf,vsmp-edge=both", "wlf,vsmp-edge must be one of \"falling\" \"rising\"" },
	{ "wm8199 wlf,vsmp-delay=1", "wlf,vsmp-delay needs wlf,vsmp-edge" },
	{ "wm8199 wlf,vsmp-edge=rising wlf,vsmp-delay=8", "wlf,vsmp-delay must be 0 to 7" },
	{ "wm8199 wlf,output-delay=4", "wlf,output-delay must be 0 to 3" },
	{ "wm8199 wlf,output-delay", "wlf,output-delay must be 0 to 3" },

	{ "wm8141 -bus-width", "bus-width must be one of 4 6 8 12" },
	{ "wm8152 bus-width=8", "bus-width must be one of 4" },
	{ "wm8199 bus-width=6", "bus-width must be one of 4 8" },
	{ "wm8216 bus-width=8", "bus-width must be one of 10" },
	{ "wm8199 wlf,capture-layout=raw", "wlf,capture-layout must be one of \"samples\"" },
	{ "wm8199 wlf,capture-layout=packed bus-width=8", "\"packed\" needs bus-width 4" },
	{ "wm8199 wlf,low-nibble-first", "wlf,low-nibble-first needs" },
	{ "wm8141" BEATS "wlf,flag-lanes", "wlf,flag-lanes needs bus-width 6" },
	{ "wm8141" BEATS "wlf,flag-lanes bus-width=6", "data-shift must be 2" },
	{ "wm8199 data-shift=4", "data-shift needs" },
	{ "wm8199" BEATS "data-shift=5", "data-shift must be 0 to 4" },
	{ "wm8216" BEATS "data-shift=7", "data-shift must be 0 to 6" },
	{ "wm8199 wlf,stored-slots=4", "wlf,stored-slots must be 1 to 3" },
	{ "wm8199 wlf,latency-trim=-1", "wlf,latency-trim must be 0 to 64" },
	{ "wm8199" BEATS "wlf,latency-trim=-35", "wlf,latency-trim must be -34 to 64" },
	{ "wm8199 wlf,latency-trim", "wlf,latency-trim must be 0 to 64" },
	{ "wm8199 wlf,packet-bytes=1000", "wlf,packet-bytes must be a power of two" },
	{ "wm8199 wlf,packet-bytes", "wlf,packet-bytes must be" },
	{ "wm8199 wlf,packet-bytes=131072", "wlf,packet-bytes must be at most" },

	{ "wm8199 -wlf,line-length", "wlf,line-length must be 1 to 65536" },
	{ "wm8199 wlf,line-length=65537", "wlf,line-length must be 1 to 65536" },
	{ "wm8216 wlf,line-length=99", "wlf,line-length must be even" },
	{ "wm8199 wlf,active-pixels=1,100", "wlf,active-pixels must be <first count>" },
	{ "wm8199 wlf,masked-pixels=4", "wlf,masked-pixels must be <first count>" },
	{ "wm8199 wlf,active-pixels=8,90 wlf,masked-pixels=0,9", "must lie outside" },

	{ "wm8199 spi-cpha", "spi-cpha and spi-lsb-first are not allowed" },
	{ "wm8199 -spi-cs-high", "SEN needs sen-gpios, or spi-cs-high" },
	{ "wm8198 spi-max-frequency=12000001", "spi-max-frequency must be at most 12000000" },
	{ "wm8152 line-gpios", "line-gpios must be able to interrupt" },

	{ "wm8141 avdd-supply=4200000", "avdd-supply must state a voltage of 2.97 to 3.63 V" },
	{ "wm8216 vrt-supply=2000000", "vrt-supply and vrb-supply must both" },
	{ "wm8216 vrt-supply=1000000 vrb-supply=2000000", "VRB < VRT" },
	{ "wm8199 -clocks", "cannot get MCLK from clocks" },
	{ "wm8141 avdd-supply=3300000 clocks=8000001", "must give at most 8000000" },
	{ "wm8199 clocks=40000001", "at most 40000000 without wlf,8-bit-linearity" },
	{ "wm8216 wlf,mclk-per-pixel=1 clocks=45000001", "must give at most 45000000" },
};

KUNIT_ARRAY_PARAM_DESC(wrong_tree, wrong_trees, tree);

static const struct refusal wrong_chips[] = {
	{ "wm8199 sdo=0", "no chip answers" },
	{ "wm8216 sdo=1", "spi-rx-bus-width = <0>" },
	{ "wm8199 chip=wm8152", "different part" },
	{ "wm8141 chip=wm8216", "different part" },
	{ "wm8152 chip=wm8199", "different part" },
	{ "wm8152 chip=wm8216", "different part" },
	{ "wm8198 chip=wm8199", "different part" },
	{ "wm8198 chip=wm8141", "different part" },
	{ "wm8216 chip=wm8198", "different part" },
	{ "wm8213 chip=wm8141", "different part" },
	{ "wm8141 chip=wm8213", "different part" },
	{ "wm8213 chip=wm8152", "different part" },
	{ "wm8152 chip=wm8213", "different part" },
	{ "wm8213 chip=wm8198", "different part" },
	{ "wm8198 chip=wm8213", "different part" },
	{ "wm8213 chip=wm8199", "different part" },
	{ "wm8199 chip=wm8213", "different part" },
	{ "wm8213 chip=wm8216", "different part" },
	{ "wm8216 chip=wm8213", "different part" },
	{ "wm8214 chip=wm8199", "different part" },
};

KUNIT_ARRAY_PARAM_DESC(wrong_chip, wrong_chips, tree);

static void expect_all_off(struct rig *rig)
{
	KUNIT_EXPECT_FALSE(rig->test, rig->powered);
	KUNIT_EXPECT_FALSE(rig->test, rig->mclk_on);
	KUNIT_EXPECT_EQ(rig->test, rig->dma.chan.client_count, 0);
}

static void a_wrong_tree_is_named(struct kunit *test)
{
	const struct refusal *refusal = test->param_value;
	struct rig *rig = rig_new(test, refusal->tree);

	KUNIT_EXPECT_LT(test, rig_probe(rig), 0);
	rig_expect_log(rig, refusal->message);
	KUNIT_EXPECT_EQ(test, rig->port.transfers, 0);
	expect_all_off(rig);
}

static void a_wrong_chip_is_named(struct kunit *test)
{
	const struct refusal *refusal = test->param_value;
	struct rig *rig = rig_new(test, refusal->tree);

	KUNIT_EXPECT_EQ(test, rig_probe(rig), -ENODEV);
	rig_expect_log(rig, refusal->message);
	expect_all_off(rig);
}

static void probe_waits_for_the_engine(struct kunit *test)
{
	struct rig *rig = rig_new(test, "wm8199 -dmas");

	/* This is how device_driver_attach() reports a deferral. */
	KUNIT_EXPECT_EQ(test, rig_probe(rig), -EAGAIN);
	rig_add_dma(rig);
	KUNIT_EXPECT_EQ(test, rig_probe(rig), 0);
}

static const struct good_tree {
	const char *tree;
	/* Of channels 0, 1 and 2 */
	const char *labels[3];
	unsigned long channels;
	const char *type;
} good_trees[] = {
	{ "wm8141 reset-gpios oeb-gpios clocks=12000000", { "red", "green", "blue" }, 7, "u12/16" },
	{ "wm8152 clocks=24000000", { "red", "absent", "absent" }, 1, "u16/16" },
	{ "wm8198 channel@0=left channel@2", { "left", "absent", "blue" }, 5, "u16/16" },
	{ "wm8199 clocks=60000000 wlf,8-bit-linearity", { "red", "green", "blue" }, 7, "u16/16" },
	{ "wm8199" BEATS "wlf,latency-trim=-34", { "red", "green", "blue" }, 7, "u16/16" },
	{ "wm8213 oeb-gpios clocks=24000000", { "red", "green", "blue" }, 7, "u16/16" },
	{ "wm8213 wlf,auto-cycle wlf,mclk-per-pixel=2", { "red", "green", "blue" }, 2, "u16/16" },
	{ "wm8214 clocks=40000000", { "red", "green", "blue" }, 7, "u16/16" },
	{ "wm8216 oeb-gpios clocks=60000000", { "odd", "even", "absent" }, 3, "u10/16" },
};

KUNIT_ARRAY_PARAM_DESC(good_tree, good_trees, tree);

static void a_part_binds_and_unbinds(struct kunit *test)
{
	const struct good_tree *good = test->param_value;
	struct rig *rig = rig_new_probed(test, good->tree);

	KUNIT_EXPECT_STREQ(test, rig_read(rig, "name"), rig->words[0]);
	KUNIT_EXPECT_STREQ(test, rig_read(rig, "in_voltage0_label"), good->labels[0]);
	KUNIT_EXPECT_STREQ(test, rig_read(rig, "in_voltage1_label"), good->labels[1]);
	KUNIT_EXPECT_STREQ(test, rig_read(rig, "in_voltage2_label"), good->labels[2]);
	KUNIT_EXPECT_NOT_NULL(test, strstr(rig_read(rig, "in_voltage0_type"), good->type));
	rig_expect_cache_agrees(rig);

	/* In mid-stream, which is the hardest */
	KUNIT_ASSERT_EQ(test, rig_start(rig, good->channels), 0);
	rig_remove(rig);
	expect_all_off(rig);
	rig_expect_no_violation(rig);
}

static struct kunit_case probe_cases[] = {
	KUNIT_CASE_PARAM(a_part_binds_and_unbinds, good_tree_gen_params),
	KUNIT_CASE_PARAM(a_wrong_tree_is_named, wrong_tree_gen_params),
	KUNIT_CASE_PARAM(a_wrong_chip_is_named, wrong_chip_gen_params),
	KUNIT_CASE(probe_waits_for_the_engine),
	{ }
};

static struct kunit_suite probe_suite = {
	.name = "wm8199-probe",
	.test_cases = probe_cases,
};

kunit_test_suite(probe_suite);
