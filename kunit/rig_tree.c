// SPDX-License-Identifier: GPL-2.0
/*
 * A board in one line of text, such as
 *
 *	wm8141 bus-width=6 wlf,active-pixels=2,8 oeb-gpios channel@1 -dmas
 *
 * The part comes first. The other words add to its usual properties or replace
 * them, and a minus takes one away. A supply's value is its voltage and that of
 * "clocks" its rate. These words are not properties but facts of the board:
 *
 *	chip=PART	what is really fitted
 *	sdo=LEVEL	a stuck line
 *	14-bit		the SPI controller has such words
 *	floats		it lets SCK go when it is idle and nothing is selected
 *	no-set-cs	it moves its chip select by itself
 *	gpio-ss		it must be told of a chip select on a GPIO
 *	interrupts	it has the overrun interrupt, and line-gpios can interrupt
 *	cyclic		the DMA engine has cyclic transfers
 *	residue=N	its enum dma_residue_granularity
 */

#include <linux/gpio/machine.h>
#include <linux/gpio/property.h>
#include <linux/kstrtox.h>
#include <linux/string.h>

#include "rig.h"

KUNIT_DEFINE_ACTION_WRAPPER(remove_node, fwnode_remove_software_node, struct fwnode_handle *);
KUNIT_DEFINE_ACTION_WRAPPER(unregister_swnode, software_node_unregister,
			    const struct software_node *);

static void add_words(struct rig *rig, const char *text)
{
	size_t size = strlen(text) + 1;
	char *copy = kunit_kmalloc(rig->test, size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(rig->test, copy);
	memcpy(copy, text, size);

	while (copy) {
		KUNIT_ASSERT_LT(rig->test, rig->num_words, RIG_MAX_WORDS);
		rig->words[rig->num_words++] = strsep(&copy, " ");
	}
}

void rig_parse_tree(struct rig *rig, const char *tree)
{
	add_words(rig, tree);

	if (!strcmp(rig->words[0], "wm8216"))
		add_words(rig, "bus-width=10 wlf,mclk-per-pixel=2 avdd-supply=3300000");
	else
		add_words(rig, "bus-width=4 wlf,mclk-per-pixel=6 avdd-supply=5000000");

	add_words(rig, "clocks=6000000 dmas spi-cs-high wlf,capture-layout=samples");
	add_words(rig, "wlf,video-polarity=negative wlf,line-length=100 wlf,engine-reports-loss");
}

/* Return the value of a property, "" for a flag, or NULL if there is none. */
const char *rig_word(struct rig *rig, const char *name)
{
	size_t len = strcspn(name, "=");

	for (unsigned int i = 1; i < rig->num_words; i++) {
		const char *word = rig->words[i] + (rig->words[i][0] == '-');

		if (strncmp(word, name, len) || (word[len] && word[len] != '='))
			continue;
		if (word != rig->words[i])
			return NULL;

		return word + len + !!word[len];
	}

	return NULL;
}

long rig_number(struct rig *rig, const char *name, long fallback)
{
	const char *value = rig_word(rig, name);

	if (value)
		KUNIT_ASSERT_EQ(rig->test, kstrtol(value, 0, &fallback), 0);

	return fallback;
}

/* What a property_entry points to */
struct storage {
	char name[32];
	u32 cells[2];
	struct software_node_ref_args gpio;
};

static struct property_entry make_property(struct rig *rig, const char *word,
					   struct storage *s)
{
	static const char * const gpios[RIG_NUM_PINS] = {
		"sen-gpios", "oeb-gpios", "reset-gpios", "capture-gpios", "line-gpios",
	};
	const char *value = rig_word(rig, word);
	int pin = match_string(gpios, RIG_NUM_PINS, word);
	int cells = sscanf(value, "%d,%d", &s->cells[0], &s->cells[1]);

	snprintf(s->name, sizeof(s->name), "%.*s", (int)strcspn(word, "="), word);

	if (pin >= 0) {
		bool low = pin == RIG_OEB || pin == RIG_RESET;

		s->gpio = SOFTWARE_NODE_REFERENCE(&rig->gpio_node, pin, low ? GPIO_ACTIVE_LOW : 0);
		return PROPERTY_ENTRY_REF_ARRAY_LEN(s->name, &s->gpio, 1);
	}

	if (cells > 0)
		return PROPERTY_ENTRY_U32_ARRAY_LEN(s->name, s->cells, cells);

	return *value ? PROPERTY_ENTRY_STRING(s->name, value) : PROPERTY_ENTRY_BOOL(s->name);
}

/* From channel@REG or channel@REG=LABEL */
static void add_channel(struct rig *rig, const char *word)
{
	const char *label = strchr(word, '=');
	struct property_entry props[3] = {
		PROPERTY_ENTRY_U32("reg", word[strlen("channel@")] - '0'),
	};
	struct fwnode_handle *node;

	if (label)
		props[1] = PROPERTY_ENTRY_STRING("label", label + 1);

	node = fwnode_create_software_node(props, software_node_fwnode(&rig->node));
	KUNIT_ASSERT_NOT_ERR_OR_NULL(rig->test, node);
	KUNIT_ASSERT_EQ(rig->test, kunit_add_action_or_reset(rig->test, remove_node, node), 0);
}

static void add_node(struct kunit *test, struct software_node *node, const char *name)
{
	node->name = name;
	KUNIT_ASSERT_EQ(test, software_node_register(node), 0);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, unregister_swnode, node), 0);
}

void rig_add_nodes(struct rig *rig)
{
	struct kunit *test = rig->test;
	struct property_entry *props;
	struct storage *storage;
	unsigned int count = 0;

	props = kunit_kcalloc(test, RIG_MAX_WORDS, sizeof(*props), GFP_KERNEL);
	storage = kunit_kcalloc(test, RIG_MAX_WORDS, sizeof(*storage), GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, props && storage);

	for (unsigned int i = 1; i < rig->num_words; i++)
		if (rig->words[i][0] != '-' && rig_word(rig, rig->words[i]))
			props[count++] = make_property(rig, rig->words[i], &storage[i]);

	rig->node.properties = props;
	/* A reference finds its GPIO controller by this name. */
	add_node(test, &rig->gpio_node, RIG_NAME);
	add_node(test, &rig->node, RIG_NAME "-chip");

	for (unsigned int i = 1; i < rig->num_words; i++)
		if (strstarts(rig->words[i], "channel@"))
			add_channel(rig, rig->words[i]);
}
