import { existsSync, statSync } from "node:fs";
import type { nodeApi } from "#libs/contracts";
import { readTextFile } from "#libs/text-file";

const MAX_COORDINATE = 9999;
const MAX_NODES = 100_000;
/** Ranges may overlap and be taken away again, so their sum has a limit of its own. */
const MAX_NAMED = 20 * MAX_NODES;

const SPAN = String.raw`(\d+)(?:\s*\.\.\s*(\d+))?`;
const PAIR = String.raw`${SPAN}\s*,\s*${SPAN}`;
const RANGE = new RegExp(String.raw`([-\u2013\u2212]?)\s*(?:\[\s*${PAIR}\s*\]|${PAIR}(?![^\s;]))`, "y");
const SEPARATORS = /[\s,;]*/y;

/** Takes NODES as the command line does: `X,Y`, `nodeX-Y`, ranges such as `[1..4,1..8]`, or a node set file's name. */
export function resolveNodes(argument: string): nodeApi.Position[] {
  const [, x, y] = /^node(\d+)-(\d+)$/.exec(argument) ?? [];
  // "node get" makes folders of such names.
  if (x && y && !statSync(argument, { throwIfNoEntry: false })?.isFile()) return resolveNodes(`${x},${y}`);
  const isPlainRange = /^[-\d\s.,;[\]]*$/.test(argument) && argument.includes(",");
  const isRange = isPlainRange || (/^\s*-?\s*\[/.test(argument) && !existsSync(argument));
  if (!isRange && !existsSync(argument)) {
    throw new Error(
      `${JSON.stringify(argument)} is neither nodes nor a file; give X,Y, a range such as [1..4,1..8], or a node set file`,
    );
  }
  return isRange ? parseNodeSet(argument, JSON.stringify(argument)) : parseNodeSet(readTextFile(argument), argument);
}

/** As `resolveNodes`, for a command that would otherwise silently do nothing. */
export function requireNodes(argument: string): nodeApi.Position[] {
  const positions = resolveNodes(argument);
  if (positions.length === 0) throw new Error(`${argument} holds no nodes; add a range such as [1..4,1..8]`);
  return positions;
}

/** Applies the ranges in order; one after "-" is taken away. Returns the nodes by X, then Y. */
export function parseNodeSet(text: string, source: string): nodeApi.Position[] {
  const base = MAX_COORDINATE + 1;
  const nodes = new Set<number>();
  let named = 0;
  for (const [index, whole] of text.split("\n").entries()) {
    const line = whole.replace(/#.*/s, "");
    for (let at = skipSeparators(line, 0); at < line.length; at = skipSeparators(line, RANGE.lastIndex)) {
      const fault = (cause: string): Error => new Error(`${source}, line ${index + 1}, column ${at + 1}: ${cause}`);
      RANGE.lastIndex = at;
      const match = RANGE.exec(line);
      if (!match)
        throw fault(`${JSON.stringify(line.slice(at, at + 30).trim())} is not a range; write [X,Y] or [X1..X2,Y1..Y2]`);
      const [x1, x2, y1, y2] = match[2] === undefined ? match.slice(6) : match.slice(2, 6);
      const [xs, ys] = [span(x1, x2), span(y1, y2)];
      if (Math.max(xs.last, ys.last) > MAX_COORDINATE)
        throw fault(`the range is off the grid; coordinates go up to ${MAX_COORDINATE}`);
      const size = (xs.last - xs.first + 1) * (ys.last - ys.first + 1);
      if (size > MAX_NODES) throw fault(`the range has ${size} nodes, and a set holds ${MAX_NODES}; narrow it`);
      named += size;
      if (named > MAX_NAMED)
        throw fault(`the ranges so far name more than ${MAX_NAMED} nodes; remove the repeated ones`);
      for (let x = xs.first; x <= xs.last; x++) {
        for (let y = ys.first; y <= ys.last; y++) {
          if (match[1]) nodes.delete(x * base + y);
          else nodes.add(x * base + y);
        }
      }
      if (nodes.size > MAX_NODES) throw fault(`with this range the set has more than ${MAX_NODES} nodes; narrow it`);
    }
  }
  return [...nodes].sort((a, b) => a - b).map((node) => ({ x: Math.floor(node / base), y: node % base }));
}

function span(from: string | undefined, to: string | undefined): { first: number; last: number } {
  const ends = [Number(from), Number(to ?? from)];
  return { first: Math.min(...ends), last: Math.max(...ends) };
}

function skipSeparators(line: string, from: number): number {
  SEPARATORS.lastIndex = from;
  SEPARATORS.test(line);
  return SEPARATORS.lastIndex;
}
