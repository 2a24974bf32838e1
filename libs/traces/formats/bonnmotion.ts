import { type Format, type Reader, RowFault } from "../reading.js";
import { Tracks } from "../tracks.js";
import { firstNumbers, forEachNumber } from "./number-lines.js";

/** Each line is one node's waypoints, as time, X and Y. After a line "#3D", each has a Z too. */
export const BONNMOTION: Format = {
  name: "bonnmotion",
  title: "BonnMotion's movements",
  uses: ["waypoints"],
  options: ["origin"],
  recognises(reader) {
    const lines = reader.sample(20).map(firstNumbers);
    const width = widthOf(reader);
    if (lines.length === 0 || reader.choices.column || lines.some((numbers) => numbers.some(Number.isNaN)))
      return false;
    // Nodes that stand still have one waypoint each, which a table's rows would not all have at time 0.
    if (lines.every(({ length }) => length === width))
      return width === 4 ? isMarked(reader) : lines.length > 1 && lines.every(([timeS]) => timeS === 0);
    const starts = lines.map(([timeS = 0]) => timeS);
    const looksLikeTable =
      lines.length > 1 &&
      new Set(lines.map(({ length }) => length)).size === 1 &&
      new Set(starts).size === lines.length;
    return !looksLikeTable && lines.every((numbers) => fits(numbers, width));
  },
  read(reader) {
    const width = widthOf(reader);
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
function widthOf(reader: Reader): 3 | 4 {
  const lines = reader.sample(20).map(firstNumbers);
  const all = (width: number): boolean => lines.every((numbers) => fits(numbers, width));
  return isMarked(reader) || (!all(3) && all(4)) ? 4 : 3;
}

/** A long line has been cut short, so its length says nothing. */
function fits(numbers: readonly number[], width: number): boolean {
  const isWhole = numbers.length % width === 0 || numbers.length > 500;
  return isWhole && numbers.every((timeS, at) => at % width !== 0 || timeS >= (numbers[at - width] ?? 0));
}
