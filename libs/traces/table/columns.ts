import type { Choices } from "../choices.js";
import { listed, type Reader, shown } from "../reader.js";
import { type Column, lettersOf, type Role } from "./headings.js";
import type { Sheet } from "./sheet.js";
import { knownUnit } from "./units.js";

const MOST_LISTED = 40;

/** A table's columns, by role and by the names that a user gives. */
export class Columns {
  readonly all: readonly Column[];

  /** `units` are those that the headings leave out, by their letters. */
  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    units: Readonly<Record<string, string>> = {},
  ) {
    const known = new Map(Object.entries(units));
    this.all = sheet.columns.map((column) => {
      const name = known.get(column.key);
      return name && !column.unit ? { ...column, unit: knownUnit(name) } : column;
    });
  }

  /** Those of a place: X and Y, or longitude and latitude. */
  pair(prefersDegrees = false): [Column, Column] | undefined {
    const pairs = [["x", "y"] as const, ["longitude", "latitude"] as const];
    for (const roles of prefersDegrees ? pairs.toReversed() : pairs) {
      const [x, y] = roles.map((role) => this.withRole(role)[0]);
      if (x && y) return [x, y];
    }
    return undefined;
  }

  withRole(role: Role): Column[] {
    return this.all.filter((column) => column.role === role).sort((a, b) => a.rank - b.rank);
  }

  find(given: string): Column | undefined {
    const [name, letters] = [given.trim(), lettersOf(given)];
    const loose = (text: string): string => text.toLowerCase().replace(/[([].*|[^a-z\d]/g, "");
    return (
      this.all.find((column) => column.name === name) ??
      (/^\d+$/.test(name) ? this.all[Number(name) - 1] : undefined) ??
      this.all.find((column) => letters !== "" && loose(column.name) === loose(name))
    );
  }

  named(name: keyof Choices, given: string | undefined): Column | undefined {
    const found = given === undefined ? undefined : this.find(given);
    if (given === undefined || found) return found;
    const mend = `give ${this.reader.option(name)} a heading, or a number from 1 to ${this.all.length}`;
    throw this.fault(`it has no column ${shown(given)}${this.text()}; ${mend}`);
  }

  text(): string {
    const names = this.all.flatMap(({ key, name }) => (key ? name : []));
    return names.length > 0 ? ` (it has ${listed(names, MOST_LISTED)})` : "";
  }

  fault(cause: string): Error {
    return this.reader.fault(cause, this.sheet.headingLine || this.sheet.firstLine);
  }
}
