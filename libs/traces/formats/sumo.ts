import type { Format, Reading } from "../format.js";
import { isOnEarth } from "../projection.js";
import { type Reader, RowFault, shown } from "../reader.js";
import { plainNumber } from "../table/numbers.js";
import { requireSheet, TableReader } from "../table/read-table.js";
import { Sheet } from "../table/sheet.js";
import { knownUnit, UNIT_CHOICES, type Unit, unitOf } from "../table/units.js";
import { Tracks } from "../tracks.js";
import { attributeOf, numberAttribute, readXml, rootOf } from "./xml.js";

const MOVERS = ["vehicle", "person", "container"];

/** Floating car data: for each step of a simulation, the place of all that is on the road. */
export const SUMO: Format = {
  name: "sumo",
  title: "SUMO's floating car data",
  uses: ["waypoints"],
  options: ["unit", "origin", "decimal"],
  recognises(reader) {
    const root = rootOf(reader);
    const sheet = root === undefined ? Sheet.of(reader) : undefined;
    return (
      root === "fcd-export" ||
      MOVERS.some((mover) => sheet?.has("timesteptime", `${mover}id`, `${mover}x`, `${mover}y`))
    );
  },
  read: (reader) => (rootOf(reader) === undefined ? readCsv(reader) : readExport(reader)),
};

/** The simulation's steps, with those in which nobody is on the road. */
class Steps {
  firstS = Infinity;
  lastS = -Infinity;
  /** The shortest; 0 until there is one. */
  stepS = 0;

  readonly add = (timeS: number): void => {
    if (timeS > this.lastS && this.firstS < timeS) this.stepS = Math.min(this.stepS || Infinity, timeS - this.lastS);
    this.firstS = Math.min(this.firstS, timeS);
    this.lastS = Math.max(this.lastS, timeS);
  };
}

function readExport(reader: Reader): Reading {
  // Only the options in the comment at the top say that X and Y are longitude and latitude.
  const options = reader.file.head.slice(0, 500).join("\n");
  const isGeo = /<fcd-output\.geo\s+value="(?:true|1|yes|on)"/i.test(options);
  const unit = givenUnit(reader) ?? (isGeo ? knownUnit("degrees") : undefined);
  const { factor, measures, name: unitName } = unit ?? knownUnit("m");
  const [tracks, steps] = [new Tracks(reader, true), new Steps()];
  let rows = 0;
  let timeS: number | undefined;
  readXml(reader, {
    open(name, attributes) {
      if (name === "timestep") {
        timeS = secondsOf(attributeOf(attributes, "time") ?? "");
        steps.add(timeS);
      } else if (MOVERS.includes(name) && timeS !== undefined) {
        const [x, y] = [numberAttribute(attributes, "x"), numberAttribute(attributes, "y")];
        // A network without a projection has its metres written even so.
        if (measures === "angle" && !isOnEarth(x, y))
          throw new RowFault(`${x},${y} is no longitude and latitude; give ${reader.option("unit", "m")}`);
        tracks.add(attributeOf(attributes, "id") ?? "", timeS, factor * x, factor * y);
        rows++;
      }
    },
  });
  const columns = { time: "timestep time (s)", x: `x (${unitName})`, y: `y (${unitName})`, id: "id" };
  const coordinates = measures === "angle" ? "degrees" : unit ? "metres" : "unknown";
  return { quantity: "route", tracks, rows, columns, zero: "first", coordinates, steps };
}

function readCsv(reader: Reader): Reading {
  const sheet = requireSheet(reader);
  const given = givenUnit(reader);
  const unit = given ?? knownUnit("m");
  const [first, ...others] = MOVERS.flatMap((mover) => {
    const [id, x, y] = ["id", "x", "y"].map((key) => sheet.column(mover + key));
    return id && x && y ? { value: { ...x, unit }, y: { ...y, unit }, ids: [id] } : [];
  });
  const time = sheet.column("timesteptime");
  if (!first || !time)
    throw reader.fault("the heading has no timestep_time, vehicle_id, vehicle_x and vehicle_y", sheet.headingLine);
  const steps = new Steps();
  const layout = { quantity: "route", time, date: undefined, cell: undefined, isUnitAssumed: !given } as const;
  const reading = new TableReader(
    reader,
    sheet,
    { ...layout, subjects: [first, ...others] },
    { ids: [] },
    steps.add,
  ).read();
  return { ...reading, ids: undefined, steps };
}

function givenUnit({ choices, option, file }: Reader): Unit | undefined {
  const unit = choices.unit === undefined ? undefined : unitOf(choices.unit);
  if (choices.unit === undefined || unit?.measures === "length" || unit?.measures === "angle") return unit;
  throw new Error(`${file.name}: ${option("unit")} cannot be ${shown(choices.unit)}; give ${UNIT_CHOICES.route}`);
}

/** With --human-readable-time, a time is days, hours, minutes and seconds. */
function secondsOf(text: string): number {
  const parts = text.split(":").map(plainNumber).reverse();
  const seconds = parts.reduce((sum, part, at) => sum + part * ([1, 60, 3600, 86_400][at] ?? Number.NaN), 0);
  if (Number.isFinite(seconds)) return seconds;
  throw new RowFault(`the time ${shown(text)} is not a plain number`);
}
