/* SPDX-License-Identifier: GPL-2.0 */
/* The line timer, on a board that has one. */

#ifndef SIM_TIMER_H
#define SIM_TIMER_H

#include "sensor.h"

struct dentry;
struct sim_board;
struct sim_timer;

int sim_timer_fit(struct sim_board *board);
void sim_timer_debugfs(struct sim_timer *timer, struct dentry *dir);

/* The caller of these four holds the board's lock. */
void sim_timer_clock(struct sim_board *board, bool on);
void sim_timer_enable(struct sim_board *board, bool on);
bool sim_timer_runs(struct sim_timer *timer);
bool sim_timer_waits(struct sim_timer *timer);

/* These are for the stream's work. */
bool sim_timer_run(struct sim_board *board, bool in_real_time);
void sim_timer_overrun(struct sim_board *board);
bool sim_timer_has_halted(struct sim_board *board);
u64 sim_timer_take_line(struct sim_board *board);
unsigned int sim_timer_color(const struct sim_timer *timer, unsigned int input);
void sim_timer_expose(const struct sim_board *board, struct sim_exposure *line);

#endif
