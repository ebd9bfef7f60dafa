// SPDX-License-Identifier: GPL-2.0
/* The bound device as its user sees it, and checks of the log and the chip. */

#include <linux/iio/iio.h>
#include <linux/regmap.h>
#include <linux/string.h>

#include "rig.h"

/* Attributes in folders, such as those of the buffer, go by their last name. */
static struct device_attribute *find_attribute(struct rig *rig, const char *name)
{
	for (const struct attribute_group **group = rig->indio_dev->dev.groups; *group; group++)
		for (struct attribute **attr = (*group)->attrs; *attr; attr++)
			if (!strcmp((*attr)->name, name))
				return container_of(*attr, struct device_attribute, attr);

	return NULL;
}

/* Return the value, good until the next call, or "absent". */
const char *rig_read(struct rig *rig, const char *name)
{
	struct device_attribute *attr = find_attribute(rig, name);
	ssize_t len;

	if (!attr)
		return "absent";

	len = attr->show(&rig->indio_dev->dev, attr, rig->page);
	KUNIT_ASSERT_GT_MSG(rig->test, len, 0, "reading %s", name);
	rig->page[len] = '\0';

	return strim(rig->page);
}

int rig_write(struct rig *rig, const char *name, const char *value)
{
	struct device_attribute *attr = find_attribute(rig, name);
	ssize_t ret;

	KUNIT_ASSERT_TRUE_MSG(rig->test, attr && attr->store, "cannot write %s", name);
	ret = attr->store(&rig->indio_dev->dev, attr, value, strlen(value));

	return ret < 0 ? ret : 0;
}

/* Write attributes, given as "name=value name=value". */
void rig_set(struct rig *rig, const char *assignments)
{
	char name[40], value[24];
	int len;

	for (; *assignments; assignments += len) {
		KUNIT_ASSERT_EQ(rig->test,
				sscanf(assignments, " %39[^=]=%23s%n", name, value, &len), 2);
		KUNIT_ASSERT_EQ_MSG(rig->test, rig_write(rig, name, value), 0,
				    "writing %s to %s", value, name);
	}
}

int rig_start(struct rig *rig, unsigned long channels)
{
	char name[] = "in_voltage0_en";
	int ret;

	for (int ch = 0; ch < 3; ch++) {
		name[strlen("in_voltage")] = '0' + ch;
		if (channels & BIT(ch) || find_attribute(rig, name))
			KUNIT_ASSERT_EQ(rig->test,
					rig_write(rig, name, channels & BIT(ch) ? "1" : "0"), 0);
	}

	ret = rig_write(rig, "enable", "1");
	if (ret)
		return ret;

	rig->chip.wiring.mclk_hz = rig->mclk_on ? rig->mclk_hz : 0;
	sim_chip_check_stream(&rig->chip);

	return 0;
}

void rig_stop(struct rig *rig)
{
	KUNIT_ASSERT_EQ(rig->test, rig_write(rig, "enable", "0"), 0);
}

void rig_skip_log(struct rig *rig)
{
	/* Rewinding goes to the oldest record, and notes the number of the next new one. */
	kmsg_dump_rewind(&rig->log);
	rig->log.cur_seq = rig->log.next_seq;
}

/* Look for a message of the device since the last probe or the last look. */
void rig_expect_log(struct rig *rig, const char *text)
{
	bool found = false;
	size_t len;

	while (kmsg_dump_get_line(&rig->log, false, rig->page, PAGE_SIZE - 1, &len)) {
		rig->page[len] = '\0';
		if (strstr(rig->page, dev_name(&rig->spi->dev)) && strstr(rig->page, text))
			found = true;
	}

	KUNIT_EXPECT_TRUE_MSG(rig->test, found, "the log lacks \"%s\"", text);
}

/* Compare the chip with "01=23 28=4b", in hexadecimal. */
void rig_expect_registers(struct rig *rig, const char *registers)
{
	unsigned int reg, val;
	int len;

	for (; *registers; registers += len) {
		if (sscanf(registers, " %x=%x%n", &reg, &val, &len) != 2)
			KUNIT_FAIL_AND_ABORT(rig->test, "cannot parse \"%s\"", registers);
		KUNIT_EXPECT_EQ_MSG(rig->test, rig->chip.regs[reg], val, "register %02x", reg);
	}
}

void rig_expect_cache_agrees(struct rig *rig)
{
	struct regmap *map = dev_get_regmap(&rig->spi->dev, NULL);
	unsigned int val, cached = 0;

	regcache_cache_only(map, true);
	for (int reg = 0; reg <= regmap_get_max_register(map); reg++) {
		if (regmap_read(map, reg, &val))
			continue;
		KUNIT_EXPECT_EQ_MSG(rig->test, rig->chip.regs[reg], val, "register %02x", reg);
		cached++;
	}
	regcache_cache_only(map, false);

	/* WM8216 has the fewest. */
	KUNIT_EXPECT_GE(rig->test, cached, 11);
}

void rig_expect_no_violation(struct rig *rig)
{
	const struct sim_violation *first = rig->chip.violations;

	KUNIT_EXPECT_EQ_MSG(rig->test, rig->chip.num_violations, 0, "%s (register %d)",
			    first->rule, first->reg);
}
