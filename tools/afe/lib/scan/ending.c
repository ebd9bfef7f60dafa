// SPDX-License-Identifier: GPL-2.0
/* A scan's one ending, in the words that every program shows. */

#include "scan/scan.h"

#define add_text(ending, ...)	add_line((ending)->text, sizeof((ending)->text), __VA_ARGS__)

static void end_as(struct afe_scan *scan, enum afe_end kind, const char *cause)
{
	struct afe_ending *ending = &scan->ending;
	char of[32] = "";

	if (scan->request.lines)
		format_text(of, sizeof(of), " of %u", scan->request.lines);

	ending->kind = kind;
	if (kind == AFE_LOST)
		add_text(ending, "data was lost at line %llu: %s", ending->line, cause);
	else if (kind == AFE_FAULT)
		add_text(ending, "%s\nthe scan ended after %llu%s lines", cause, ending->line, of);
	else
		add_text(ending, "%s after %llu%s lines", cause, ending->line, of);
}

static void end_in_silence(struct afe_scan *scan)
{
	const struct stream *stream = &scan->source->stream;
	struct afe_ending *ending = &scan->ending;

	add_text(ending, "%s", stream->ending.text);
	end_as(scan, stream->lines_in_doubt ? AFE_CUT_SHORT : AFE_SILENT, "the source stopped");
	if (stream->filled > stream->passed)
		add_text(ending, "the last line was not finished, and is left out");
	if (stream->lines_in_doubt)
		add_text(ending, "iiod drops an unfilled read: up to %u last lines may be missing",
			 stream->lines_in_doubt);
}

/* An endless scan is whole if it was interrupted, or if its source has stopped. */
static void add_wrong_levels(struct afe_scan *scan)
{
	struct afe_ending *ending = &scan->ending;

	add_text(ending, "%s", scan->pipeline.wrong);
	if (ending->kind > (scan->request.lines ? AFE_COMPLETE : AFE_SILENT))
		return;

	ending->kind = AFE_WRONG_LEVELS;
	add_text(ending, "no line is missing, but the picture is wrong");
}

/* The capture has ended. What came after the last row of a complete scan does not matter. */
void ending_describe(struct afe_scan *scan)
{
	const struct afe_ending *stream = &scan->source->stream.ending;
	struct afe_ending *ending = &scan->ending;

	ending->line = scan->rows;
	if (scan->request.lines && scan->rows == scan->request.lines)
		ending->kind = AFE_COMPLETE;
	else if (scan->spool_full && !scan->stopping)
		end_as(scan, AFE_LOST, scan->spool.why);
	else if (scan->pipeline.fault)
		end_as(scan, AFE_FAULT, scan->pipeline.fault);
	else if (stream->kind == AFE_SILENT && scan->drained)
		end_in_silence(scan);
	else if (stream->kind >= AFE_LOST || (stream->kind > AFE_COMPLETE && scan->drained))
		end_as(scan, stream->kind, stream->text);
	else if (scan->stopping)
		end_as(scan, afe_aborted(scan->afe) ? AFE_CUT_SHORT : AFE_INTERRUPTED,
		       "interrupted");
	else
		end_as(scan, AFE_FAULT, "the stream could not be started again");

	if (*scan->pipeline.wrong && scan->rows && !scan->request.live)
		add_wrong_levels(scan);
	if (*scan->faults) {
		ending->kind = AFE_FAULT;
		add_text(ending, "%s", scan->faults);
	}
}

/* The consumer cannot have the rows that are left in the spool. */
void ending_drop_rows(struct afe_scan *scan)
{
	struct afe_ending *ending = &scan->ending;

	if (!afe_aborted(scan->afe)) {
		ending->kind = AFE_FAULT;
		add_text(ending, "cannot read the lines that wait in %s: %s", scan->spool.folder,
			 error_text(-scan->spool_error));
		return;
	}

	if (ending->kind < AFE_CUT_SHORT)
		ending->kind = AFE_CUT_SHORT;
	add_text(ending, "interrupted before all of the %llu lines were passed on", ending->line);
}
