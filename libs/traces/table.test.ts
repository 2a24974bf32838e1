import { expect, test } from "vitest";
import { read, rowsOf } from "../../test/support/traces.js";

const ROWS = [
  [0, 30],
  [1.5, -2.5],
];

test.for([
  ["a heading", "time_s,cinr_db\n0,30\n1.5,-2.5\n"],
  ["no heading", "0,30\n1.5,-2.5"],
  [
    "a title, comments, quotes and empty rows",
    'Drive test\n\n"Time (s)", "CINR (dB)",\n# start\n"0", "30",\n,,\n1.5, -2.5,\n',
  ],
  ["a title that names the columns", "SNR over time\ntime snr\n0 30\n1.5 -2.5\n"],
  ["semicolons and decimal commas", "time_s;cinr_db\n0;30\n1,5;\u22122,5\n"],
  ["tabs, other columns and milliseconds", "rssi\tCINR\ttime_ms\n\t30\t0\n-90\t-2.5\t1500\n"],
  ["a comment that names the columns", "# time and snr\n0 s\t30\n1.5\t-2.5 dB\n"],
  ["blanks", "0 30\n  1.5   -2.5\n"],
  ["blanks, a rule and units in brackets", "time (\u00b5s)  SINR (dB)\n---- ----\n0  30\n1500000  -2.5\n"],
  ["a heading in a comment", "# t,snr\n0,30\n1.5,-2.5\n"],
  ["a row of units", "time,snr\nms,dB\n0,30\n1500,-2.5\n"],
  ["minutes", "Time [min],snr\n0,30\n0.025,-2.5\n"],
  ["a heading that comes again", "time,snr\n0,30\nTime,SNR\n1.5,-2.5\n"],
  ["a text of two lines", 'time,note,snr\n0,"a,\n""b""",30\n1.5,,-2.5\n'],
  ["numbered rows", "id,time,snr\n1,0,30\n2,1.5,-2.5\n"],
  ["a date beside the time", "Date,Time,SNR\n31/12/2021,23:59:59.5,30\n01/01/2022,00:00:01,-2.5\n"],
  ["times of day across midnight", "time,snr\n23:59:59,30\n00:00:00.500,-2.5\n"],
  ["zones", "time,snr\n2021-03-28T00:59:59Z,30\n2021-03-28T03:00:00.5+02:00,-2.5\n"],
  ["a month's name", 'time,snr\n"Mar 4, 2021 11:59:59 AM",30\n"Mar 4, 2021 12:00:00.5 PM",-2.5\n'],
  ["a ratio", "time,sinr_linear\n0,1000\n1.5,0.5623413252\n"],
  ["the downlink beside the uplink", "time,ul_sinr,dl_sinr\n0,1,30\n1.5,2,-2.5\n"],
])("a trace with %s reads the same", ([, text]) => {
  expect(rowsOf(text, "trace")).toEqual(ROWS);
});

test.each([
  'time,x,y\ns,m,m\n0,0,0\n1.5,"-1,250.5",2000\n',
  "time;x;y\n0;0;0\n1,5;-1.250,5;2.000\n",
  "time;x;y\n0;0;0\n1500 ms;-1.250,5;2 km\n",
  "time_ms;x;y\n0;0;0\n# a remark\n1500;-1\u00a0250,5;2 000\n",
  "t;x (km);y_km\n0.000;0.000;0.000\n1.500;-1.2505;2.000\n",
])("units and thousands are understood in %j", (text) => {
  expect(rowsOf(text, "waypoints")[1]).toEqual([1.5, -1250.5, 2000]);
});

test.for([
  ["throughput_mbps", 2000],
  ["DL rate (kbit/s)", 2],
  ["Goodput [MB/s]", 16_000],
  ["bandwidth_KiBps", 16.384],
  ["MBPS", 2000],
] as const)("%s is in its unit", ([heading, kbps]) => {
  expect(rowsOf(`time,${heading}\n5,2\n`, "trace")).toEqual([[0, kbps]]);
});

test.for([
  ["trace", "time_s,cinr_db\n0,30\n1,loud", 'f, line 3: cinr_db is "loud"'],
  ["trace", "time_s,cinr_db\n0,30\n1,5,2,5", "line 3: it has more fields"],
  ["trace", "9,30\n4,30", "line 2: its time is before"],
  ["trace", "time_s,cinr_db\n", "has no rows"],
  ["trace", "", "has no rows"],
  ["trace", 'time,snr,note\n0,1,"open\n1,2,x\n', "line 2: a quotation mark"],
  ["trace", "time,x,y\n0,1,2\n", "give it as the key waypoints"],
  ["trace", "time,rsrp\n0,-90\n", "line 1: the heading has no cinr_db"],
  ["trace", "time,sinr (linear)\n0,-3\n", 'line 2: sinr (linear) is "-3", which no ratio can be'],
  ["trace", "time,snr\n2021-02-30 10:00:00,3\n", "line 2: time is"],
  ["trace", "time_s,snr\nms,dB\n0,3\n", "line 2: time_s has the unit ms"],
  ["uplink_trace", "time,dl_rate_mbps\n0,3\n", "no throughput for that direction"],
  ["waypoints", "time_s,x_m\n0,1\n", "line 1: the heading has no y_m"],
  ["waypoints", "time_s,x_m,y_m\n0,1 dB,2\n", 'line 2: x_m is "1 dB"'],
  ["waypoints", "time,lat,lon\n0,151.2,-33.9\n", "line 2: 151.2,-33.9 is no latitude"],
] as const)("as a %s, %j is refused", ([use, text, cause]) => {
  expect(() => read(text, use)).toThrow(cause);
});

const CARS = "t,node_id,x,y\n0,0,300,0\n0,1,2000,0\n4,0,300,0\n4,1,2000,0\n";

test.for([
  [
    "waypoints",
    "time_s;x_m;y_m\n0;300;0\n4;2.000;0\n",
    /line 3: .*ambiguous.*decimal: comma/,
    { decimal: "comma" },
    [4, 2000, 0],
  ],
  ["waypoints", "time\tx\ty\n0\t300\t0\n4\t2.000\t0\n", /line 3: .*decimal: point/, { decimal: "point" }, [4, 2, 0]],
  ["trace", "time_s;cinr_db\n0;1\n1,500;3", /line 3: .*ambiguous/, { decimal: "comma" }, [1.5, 3]],
  ["waypoints", CARS, /ids 0, 1; choose one with the key id/, { id: "1" }, [4, 2000, 0]],
  ["waypoints", CARS.replace("node_id", "who"), /ids 0, 1/, { id: "0" }, [4, 300, 0]],
  [
    "waypoints",
    "t,who,x,y\n0,a,1,0\n9,a,2,0\n0.5,b,3,0\n9.5,b,4,0\n",
    /line 4: .*id_column/,
    { id_column: "who", id: "b" },
    [9.5, 4, 0],
  ],
  [
    "trace",
    "time,snr\n01/02/2021 10:00:00,1\n01/03/2021 10:00:00,2\n",
    /line 2: .*dates: dmy/,
    { dates: "mdy" },
    [86_400, 2],
  ],
  ["trace", "time,snr\n10:30,1\n10:31,2\n", /line 2: .*time_unit: s/, { time_unit: "min" }, [60, 2]],
  ["trace", "time (frames),snr\n0,1\n2,2\n", /line 2: .*time_unit/, { unit: "ms" }, [0.002, 2]],
  ["trace", "time,throughput\n0,1\n1,2\n", /line 1: .*unit: Mbit\/s/, { unit: "Mbit/s" }, [1, 2000]],
  [
    "trace",
    "time,nr_sinr,lte_sinr\n0,1,2\n1,3,4\n",
    /line 1: .*nr_sinr, lte_sinr.*column/,
    { column: "lte_sinr" },
    [1, 4],
  ],
  ["trace", "seq,cqi\n0,7\n1,9\n", /line 1: .*step/, { step: 250 }, [0.25, 9]],
  ["trace", "time,snr\n1.7e12,1\n1.7e12,2\n1.7e12,3\n", /same time.*step/, { step: 250 }, [0.25, 2]],
  [
    "trace",
    "9 0 5\n9 500 1000\n9 1500 4000\n",
    /no heading and 3 columns/,
    { column: "3", unit: "bytes", time_column: "2", time_unit: "ms" },
    [0.5, 32],
  ],
  [
    "waypoints",
    "time,x,y\n0,500000,5700000\n1,500010,5700000\n",
    /origin: \[500000,5700000\]/,
    { origin: [499_000, 5_700_000] },
    [1, 1010, 0],
  ],
] as const)("as a %s, %j is refused with the option that settles it", ([use, text, refusal, choices, secondRow]) => {
  expect(() => rowsOf(text, use)).toThrow(refusal);
  expect(rowsOf(text, use, choices)[1]).toEqual(secondRow);
});

test("repeats, steps back, gaps, missing values and values out of range are mended and counted", () => {
  const text = "time,snr\n0,10\n1,11\n1,12\n3,14\n2,13\n4,-\n#N/A,9\n5,NaN\n6,-15\n7,70\n60,20\n61";
  expect(rowsOf(text).join(" ")).toBe("0,10 1,11 1,12 2,13 3,14 6,-10 7,53 60,20");
  expect(read(text)).toMatchObject({
    rows: 12,
    skippedRows: 4,
    warnings: [
      "f: 1 gap of up to 53 s; the value before holds",
      "f: 1 row a little out of order (line 6); sorted by time",
      "f: 4 rows without a time or a value (first on line 7); skipped",
      "f: 1 row with a repeated time; the last of each counts",
      "f: 1 row under -10 dB; raised to that",
      "f: 1 row over 53 dB; lowered to that",
    ],
  });
});

test.for([
  ["timestamp,snr\n2,1\n9,2", {}, [0, 7]],
  ["time,snr\n1000,1\n1001,2", {}, [0, 1]],
  ["time,snr\n-3,1\n1,2", {}, [0, 4]],
  ["time_s,cinr_db\n1700000000,1\n1700000001,2", {}, [0, 1]],
  // As release 0.1.0 read them.
  ["time_s,cinr_db\n100,1\n101,2", {}, [100, 101]],
  ["time,snr\n2,1\n9,2", {}, [2, 9]],
  ["2,1\n9,2", {}, [2, 9]],
  ["t;snr\n2.000;1.125\n3.000;2.250", {}, [2, 3]],
  ["time_s,cinr_db\n100,1\n101,2", { start: "first" }, [0, 1]],
  ["time,snr\n1000,1\n1001,2", { start: 0 }, [1000, 1001]],
  ["time,snr\n1700000000,1\n1700000004,2\n1700000009,3", { start: 5000 }, [0, 4]],
] as const)("%j with %j has the times %j", ([text, choices, timesS]) => {
  expect(rowsOf(text, "trace", choices).map(([timeS]) => timeS)).toEqual(timesS);
});

test("a later start finds a route on its way", () => {
  expect(rowsOf("t,x,y\n0,0,0\n10,100,50", "waypoints", { start: 4000 })[0]).toEqual([0, 40, 20]);
});

test("a trace may name cells; numbers there are those of the measured network", () => {
  const cells = (text: string) => read(text).tracks[0].series.map(({ cell }) => cell);
  expect(cells("cell,time_s,cinr_db\nnorth,0,9\nsouth,0,7\nnorth,1,8\nsouth,1,6")).toEqual(["north", "south"]);
  expect(cells("cell,time_s,cinr_db\n11,0,9\n12,1,7")).toEqual([""]);
});

test("what is taken for granted is said", () => {
  const warning = (text: string) => read(text).warnings.join();
  expect(warning("X,Y,time\n-8.4000,51.9000,0\n-8.3710,51.9000,4")).toContain("give unit: degrees");
  expect(warning("0 4.2\n1 3.9")).toContain("no heading");
  expect(warning("time,snr,cqi\n0,1,2")).toContain("snr is read, and not cqi");
  expect(warning("time,rnti,snr\n0,70,1\n1,70,1\n2,71,2")).toContain("70, 71 follow each other");
  expect(warning("time_s,x_m,y_m\n0,0.25,0\n1,0.75,0")).toBe("");
});

test("degrees become metres about the first point, or the origin", () => {
  // A degree at 60 N is 111,412 m along the meridian and 55,800 m along the parallel.
  const text = "time,lat,lon\n0,60,179.995\n1,60.01,-179.995\n2,0,0\n";
  expect(rowsOf(text)).toEqual([
    [0, 0, 0],
    [1, expect.closeTo(558, 0), expect.closeTo(1114.1, 0)],
  ]);
  expect(rowsOf(text, "waypoints", { origin: [60.01, -179.995] })[1]).toEqual([1, 0, 0]);
  expect(rowsOf("X,Y,time\n10,60,0\n10,60.01,4", "waypoints", { unit: "degrees" })[1][2]).toBeCloseTo(1114.1, 0);
});
