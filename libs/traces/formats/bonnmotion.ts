import type { Format } from "../format.js";
import { type Reader, RowFault } from "../reader.js";
import { Tracks } from "../tracks.js";
import { forEachNumber, linesOfNumbers } from "./number-lines.js";

const SAMPLED_LINES = 2000;

/** Each line is one node's waypoints, as time, X and Y. After a line "#3D", each has a Z too. */
export const BONNMOTION: Format = {
  name: "bonnmotion",
  title: "BonnMotion's movements",
  uses: ["waypoints"],
  options: ["origin"],
  recognises(reader) {
    const lines = linesOfNumbers(reader, SAMPLED_LINES);
    const width = widthOf(reader, lines);
    if (lines.length === 0 || reader.choices.column || !lines.every((numbers) => fits(numbers, width))) return false;
    if (isMarked(reader) || lines.some(({ length }) => length !== lines[0]?.length)) return true;
    // Lines of one length may be a table's rows, but those would not all have one time.
    const isStanding = lines[0]?.length === width;
    if (isStanding) return width === 3 && lines.length > 1 && lines.every(([timeS]) => timeS === 0);
    return lines.every(([timeS]) => timeS === lines[0]?.[0]);
  },
  read(reader) {
    const width = widthOf(reader, linesOfNumbers(reader, SAMPLED_LINES));
    const tracks = new Tracks(reader, true);
    let rows = 0;
    reader.forEachDataLine((line) => {
      const [id, point] = [`${rows++}`, [] as number[]];
      forEachNumber(line, (number) => {
        if (point.push(number) < width) return;
        const [timeS = 0, xM = 0, yM = 0] = point.splice(0);
        tracks.add(id, timeS, xM, yM);
      });
      if (point.length > 0)
        throw new RowFault(
          `its numbers do not come in ${width === 3 ? "threes: time, X and Y" : "fours: time, X, Y and Z"}`,
        );
    });
    const columns = {
      time: "each waypoint (s)",
      x: "each waypoint (m)",
      y: "each waypoint (m)",
      id: "the line, from 0",
    };
    return {
      quantity: "route",
      tracks,
      rows,
      columns,
      zero: "first",
      coordinates: "metres",
      ids: "lasting",
      isSparse: true,
    };
  },
};

function isMarked({ file }: Reader): boolean {
  return file.head.slice(0, 3).some((line) => line.trim() === "#3D");
}

/** OMNeT++'s files in three dimensions have no mark. */
function widthOf(reader: Reader, lines: readonly (readonly number[])[]): 3 | 4 {
  const all = (width: number): boolean => lines.every((numbers) => fits(numbers, width));
  return isMarked(reader) || (!all(3) && all(4)) ? 4 : 3;
}

/** A long line has been cut short, so its length says nothing. */
function fits(numbers: readonly number[], width: number): boolean {
  const isWhole = numbers.length % width === 0 || numbers.length > 500;
  return isWhole && numbers.every((timeS, at) => at % width !== 0 || timeS >= (numbers[at - width] ?? 0));
}
