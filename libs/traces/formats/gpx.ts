import type { Format, Reading } from "../format.js";
import { distanceM, isOnEarth } from "../projection.js";
import { type Reader, RowFault, shown } from "../reader.js";
import { Dates } from "../table/dates.js";
import { plainNumber } from "../table/numbers.js";
import { Tracks } from "../tracks.js";
import { Pace } from "./pace.js";
import { numberAttribute, readXml, rootOf, unescaped } from "./xml.js";

/** A file is read for its tracks; without any for its routes; and without those for its single waypoints. */
const KINDS = [
  { line: "trk", point: "trkpt" },
  { line: "rte", point: "rtept" },
  { line: "gpx", point: "wpt" },
] as const;

const DEGREES = String.raw`"(-?\d{1,3}(?:\.\d{1,30})?)"`;
const USUAL_POINT = new RegExp(
  String.raw`<trkpt lat=${DEGREES} lon=${DEGREES}>\s*(?:<ele>[^<]*</ele>\s*)?<time>([^<\s]+)</time>\s*</trkpt>`,
  "y",
);

export const GPX: Format = {
  name: "gpx",
  title: "GPX",
  uses: ["waypoints"],
  options: ["step", "speed", "origin"],
  recognises: (reader) => rootOf(reader) === "gpx",
  read(reader) {
    for (const kind of KINDS) {
      const reading = readPoints(reader, kind);
      if (reading.rows === 0) continue;
      if (reading.tracks.byId.size > 0) return reading;
      const mend = `give ${reader.option("speed")} in m/s, or ${reader.option("step")}`;
      throw reader.fault(`its points have no times; ${mend}`);
    }
    throw reader.fault("it has no points");
  },
};

function readPoints(reader: Reader, kind: (typeof KINDS)[number]): Reading {
  const pace = Pace.chosen(reader, distanceM);
  const tracks = new Tracks(reader, true, `, or give ${reader.option("speed")} to use no times`);
  const dates = new Dates(() => "dmy");
  const path: string[] = [];
  let [rows, lines, id] = [0, 0, ""];
  let point: { readonly longitude: number; readonly latitude: number; timeS: number | undefined } | undefined;
  const secondsIn = (text: string): number | undefined => {
    const seconds = text === "" ? undefined : dates.parse(text);
    if (!Number.isNaN(seconds)) return seconds;
    throw new RowFault(`the time ${shown(text)} is no date; give ${reader.option("speed")} to use no times`);
  };
  const add = (longitude: number, latitude: number, ownS: number | undefined): void => {
    if (!isOnEarth(longitude, latitude)) throw new RowFault(`${latitude},${longitude} is no latitude and longitude`);
    const timeS = pace ? pace.next(longitude, latitude) : ownS;
    rows++;
    if (timeS === undefined) reader.skip("without a time; skipped");
    else tracks.add(id, timeS, longitude, latitude);
  };
  const take = (match: RegExpExecArray): void =>
    add(plainNumber(match[2] ?? ""), plainNumber(match[1] ?? ""), pace ? undefined : secondsIn(match[3] ?? ""));
  readXml(reader, {
    shortcut: kind.point === "trkpt" ? { pattern: USUAL_POINT, take } : undefined,
    open(name, attributes) {
      path.push(name);
      if (name === kind.line) id = `${++lines}`;
      if (name === kind.point)
        point = {
          longitude: numberAttribute(attributes, "lon"),
          latitude: numberAttribute(attributes, "lat"),
          timeS: undefined,
        };
    },
    close(name, text) {
      path.pop();
      const parent = path[path.length - 1];
      if (name === "time" && parent === kind.point && point && !pace) point.timeS = secondsIn(text.trim());
      const title = name === "name" && parent === kind.line ? unescaped(text).trim() : "";
      if (title && !tracks.byId.has(id)) id = tracks.byId.has(title) ? `${title} ${id}` : title;
      if (name === kind.point && point) add(point.longitude, point.latitude, point.timeS);
    },
  });
  const columns = {
    time: pace?.description ?? "time (dates)",
    longitude: `${kind.point} lon (degrees)`,
    latitude: `${kind.point} lat (degrees)`,
    ...(tracks.byId.size > 1 && { id: `the ${kind.line}'s name or number` }),
  };
  return {
    quantity: "route",
    tracks,
    rows,
    columns,
    zero: "first",
    isAbsolute: true,
    coordinates: "degrees",
    ids: "relay",
    isSparse: !!pace,
  };
}
