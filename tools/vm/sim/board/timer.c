// SPDX-License-Identifier: GPL-2.0
/*
 * The line timer on the board: its registers, its time, and what is on its pins.
 *
 * The registers are a page of reserved memory, which the timer's driver maps like
 * any other window. No access traps. So the board copies between that page and
 * model/timer.c before each line, at each edge of enable, and on a slow tick.
 */

#include <linux/atomic.h>
#include <linux/cleanup.h>
#include <linux/debugfs.h>
#include <linux/devm-helpers.h>
#include <linux/io.h>
#include <linux/jhash.h>
#include <linux/ktime.h>
#include <linux/math64.h>
#include <linux/of.h>
#include <linux/of_address.h>

#include "../model/timer.h"
#include "board.h"

#define SIM_TIMER_TICK_MS	50
/* What each register that can be read gives without MCLK. A real bus would hang. */
#define SIM_NO_ANSWER		0xdeadc10c

/* The exposures at which white is as bright as on a board without a timer */
#define SIM_CCD_NOMINAL_NS	3000000
#define SIM_CONTACT_NOMINAL_NS	2000000
/* Thousandths of the full scale that a pixel can hold */
#define SIM_FULL_WELL		1050
/* Percent by which green is weaker than red, and blue than green */
#define SIM_LED_STEP		20

/* In the order of the bits of INVERT */
static const char * const sim_timer_pins[] = {
	"clock0", "clock1", "clock2", "clock3", "pulse0", "pulse1", "pulse2",
	"light0", "light1", "light2", "step", "trigger",
};

#define SIM_PIN_ICG		BIT(5)
#define SIM_SENSOR_PINS		GENMASK(9, 0)

struct sim_timer {
	struct sim_board *board;
	u32 __iomem *window;
	struct delayed_work tick;
	struct debugfs_u32_array registers;
	bool gray;
	bool contact;
	/* The value of INVERT that gives every load its levels the right way up */
	u32 right_invert;

	/* The user sets these, and the motor adds to the last. */
	atomic_t triggers;
	u32 trigger_interval_us;
	u32 steps;

	/* The board's lock protects these. */
	struct sim_core core;
	bool armed;
	/* In real time, the core was in pixel period @origin at @start. */
	ktime_t start;
	u64 origin;
	/* Edges are on their way, and the next comes in pixel period @next_edge. */
	bool in_train;
	u64 next_edge;
	/* The core stores a line that the source has not taken yet. */
	bool has_line;

	/* The line that the source has taken. Only the stream's work touches these. */
	struct sim_charge line;
	unsigned int light;
	u64 exposure_ns;
};

static u64 sim_timer_periods(struct sim_board *board, u64 ns)
{
	return div_u64(mul_u64_u32_div(ns, board->clock_hz, NSEC_PER_SEC),
		       board->chip.wiring.ratio);
}

static u64 sim_timer_ns(struct sim_board *board, u32 periods)
{
	return div_u64((u64)periods * board->chip.wiring.ratio * NSEC_PER_SEC,
		       board->clock_hz ?: 1);
}

static bool sim_timer_is_writable(unsigned int reg)
{
	return reg >= CORE_HOLD && reg < CORE_REVISION;
}

/* Give the core what the driver has written, and return whether any of that was new. */
static bool sim_timer_fetch(struct sim_timer *timer)
{
	struct sim_core *core = &timer->core;
	u32 before[CORE_WORDS], regs[CORE_WORDS];

	/* The driver may be writing. Two equal readings show the page at one instant. */
	for (unsigned int reg = CORE_HOLD; reg < CORE_REVISION; reg++)
		regs[reg] = readl(timer->window + reg);
	for (unsigned int reg = CORE_HOLD; reg < CORE_REVISION; reg++)
		if (regs[reg] != readl(timer->window + reg))
			return false;

	memcpy(before, core->written, sizeof(before));
	for (unsigned int reg = CORE_HOLD; reg < CORE_REVISION; reg++)
		sim_core_write(core, reg, regs[reg]);

	return memcmp(before, core->written, sizeof(before));
}

static void sim_timer_publish(struct sim_timer *timer, bool clocked)
{
	for (unsigned int reg = 0; reg < CORE_WORDS; reg++)
		if (!sim_timer_is_writable(reg))
			writel(clocked ? sim_core_read(&timer->core, reg) : SIM_NO_ANSWER,
			       timer->window + reg);

	WRITE_ONCE(timer->armed, sim_core_is_armed(&timer->core));
}

/* Send the edges that come before the present line ends. */
static void sim_timer_send_edges(struct sim_timer *timer)
{
	u64 interval_ns = (u64)READ_ONCE(timer->trigger_interval_us) * NSEC_PER_USEC;
	bool inverted = timer->right_invert & CORE_INVERT_TRIGGER;
	struct sim_core *core = &timer->core;

	if (!sim_core_is_armed(core))
		atomic_set(&timer->triggers, 0);
	if (!timer->in_train || !interval_ns)
		timer->next_edge = core->now;

	/* With no interval, each edge waits until it is not too early. */
	while (timer->next_edge < core->line_end && (interval_ns || !core->pending) &&
	       atomic_dec_if_positive(&timer->triggers) >= 0) {
		sim_core_trigger(core, !inverted);
		sim_core_trigger(core, inverted);
		timer->next_edge += sim_timer_periods(timer->board, interval_ns);
	}

	timer->in_train = atomic_read(&timer->triggers) > 0;
}

static void sim_timer_next_line(struct sim_timer *timer)
{
	struct sim_core *core = &timer->core;
	u32 steps = core->steps;

	/* A line that does not expose carries off the charge from a switch of the lamp. */
	if (!core->exposing)
		timer->board->source.settled_lamp = timer->board->conditions.lamp;

	sim_timer_send_edges(timer);
	sim_core_next_line(core);
	timer->steps += core->steps - steps;
	timer->has_line = core->storing;
}

/* The core runs on while nobody takes its lines: between streams, and after a failure. */
static void sim_timer_run_unread(struct sim_timer *timer)
{
	struct sim_core *core = &timer->core;
	u64 until = core->now + sim_timer_periods(timer->board, SIM_TIMER_TICK_MS * NSEC_PER_MSEC);

	if (!core->enabled || core->halted || !(sim_core_next_control(core) & CORE_RUN)) {
		sim_timer_next_line(timer);
	} else {
		while (core->line_end <= until)
			sim_timer_next_line(timer);
		core->now = until;
	}

	if (timer->has_line && !timer->board->stream.running)
		sim_core_overrun(core);
	timer->has_line = false;
}

static void sim_timer_tick(struct work_struct *work)
{
	struct sim_timer *timer = container_of(work, struct sim_timer, tick.work);
	struct sim_board *board = timer->board;

	guard(spinlock_irqsave)(&board->lock);

	if (!board->clock_on)
		return;

	sim_timer_fetch(timer);
	if (!board->stream.running || board->stream.silent || timer->core.halted)
		sim_timer_run_unread(timer);
	if (timer->core.halted && board->stream.running && !board->stream.silent)
		sim_stream_wake(&board->stream);
	sim_timer_publish(timer, true);

	schedule_delayed_work(&timer->tick, msecs_to_jiffies(SIM_TIMER_TICK_MS));
}

void sim_timer_clock(struct sim_board *board, bool on)
{
	struct sim_timer *timer = board->timer;

	if (sim_timer_fetch(timer) && on)
		sim_chip_violate(&board->chip, "the timer was written without MCLK", -1);
	if (!on && sim_timer_runs(timer))
		sim_chip_violate(&board->chip, "MCLK stopped before the timer did", -1);

	sim_timer_publish(timer, on);
	if (on)
		schedule_delayed_work(&timer->tick, 0);
}

void sim_timer_enable(struct sim_board *board, bool on)
{
	struct sim_timer *timer = board->timer;

	if (on == timer->core.enabled)
		return;

	if (board->clock_on)
		sim_timer_fetch(timer);
	sim_core_enable(&timer->core, on);

	/* An edge counts only in the stream during which it was asked for. */
	atomic_set(&timer->triggers, 0);
	timer->in_train = false;
	timer->has_line = false;
	timer->start = ktime_get();
	timer->origin = timer->core.now;
	sim_timer_publish(timer, board->clock_on);
}

bool sim_timer_runs(struct sim_timer *timer)
{
	return timer->core.in_force[CORE_CONTROL] & CORE_RUN;
}

/* Return whether the timer waits for a trigger that nobody has asked for. */
bool sim_timer_waits(struct sim_timer *timer)
{
	return sim_core_is_armed(&timer->core) && !timer->core.pending &&
	       atomic_read(&timer->triggers) <= 0;
}

/* Start the next line if its time has come. Return whether to try for one more. */
static bool sim_timer_advance(struct sim_timer *timer, bool in_real_time)
{
	struct sim_board *board = timer->board;
	struct sim_core *core = &timer->core;
	u64 real_ns = ktime_sub(ktime_get(), timer->start);
	bool due, stopped;

	guard(spinlock_irqsave)(&board->lock);

	if (timer->has_line || !board->clock_on)
		return false;

	sim_timer_fetch(timer);
	due = !in_real_time || core->line_end <= timer->origin + sim_timer_periods(board, real_ns);
	if (due)
		sim_timer_next_line(timer);
	else
		sim_timer_send_edges(timer);
	sim_timer_publish(timer, true);

	stopped = !core->enabled || core->halted || !sim_timer_runs(timer);
	if (!due || core->exposing || (!stopped && !sim_timer_waits(timer)))
		return due;

	/* The lines that pass while there is nothing to do are not made up for. */
	timer->start = ktime_get();
	timer->origin = core->now;

	return false;
}

/* Let the timer go on, and return whether a line is ready to be read out. */
bool sim_timer_run(struct sim_board *board, bool in_real_time)
{
	while (sim_timer_advance(board->timer, in_real_time))
		cond_resched();

	return READ_ONCE(board->timer->has_line);
}

void sim_timer_overrun(struct sim_board *board)
{
	guard(spinlock_irqsave)(&board->lock);

	sim_core_overrun(&board->timer->core);
}

/* Return whether the core holds its overrun pin high. */
bool sim_timer_has_halted(struct sim_board *board)
{
	return READ_ONCE(board->timer->core.halted);
}

/* A CCD keeps what came after its last shutter pulse, and a contact sensor what its LED gave. */
static u32 sim_timer_gathered(struct sim_timer *timer)
{
	timer->light = timer->line.turn;
	if (!timer->contact)
		return timer->line.since_shutter;

	for (unsigned int led = 0; led < CORE_LIGHTS; led++)
		if (timer->line.lit[led])
			timer->light = led;

	return timer->line.lit[timer->light];
}

/* Take the line that is ready, and return its row of the picture. */
u64 sim_timer_take_line(struct sim_board *board)
{
	struct sim_timer *timer = board->timer;
	const u32 *regs = timer->core.in_force;
	u32 wrong;

	guard(spinlock_irqsave)(&board->lock);

	timer->has_line = false;
	timer->line = timer->core.stored;
	timer->exposure_ns = sim_timer_ns(board, sim_timer_gathered(timer));

	if (regs[CORE_LAST] - regs[CORE_FIRST] != board->sensor.line_length >> board->odd_even)
		sim_chip_violate(&board->chip, "the timer stores a line of another length", -1);

	wrong = regs[CORE_INVERT] ^ timer->right_invert;
	if (wrong)
		sim_chip_violate(&board->chip, "a pin of the timer is upside down", -1);
	if (wrong & SIM_SENSOR_PINS)
		timer->exposure_ns = 0;

	return timer->line.row;
}

/* Return the color of the picture that this line shows on @input. */
unsigned int sim_timer_color(const struct sim_timer *timer, unsigned int input)
{
	if (timer->contact)
		return timer->light;

	return timer->gray ? SIM_GRAY : input;
}

void sim_timer_expose(const struct sim_board *board, struct sim_exposure *line)
{
	const struct sim_timer *timer = board->timer;
	u32 nominal_ns = timer->contact ? SIM_CONTACT_NOMINAL_NS : SIM_CCD_NOMINAL_NS;
	u64 white_uv = mul_u64_u32_div(timer->exposure_ns, line->white_uv, nominal_ns);

	if (timer->contact && !line->now->ideal)
		white_uv = div_u64(white_uv * (100 - SIM_LED_STEP * line->color), 100);

	line->white_uv = white_uv;
	line->noise_seed = jhash_2words(board->stats.streams, timer->line.row, line->noise_seed);
}

void sim_timer_debugfs(struct sim_timer *timer, struct dentry *dir)
{
	timer->registers.array = timer->core.in_force;
	timer->registers.n_elements = CORE_WORDS;

	debugfs_create_bool("armed", 0444, dir, &timer->armed);
	debugfs_create_atomic_t("triggers", 0644, dir, &timer->triggers);
	debugfs_create_u32("trigger_interval_us", 0644, dir, &timer->trigger_interval_us);
	debugfs_create_u32("steps", 0644, dir, &timer->steps);
	debugfs_create_u32_array("timer_registers", 0444, dir, &timer->registers);
}

/* The timer's node says what is on its pins, unless the board's own knows other inverters. */
static void sim_timer_wire(struct sim_timer *timer, struct device_node *node)
{
	bool tcd1304 = of_property_match_string(node, "wlf,sensor", "tcd1304") == 0;
	struct device_node *own = timer->board->dev->of_node;

	timer->gray = tcd1304 || timer->board->odd_even;
	timer->contact = of_property_match_string(node, "wlf,sensor", "contact") == 0;

	if (of_find_property(own, "wlf,inverted-pins", NULL))
		node = own;
	for (unsigned int pin = 0; pin < ARRAY_SIZE(sim_timer_pins); pin++)
		if (of_property_match_string(node, "wlf,inverted-pins", sim_timer_pins[pin]) >= 0)
			timer->right_invert |= BIT(pin);

	/* A TCD1304's ICG is active low. */
	if (tcd1304)
		timer->right_invert ^= SIM_PIN_ICG;

	sim_core_trigger(&timer->core, timer->right_invert & CORE_INVERT_TRIGGER);
}

/* Give the board the timer that its node points to, if any. */
int sim_timer_fit(struct sim_board *board)
{
	struct device_node *node __free(device_node) =
		of_parse_phandle(board->dev->of_node, "line-timer", 0);
	u32 slots = sim_port_pixel_bytes(&board->port, &board->chip) / sizeof(u16);
	struct sim_timer *timer;
	struct resource place;
	u32 revision = 2;

	if (!node)
		return 0;

	timer = devm_kzalloc(board->dev, sizeof(*timer), GFP_KERNEL);
	if (!timer)
		return -ENOMEM;

	if (of_address_to_resource(node, 0, &place))
		return dev_err_probe(board->dev, -EINVAL, "the line timer has no reg\n");

	timer->window = devm_ioremap(board->dev, place.start, CORE_WORDS * sizeof(u32));
	if (!timer->window)
		return -ENOMEM;

	timer->board = board;
	board->sensor.saturation_uv = board->sensor.full_scale_uv / 1000 * SIM_FULL_WELL;
	of_property_read_u32(board->dev->of_node, "timer-revision", &revision);
	sim_core_init(&timer->core, revision, board->chip.wiring.ratio, slots);
	sim_timer_wire(timer, node);

	memset_io(timer->window, 0, CORE_WORDS * sizeof(u32));
	sim_timer_publish(timer, false);
	board->timer = timer;

	return devm_delayed_work_autocancel(board->dev, &timer->tick, sim_timer_tick);
}
