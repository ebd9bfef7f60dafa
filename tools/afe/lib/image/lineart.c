// SPDX-License-Identifier: GPL-2.0
/* From gray to black and white. */

#include "afe.h"

void afe_threshold(uint8_t *bits, const uint8_t *gray, size_t width, unsigned int white)
{
	for (size_t first = 0; first < width; first += 8) {
		uint8_t byte = 0;

		for (size_t i = first; i < first + 8; i++)
			byte = byte << 1 | (i < width && gray[i] < white);
		bits[first / 8] = byte;
	}
}
