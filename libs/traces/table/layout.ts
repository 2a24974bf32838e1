import type { Choices } from "../choices.js";
import { listed, type Quantity, type Reader, shown } from "../reading.js";
import { type Column, lettersOf, type Role } from "./headings.js";
import { idColumnOf } from "./id-column.js";
import type { Row } from "./row.js";
import type { Sheet } from "./sheet.js";
import { knownUnit, UNIT_CHOICES, type Unit, unitOf } from "./units.js";

const MOST_LISTED = 40;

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

/** What one program's tables are known to mean. Columns are named by their headings' letters, in lower case. */
export interface Dialect {
  /** The signal to read unless another is chosen. */
  readonly column?: Column;
  readonly units?: Readonly<Record<string, string>>;
  readonly ids?: readonly string[];
  /** Why a row does not count, as `Reader.skip` takes it. */
  skips?(row: Row, column: Column, value: number): string | undefined;
  readonly mayHaveExtraFields?: boolean;
  readonly onlyRates?: boolean;
}

const QUANTITIES: Readonly<Record<Unit["measures"], Quantity | undefined>> = {
  time: undefined,
  cinr: "cinr",
  cqi: "cqi",
  rate: "capacity",
  volume: "capacity",
  length: "route",
  angle: "route",
};
const USUAL_UNITS: Readonly<Partial<Record<Role, string>>> = {
  cinr: "dB",
  cqi: "cqi",
  x: "m",
  y: "m",
  longitude: "degrees",
  latitude: "degrees",
};
const ROLE_QUANTITIES: Readonly<Partial<Record<Role, Quantity>>> = { cinr: "cinr", cqi: "cqi", rate: "capacity" };

/** Chooses among a table's columns, by the options, the dialect and the headings, in that order. */
export class LayoutChooser {
  private readonly columns: readonly Column[];
  private readonly valueUnit: Unit | undefined;
  private readonly timeUnit: Unit | undefined;

  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    private readonly dialect: Dialect,
  ) {
    const known = new Map(Object.entries(dialect.units ?? {}));
    this.columns = sheet.columns.map((column) => {
      const name = known.get(column.key);
      return name && !column.unit ? { ...column, unit: knownUnit(name) } : column;
    });
    const [unit, timeUnit] = [this.givenUnit("unit"), this.givenUnit("time_unit")];
    this.valueUnit = unit?.measures === "time" ? undefined : unit;
    this.timeUnit = timeUnit ?? (unit?.measures === "time" ? unit : undefined);
  }

  choose(): Layout {
    const { reader, sheet, valueUnit } = this;
    const { time, date } = this.time();
    const isRoute = this.wantsRoute();
    const wanted = isRoute ? this.place(time) : [this.link(time)];
    const [value, y] = wanted.map((column) => this.measured(column));
    const quantity = value && QUANTITIES[value.unit.measures];
    if (!value || !quantity || isRoute !== (quantity === "route"))
      throw this.fault(`give ${reader.option("unit")} as ${UNIT_CHOICES[isRoute ? "route" : "link"]}`);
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
    const [date] = this.withRole("date");
    const first = this.sheet.headingLine === 0 && this.columns.length > 1 ? this.columns[0] : undefined;
    const found = this.named("time_column", choices.time_column) ?? this.withRole("time")[0] ?? date ?? first;
    if (!found) {
      const mend = `give ${option("time_column")}, or ${option("step")} for rows that are a fixed time apart`;
      throw this.fault(`it has no column of times${this.columnsText()}; ${mend}`);
    }
    const unit = this.timeUnit ?? (found.unit?.measures === "time" ? found.unit : undefined);
    return { time: { ...found, unit }, date: found === date ? undefined : date };
  }

  private wantsRoute(): boolean {
    const { use, choices } = this.reader;
    if (use) return use === "waypoints";
    if (this.valueUnit) return QUANTITIES[this.valueUnit.measures] === "route";
    if (choices.column) return choices.column.includes(",") && !this.find(choices.column);
    if (this.sheet.headingLine === 0) return this.columns.length === 3;
    return !!choices.origin || (!this.columns.some(({ role }) => role && ROLE_QUANTITIES[role]) && !!this.pair());
  }

  private pair(): [Column, Column] | undefined {
    const pairs = [["x", "y"] as const, ["longitude", "latitude"] as const];
    for (const roles of this.valueUnit?.measures === "angle" ? pairs.toReversed() : pairs) {
      const [x, y] = roles.map((role) => this.withRole(role)[0]);
      if (x && y) return [x, y];
    }
    return undefined;
  }

  private place(time: Column | undefined): Column[] {
    const { choices, option } = this.reader;
    const mend = `give ${option("column", "X,Y")}`;
    if (choices.column) {
      const names = choices.column.split(",");
      if (names.length !== 2) throw this.reader.fault(`a route has two columns; ${mend}`);
      const [x, y] = names.flatMap((name) => this.named("column", name) ?? []);
      if (x && y) return x.role === "latitude" || y.role === "longitude" ? [y, x] : [x, y];
    }
    const others = this.columns.filter(({ index }) => index !== time?.index);
    const found = this.sheet.headingLine === 0 ? others.length === 2 && others : this.pair();
    if (found) return this.withoutRivals(found);
    if (this.sheet.headingLine === 0) throw this.fault(`it has no heading and ${this.columns.length} columns; ${mend}`);
    const absent = this.withRole("x").length > 0 ? "no y_m" : "no x_m and y_m, and no latitude and longitude";
    throw this.fault(`the heading has ${absent}${this.columnsText()}; ${mend}`);
  }

  /** A wide table has a pair of columns for each vehicle. */
  private withoutRivals(pair: Column[]): Column[] {
    const [x] = pair;
    const alike = x?.role ? this.withRole(x.role).filter(({ rank }) => rank === x.rank) : [];
    if (alike.length < 2) return pair;
    const [names, option] = [listed(alike.map(({ name }) => name)), this.reader.option("column", "X,Y")];
    if (x?.rank !== 0) throw this.fault(`it has several places in a row, ${names}; choose one with ${option}`);
    this.reader.warn(`of ${names}, the first is read; ${option} chooses another`);
    return pair;
  }

  private link(time: Column | undefined): Column {
    const { choices, option } = this.reader;
    const named = this.named("column", choices.column);
    if (named) return named;
    const others = this.columns.filter(({ index }) => index !== time?.index);
    const [only] = others;
    if (only && others.length === 1 && (this.sheet.headingLine === 0 || (this.valueUnit && !only.role))) return only;
    if (this.sheet.headingLine === 0)
      throw this.fault(
        `it has no heading and ${this.columns.length} columns; give ${option("column")} and ${option("unit")}`,
      );
    if (this.dialect.column && !this.wantsRate() && !this.valueUnit)
      return this.columns[this.dialect.column.index] ?? this.dialect.column;

    const groups = this.candidates().filter((group) => group.length > 0);
    const [[first, ...rivals] = []] = groups;
    if (!first) throw this.fault(this.lackOfLink());
    // A plain "snr" is that of files that were always read so.
    if (rivals.length > 0 && first.rank > 0) {
      const names = listed([first, ...rivals].map(({ name }) => name));
      throw this.fault(`it has several columns that would do, ${names}; choose one with ${option("column")}`);
    }
    const passed = [...new Set(groups.flat())].filter((column) => column !== first).map(({ name }) => name);
    if (passed.length > 0 && !this.wantsRate())
      this.reader.warn(`${first.name} is read, and not ${listed(passed)}; ${option("column")} chooses another`);
    return first;
  }

  private wantsRate(): boolean {
    const { valueUnit, dialect, reader } = this;
    const isRate = valueUnit && QUANTITIES[valueUnit.measures] === "capacity";
    return isRate || !!dialect.onlyRates || reader.use === "uplink_trace";
  }

  /** From the likeliest group to the least likely. */
  private candidates(): Column[][] {
    const of = (role: Role, direction: Column["direction"]): Column[] => {
      const all = this.withRole(role).filter((column) => column.direction === direction);
      return all.filter(({ rank }) => rank === all[0]?.rank);
    };
    if (this.reader.use === "uplink_trace") return [of("rate", "uplink"), of("rate", undefined)];
    const rates = [of("rate", "downlink"), of("rate", undefined)];
    if (this.wantsRate()) return rates;
    const plain = this.withRole("cinr").filter(({ rank }) => rank === 0);
    const signals = (["cinr", "cqi"] as const).flatMap((role) => [of(role, "downlink"), of(role, undefined)]);
    const all = [plain, ...signals, ...rates, of("cinr", "uplink")];
    const quantity = this.valueUnit && QUANTITIES[this.valueUnit.measures];
    return all.filter(([first]) => !quantity || (first?.role && ROLE_QUANTITIES[first.role] === quantity));
  }

  private lackOfLink(): string {
    const { option, use } = this.reader;
    if (this.pair() && use) return `it has places and no signal or throughput; give it as ${option("waypoints")}`;
    if (use !== "uplink_trace" && this.withRole("rate").length > 0)
      return `it has only the uplink's throughput; give it as ${option("uplink_trace")}, or choose with ${option("column")}`;
    const what = this.wantsRate()
      ? "throughput for that direction"
      : "cinr_db, or any other SNR, SINR, CQI or throughput";
    return `the heading has no ${what}${this.columnsText()}; give ${option("column")} and ${option("unit")}`;
  }

  private measured(column: Column): Measured {
    const { option } = this.reader;
    const isUnnamed = this.sheet.headingLine === 0 && !this.wantsRate();
    const usual = column.role ? USUAL_UNITS[column.role] : this.wantsRoute() ? "m" : isUnnamed ? "dB" : undefined;
    const isStrange = column.remark && (column.role === "x" || column.role === "y");
    const unit = this.valueUnit ?? column.unit ?? (usual && !isStrange ? knownUnit(usual) : undefined);
    if (unit) return { ...column, unit };
    const known = UNIT_CHOICES[this.wantsRoute() ? "route" : "link"];
    const example = column.role === "rate" || this.wantsRate() ? option("unit", "Mbit/s") : undefined;
    throw this.fault(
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
    const [column] = this.withRole("cell");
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
    const named = this.named("id_column", given);
    if (named) return [named];
    if (this.dialect.ids) return this.dialect.ids.flatMap((key) => this.sheet.column(key) ?? []);
    const free = this.columns.filter(({ index }) => !used.some((column) => column?.index === index));
    const cell = used.find((column) => column?.role === "cell");
    const found = idColumnOf(this.sheet, cell ? undefined : time, free);
    return found ? [found] : [];
  }

  private withRole(role: Role): Column[] {
    return this.columns.filter((column) => column.role === role).sort((a, b) => a.rank - b.rank);
  }

  private find(given: string): Column | undefined {
    const [name, letters] = [given.trim(), lettersOf(given)];
    const loose = (text: string): string => text.toLowerCase().replace(/[([].*|[^a-z\d]/g, "");
    return (
      this.columns.find((column) => column.name === name) ??
      (/^\d+$/.test(name) ? this.columns[Number(name) - 1] : undefined) ??
      this.columns.find((column) => letters !== "" && loose(column.name) === loose(name))
    );
  }

  private named(name: keyof Choices, given: string | undefined): Column | undefined {
    const found = given === undefined ? undefined : this.find(given);
    if (given === undefined || found) return found;
    const mend = `give ${this.reader.option(name)} a heading, or a number from 1 to ${this.columns.length}`;
    throw this.fault(`it has no column ${shown(given)}${this.columnsText()}; ${mend}`);
  }

  private columnsText(): string {
    const names = this.columns.flatMap(({ key, name }) => (key ? name : []));
    return names.length > 0 ? ` (it has ${listed(names, MOST_LISTED)})` : "";
  }

  private fault(cause: string): Error {
    return this.reader.fault(cause, this.sheet.headingLine || this.sheet.firstLine);
  }
}
