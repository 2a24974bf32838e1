import { MAX_CQI } from "#libs/radio";
import type { Format } from "../format.js";
import { RowFault, secondsText } from "../reader.js";
import { Tracks } from "../tracks.js";
import { forEachNumber, linesOfNumbers } from "./number-lines.js";

const LINE_MS = 40;
/** The narrowest LTE carrier has as many resource blocks. */
const FEWEST_BLOCKS = 6;

/** Each line has the CQI of every resource block, and lasts 40 ms. */
export const RADIOSABER: Format = {
  name: "radiosaber",
  title: "RadioSaber's CQI trace",
  uses: ["trace"],
  options: ["step"],
  recognises(reader) {
    const lines = linesOfNumbers(reader, 5);
    const isCqi = (value: number): boolean => Number.isInteger(value) && value >= 0 && value <= MAX_CQI;
    const isAsked = reader.use === "waypoints" || reader.choices.column;
    return !isAsked && lines.length > 0 && lines.every((cqis) => cqis.length >= FEWEST_BLOCKS && cqis.every(isCqi));
  },
  read(reader) {
    const stepS = (reader.choices.step ?? LINE_MS) / 1000;
    const tracks = new Tracks(reader, false);
    let [rows, width, mean] = [0, 0, 0];
    reader.forEachDataLine((line) => {
      let [blocks, sum] = [0, 0];
      forEachNumber(line, (cqi) => {
        if (cqi < 0 || cqi > MAX_CQI) throw new RowFault(`${cqi} is no CQI; they go from 0 to ${MAX_CQI}`);
        blocks++;
        sum += cqi;
      });
      if (blocks === 0) return;
      width ||= blocks;
      if (blocks !== width) reader.count(`with another number of blocks than ${width}; the mean of those counts`);
      mean = sum / blocks;
      tracks.add("", rows++ * stepS, mean);
    });
    // The last line lasts too, before a loop starts again.
    if (rows > 0) tracks.add("", rows * stepS, mean);
    const columns = {
      time: `a line every ${secondsText(stepS)}`,
      signal: `the mean of ${width} resource blocks (cqi)`,
    };
    return { quantity: "cqi", tracks, rows, columns, zero: "first" };
  },
};
