/* SPDX-License-Identifier: GPL-2.0 */
/* Seeded random numbers that need no state. */

#ifndef SIM_RANDOM_H
#define SIM_RANDOM_H

#include <linux/types.h>

/* The standard deviation of the sum of four random bytes */
#define SIM_FOUR_BYTES_RMS	148

static inline u32 sim_random(u32 seed, u32 index)
{
	u32 x = seed + index * 0x9e3779b9;

	x = (x ^ x >> 16) * 0x85ebca6b;
	x = (x ^ x >> 13) * 0xc2b2ae35;

	return x ^ x >> 16;
}

/* From 16 random bits to a number between -@limit and @limit */
static inline s32 sim_spread(u16 random, s32 limit)
{
	return (s64)(s16)random * limit / 32768;
}

/* From 32 random bits to a nearly normal number */
static inline s32 sim_noise(u32 random, s32 rms)
{
	s32 sum = (random & 0xff) + (random >> 8 & 0xff) + (random >> 16 & 0xff) +
		  (random >> 24) - 510;

	return sum * rms / SIM_FOUR_BYTES_RMS;
}

#endif
