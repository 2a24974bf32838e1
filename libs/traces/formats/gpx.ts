import { distanceM, isOnEarth } from "../projection.js";
import { type Format, type Reader, type Reading, RowFault, shown } from "../reading.js";
import { Dates } from "../table/dates.js";
import { Tracks } from "../tracks.js";
import { Pace } from "./pace.js";
import { numberAttribute, readXml, rootOf } from "./xml.js";

/** A file is read for its tracks; without any for its routes; and without those for its single waypoints. */
const KINDS = [
  { line: "trk", point: "trkpt" },
  { line: "rte", point: "rtept" },
  { line: "gpx", point: "wpt" },
] as const;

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
  let point: { readonly longitude: number; readonly latitude: number; timeS?: number } | undefined;
  readXml(reader, {
    open(name, attributes) {
      path.push(name);
      if (name === kind.line) id = `${++lines}`;
      if (name === kind.point) point = placeOf(attributes);
    },
    close(name, text) {
      path.pop();
      const parent = path[path.length - 1];
      const own = name === "name" || name === "time" ? text.trim() : "";
      if (name === "name" && parent === kind.line && own && !tracks.byId.has(id))
        id = tracks.byId.has(own) ? `${own} ${id}` : own;
      if (name === "time" && parent === kind.point && point && own && !pace) {
        point.timeS = dates.parse(own);
        if (Number.isNaN(point.timeS))
          throw new RowFault(`the time ${shown(own)} is no date; give ${reader.option("speed")} to use no times`);
      }
      if (name !== kind.point || !point) return;
      const { longitude, latitude, timeS = pace?.next(longitude, latitude) } = point;
      rows++;
      if (timeS === undefined) reader.skip("without a time; skipped");
      else tracks.add(id, timeS, longitude, latitude);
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

function placeOf(attributes: string): { longitude: number; latitude: number } {
  const [longitude, latitude] = [numberAttribute(attributes, "lon"), numberAttribute(attributes, "lat")];
  if (isOnEarth(longitude, latitude)) return { longitude, latitude };
  throw new RowFault(`${latitude},${longitude} is no latitude and longitude`);
}
