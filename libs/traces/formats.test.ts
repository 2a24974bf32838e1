import { truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { FILES, fileWith, read, rowsOf } from "../../test/support/traces.js";
import { readTrace } from "./formats.js";

const { NaN: AWAY } = Number;
const rows = (format: keyof typeof FILES, choices = {}) => rowsOf(FILES[format][1], FILES[format][0], choices);
const text = (format: keyof typeof FILES, choices = {}) => rows(format, choices).join(" ");

test.for(Object.entries(FILES))("%s is recognised, however it was saved", ([format, [use, content]]) => {
  const { tracks } = read(content, use, { format });
  const windows = `\ufeff${content.replaceAll("\n", "\r\n")}`;
  for (const saved of [content, windows, Buffer.from(windows, "utf16le"), gzipSync(content), `\n${content}\n\n`])
    expect(read(saved, use)).toMatchObject({ format, tracks });
  expect(read(content, undefined, {}, format === "mininet-wifi" ? "f.dat" : "f").format).toBe(format);
});

test("a drive log gives its CQI, or whatever else is asked of it", () => {
  const [, log] = FILES["g-nettrack"];
  expect(text("g-nettrack")).toBe("0,9 3,12");
  expect(text("g-nettrack", { column: "SNR" })).toBe("0,-9 2,-10 3,-3");
  expect(text("g-nettrack", { column: "DL_bitrate" })).toBe("0,1500 1,0 2,700 3,2500");
  expect(rowsOf(log, "uplink_trace").join(" ")).toBe("0,20 1,0 2,10 3,30");
  expect(rowsOf(log, "waypoints")[3]).toEqual([3, 0, expect.closeTo(333.8, 0)]);
  expect(read(log.replace(/,\d+(,\d+,\d+\n)/g, ",-$1"))).toMatchObject({ quantity: "cinr" });
});

test("the logs of other programs are read in their units", () => {
  expect(text("colosseum")).toBe("0,9.5 0.5,7");
  expect(rowsOf(FILES.colosseum[1], "uplink_trace").join(" ")).toBe("0,250 0.25,0 0.5,500");
  expect(text("srsran")).toBe("0,25 2,12");
  expect(text("ns-3")).toBe("0,10 2,20");
  expect(text("radiosaber")).toBe("0,7 0.04,10.5 0.08,10.5");
});

test("ns-3's clients are told apart, and its uplink is left out", () => {
  const uplink = `% time\tcellId\tIMSI\tRNTI\tsinrLinear\tcomponentCarrierId\n${"0.2\t1\t1\t1\t10\t0\n0.2\t2\t2\t1\t100\t0\n"}`;
  expect(rowsOf(uplink, undefined, { id: "2" })).toEqual([[0, 20]]);
  const packets =
    "\ttime\tcellId\trnti\tSINR(dB)\tcorrupt\nDL\t0\t1\t1\t25\t \t0\nUL\t1\t1\t1\t3\t0\nDL\t2\t1\t1\t15\t \t0\n";
  expect(rowsOf(packets).join(" ")).toBe("0,25 2,15");
});

test("Mahimahi's chances become rates, a burst and an outage", () => {
  expect(text("mahimahi")).toBe("0,12000 0.001,24000 0.002,1090.909091 0.013,24000 0.014,0 0.214,120");
  expect(read(FILES.mahimahi[1])).toMatchObject({ lengthS: 0.314, repeats: true });
  expect(text("mahimahi", { start: 114 })).toBe(
    "0,0 0.1,120 0.2,12000 0.201,24000 0.202,1090.909091 0.213,24000 0.214,0",
  );
  expect(rowsOf("12\n24\n36\n")).toEqual([[0, 1000]]);
  expect(read("1\n", "trace", {}, "a.up").warnings.join()).toContain("give it as the key uplink_trace");
});

test("GPX gives its tracks, or else its routes at a speed", () => {
  expect(rows("gpx", { id: "A & B" }).flat()).toEqual(
    [0, 0, 0, 10, 0, 1114.1, 30, 1116, 0].map((n) => expect.closeTo(n, 0)),
  );
  const route = '<gpx><rte><rtept lat="60" lon="10"/><rtept lon="10" lat="60.01"/></rte></gpx>';
  expect(() => read(route)).toThrow("no times; give the key speed");
  expect(rowsOf(route, "waypoints", { speed: 10 })[1][0]).toBeCloseTo(111.4, 1);
});

test("SUMO's vehicles come and go, as XML and as CSV", () => {
  const person = [
    [0, AWAY, AWAY],
    [1, 5, 6],
    [2, AWAY, AWAY],
    [3, 7, 6],
    [4, AWAY, AWAY],
  ];
  expect(rows("sumo", { id: "p/1" })).toEqual(person);
  expect(text("sumo", { id: "bus" })).toBe("0,300,0 1,310,0 2,320,0 3,330,0 4,340,0");
  const csv =
    "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n0.00;;;;;;\n1.00;;;;p;5;6\n2.00;v;1;1;;;\n3.00;;;;p;7;6\n4.00;;;;;;\n";
  expect(rowsOf(csv, "waypoints", { id: "p" })).toEqual(person);
  const geo = FILES.sumo[1]
    .replace("<configuration/>", '<fcd-output.geo value="true"/>')
    .replace(/x="3(\d)0.00"/g, 'x="3.0$1"');
  expect(read(geo).origin).toEqual([0, 3]);
});

test("an ns-2 order cuts the one before it short, in whatever order they are written", () => {
  expect(text("ns-2", { id: "1" })).toBe("0,0,0 2,0,0 6,40,0 9,40,30 20,40,30 20,500,30");
  expect(text("ns-2", { id: "0" })).toBe("0,5,6 20,5,6");
});

test("BonnMotion has a node on each line, and Mininet-WiFi a place", () => {
  expect(text("bonnmotion", { id: "1" })).toBe("0,5,5 4,5,5 10,9,8");
  expect(rowsOf("#3D\n0 1 2 90 5 3 4 90\n").join(" ")).toBe("0,1,2 5,3,4");
  expect(read("0.0 1 2\n0.0 3 4\n", "waypoints")).toMatchObject({ format: "bonnmotion", tracks: { length: 2 } });
  expect(read("0 1 2\n1 3 4\n", "waypoints").format).toBe("table");
  expect(text("mininet-wifi")).toBe("0,10,1 1,13,5 2,13,15");
  expect(text("mininet-wifi", { step: 250 })).toBe("0,10,1 0.25,13,5 0.5,13,15");
  expect(text("mininet-wifi", { speed: 5 })).toBe("0,10,1 1,13,5 3,13,15");
});

test.for([
  ["trace", FILES.gpx[1], {}, "it is GPX; give it as the key waypoints"],
  ["waypoints", FILES.mahimahi[1], {}, "give it as the key trace"],
  ["trace", FILES.mahimahi[1], { column: "2" }, "has no use for column"],
  ["trace", "5\n9\n7\n", {}, "line 3: its time is before"],
  ["trace", "0\n", {}, "cannot repeat"],
  ["trace", "0,1\n", { format: "pcap" }, 'no format "pcap"; give bonnmotion'],
  ["trace", "PK\x03\x04", {}, "save the sheet as CSV"],
  ["trace", gzipSync("0,1\n".repeat(99)).subarray(0, 20), {}, "damaged gzip"],
  ["waypoints", FILES.sumo[1].slice(0, -30), {}, "cut short"],
  ["waypoints", FILES.sumo[1].replace('"310.00"', '"far"'), {}, 'line 5: x is "far"'],
  ["waypoints", "<kml></kml>", {}, 'root "kml"'],
  ["waypoints", '<!DOCTYPE gpx [<!ENTITY a SYSTEM "other">]><gpx>&a;</gpx>', {}, "XML entities"],
  ["waypoints", '$ns_ at 1 "$node_($i) setdest 1 2 3"', {}, "line 1:"],
  ["waypoints", "0 1 2 5 3\n", { format: "bonnmotion" }, "line 1: its numbers do not come in threes"],
] as const)("as a %s, %j with %j is refused", ([use, content, choices, cause]) => {
  expect(() => read(content, use, choices)).toThrow(cause);
});

test("a file over 256 MB is refused unread, and so is a device without end", () => {
  const path = fileWith("time,snr\n0,1\n");
  truncateSync(path, 256 * 2 ** 20 + 1);
  expect(() => readTrace(path)).toThrow("more than 256 MB");
  expect(() => readTrace("/dev/zero")).toThrow("more than 256 MB");
});

test("nothing is lost where the pieces of a long file meet", () => {
  const lines = Array.from({ length: 30_000 }, (_, at) => `${at},\u00e9,${at % 41}`);
  for (const encoding of ["utf8", "utf16le"] as const) {
    const trace = read(Buffer.from(`time,note,snr\r\n${lines.join("\r\n")}`, encoding));
    expect([...trace.tracks[0].series[0].points.values]).toEqual(lines.map((_, at) => at % 41));
  }
  const steps = lines.map(
    (_, at) => `<timestep time="${at}"><!-- \u00e9 --><vehicle id="a" x="${at}" y="0"/></timestep>\n`,
  );
  expect(rowsOf(`<fcd-export>${steps.join("")}</fcd-export>`).map(([, xM]) => xM)).toEqual(lines.map((_, at) => at));
  expect(() => read(`<fcd-export>${steps.join("")}</oops>`)).toThrow("line 30001:");
});
