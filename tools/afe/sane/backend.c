// SPDX-License-Identifier: GPL-2.0
/* The SANE backend "afe": its entry points, and its list of handles. */

#include <pthread.h>
#include <stdlib.h>

#include "devices.h"
#include "reader.h"

/* SANE's loader looks for each function under the backend's name, with the standard's type. */
#pragma GCC visibility push(default)
typeof(sane_init) sane_afe_init;
typeof(sane_exit) sane_afe_exit;
typeof(sane_get_devices) sane_afe_get_devices;
typeof(sane_open) sane_afe_open;
typeof(sane_close) sane_afe_close;
typeof(sane_get_option_descriptor) sane_afe_get_option_descriptor;
typeof(sane_control_option) sane_afe_control_option;
typeof(sane_get_parameters) sane_afe_get_parameters;
typeof(sane_start) sane_afe_start;
typeof(sane_read) sane_afe_read;
typeof(sane_cancel) sane_afe_cancel;
typeof(sane_set_io_mode) sane_afe_set_io_mode;
typeof(sane_get_select_fd) sane_afe_get_select_fd;
#pragma GCC visibility pop

struct scanner {
	struct scanner *next;
	struct found device;
	struct options options;
	struct reader reader;
};

/* SANE's interface has no place for this but a global one. */
static struct backend {
	struct afe *afe;
	struct config config;
	/* What sane_get_devices() returned last */
	struct device_list listed;
	struct scanner *scanners;
} *backend;

SANE_Status sane_afe_init(SANE_Int *version, SANE_Auth_Callback authorize)
{
	if (version)
		*version = SANE_VERSION_CODE(SANE_CURRENT_MAJOR, SANE_CURRENT_MINOR, 0);

	sane_afe_exit();
	backend = calloc(1, sizeof(*backend));
	if (!backend)
		return SANE_STATUS_NO_MEM;

	backend->afe = afe_new(NULL);
	if (!backend->afe) {
		sane_afe_exit();
		return SANE_STATUS_NO_MEM;
	}

	/* To go on without a bad line could mean to scan without the calibration. */
	if (config_load(&backend->config, backend->afe))
		report(backend->afe);

	return SANE_STATUS_GOOD;
}

void sane_afe_exit(void)
{
	if (!backend)
		return;

	while (backend->scanners)
		sane_afe_close(backend->scanners);
	afe_free(backend->afe);
	free(backend);
	backend = NULL;
}

/* saned exits without sane_exit() when its client has gone, and the device is to be left tidy. */
static void __attribute((destructor)) stop_scans(void)
{
	for (struct scanner *next = backend ? backend->scanners : NULL; next; next = next->next)
		reader_abandon(&next->reader);
}

static void leave_scans_to_parent(void)
{
	for (struct scanner *next = backend ? backend->scanners : NULL; next; next = next->next)
		reader_forked(&next->reader);
}

static void __attribute((constructor)) prepare_for_forks(void)
{
	pthread_atfork(NULL, NULL, leave_scans_to_parent);
}

SANE_Status sane_afe_get_devices(const SANE_Device ***list, SANE_Bool local_only)
{
	*list = backend->listed.list;

	return devices_list(&backend->listed, backend->afe, &backend->config, local_only);
}

static int init_scanner(struct scanner *scanner)
{
	struct reader *reader = &scanner->reader;
	struct afe_device *dev;
	int ret;

	reader->address = place_address(scanner->device.place);
	reader->address.name = scanner->device.address;
	reader->node = scanner->device.node;
	reader->status = SANE_STATUS_INVAL;
	reader->select_fd = -1;
	dev = afe_device_open(reader->afe, &reader->address);
	if (!dev)
		return -1;

	ret = options_init(&scanner->options, reader->afe, scanner->device.place, dev);
	afe_device_close(dev);

	return ret;
}

SANE_Status sane_afe_open(SANE_String_Const name, SANE_Handle *handle)
{
	struct scanner *scanner = calloc(1, sizeof(*scanner));
	const struct afe_callbacks callbacks = { .warn = report_warning, .advice = report_advice };
	SANE_Status status;

	if (!scanner)
		return SANE_STATUS_NO_MEM;

	status = devices_find(&scanner->device, backend->afe, &backend->config, name ?: "");
	if (status)
		goto err_free;

	scanner->reader.afe = afe_new(&callbacks);
	if (!scanner->reader.afe) {
		status = SANE_STATUS_NO_MEM;
		goto err_free;
	}

	if (init_scanner(scanner)) {
		status = report(scanner->reader.afe);
		goto err_free;
	}

	scanner->next = backend->scanners;
	backend->scanners = scanner;
	*handle = scanner;

	return SANE_STATUS_GOOD;

err_free:
	afe_free(scanner->reader.afe);
	free(scanner);

	return status;
}

void sane_afe_close(SANE_Handle handle)
{
	struct scanner **link = &backend->scanners, *scanner = handle;

	while (*link && *link != scanner)
		link = &(*link)->next;
	if (!*link)
		return;

	*link = scanner->next;
	reader_free(&scanner->reader);
	afe_free(scanner->reader.afe);
	free(scanner);
}

const SANE_Option_Descriptor *sane_afe_get_option_descriptor(SANE_Handle handle, SANE_Int option)
{
	struct scanner *scanner = handle;

	return option >= 0 && option < NUM_OPTIONS ? &scanner->options.descriptors[option] : NULL;
}

SANE_Status sane_afe_control_option(SANE_Handle handle, SANE_Int option, SANE_Action action,
				    void *value, SANE_Int *info)
{
	struct scanner *scanner = handle;
	SANE_Int unwanted;

	if (!info)
		info = &unwanted;
	*info = 0;

	if (option < 0 || option >= NUM_OPTIONS || !value)
		return SANE_STATUS_INVAL;
	if (action == SANE_ACTION_GET_VALUE)
		return options_get(&scanner->options, option, value);
	if (action != SANE_ACTION_SET_VALUE)
		return SANE_STATUS_INVAL;
	if (reader_is_busy(&scanner->reader))
		return SANE_STATUS_DEVICE_BUSY;

	return options_set(&scanner->options, option, value, info);
}

SANE_Status sane_afe_get_parameters(SANE_Handle handle, SANE_Parameters *parameters)
{
	struct scanner *scanner = handle;

	if (!parameters)
		return SANE_STATUS_INVAL;
	*parameters = options_job(&scanner->options).parameters;

	return SANE_STATUS_GOOD;
}

SANE_Status sane_afe_start(SANE_Handle handle)
{
	struct scanner *scanner = handle;

	return reader_start(&scanner->reader, &scanner->options);
}

SANE_Status sane_afe_read(SANE_Handle handle, SANE_Byte *data, SANE_Int size, SANE_Int *length)
{
	struct scanner *scanner = handle;

	if (length)
		*length = 0;
	if (!data || !length || size < 0)
		return SANE_STATUS_INVAL;

	return reader_read(&scanner->reader, data, size, length);
}

void sane_afe_cancel(SANE_Handle handle)
{
	struct scanner *scanner = handle;

	afe_abort(scanner->reader.afe);
}

SANE_Status sane_afe_set_io_mode(SANE_Handle handle, SANE_Bool non_blocking)
{
	struct scanner *scanner = handle;

	if (!reader_is_busy(&scanner->reader))
		return SANE_STATUS_INVAL;
	scanner->reader.non_blocking = non_blocking;

	return SANE_STATUS_GOOD;
}

SANE_Status sane_afe_get_select_fd(SANE_Handle handle, SANE_Int *fd)
{
	struct scanner *scanner = handle;

	if (!fd || !reader_is_busy(&scanner->reader))
		return SANE_STATUS_INVAL;
	*fd = scanner->reader.select_fd;

	return SANE_STATUS_GOOD;
}
