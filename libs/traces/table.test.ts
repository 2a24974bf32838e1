import { expect, test } from "vitest";
import { parseTrace, parseWaypoints } from "./table.js";

const POINTS = [
  { timeS: 0, cinrDb: 30, cell: "" },
  { timeS: 1.5, cinrDb: -2.5, cell: "" },
];

test.for([
  ["a heading", "time_s,cinr_db\n0,30\n1.5,-2.5\n"],
  ["no heading", "0,30\n1.5,-2.5"],
  [
    "a title, comments, quotes and empty rows",
    'Drive test\n\n"Time (s)", "CINR (dB)",\n# start\n"0", "30",\n,,\n1.5, -2.5,\n',
  ],
  ["semicolons and decimal commas", "time_s;cinr_db\n0;30\n1,5;\u22122,5\n"],
  ["tabs, other columns and milliseconds", "rssi\tCINR\ttime_ms\n\t30\t0\n-90\t-2.5\t1500\n"],
])("a trace with %s reads the same", ([, text = ""]) => {
  expect(parseTrace(text, "t.csv")).toEqual(POINTS);
});

test.for([
  ["time_s,cinr_db\n0,30\n1,n/a", 't.csv, line 3: cinr_db is "n/a"'],
  ["time_s,cinr_db\n0,30\n1,5,2,5", "line 3: it has more fields"],
  ["time_s;cinr_db\n1,500;3", "not a plain number"],
  ["5,30\n4,30", "line 2: its time is before"],
  ["time_s,cinr_db\n", "has no rows"],
])("%j is refused", ([text = "", cause]) => {
  expect(() => parseTrace(text, "t.csv")).toThrow(cause);
});

test("a trace may name cells, and a route has three columns", () => {
  expect(parseTrace("cell,time_s,cinr_db\nnorth,0,9", "t")).toEqual([{ timeS: 0, cinrDb: 9, cell: "north" }]);
  expect(parseWaypoints("time_s,x_m,y_m\n2,-100,50", "t")).toEqual([{ timeS: 2, xM: -100, yM: 50 }]);
});

test.each([
  'time,x,y\ns,m,m\n1.5,"-1,250.5",2000\n',
  "time;x;y\n1,5;-1.250,5;2.000\n",
  "time;x;y\n1500 ms;-1.250,5;2 km\n",
  "time_ms;x;y\n# a remark\n1500;-1\u00a0250,5;2 000\n",
])("units and thousands are understood in %j", (text) => {
  expect(parseWaypoints(text, "route.csv")).toEqual([{ timeS: 1.5, xM: -1250.5, yM: 2000 }]);
});

test.each([
  ["time_s,x_m,y_m\n#N/A,1,2\n3,1,2\n", 'line 2: time_s is "#N/A"'],
  ["time_s,x_m\n0,1\n", "line 1: the heading has no y_m"],
  ["time,x,y\nms,m,m\n0,1,2\n", 'line 2: time_s is "ms"'],
  ["time_s,x_m,y_m\n0,1 ft,2\n", 'line 2: x_m is "1 ft"'],
])("%j is refused and not misread", (text, message) => {
  expect(() => parseWaypoints(text, "route.csv")).toThrow(message);
});
