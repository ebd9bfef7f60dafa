// SPDX-License-Identifier: GPL-2.0
/*
 * The streams that a serial: URI can carry.
 *
 * On a serial port, libiio does not pass a new time-out to iiod. And a read occupies the
 * only connection, so the heartbeat and every other request wait for the read's end.
 */

#include "device/stream.h"

/* iiod's own time-out, and also the longest read that keeps the heartbeat in time */
#define LIMIT_S		1.0
/* The bits on the wire for one byte, with the start bit and the stop bit */
#define BITS_PER_BYTE	10

/* Return the time that one line of @plan takes on the serial port, or 0 for any other link. */
static double wire_time_s(const struct stream_plan *plan)
{
	double baud = link_baud(plan->dev->link);

	return baud ? BITS_PER_BYTE * sizeof(uint16_t) * plan->layout->line_samples / baud : 0;
}

/* Return the most lines for one read, which are @most for any link but a serial port. */
unsigned int serial_limit_read(const struct stream_plan *plan, unsigned int most)
{
	double line_s = wire_time_s(plan);

	return most * line_s > LIMIT_S ? LIMIT_S / line_s : most;
}

/* Return whether the lines that the wire has not yet carried would outgrow the driver's ring. */
static bool would_overflow(const struct stream_plan *plan, double lines_per_s)
{
	double carried_share = 1 / (wire_time_s(plan) * lines_per_s);

	if (carried_share >= 1)
		return false;

	return !plan->lines || plan->lines * (1 - carried_share) > lines_per_s * RING_S;
}

/* Fail for a stream that would fail on a serial port. A live view outlasts an overflow. */
int serial_check(const struct stream_plan *plan, double lines_per_s)
{
	bool live = !plan->lines && !plan->picture_hz;
	double line_s = wire_time_s(plan);
	struct afe *afe = plan->dev->afe;

	if (!line_s)
		return 0;

	if (plan->dev->triggered)
		return invalid(afe, "a serial: link cannot wait for a trigger; use ip: or usb:");
	if (lines_per_s * LIMIT_S < TIMEOUT_LINES)
		return invalid(afe,
			       "a serial: link needs at least %g lines a second, and this scan has %.3g",
			       TIMEOUT_LINES / LIMIT_S, lines_per_s);
	if (line_s > LIMIT_S)
		return invalid(afe,
			       "a serial: link must carry a line in %g s, which needs %.0f baud",
			       LIMIT_S, link_baud(plan->dev->link) * line_s / LIMIT_S);
	if (!live && would_overflow(plan, lines_per_s))
		return invalid(afe,
			       "this serial: link carries %.3g lines a second, so %.3g would overflow the driver's buffer",
			       1 / line_s, lines_per_s);

	return 0;
}
