import { expect, test } from "vitest";
import { decodeText } from "#libs/text-file";
import { parseNodeSet, resolveNodes } from "./node-set.js";

const SET = "# two rows\n[1..3,2..1]\n-[2,1..2] [2,2] # one comes back\n7,7\n";
const NODES = ["1,1", "1,2", "2,2", "3,1", "3,2", "7,7"];
const read = (text: string) => parseNodeSet(text, "set").map(({ x, y }) => `${x},${y}`);

test("ranges and exclusions apply in order", () => {
  expect(read(SET)).toEqual(NODES);
  expect(read("[1..16,1..15]\n[18,18..19]\n[19..20,1..2]\n-[10,2]\n-[2..3,5..3]")).toHaveLength(239);
});

test.for([
  ["CRLF and a byte-order mark", Buffer.from(`\ufeff${SET.replaceAll("\n", "\r\n")}`)],
  ["CR", Buffer.from(SET.replaceAll("\n", "\r"))],
  ["UTF-16", Buffer.from(`\ufeff${SET}`, "utf16le")],
  ["big-endian UTF-16 without a mark", Buffer.from(SET, "utf16le").swap16()],
  ["spaces", Buffer.from(SET.replace(/[[\],-]|\.\./g, " $&\u00a0"))],
  ["a Latin-1 comment", Buffer.from(`# Universit\xe9\n${SET}`, "latin1")],
] as const)("a file with %s reads the same", ([, bytes]) => {
  expect(read(decodeText(bytes))).toEqual(NODES);
});

test.for([
  ["[1,1]\n  [1..,2]", "line 2, column 3"],
  ["1,2,3", "is not a range"],
  ["[1,10000]", "off the grid"],
  ["[0..9999,0..9999]", "100000000 nodes"],
])("%j is refused", ([text = "", cause]) => {
  expect(() => read(text)).toThrow(cause);
});

test("an argument is a position, a range or a file", () => {
  expect(resolveNodes("3,4")).toEqual([{ x: 3, y: 4 }]);
  expect(resolveNodes("[1..4,1..8]")).toHaveLength(32);
  expect(resolveNodes("1,1 2,2 -[1,1]")).toEqual([{ x: 2, y: 2 }]);
  expect(() => resolveNodes("no-such-file")).toThrow("neither nodes nor a file");
});

test.for([
  "node1-1,node1-2",
  "node1-1.grid.orbit-lab.org, NODE1-2.grid",
  "[[1,1],[1,2]]",
  "[[1,1..3]] -[node1-3]",
  `["node1-1", 'node1-2']`,
  "[\n  [1, 1],\n  [1, 2],\n]",
  `${"node1-1.grid.orbit-lab.org,".repeat(500)}1,2`,
])("host names and lists name nodes (%#)", (argument) => {
  expect(resolveNodes(argument).map(({ x, y }) => `${x},${y}`)).toEqual(["1,1", "1,2"]);
});

test.for([
  ["node1-1.txt", "neither nodes nor a file"],
  ["node1-1,nod1-2", "column 9"],
  ["[[1,1],[1,2]", "never closed"],
  ["[[1,1]]]", "column 8"],
])("the argument %j is refused", ([argument = "", cause]) => {
  expect(() => resolveNodes(argument)).toThrow(cause);
});

test("a large range that is repeated without end is refused", () => {
  expect(() => read("[0..299,0..299]\n".repeat(100_000))).toThrow("line 23, column 1");
});
