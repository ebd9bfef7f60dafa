// SPDX-License-Identifier: GPL-2.0
/* Before a scan, move the offset DACs if black has drifted too near an end of the ADC's range. */

#include <math.h>
#include <stdlib.h>

#include "device/stream.h"
#include "scan/prepare.h"

/* The first may have been exposed before the last change. */
#define PROBE_LINES	2
/* While black is clipped, move it by this share of the range, and twice that next time. */
#define FIRST_MOVE	0.05
#define MAX_TRIES	8

static int measure_black(struct tracker *tracker, struct preparation *prep)
{
	const struct stream_plan plan = { prep->dev, prep->layout, .lines = PROBE_LINES };
	uint16_t *lines = stream_capture(&plan);

	if (!lines)
		return -1;

	tracker_restart(tracker);
	tracker_follow_black(tracker, lines + (PROBE_LINES - 1) * prep->layout->line_samples);
	free(lines);

	return 0;
}

/* Return the steps of the DAC that bring black back, or 0 if half of its room is left. */
static double steps_back(const struct tracker *tracker, unsigned int n, unsigned int tries)
{
	const struct tracked_input *input = &tracker->inputs[n];
	double shift = (input->shift[0] + input->shift[1]) / 2, rise = input->sign * shift;

	if (!input->num_masked || !input->offset_step)
		return 0;
	if (input->saturated)
		shift += copysign(FIRST_MOVE * tracker->top * (1 << tries), shift);
	else if (rise > -input->room_below / 2 && rise < input->room_above / 2)
		return 0;

	return round(-shift / input->offset_step);
}

/* Return 1 if the offset was moved, else 0 or -1. */
static int move_offset(struct afe_device *dev, unsigned int input, double steps)
{
	struct afe_range range;
	double code, wanted;

	if (get_range(dev, "in_voltage_calibbias_available", &range) ||
	    get_number(dev, input_attr(dev, input, "calibbias").text, &code))
		return -1;

	wanted = fmin(fmax(code + steps, range.min), range.max);
	if (wanted == code)
		return 0;

	return set_offset(dev, input, wanted) ? -1 : 1;
}

/*
 * The tracker sees the move as it sees any other, so the calibration still fits.
 * The sensor is settled afterwards, whatever came before.
 */
int black_restore(struct tracker *tracker, struct preparation *prep)
{
	const struct layout *layout = prep->layout;
	unsigned int tries = 0;

	if (!tracker->follows_black)
		return settle(prep, true);

	for (bool moved = true; moved; tries++) {
		if (measure_black(tracker, prep))
			return -1;

		moved = false;
		for (unsigned int n = 0; tries < MAX_TRIES && n < layout->num_inputs; n++) {
			double steps = steps_back(tracker, n, tries);
			int ret = steps ? move_offset(prep->dev, layout->inputs[n], steps) : 0;

			if (ret < 0)
				return -1;
			moved |= ret;
		}
	}

	if (tracker->clipped && !prep->request->live)
		return afe_fail(prep->dev->afe,
				"black has drifted out of the offset's reach; calibrate again");
	if (tries == 1)
		return 0;

	note(prep->dev->afe, "black has drifted since the calibration, so the offset was moved");

	return snapshot_take(&prep->taken, prep->dev, layout);
}
