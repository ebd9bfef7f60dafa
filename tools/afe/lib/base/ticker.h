/* SPDX-License-Identifier: GPL-2.0 */
#ifndef AFE_TICKER_H
#define AFE_TICKER_H

#include "base/handle.h"

struct ticker;

struct ticker *ticker_new(struct afe *afe, double period_s, void (*tick)(void *data), void *data);
bool ticker_end(struct ticker *ticker, double wait_s, void (*release)(void *data));

#endif
