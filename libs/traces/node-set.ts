import { existsSync, statSync } from "node:fs";
import type { nodeApi } from "#libs/contracts";
import { readTextFile } from "#libs/text-file";

const MAX_COORDINATE = 9999;
const MAX_NODES = 100_000;
/** Ranges may overlap and be taken away again, so their sum has a limit of its own. */
const MAX_NAMED = 20 * MAX_NODES;

const SPAN = String.raw`(\d+)(?:\s*\.\.\s*(\d+))?`;
const PAIR = String.raw`${SPAN}\s*,\s*${SPAN}`;
/** Up to the next separator, so that node1-2x is no name. */
const HOST = String.raw`node(\d+)-(\d+)(?:\.[a-z][a-z\d-]*)*\.?(?![^\s,;'"\]])`;
const RANGE = new RegExp(String.raw`([-\u2013\u2212]?)\s*(?:\[\s*${PAIR}\s*\]|${PAIR}(?![^\s;])|${HOST})`, "iy");
const SEPARATORS = /[\s,;'"]*/y;
/** Of a list of ranges or names, as OMF writes one. */
const LIST_START = /([-\u2013\u2212]?)\s*\[(?=\s*(?:[['"\]]|node|#|$))/iy;
/** node1-2.txt is a file that is missing, and no host. */
const FILE_ENDING = /\.(?:txt|csv|tsv|dat|set|nodes?|list|lst|topo|json|ya?ml|rb|conf|cfg|log)$/i;

/**
 * Takes NODES as the command line does: `X,Y`, host names such as `node1-2`, ranges such as `[1..4,1..8]`, lists of
 * those, or a node set file's name.
 */
export function resolveNodes(argument: string): nodeApi.Position[] {
  const isPlainRange = /^[-\d\s.,;[\]]*$/.test(argument) && argument.includes(",");
  const looksLikeNodes =
    /^\s*-?\s*\[|^[-\d\s.,;'"]*node\d+-\d+(?![\w-])[^/]*$/i.test(argument) && !FILE_ENDING.test(argument);
  // "node get" makes folders that are named as nodes are.
  if (isPlainRange || (looksLikeNodes && !isFile(argument))) return parseNodeSet(argument, JSON.stringify(argument));
  if (existsSync(argument)) return parseNodeSet(readTextFile(argument), argument);
  throw new Error(
    `${JSON.stringify(argument)} is neither nodes nor a file; give X,Y, node1-2, a range such as [1..4,1..8], or a node set file`,
  );
}

/** Unlike `statSync`, `existsSync` takes a list that is too long to be a path. */
function isFile(path: string): boolean {
  return existsSync(path) && !statSync(path).isDirectory();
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
  /** The lists that are open, each with whether it takes its nodes away. */
  const lists: { readonly isTakenAway: boolean; readonly line: number }[] = [];
  for (const [index, whole] of text.split("\n").entries()) {
    const line = whole.replace(/#.*/s, "");
    for (let [at, next] = [skipSeparators(line, 0), 0]; at < line.length; at = skipSeparators(line, next)) {
      const fault = (cause: string): Error => new Error(`${source}, line ${index + 1}, column ${at + 1}: ${cause}`);
      LIST_START.lastIndex = at;
      const opening = LIST_START.exec(line);
      next = opening ? LIST_START.lastIndex : at + 1;
      if (opening) lists.push({ isTakenAway: !!(opening[1] || lists.at(-1)?.isTakenAway), line: index + 1 });
      if (opening || (line[at] === "]" && lists.pop())) continue;
      RANGE.lastIndex = at;
      const match = RANGE.exec(line);
      next = RANGE.lastIndex;
      if (!match)
        throw fault(
          `${JSON.stringify(line.slice(at, at + 30).trim())} is not a range; write [X,Y], [X1..X2,Y1..Y2] or nodeX-Y`,
        );
      const [x1, x2, y1, y2] = match[10] ? [match[10], undefined, match[11]] : match.slice(match[2] ? 2 : 6);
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
          if (match[1] || lists.at(-1)?.isTakenAway) nodes.delete(x * base + y);
          else nodes.add(x * base + y);
        }
      }
      if (nodes.size > MAX_NODES) throw fault(`with this range the set has more than ${MAX_NODES} nodes; narrow it`);
    }
  }
  if (lists[0]) throw new Error(`${source}, line ${lists[0].line}: a list is never closed; add a "]"`);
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
