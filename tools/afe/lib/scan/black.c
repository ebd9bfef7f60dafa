// SPDX-License-Identifier: GPL-2.0
/* Before a scan, move the offset DACs if black has drifted too near an end of the ADC's range. */

#include <math.h>

#include "black.h"
#include "stream.h"

/* The first may have been exposed before the last change. */
#define LOOK_LINES	2
/* While black is out of sight, move it by this share of the range, and twice that next time. */
#define BLIND_MOVE	0.05
#define MAX_LOOKS	8

static int look(struct tracker *tracker, struct preparation *prep)
{
	const struct stream_plan plan = {
		.dev = prep->dev,
		.layout = prep->layout,
		.lines = LOOK_LINES,
	};
	const uint16_t *row;
	struct stream stream;
	unsigned int lines = 0;

	if (stream_start(&stream, &plan))
		return -1;

	do
		row = stream_wait_row(&stream);
	while (row && ++lines < LOOK_LINES);

	tracker_restart(tracker);
	if (row)
		tracker_follow_black(tracker, row);
	stream_stop(&stream);

	return row ? 0 : -1;
}

/* Return the steps of the DAC that bring black back, or 0 if half of its room is left. */
static double steps_back(const struct tracker *tracker, unsigned int n, unsigned int looks)
{
	const struct tracked_input *input = &tracker->inputs[n];
	double shift = (input->shift[0] + input->shift[1]) / 2, rise = input->sign * shift;

	if (!input->num_masked || !input->offset_step)
		return 0;
	if (input->blind)
		shift += copysign(BLIND_MOVE * tracker->top * (1 << looks), shift);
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

/* The tracker sees the move as it sees any other, so the calibration still fits. */
int black_restore(struct tracker *tracker, struct preparation *prep)
{
	const struct layout *layout = prep->layout;
	unsigned int looks = 0;

	if (!tracker->follows_black)
		return 0;

	for (bool moved = true; moved; looks++) {
		if (look(tracker, prep))
			return -1;

		moved = false;
		for (unsigned int n = 0; looks < MAX_LOOKS && n < layout->num_inputs; n++) {
			double steps = steps_back(tracker, n, looks);
			int ret = steps ? move_offset(prep->dev, layout->inputs[n], steps) : 0;

			if (ret < 0)
				return -1;
			moved |= ret;
		}
	}

	if (tracker->clipped && !prep->request->live)
		return afe_fail(prep->dev->afe,
				"black has drifted out of the offset's reach; calibrate again");
	if (looks == 1)
		return 0;

	note(prep->dev->afe, "black has drifted since the calibration, so the offset was moved");

	return snapshot_take(&prep->taken, prep->dev, layout);
}
