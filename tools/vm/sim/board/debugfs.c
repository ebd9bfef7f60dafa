// SPDX-License-Identifier: GPL-2.0
/* The board's side in debugfs, in a folder that is named after its node. */

#include <linux/cleanup.h>
#include <linux/debugfs.h>
#include <linux/device.h>
#include <linux/of.h>
#include <linux/seq_file.h>
#include <linux/string.h>
#include <linux/uaccess.h>

#include "board.h"

static const char * const sim_paces[] = {
	[SIM_REALTIME] = "realtime",
	[SIM_WAIT] = "wait",
	[SIM_FLOOD] = "flood",
};

static const char * const sim_faults[] = {
	[SIM_FAULT_NONE] = "none",
	[SIM_FAULT_DMA_ERROR] = "dma-error",
	[SIM_FAULT_SHORT_BLOCK] = "short-block",
	[SIM_FAULT_NO_DESCRIPTOR] = "no-descriptor",
	[SIM_FAULT_OVERRUN] = "overrun",
	[SIM_FAULT_SLIP] = "slip",
	[SIM_FAULT_STOP] = "stop",
	[SIM_FAULT_LATE_WRITE] = "late-write",
	[SIM_FAULT_MISSED_LINE] = "missed-line",
	[SIM_FAULT_LATE_IRQ] = "late-irq",
	[SIM_FAULT_FLIPPED_BIT] = "flipped-bit",
	[SIM_FAULT_DROPPED_TRANSFER] = "dropped-transfer",
	[SIM_FAULT_STALL] = "stall",
	[SIM_FAULT_FPGA_RESET] = "fpga-reset",
};

static void sim_show_registers(struct seq_file *out, struct sim_board *board)
{
	for (unsigned int reg = 0; reg < SIM_REGS; reg++) {
		const struct sim_register *map = &board->chip.part->regs[reg];

		if (map->kind == SIM_RW || map->kind == SIM_RO)
			seq_printf(out, "%02x: %02x\n", reg, board->chip.regs[reg]);
	}
}

static void sim_show_violations(struct seq_file *out, struct sim_board *board)
{
	for (unsigned int i = 0; i < board->chip.num_violations && i < SIM_MAX_VIOLATIONS; i++) {
		const struct sim_violation *violation = &board->chip.violations[i];

		if (violation->reg >= 0)
			seq_printf(out, "%02x: ", violation->reg);
		seq_printf(out, "%s\n", violation->rule);
	}
}

static int sim_clear_violations(struct sim_board *board, const char *text)
{
	board->chip.num_violations = 0;

	return 0;
}

static void sim_show_stats(struct seq_file *out, struct sim_board *board)
{
	const struct sim_chip *chip = &board->chip;

	seq_printf(out, "streams %llu\nbytes %llu\nlost_bytes %llu\nmax_lag_us %llu\n",
		   board->stats.streams, board->stats.bytes, board->stats.lost_bytes,
		   board->stats.max_lag_us);
	seq_printf(out, "reads %u\nwrites %u\npower_ups %u\n", chip->reads, chip->writes,
		   board->power_ups);
	seq_printf(out, "supplied %d\nmclk_hz %u\noutputs_on %d\n", chip->pins[SIM_PIN_POWER],
		   chip->wiring.mclk_hz, sim_chip_drives_bus(chip));
}

static void sim_show_level(struct seq_file *out, struct sim_board *board)
{
	if (board->conditions.level_held)
		seq_printf(out, "%d\n", board->conditions.level_uv);
	else
		seq_puts(out, "off\n");
}

static int sim_store_level(struct sim_board *board, const char *text)
{
	bool hold = !sysfs_streq(text, "off");

	if (hold && kstrtos32(text, 10, &board->conditions.level_uv))
		return -EINVAL;
	board->conditions.level_held = hold;

	return 0;
}

static void sim_show_dark(struct seq_file *out, struct sim_board *board)
{
	seq_printf(out, "%d\n", board->conditions.dark_uv);
}

static int sim_store_dark(struct sim_board *board, const char *text)
{
	return kstrtos32(text, 10, &board->conditions.dark_uv);
}

static void sim_show_flaws(struct seq_file *out, struct sim_board *board)
{
	const char *space = "";

	for (unsigned int flaw = 0; flaw < SIM_FLAWS; flaw++) {
		if (board->conditions.flaws & BIT(flaw)) {
			seq_printf(out, "%s%s", space, sim_flaw_names[flaw]);
			space = " ";
		}
	}
	seq_putc(out, '\n');
}

static int sim_store_flaws(struct sim_board *board, const char *text)
{
	char name[16];
	u32 flaws = 0;
	int len;

	for (; sscanf(text, "%15s%n", name, &len) == 1 && *name; text += len) {
		int flaw = match_string(sim_flaw_names, SIM_FLAWS, name);

		if (flaw < 0)
			return flaw;
		flaws |= BIT(flaw);
	}
	board->conditions.flaws = flaws;

	return 0;
}

static void sim_show_pace(struct seq_file *out, struct sim_board *board)
{
	seq_printf(out, "%s\n", sim_paces[board->pace]);
}

static int sim_store_pace(struct sim_board *board, const char *text)
{
	int pace = sysfs_match_string(sim_paces, text);

	if (pace < 0)
		return pace;
	WRITE_ONCE(board->pace, pace);

	return 0;
}

static void sim_show_fault(struct seq_file *out, struct sim_board *board)
{
	seq_printf(out, "%s %llu\n", sim_faults[board->next_fault.kind], board->next_fault.at);
}

static int sim_store_fault(struct sim_board *board, const char *text)
{
	char name[32];
	u64 at = 0;
	int kind;

	if (sscanf(text, "%31s %llu", name, &at) < 1)
		return -EINVAL;

	kind = sysfs_match_string(sim_faults, name);
	if (kind < 0)
		return kind;
	board->next_fault = (struct sim_fault) { kind, at };

	return 0;
}

/* Both functions run under the board's lock. */
static const struct sim_file {
	const char *name;
	void (*show)(struct seq_file *out, struct sim_board *board);
	int (*store)(struct sim_board *board, const char *text);
} sim_files[] = {
	{ "registers", sim_show_registers },
	{ "violations", sim_show_violations, sim_clear_violations },
	{ "stats", sim_show_stats },
	{ "level_uv", sim_show_level, sim_store_level },
	{ "dark_uv", sim_show_dark, sim_store_dark },
	{ "flaws", sim_show_flaws, sim_store_flaws },
	{ "pace", sim_show_pace, sim_store_pace },
	{ "fault", sim_show_fault, sim_store_fault },
};

struct sim_board_file {
	struct sim_board *board;
	const struct sim_file *file;
};

static int sim_file_show(struct seq_file *out, void *unused)
{
	struct sim_board_file *it = out->private;

	guard(spinlock_irqsave)(&it->board->lock);
	it->file->show(out, it->board);

	return 0;
}

static int sim_file_open(struct inode *inode, struct file *file)
{
	return single_open(file, sim_file_show, inode->i_private);
}

static ssize_t sim_file_write(struct file *file, const char __user *from, size_t len, loff_t *pos)
{
	struct sim_board_file *it = file_inode(file)->i_private;
	char text[128] = { };

	if (!it->file->store || len >= sizeof(text))
		return -EINVAL;
	if (copy_from_user(text, from, len))
		return -EFAULT;

	guard(spinlock_irqsave)(&it->board->lock);

	return it->file->store(it->board, text) ?: len;
}

static const struct file_operations sim_file_ops = {
	.owner = THIS_MODULE,
	.open = sim_file_open,
	.read = seq_read,
	.write = sim_file_write,
	.llseek = seq_lseek,
	.release = single_release,
};

static void sim_debugfs_remove(void *dir)
{
	debugfs_remove(dir);
}

int sim_debugfs_register(struct sim_board *board)
{
	struct sim_conditions *conditions = &board->conditions;
	struct sim_board_file *files;
	struct dentry *dir;

	files = devm_kcalloc(board->dev, ARRAY_SIZE(sim_files), sizeof(*files), GFP_KERNEL);
	if (!files)
		return -ENOMEM;

	dir = debugfs_create_dir(board->dev->of_node->name, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(sim_files); i++) {
		files[i] = (struct sim_board_file) { board, &sim_files[i] };
		debugfs_create_file(sim_files[i].name, sim_files[i].store ? 0644 : 0444, dir,
				    &files[i], &sim_file_ops);
	}

	debugfs_create_u32("seed", 0644, dir, &conditions->seed);
	debugfs_create_u32("light_percent", 0644, dir, &conditions->light_percent);
	debugfs_create_bool("ideal", 0644, dir, &conditions->ideal);
	debugfs_create_bool("white_strip", 0644, dir, &conditions->white_strip);
	if (board->timer)
		sim_timer_debugfs(board->timer, dir);
	if (board->fpga)
		sim_fpga_debugfs(board->fpga, dir);

	return devm_add_action_or_reset(board->dev, sim_debugfs_remove, dir);
}
