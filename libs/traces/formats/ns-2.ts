import { MAX_SERIES_POINTS } from "#libs/radio";
import type { Format } from "../format.js";
import { type Reader, RowFault, shown } from "../reader.js";
import { plainNumber } from "../table/numbers.js";
import { Tracks } from "../tracks.js";

const NODE = String.raw`\\?\$node_?\s?\(?(\d{1,9})\)?`;
const WHEN = String.raw`^(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?`;
const END = String.raw`\s*["}]?\s*(?:;.*|#.*)?$`;
const WORD = String.raw`\s+([^\s";}]+)`;
const SET = new RegExp(String.raw`${WHEN}${NODE}\s+set\s+([XYZ])_${WORD}${END}`);
const SETDEST = new RegExp(String.raw`${WHEN}${NODE}\s+setdest${WORD}${WORD}${WORD}${END}`);
const ABOUT_A_PLACE = /\bsetdest\b|\bset\s+[XY]_/;
const LONGEST_LINE = 500;
/** A jump along one axis has this in place of a speed. */
const JUMP = { X: -1, Y: -2 } as const;

interface Script {
  readonly start: { x?: number; y?: number };
  /** Four numbers for each order: its time, X, Y and speed. */
  readonly orders: number[];
}

/** A Tcl script that places nodes, and sends each towards a destination at a speed. A later order cuts an earlier short. */
export const NS_2: Format = {
  name: "ns-2",
  title: "an ns-2 movement script",
  uses: ["waypoints"],
  options: ["origin"],
  recognises: (reader) => reader.sample(5000).some((line) => line.startsWith("$n") && ABOUT_A_PLACE.test(line)),
  read(reader) {
    const scripts = new Map<number, Script>();
    let rows = 0;
    reader.forEachDataLine((line) => {
      if (take(reader, line, scripts) && ++rows > MAX_SERIES_POINTS)
        throw new RowFault(`the file has more than ${MAX_SERIES_POINTS} orders; cut out the part that you need`);
    });
    reader.line = 0;
    const tracks = new Tracks(reader, true);
    for (const [node, script] of [...scripts].sort(([a], [b]) => a - b)) {
      if (script.start.x === undefined || script.start.y === undefined)
        reader.warn("some nodes have no first X_ or Y_; that is 0, as in ns-2");
      follow(script, (timeS, x, y) => tracks.add(`${node}`, timeS, x, y));
      scripts.delete(node);
    }
    const columns = { time: "at (s)", x: "X_ and setdest (m)", y: "Y_ and setdest (m)", id: "$node_" };
    return {
      quantity: "route",
      tracks,
      rows,
      columns,
      zero: "own",
      coordinates: "metres",
      ids: "lasting",
      isSparse: true,
    };
  },
};

/** Returns whether the line is about a node's place. */
function take(reader: Reader, line: string, scripts: Map<number, Script>): boolean {
  const isShort = line.length <= LONGEST_LINE;
  const setdest = isShort ? SETDEST.exec(line) : null;
  const match = setdest ?? (isShort ? SET.exec(line) : null);
  if (!match) {
    if (ABOUT_A_PLACE.test(line))
      throw new RowFault(`${shown(line)} is no plain "set X_" or "setdest"; Tcl is not run`);
    // The hop counts that CMU's generator adds say nothing of places.
    if (!line.includes("god_")) reader.skip("of other Tcl; skipped");
    return false;
  }
  const node = Number(match[2]);
  const script = scripts.get(node) ?? { start: {}, orders: [] };
  scripts.set(node, script);
  const timeS = match[1] === undefined ? undefined : numberIn(match[1], 0);
  if (setdest) {
    script.orders.push(timeS ?? 0, numberIn(match[3]), numberIn(match[4]), numberIn(match[5], 0));
  } else if (match[3] === "X" || match[3] === "Y") {
    const value = numberIn(match[4]);
    if (timeS) script.orders.push(timeS, value, value, JUMP[match[3]]);
    else script.start[match[3] === "X" ? "x" : "y"] = value;
  }
  return true;
}

function numberIn(text = "", least = -Infinity): number {
  const number = plainNumber(text);
  if (Number.isFinite(number) && number >= least) return number;
  throw new RowFault(`${shown(text)} is not a plain number${least === 0 ? " from 0 up" : ""}; Tcl is not run`);
}

/** Passes on each point at which the node starts, stops, turns or jumps. */
function follow({ start, orders }: Script, add: (timeS: number, x: number, y: number) => void): void {
  let here = { timeS: 0, x: start.x ?? 0, y: start.y ?? 0 };
  let goal: typeof here | undefined;
  const reach = (point: typeof here): void => {
    if (point.timeS !== here.timeS || point.x !== here.x || point.y !== here.y) add(point.timeS, point.x, point.y);
    here = point;
  };
  add(0, here.x, here.y);
  const places = Array.from({ length: orders.length / 4 }, (_, index) => 4 * index);
  for (const at of places.sort((a, b) => (orders[a] ?? 0) - (orders[b] ?? 0))) {
    const [timeS = 0, x = 0, y = 0, speed = 0] = orders.slice(at, at + 4);
    if (goal && goal.timeS <= timeS) reach(goal);
    const part = goal && goal.timeS > timeS ? (timeS - here.timeS) / (goal.timeS - here.timeS) : 0;
    const to = goal ?? here;
    reach({ timeS, x: here.x + part * (to.x - here.x), y: here.y + part * (to.y - here.y) });
    if (speed < 0) reach(speed === JUMP.X ? { ...here, x } : { ...here, y });
    goal = speed > 0 ? { timeS: timeS + Math.hypot(x - here.x, y - here.y) / speed, x, y } : undefined;
  }
  if (goal) reach(goal);
}
