import type { Quantity } from "../format.js";
import { listed, type Reader, shown } from "../reader.js";
import { Columns } from "./columns.js";
import type { Dialect } from "./dialect.js";
import type { Column, Role } from "./headings.js";
import { idColumnOf } from "./id-column.js";
import { LinkChooser, ROLE_QUANTITIES } from "./link-column.js";
import type { Sheet } from "./sheet.js";
import { knownUnit, QUANTITIES, UNIT_CHOICES, type Unit, unitOf } from "./units.js";

export type Measured = Column & { readonly unit: Unit };

/** The columns of one value or place, and of whose it is. */
export interface Subject {
  readonly value: Measured;
  readonly y?: Measured;
  readonly ids: readonly Column[];
}

/** Which columns of a table are read, and as what. */
export interface Layout {
  readonly quantity: Quantity;
  /** Undefined where rows are a fixed step apart. */
  readonly time: Column | undefined;
  readonly date: Column | undefined;
  /** A row has the first of these whose value is not empty. */
  readonly subjects: readonly [Subject, ...Subject[]];
  readonly cell: Column | undefined;
  /** Nothing says that a route's coordinates are metres. */
  readonly isUnitAssumed: boolean;
}

const USUAL_UNITS: Readonly<Partial<Record<Role, string>>> = {
  cinr: "dB",
  cqi: "cqi",
  x: "m",
  y: "m",
  longitude: "degrees",
  latitude: "degrees",
};
/** Chooses among a table's columns, by the options, the dialect and the headings, in that order. */
export class LayoutChooser {
  private readonly columns: Columns;
  private readonly link: LinkChooser;
  private readonly valueUnit: Unit | undefined;
  private readonly timeUnit: Unit | undefined;

  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    private readonly dialect: Dialect,
  ) {
    this.columns = new Columns(reader, sheet, dialect.units);
    const [unit, timeUnit] = [this.givenUnit("unit"), this.givenUnit("time_unit")];
    this.valueUnit = unit?.measures === "time" ? undefined : unit;
    this.timeUnit = timeUnit ?? (unit?.measures === "time" ? unit : undefined);
    this.link = new LinkChooser(reader, sheet, this.columns, dialect, this.valueUnit);
  }

  choose(): Layout {
    const { reader, sheet, valueUnit } = this;
    const { time, date } = this.time();
    const isRoute = this.wantsRoute();
    const wanted = isRoute ? this.place(time) : [this.link.choose(time)];
    const [value, y] = wanted.map((column) => this.measured(column));
    const quantity = value && QUANTITIES[value.unit.measures];
    if (!value || !quantity || isRoute !== (quantity === "route"))
      throw this.columns.fault(`give ${reader.option("unit")} as ${UNIT_CHOICES[isRoute ? "route" : "link"]}`);
    if (sheet.headingLine === 0 && !reader.choices.column && !valueUnit) this.warnOfOrder(isRoute);
    const cell = quantity === "cinr" || quantity === "cqi" ? this.cell() : undefined;
    const ids = this.ids(time, [time, value, y, cell]);
    const isUnitAssumed = !valueUnit && !wanted[0]?.unit;
    return { quantity, time, date, subjects: [{ value, y, ids }], cell, isUnitAssumed };
  }

  private givenUnit(name: "unit" | "time_unit"): Unit | undefined {
    const text = this.reader.choices[name];
    const unit = text === undefined ? undefined : unitOf(text);
    if (text === undefined || (unit && (name === "unit" || unit.measures === "time"))) return unit;
    const known = name === "unit" ? `${UNIT_CHOICES.link}; or for a route ${UNIT_CHOICES.route}` : UNIT_CHOICES.time;
    throw this.reader.fault(`${this.reader.option(name)} cannot be ${shown(text)}; give ${known}`);
  }

  private time(): Pick<Layout, "time" | "date"> {
    const { choices, option } = this.reader;
    if (choices.step !== undefined) {
      if (choices.time_column ?? this.timeUnit ?? choices.dates)
        throw this.reader.fault(`${option("step")} replaces the file's times; leave out the options for those`);
      return { time: undefined, date: undefined };
    }
    const [date] = this.columns.withRole("date");
    const first = this.sheet.headingLine === 0 && this.columns.all.length > 1 ? this.columns.all[0] : undefined;
    const found =
      this.columns.named("time_column", choices.time_column) ?? this.columns.withRole("time")[0] ?? date ?? first;
    if (!found) {
      const mend = `give ${option("time_column")}, or ${option("step")} for rows that are a fixed time apart`;
      throw this.columns.fault(`it has no column of times${this.columns.text()}; ${mend}`);
    }
    const unit = this.timeUnit ?? (found.unit?.measures === "time" ? found.unit : undefined);
    return { time: { ...found, unit }, date: found === date ? undefined : date };
  }

  private wantsRoute(): boolean {
    const { use, choices } = this.reader;
    if (use) return use === "waypoints";
    if (this.valueUnit) return QUANTITIES[this.valueUnit.measures] === "route";
    if (choices.column) return choices.column.includes(",") && !this.columns.find(choices.column);
    if (this.sheet.headingLine === 0) return this.columns.all.length === 3;
    return (
      !!choices.origin || (!this.columns.all.some(({ role }) => role && ROLE_QUANTITIES[role]) && !!this.columns.pair())
    );
  }

  private place(time: Column | undefined): Column[] {
    const { choices, option } = this.reader;
    const mend = `give ${option("column", "X,Y")}`;
    if (choices.column) {
      const names = choices.column.split(",");
      if (names.length !== 2) throw this.reader.fault(`a route has two columns; ${mend}`);
      const [x, y] = names.flatMap((name) => this.columns.named("column", name) ?? []);
      if (x && y) return x.role === "latitude" || y.role === "longitude" ? [y, x] : [x, y];
    }
    const others = this.columns.all.filter(({ index }) => index !== time?.index);
    const found =
      this.sheet.headingLine === 0
        ? others.length === 2 && others
        : this.columns.pair(this.valueUnit?.measures === "angle");
    if (found) return this.withoutRivals(found);
    if (this.sheet.headingLine === 0)
      throw this.columns.fault(`it has no heading and ${this.columns.all.length} columns; ${mend}`);
    const absent = this.columns.withRole("x").length > 0 ? "no y_m" : "no x_m and y_m, and no latitude and longitude";
    throw this.columns.fault(`the heading has ${absent}${this.columns.text()}; ${mend}`);
  }

  /** A wide table has a pair of columns for each vehicle. */
  private withoutRivals(pair: Column[]): Column[] {
    const [x] = pair;
    const alike = x?.role ? this.columns.withRole(x.role).filter(({ rank }) => rank === x.rank) : [];
    if (alike.length < 2) return pair;
    const [names, option] = [listed(alike.map(({ name }) => name)), this.reader.option("column", "X,Y")];
    if (x?.rank !== 0) throw this.columns.fault(`it has several places in a row, ${names}; choose one with ${option}`);
    this.reader.warn(`of ${names}, the first is read; ${option} chooses another`);
    return pair;
  }

  private measured(column: Column): Measured {
    const { option } = this.reader;
    const isUnnamed = this.sheet.headingLine === 0 && !this.link.wantsRate();
    const usual = column.role ? USUAL_UNITS[column.role] : this.wantsRoute() ? "m" : isUnnamed ? "dB" : undefined;
    const isStrange = column.remark && (column.role === "x" || column.role === "y");
    const unit = this.valueUnit ?? column.unit ?? (usual && !isStrange ? knownUnit(usual) : undefined);
    if (unit) return { ...column, unit };
    const known = UNIT_CHOICES[this.wantsRoute() ? "route" : "link"];
    const example = column.role === "rate" || this.link.wantsRate() ? option("unit", "Mbit/s") : undefined;
    throw this.columns.fault(
      `nothing says the unit of ${column.name}; give ${example ? `it, as in ${example}` : `${option("unit")}: ${known}`}`,
    );
  }

  private warnOfOrder(isRoute: boolean): void {
    const { option, choices } = this.reader;
    const what = `${choices.step === undefined ? "time and " : ""}${isRoute ? "X and Y in metres" : "CINR in dB"}`;
    const example = option("unit", isRoute ? "degrees" : "Mbit/s");
    this.reader.warn(`it has no heading, and is read as ${what}; for anything else give the unit, as in ${example}`);
  }

  /** A name begins with a letter. Numbers there are the cells of the network that was measured. */
  private cell(): Column | undefined {
    const [column] = this.columns.withRole("cell");
    let isNumber = false;
    if (!column) return undefined;
    this.sheet.forEachRow((row) => {
      isNumber = /^\d/.test(row.field(column.index));
      return row.field(column.index) === "";
    });
    if (isNumber) this.reader.warn(`${column.name} has no names of cells, so all rows are of one cell`);
    return isNumber ? undefined : column;
  }

  private ids(time: Column | undefined, used: readonly (Column | undefined)[]): Column[] {
    const given = this.reader.choices.id_column;
    if (given === "none") return [];
    const named = this.columns.named("id_column", given);
    if (named) return [named];
    if (this.dialect.ids) return this.dialect.ids.flatMap((key) => this.sheet.column(key) ?? []);
    const free = this.columns.all.filter(({ index }) => !used.some((column) => column?.index === index));
    const cell = used.find((column) => column?.role === "cell");
    const found = idColumnOf(this.sheet, cell ? undefined : time, free);
    return found ? [found] : [];
  }
}
