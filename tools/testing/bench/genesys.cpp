// SPDX-License-Identifier: GPL-2.0
// Stack the stages of SANE's genesys backend in the order that the backend gives them.

#include <cstring>

#include "image_pipeline.h"

extern "C" {
#include "genesys.h"

// The backend's debug log, which the stages do not write to
int sanei_debug_genesys;
void sanei_debug_genesys_call(int, const char *, ...) { }
void sanei_debug_msg(int, int, const char *, const char *, va_list) { }
}

using namespace genesys;

void *genesys_new(const genesys_path *path)
{
	auto stack = new ImagePipelineStack;
	auto next_line = path->next_line;
	size_t samples = 3 * path->width;

	stack->push_first_node<ImagePipelineNodeCallableSource>(
		path->width, SIZE_MAX, PixelFormat::RGB161616,
		[next_line](size_t size, uint8_t *row) { return memcpy(row, next_line(), size); });
	if (path->distance)
		stack->push_node<ImagePipelineNodeComponentShiftLines>(0, path->distance,
								       2 * path->distance);
	stack->push_node<ImagePipelineNodeCalibrate>(
		std::vector<uint16_t>(path->dark, path->dark + samples),
		std::vector<uint16_t>(path->white, path->white + samples), 0);
	if (path->scaled_width != path->width)
		stack->push_node<ImagePipelineNodeScaleRows>(path->scaled_width);
	if (path->eight_bits)
		stack->push_node<ImagePipelineNodeFormatConvert>(PixelFormat::RGB888);

	return stack;
}

void genesys_next_row(void *pipeline, void *row)
{
	static_cast<ImagePipelineStack *>(pipeline)->get_next_row_data(static_cast<uint8_t *>(row));
}
