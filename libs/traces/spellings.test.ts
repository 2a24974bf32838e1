import fc from "fast-check";
import { expect, test } from "vitest";
import { read, rowsOf } from "../../test/support/traces.js";

// A series is written in some spelling, and must read back as itself.

const RUNS = { seed: Number(process.env.SEED ?? 15), numRuns: Number(process.env.RUNS ?? 400) };
const START_MS = Date.UTC(2021, 11, 31, 23, 59, 50);
const iso = (ms: number) => new Date(START_MS + ms).toISOString();
const [date, clock] = [(ms: number) => iso(ms).slice(0, 10).split("-"), (ms: number) => iso(ms).slice(11, 23)];

type Spelt = [heading: string, write: (value: number) => number | string];

const TIMES: Spelt[] = [
  ["time_s", (ms) => ms / 1000],
  ["Time (ms)", (ms) => ms],
  ["time_us", (ms) => ms * 1000],
  ["elapsed", (ms) => 500 + ms / 1000],
  ["timestamp", (ms) => (START_MS + ms) / 1000],
  ["Timestamp", (ms) => START_MS + ms],
  ["ts", (ms) => `${START_MS + ms}000`],
  ["epoch", (ms) => `${START_MS + ms}000000`],
  ["datetime", iso],
  ["time", (ms) => iso(ms + 7_200_000).replace("Z", "+02:00")],
  ["Timestamp", (ms) => `${date(ms).join(".")}_${clock(ms).replaceAll(":", ".")}`],
  ["Date", (ms) => `${date(ms).reverse().join("/")} ${clock(ms)}`],
  ["time", (ms) => `${date(ms)[1]}/${date(ms)[2]}/${date(ms)[0]} ${clock(ms)}`],
  ["time", clock],
];
const SIGNALS: Spelt[] = [
  ["cinr_db", (db) => db],
  ["SNR", (db) => db],
  ["DL SINR [dB]", (db) => db],
  ["sinr_lin", (db) => 10 ** (db / 10)],
];
const RATES: Spelt[] = [
  ["throughput_kbps", (kbps) => kbps],
  ["Rate (Mbit/s)", (kbps) => kbps / 1000],
  ["goodput [B/s]", (kbps) => kbps * 125],
];
const METRES = (axis: string): Spelt[] => [
  [`${axis}_m`, (m) => m],
  [axis.toUpperCase(), (m) => m],
  [`pos_${axis} (km)`, (m) => m / 1000],
];

const times = fc.array(fc.integer({ min: 1, max: 9000 }), { minLength: 1, maxLength: 12 }).map((steps) => {
  let ms = 0;
  return [0, ...steps.map((step) => (ms += step))];
});
const numbers = (least: number, most: number) =>
  fc.array(
    fc.integer({ min: 10 * least, max: 10 * most }).map((tenths) => tenths / 10),
    { minLength: 13, maxLength: 13 },
  );
const style = fc.record({
  delimiter: fc.constantFrom(",", ";", "\t", "|", "  "),
  quotes: fc.boolean(),
  decimalComma: fc.boolean(),
  title: fc.constantFrom("", "Drive of 4 March, run 2\n\n", "# time and snr\n", "sep=;\n"),
  lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
  encoding: fc.constantFrom("utf8", "utf16le"),
  reversed: fc.boolean(),
  note: fc.boolean(),
});

function written(columns: [Spelt, number[]][], rows: number, how) {
  const field = (value: number | string) => {
    const text = typeof value === "number" && how.decimalComma ? `${value}`.replace(".", ",") : `${value}`;
    return how.quotes || text.includes(how.delimiter.slice(-1)) ? `"${text}"` : text;
  };
  const line = (fields) => (how.reversed ? fields.toReversed() : fields).map(field).join(how.delimiter);
  const heading = line([...columns.map(([[name]]) => name), ...(how.note ? ["remark"] : [])]);
  const body = Array.from({ length: rows }, (_, at) =>
    line([...columns.map(([[, write], values]) => write(values[at])), ...(how.note ? ["a; b, c"] : [])]),
  );
  return Buffer.from(
    `\ufeff${how.title}${[heading, ...body].join("\n")}\n`.replaceAll("\n", how.lineEnd),
    how.encoding,
  );
}

/** Where 1.500 may be a thousand and a half, the refusal's option must settle it. */
function readBack(file: Buffer, use, how) {
  try {
    return rowsOf(file, use);
  } catch (error) {
    if (!/is "-?\d{1,3}[.,]\d{3}", which is ambiguous/.test(error.message)) throw error;
    return rowsOf(file, use, { decimal: how.decimalComma ? "comma" : "point" });
  }
}

const near = (rows: number[][]) => rows.map((row) => row.map((number) => expect.closeTo(number, 4)));
const seriesOf = (ms: number[], ...columns: number[][]) =>
  near(ms.map((own, at) => [own / 1000, ...columns.map((values) => values[at])]));

test.for([
  ["signal", "trace", [SIGNALS], numbers(-10, 53)],
  ["capacity", "trace", [RATES], numbers(0, 90_000)],
  ["route", "waypoints", [METRES("x"), METRES("y")], numbers(-5000, 5000)],
] as const)("a %s reads back from a table in any spelling", ([, use, spellings, values]) => {
  const columns = fc.tuple(...spellings.map((own) => fc.tuple(fc.constantFrom(...own), values)));
  fc.assert(
    fc.property(times, fc.constantFrom(...TIMES), columns, style, (ms, time, own, how) => {
      const file = written([[time, ms], ...own], ms.length, how);
      expect(readBack(file, use, how), file.toString(how.encoding)).toEqual(
        seriesOf(ms, ...own.map(([, list]) => list)),
      );
    }),
    RUNS,
  );
});

type Route = [timeS: number, xM: number, yM: number][];
const each = (route: Route, write: (point: Route[number], at: number) => string) => route.map(write).join("\n");

const ROUTES: Record<string, (route: Route) => string> = {
  "SUMO's XML": (route) =>
    `<fcd-export>${each(route, ([t, x, y]) => `<timestep time="${t}"><vehicle y='${y}' id="a" x="${x}"/></timestep>`)}</fcd-export>`,
  "SUMO's CSV": (route) =>
    `timestep_time;vehicle_id;vehicle_x;vehicle_y\n${each(route, ([t, x, y]) => `${t};a;${x};${y}`)}`,
  BonnMotion: (route) => route.flat().join(" "),
  "Mininet-WiFi": (route) => each(route, ([, x, y]) => `${x} ${y}`),
  "ns-2": (route) =>
    each(route, ([t, x, y], at) => {
      const [, fromX, fromY] = route[at - 1] ?? [];
      if (at === 0) return `$node_(0) set X_ ${x}\n$node_(0) set Y_ ${y}`;
      return `$ns_ at ${t - 1} "$node_(0) setdest ${x} ${y} ${Math.hypot(x - fromX, y - fromY)}"`;
    }),
};

test.for(Object.entries(ROUTES))("a route reads back from %s", ([, write]) => {
  fc.assert(
    fc.property(numbers(-5000, 5000), (ys) => {
      const route: Route = ys.map((yM, at) => [at, 100 * at + 0.5, yM]);
      const distinct = new Map(rowsOf(write(route), "waypoints").map((row) => [row[0], row]));
      expect([...distinct.values()]).toEqual(near(route));
    }),
    { ...RUNS, numRuns: 50 },
  );
});

test("a route reads the same from GPX as from a table of degrees", () => {
  fc.assert(
    fc.property(times, numbers(0, 99), numbers(0, 99), (ms, norths, easts) => {
      const points = ms.map((own, at) => [iso(own), 48 + norths[at] / 1000, -3 - easts[at] / 1000]);
      const gpx = points.map(([time, lat, lon]) => `<trkpt lat="${lat}" lon="${lon}"><time>${time}</time></trkpt>`);
      expect(rowsOf(`<gpx><trk><trkseg>${gpx.join("")}</trkseg></trk></gpx>`)).toEqual(
        rowsOf(`time,lat,lon\n${points.join("\n")}`),
      );
    }),
    { ...RUNS, numRuns: 50 },
  );
});

test.for<[string, (ms: number, cqi: number) => string, string]>([
  ["g-nettrack", (ms, cqi) => `${TIMES[10][1](ms)},A,-9,${cqi}`, "Timestamp,Operatorname,SNR,CQI\n"],
  ["colosseum", (ms, cqi) => `${START_MS + ms},,3,${cqi}`, "Timestamp,,dl_mcs,dl_cqi\n"],
  ["radiosaber", (_, cqi) => `${cqi - 1} ${cqi + 1} `.repeat(8), ""],
  ["srsran", (ms, db) => `${ms};3400;${db};0`, "time;earfcn;dl_snr;dl_brate\n"],
  ["ns-3", (ms, db) => `${ms / 1000}\t1\t1\t1\t0\t${10 ** (db / 10)}`, "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n"],
])("a signal reads back from %s", ([format, row, heading]) => {
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 1, max: 14 }), { minLength: 1 }), (values) => {
      const file = heading + values.map((value, at) => row(40 * at, value)).join("\n");
      expect(read(file).format).toBe(format);
      expect(rowsOf(file).slice(0, values.length)).toEqual(near(values.map((value, at) => [0.04 * at, value])));
    }),
    { ...RUNS, numRuns: 50 },
  );
});

test("a Mahimahi trace has delivered all its chances by the time of each", () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(fc.nat(3), fc.nat(400)), { minLength: 1, maxLength: 40 }), (gaps) => {
      let ms = 1;
      const chances = gaps.map((gap) => (ms += gap));
      const { timesS, values } = read(chances.join("\n")).tracks[0].series[0].points;
      const packetsBy = (endS: number) =>
        timesS.reduce(
          (sum, fromS, at) => sum + (values[at] / 12) * Math.max(0, Math.min(endS, timesS[at + 1] ?? endS) - fromS),
          0,
        );
      for (const own of chances) expect(packetsBy(own / 1000)).toBeCloseTo(chances.lastIndexOf(own) + 1, 6);
    }),
    RUNS,
  );
});
