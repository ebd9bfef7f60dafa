// SPDX-License-Identifier: GPL-2.0
/* Memory that leaves a message if there is none. */

#include <stdlib.h>
#include <string.h>

#include "base/handle.h"

#define CACHE_LINE	64

struct pool_entry {
	struct pool_entry *next;
	void *memory;
};

/*
 * The memory starts on a cache line, which vector instructions like. Of several
 * allocations that fail together, only the first leaves a message.
 */
void *allocate(struct afe *afe, size_t count, size_t size)
{
	void *memory;
	size_t bytes;

	if (!__builtin_mul_overflow(count ?: 1, size, &bytes) &&
	    !posix_memalign(&memory, CACHE_LINE, bytes))
		return memory;

	if (afe->error != AFE_NO_MEMORY)
		afe_fail_as(afe, AFE_NO_MEMORY, "out of memory");

	return NULL;
}

void *zalloc(struct afe *afe, size_t count, size_t size)
{
	void *memory = allocate(afe, count, size);

	return memory ? memset(memory, 0, count * size) : NULL;
}

/* The caller frees the text. */
char *new_text(struct afe *afe, const char *format, ...)
{
	va_list args;
	size_t size;
	char *text;

	va_start(args, format);
	size = vformat_text(NULL, 0, format, args) + 1;
	va_end(args);

	text = zalloc(afe, 1, size);
	if (!text)
		return NULL;

	va_start(args, format);
	vformat_text(text, size, format, args);
	va_end(args);

	return text;
}

/* Return zeros, or NULL and set @pool->failed. So several calls need only one check. */
void *pool_alloc(struct pool *pool, size_t count, size_t size)
{
	struct pool_entry *entry = allocate(pool->afe, 1, sizeof(*entry));
	void *memory = entry ? zalloc(pool->afe, count, size) : NULL;

	if (entry) {
		*entry = (struct pool_entry) { pool->entries, memory };
		pool->entries = entry;
	}
	pool->failed |= !memory;

	return memory;
}

void pool_free(struct pool *pool)
{
	while (pool->entries) {
		struct pool_entry *entry = pool->entries;

		pool->entries = entry->next;
		free(entry->memory);
		free(entry);
	}
}
