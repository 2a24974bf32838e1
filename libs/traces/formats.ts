import type { channelApi } from "#libs/contracts";
import { readTextFile } from "#libs/text-file";
import { parseTrace, parseWaypoints } from "./table.js";

interface Format<Point> {
  recognises(text: string): boolean;
  /** An error begins with `source`, and names the line. */
  parse(text: string, source: string): Point[];
}

// A file has the first format that recognises it. A table may have no heading, so it takes whatever is left.

const TRACE_FORMATS: readonly Format<channelApi.TracePoint>[] = [{ recognises: () => true, parse: parseTrace }];
const WAYPOINT_FORMATS: readonly Format<channelApi.Waypoint>[] = [{ recognises: () => true, parse: parseWaypoints }];

/** Reads a signal over time. Errors call the file `name`. */
export function readTrace(path: string, name: string = path): channelApi.TracePoint[] {
  return read(TRACE_FORMATS, path, name);
}

/** Reads a route. Errors call the file `name`. */
export function readWaypoints(path: string, name: string = path): channelApi.Waypoint[] {
  return read(WAYPOINT_FORMATS, path, name);
}

function read<Point>(formats: readonly Format<Point>[], path: string, name: string): Point[] {
  const text = readTextFile(path);
  const format = formats.find(({ recognises }) => recognises(text));
  if (!format) throw new Error(`${name} is in no format that airslice reads; save it as CSV`);
  return format.parse(text, name);
}
