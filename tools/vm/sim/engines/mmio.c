// SPDX-License-Identifier: GPL-2.0
/*
 * Connects the kernel's own DMA drivers to the models of their registers.
 *
 * kernel/redirect.h sends each access to a register here. Nothing here knows the
 * front end's driver: the pace follows from the IIO buffer's public interface.
 */

#include <linux/cleanup.h>
#include <linux/highmem.h>
#include <linux/iio/buffer.h>
#include <linux/iio/buffer_impl.h>
#include <linux/iio/iio.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "kernel/hooks.h"
#include "mmio.h"

/*
 * Some versions of dma-axi-dmac take a page of the atomic pool for each
 * descriptor, and 32-bit ARM has this many. So all engines share a pool that small.
 */
#define SIM_POOL_DESCRIPTORS	64

/* Under SIM_WAIT the source may be this share of a second ahead of buffer/length. */
#define SIM_LEAD_PER_S		32

/* It protects all three. */
static DEFINE_SPINLOCK(sim_mmio_lock);
static LIST_HEAD(sim_mmio_engines);
static const void *sim_pool[SIM_POOL_DESCRIPTORS];
/* The pool is empty for as long as this board's stream runs. */
static struct sim_board *sim_pool_starver;

/* A window is a page of memory whose last word points to its engine. */
static struct sim_mmio **sim_window_owner(unsigned long address)
{
	return (struct sim_mmio **)((address & PAGE_MASK) + PAGE_SIZE) - 1;
}

static struct sim_mmio *sim_mmio_find(struct device *dev)
{
	struct sim_mmio *mmio;

	guard(spinlock_irqsave)(&sim_mmio_lock);

	list_for_each_entry(mmio, &sim_mmio_engines, entry)
		if (mmio->node == dev->of_node)
			return mmio;

	return NULL;
}

void __iomem *afe_sim_ioremap(struct device *dev)
{
	struct sim_mmio *mmio = sim_mmio_find(dev);

	if (!mmio)
		return IOMEM_ERR_PTR(-ENODEV);

	guard(spinlock_irqsave)(&mmio->board->lock);

	if (mmio->reset)
		mmio->reset(mmio);

	return (void __force __iomem *)mmio->window;
}
EXPORT_SYMBOL_GPL(afe_sim_ioremap);

u32 afe_sim_readl(const void __iomem *address)
{
	struct sim_mmio *mmio = *sim_window_owner((unsigned long)address);

	guard(spinlock_irqsave)(&mmio->board->lock);

	return mmio->read(mmio, offset_in_page(address));
}
EXPORT_SYMBOL_GPL(afe_sim_readl);

void afe_sim_writel(u32 value, void __iomem *address)
{
	struct sim_mmio *mmio = *sim_window_owner((unsigned long)address);

	guard(spinlock_irqsave)(&mmio->board->lock);

	mmio->write(mmio, offset_in_page(address), value);
	sim_stream_engine_changed(mmio->board);
}
EXPORT_SYMBOL_GPL(afe_sim_writel);

/* Put @new in the place of @old in the pool. Return whether @old was there. */
static bool sim_pool_swap(const void *old, const void *new)
{
	guard(spinlock_irqsave)(&sim_mmio_lock);

	if (sim_pool_starver && !READ_ONCE(sim_pool_starver->stream.running))
		sim_pool_starver = NULL;
	if (sim_pool_starver && new)
		return false;

	for (unsigned int i = 0; i < SIM_POOL_DESCRIPTORS; i++) {
		if (sim_pool[i] == old) {
			sim_pool[i] = new;
			return true;
		}
	}

	return false;
}

/* Each of the drivers makes one such allocation for each descriptor. */
void *afe_sim_kzalloc(size_t size, gfp_t gfp)
{
	void *memory = kzalloc(size, gfp);

	if (!memory || sim_pool_swap(NULL, memory))
		return memory;

	kfree(memory);

	return NULL;
}
EXPORT_SYMBOL_GPL(afe_sim_kzalloc);

void afe_sim_kfree(const void *memory)
{
	sim_pool_swap(memory, NULL);
	kfree(memory);
}
EXPORT_SYMBOL_GPL(afe_sim_kfree);

void sim_mmio_refuse_descriptors(struct sim_board *board)
{
	guard(spinlock_irqsave)(&sim_mmio_lock);
	sim_pool_starver = board;
}

/* A bus address is a physical one here. Return false if no memory is there. */
static bool sim_mmio_copy(u32 address, u8 *load, const u8 *store, size_t len)
{
	for (size_t done = 0, n; done < len; done += n) {
		unsigned long pfn = PHYS_PFN(address + done);
		size_t offset = offset_in_page(address + done);

		if (!pfn_valid(pfn))
			return false;

		n = min(len - done, PAGE_SIZE - offset);
		if (load)
			memcpy_from_page(load + done, pfn_to_page(pfn), offset, n);
		else
			memcpy_to_page(pfn_to_page(pfn), offset, store + done, n);
	}

	return true;
}

/* Read a descriptor. Return false if no memory is at @address. */
bool sim_mmio_load(u32 address, void *data, size_t len)
{
	return sim_mmio_copy(address, data, NULL, len);
}

void sim_mmio_store(struct sim_board *board, u32 address, const void *data, size_t len)
{
	if (!sim_mmio_copy(address, NULL, data, len))
		sim_chip_violate(&board->chip, "the DMA engine wrote outside memory", -1);
}

void sim_mmio_interrupt(struct sim_board *board)
{
	sim_irq_raise(board, SIM_GPIO_DMA);
}

bool sim_mmio_reader_lags(struct sim_board *board)
{
	u32 pixel_hz = READ_ONCE(board->chip.wiring.mclk_hz) / board->chip.wiring.ratio;
	struct device *dev = bus_find_device_by_of_node(&iio_bus_type, board->front_end);
	struct iio_buffer *buffer;
	bool lags;

	/* An unbind takes the device off the bus some time before it stops the stream. */
	if (!dev)
		return true;

	/* No reader waits for more than buffer/length, so this holds none up. */
	buffer = dev_to_iio_dev(dev)->buffer;
	lags = buffer &&
	       buffer->access->data_available(buffer) >= buffer->length + pixel_hz / SIM_LEAD_PER_S;
	put_device(dev);

	return lags;
}

static void sim_mmio_remove(void *data)
{
	struct sim_mmio *mmio = data;

	scoped_guard(spinlock_irqsave, &sim_mmio_lock) {
		list_del(&mmio->entry);
		sim_pool_starver = NULL;
	}

	sim_stream_wait_for_end(mmio->board);
	of_node_put(mmio->node);
}

int sim_mmio_fit(struct sim_board *board, struct sim_mmio *mmio, struct device_node *node,
		 const struct sim_engine_ops *ops)
{
	unsigned long window = devm_get_free_pages(board->dev, GFP_KERNEL | __GFP_ZERO, 0);

	if (!window)
		return -ENOMEM;

	*sim_window_owner(window) = mmio;
	mmio->window = (void *)window;
	mmio->board = board;
	mmio->node = of_node_get(node);
	scoped_guard(spinlock_irqsave, &sim_mmio_lock)
		list_add(&mmio->entry, &sim_mmio_engines);

	board->engine = mmio;
	board->engine_ops = ops;
	/* The port knows nothing of the engine, and starts when it is enabled. */
	board->stream.engine_armed = board->capture_wired;

	return devm_add_action_or_reset(board->dev, sim_mmio_remove, mmio);
}
