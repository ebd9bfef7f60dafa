// SPDX-License-Identifier: GPL-2.0
/*
 * Find the devices of afe.conf, and name them.
 *
 * Applications save the name that was listed, so it must outlast a boot. An IIO
 * device's ID does not: it goes by the order in which the drivers probe.
 */

#include <stdlib.h>
#include <string.h>

#include "devices.h"
#include "report.h"

/* The devices at one place */
struct search {
	struct afe *afe;
	const struct config *config;
	struct found found[MAX_DEVICES];
	unsigned int count;
	/* Why some were not found, for all places so far */
	char complaints[4096];
};

static bool is_here(const struct place *place)
{
	return !strcmp(place->uri, LOCAL_URI);
}

/* SANE means by this all that is not behind a network. */
static bool is_local(const struct place *place)
{
	return is_here(place) || afe_after(place->uri, "usb:") || afe_after(place->uri, "serial:");
}

static int add_device(struct afe_device *dev, void *user)
{
	const struct afe_info *info = afe_device_info(dev);
	struct search *search = user;
	struct found *found = &search->found[search->count];

	if (search->count == MAX_DEVICES)
		return afe_fail(search->afe, "there is room for %d devices", MAX_DEVICES);

	*found = (struct found) { };
	memcpy(found->id, info->id, AFE_WORD_SIZE);
	memcpy(found->part, info->part, AFE_WORD_SIZE);
	memcpy(found->label, info->label, AFE_WORD_SIZE);
	if (afe_device_node(dev, found->node))
		return -1;
	search->count++;

	stpcpy(stpcpy(found->site, found->part), found->node);
	for (char *slash; (slash = strchr(found->site, '/'));)
		*slash = '.';

	return 0;
}

static bool answers_to(const struct found *found, const char *word)
{
	return *word && (!strcmp(word, found->label) || !strcmp(word, found->part) ||
			 !strcmp(word, found->site) || !strcmp(word, found->id));
}

static bool is_unique(const struct search *search, const char *word)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < search->count; i++)
		count += answers_to(&search->found[i], word);

	return count == 1;
}

/* A label that was escaped or cut is not the device's own text. */
static bool is_plain(const char *label)
{
	return !strchr(label, '\\') && strlen(label) < AFE_WORD_SIZE - 4;
}

/* A name without a URI opens the first that fits, so it may be listed only if that comes first. */
static bool needs_uri(const struct config *config, const struct place *place)
{
	for (const struct place *other = config->places; other <= place; other++)
		if (!is_here(other))
			return true;

	return false;
}

static void give_names(const struct search *search, struct found *found)
{
	const char *address = found->id, *key;
	char *name = found->name, *model;

	if (is_unique(search, found->label) && is_plain(found->label))
		address = found->label;
	else if (is_unique(search, found->part))
		address = found->part;
	key = address == found->id && is_unique(search, found->site) ? found->site : address;

	if (needs_uri(search->config, found->place))
		name = stpcpy(stpcpy(name, found->place->uri), "/");
	stpcpy(name, key);

	/* Graphical programs show the model and not the name. */
	model = stpcpy(found->model, found->part);
	if (key != found->part)
		stpcpy(stpcpy(stpcpy(model, " ("), key), ")");
	memmove(found->address, address, AFE_WORD_SIZE);
}

/* A place that answers and has no such device gives SANE_STATUS_INVAL. */
static SANE_Status search_place(struct search *search, const struct place *place)
{
	struct afe_address address = place_address(place);
	size_t len = strlen(search->complaints);
	unsigned int kept = 0;
	SANE_Status status;
	int ret;

	/* A name depends on the device's neighbors, and not on which of them a section picks. */
	address.name = NULL;
	search->count = 0;
	ret = afe_device_for_each(search->afe, &address, add_device, search);

	for (unsigned int i = 0; i < search->count; i++) {
		search->found[i].place = place;
		give_names(search, &search->found[i]);
	}
	for (unsigned int i = 0; i < search->count; i++)
		if (!*place->device || answers_to(&search->found[i], place->device))
			search->found[kept++] = search->found[i];

	if (!ret && !kept)
		ret = afe_fail_as(search->afe, AFE_NO_DEVICE,
				  "no scanner front end at %s is called '%s'", place->uri,
				  place->device);
	search->count = kept;
	if (!ret)
		return SANE_STATUS_GOOD;

	snprintf(search->complaints + len, sizeof(search->complaints) - len, "%s\n",
		 afe_message(search->afe));
	status = afe_error(search->afe) == AFE_NO_DEVICE ? SANE_STATUS_INVAL :
							   error_status(afe_error(search->afe));
	afe_clear_error(search->afe);

	return status;
}

static struct search *new_search(struct afe *afe, const struct config *config)
{
	struct search *search = calloc(1, sizeof(*search));

	if (search) {
		search->afe = afe;
		search->config = config;
	}

	return search;
}

/* Most machines that have a backend have no such scanner, so SANE wants no word of that. */
static void end_search(struct search *search, bool complain)
{
	if (complain || strcmp(getenv("SANE_DEBUG_AFE") ?: "0", "0"))
		say_lines(search->complaints);
	free(search);
}

static bool is_listed(const struct found *listed, unsigned int count, const struct found *found)
{
	for (unsigned int i = 0; i < count; i++)
		if (!strcmp(listed[i].id, found->id) &&
		    !strcmp(listed[i].place->uri, found->place->uri))
			return true;

	return false;
}

/* A device belongs to the first section that has it. */
SANE_Status devices_list(struct device_list *devices, struct afe *afe, const struct config *config,
			 bool local_only)
{
	struct search *search = new_search(afe, config);
	unsigned int count = 0;

	if (!search)
		return SANE_STATUS_NO_MEM;

	for (unsigned int i = 0; i < config->count; i++) {
		if (local_only && !is_local(&config->places[i]))
			continue;

		search_place(search, &config->places[i]);
		for (unsigned int n = 0; n < search->count; n++) {
			if (is_listed(devices->found, count, &search->found[n]))
				continue;
			if (count < MAX_DEVICES)
				devices->found[count++] = search->found[n];
			else
				say("there is room for %d devices", MAX_DEVICES);
		}
	}
	end_search(search, false);

	for (unsigned int i = 0; i < count; i++) {
		const struct found *found = &devices->found[i];

		devices->sane[i] = (SANE_Device) {
			found->name, "Wolfson", found->model,
			found->place->adf ? "sheetfed scanner" : "flatbed scanner"
		};
		devices->list[i] = &devices->sane[i];
	}
	devices->list[count] = NULL;

	return SANE_STATUS_GOOD;
}

/* Return what follows the URI of @place in @name, which may be nothing, or NULL. */
static const char *after_uri(const char *name, const struct place *place)
{
	const char *rest = afe_after(name, place->uri);

	return rest && *rest ? afe_after(rest, "/") : rest;
}

/* Return the word to look for at @place, which is empty for any device, or NULL to pass it by. */
static const char *word_for(const char *name, const struct config *config,
			    const struct place *place)
{
	for (unsigned int i = 0; i < config->count; i++)
		if (after_uri(name, &config->places[i]))
			return after_uri(name, place);

	/* An ID without a URI is one of this machine. */
	return afe_after(name, "iio:device") && !is_here(place) ? NULL : name;
}

SANE_Status devices_find(struct found *device, struct afe *afe, const struct config *config,
			 const char *name)
{
	struct search *search = new_search(afe, config);
	SANE_Status status = SANE_STATUS_INVAL;

	if (!search)
		return SANE_STATUS_NO_MEM;

	for (unsigned int i = 0; status && i < config->count; i++) {
		const char *word = word_for(name, config, &config->places[i]);
		SANE_Status failure;

		if (!word)
			continue;

		/* The name may be right if its place cannot be reached, so say that instead. */
		failure = search_place(search, &config->places[i]);
		if (failure && status == SANE_STATUS_INVAL)
			status = failure;

		for (unsigned int n = 0; status && n < search->count; n++) {
			*device = search->found[n];
			if (!*word || answers_to(device, word))
				status = SANE_STATUS_GOOD;
		}
	}
	end_search(search, status);

	if (status == SANE_STATUS_INVAL && *name)
		say("none of the devices in afe.conf is called '%s'", name);

	return status;
}
