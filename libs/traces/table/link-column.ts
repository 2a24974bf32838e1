import type { Quantity } from "../format.js";
import { listed, type Reader } from "../reader.js";
import type { Columns } from "./columns.js";
import type { Dialect } from "./dialect.js";
import type { Column, Role } from "./headings.js";
import type { Sheet } from "./sheet.js";
import { QUANTITIES, type Unit } from "./units.js";

export const ROLE_QUANTITIES: Readonly<Partial<Record<Role, Quantity>>> = {
  cinr: "cinr",
  cqi: "cqi",
  rate: "capacity",
};

/** Chooses the column of a signal or a throughput. */
export class LinkChooser {
  constructor(
    private readonly reader: Reader,
    private readonly sheet: Sheet,
    private readonly columns: Columns,
    private readonly dialect: Dialect,
    /** The one that was asked for, if any. */
    private readonly valueUnit: Unit | undefined,
  ) {}

  choose(time: Column | undefined): Column {
    const { choices, option } = this.reader;
    const named = this.columns.named("column", choices.column);
    if (named) return named;
    const others = this.columns.all.filter(({ index }) => index !== time?.index);
    const [only] = others;
    if (only && others.length === 1 && (this.sheet.headingLine === 0 || (this.valueUnit && !only.role))) return only;
    if (this.sheet.headingLine === 0)
      throw this.columns.fault(
        `it has no heading and ${this.columns.all.length} columns; give ${option("column")} and ${option("unit")}`,
      );
    if (this.dialect.column && !this.wantsRate() && !this.valueUnit)
      return this.columns.all[this.dialect.column.index] ?? this.dialect.column;

    const groups = this.candidates().filter((group) => group.length > 0);
    const [[first, ...rivals] = []] = groups;
    if (!first) throw this.columns.fault(this.lackOfLink());
    // A plain "snr" is that of files that were always read so.
    if (rivals.length > 0 && first.rank > 0) {
      const names = listed([first, ...rivals].map(({ name }) => name));
      throw this.columns.fault(`it has several columns that would do, ${names}; choose one with ${option("column")}`);
    }
    const passed = [...new Set(groups.flat())].filter((column) => column !== first).map(({ name }) => name);
    if (passed.length > 0 && !this.wantsRate())
      this.reader.warn(`${first.name} is read, and not ${listed(passed)}; ${option("column")} chooses another`);
    return first;
  }

  wantsRate(): boolean {
    const { valueUnit, dialect, reader } = this;
    const isRate = valueUnit && QUANTITIES[valueUnit.measures] === "capacity";
    return isRate || !!dialect.onlyRates || reader.use === "uplink_trace";
  }

  /** From the likeliest group to the least likely. */
  private candidates(): Column[][] {
    const of = (role: Role, direction: Column["direction"]): Column[] => {
      const all = this.columns.withRole(role).filter((column) => column.direction === direction);
      return all.filter(({ rank }) => rank === all[0]?.rank);
    };
    if (this.reader.use === "uplink_trace") return [of("rate", "uplink"), of("rate", undefined)];
    const rates = [of("rate", "downlink"), of("rate", undefined)];
    if (this.wantsRate()) return rates;
    const plain = this.columns.withRole("cinr").filter(({ rank }) => rank === 0);
    const signals = (["cinr", "cqi"] as const).flatMap((role) => [of(role, "downlink"), of(role, undefined)]);
    const all = [plain, ...signals, ...rates, of("cinr", "uplink")];
    const quantity = this.valueUnit && QUANTITIES[this.valueUnit.measures];
    return all.filter(([first]) => !quantity || (first?.role && ROLE_QUANTITIES[first.role] === quantity));
  }

  private lackOfLink(): string {
    const { option, use } = this.reader;
    if (this.columns.pair() && use)
      return `it has places and no signal or throughput; give it as ${option("waypoints")}`;
    if (use !== "uplink_trace" && this.columns.withRole("rate").length > 0)
      return `it has only the uplink's throughput; give it as ${option("uplink_trace")}, or choose with ${option("column")}`;
    const what = this.wantsRate()
      ? "throughput for that direction"
      : "cinr_db, or any other SNR, SINR, CQI or throughput";
    return `the heading has no ${what}${this.columns.text()}; give ${option("column")} and ${option("unit")}`;
  }
}
