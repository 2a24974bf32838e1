import type { Format, Reading } from "../format.js";
import { type Reader, RowFault, shown } from "../reader.js";
import { Tracks } from "../tracks.js";

// Each line is the millisecond of one chance to deliver 1500 bytes. After the last line's time, the file starts again.
// A chance takes the airtime since the one before, so a file with one every 12 ms is a steady 1 Mbit/s.

const BITS_A_CHANCE = 1500 * 8;
/** The chances of one millisecond share a gap that is this short. After a longer one, they are a burst. */
const STEADY_GAP_MS = 5;
/** The rest of a longer gap is an outage, in which the client takes no airtime. */
const LONGEST_CHANCE_MS = 100;
const TIME = /^\d{1,12}$/;

export const MAHIMAHI: Format = {
  name: "mahimahi",
  title: "a Mahimahi delivery trace",
  uses: ["trace", "uplink_trace"],
  options: [],
  recognises(reader) {
    const lines = reader.sample(3);
    return lines.length > 0 && lines.every((line) => TIME.test(line)) && reader.choices.step === undefined;
  },
  read,
};

function read(reader: Reader): Reading {
  const { option, use, file } = reader;
  const tracks = new Tracks(reader, false);
  let [rows, lastMs, doneMs, dueMs, chances, kbps] = [0, 0, 0, 1, 0, -1];
  const rateUntil = (untilMs: number, count: number): void => {
    const rate = (count * BITS_A_CHANCE) / (untilMs - doneMs);
    if (rate !== kbps) tracks.add("", doneMs / 1000, rate);
    [doneMs, kbps] = [untilMs, rate];
  };
  const flush = (): void => {
    if (chances === 0) return;
    if (dueMs - doneMs > LONGEST_CHANCE_MS) rateUntil(dueMs - LONGEST_CHANCE_MS, 0);
    const isBurst = chances > 1 && dueMs - doneMs > STEADY_GAP_MS;
    if (isBurst) rateUntil(dueMs - 1, 1);
    rateUntil(dueMs, isBurst ? chances - 1 : chances);
    chances = 0;
  };
  reader.forEachDataLine((line) => {
    if (!TIME.test(line)) throw new RowFault(`${shown(line)} is not a whole number of milliseconds`);
    const ms = Number(line);
    if (ms < lastMs) {
      const mend = `sort the lines; or, if they are values and not times, give ${option("step")} and ${option("unit")}`;
      throw new RowFault(`its time is before that of the line above; ${mend}`);
    }
    if (ms > dueMs) flush();
    lastMs = ms;
    dueMs = Math.max(1, ms);
    chances++;
    rows++;
  });
  flush();
  if (rows > 0 && lastMs === 0) throw reader.fault("it ends at 0 ms, so it cannot repeat; add a later line");
  const named = /[.-](up|down)(?:link)?(?:\.\w+)?$/i.exec(file.name)?.[1]?.toLowerCase();
  if (named === "up" && use === "trace")
    reader.warn(`it is used for the downlink; for the uplink, give it as ${option("uplink_trace")}`);
  if (named === "down" && use === "uplink_trace")
    reader.warn(`it is used for the uplink; for the downlink, give it as ${option("trace")}`);
  const columns = { time: "each line (ms)", throughput: "1500 bytes a line" };
  return { quantity: "capacity", tracks, rows, columns, zero: "own", isSparse: true, periodS: lastMs / 1000 };
}
