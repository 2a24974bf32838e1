import { MAX_SERIES_POINTS } from "#libs/radio";
import { type Reader, RowFault, secondsText } from "./reader.js";

/** A logger's threads or its clock's corrections can put a row this far out of order. */
const MOST_BACK_S = 2;
/** Ids that take turns more quickly than this, on average, are of things that are there at once. */
const STRETCH = { rows: 3, seconds: 2 } as const;
/** Past the year 5000. */
const LATEST_S = 1e11;
const MOST_TRACKS = 100_000;

/** The points of one vehicle or client, and one cell. Its columns grow as they fill. */
export class Points {
  length = 0;
  latestS = Number.NEGATIVE_INFINITY;
  private isInOrder = true;
  private columns: [timesS: Float64Array, values: Float64Array, ys: Float64Array];

  constructor(private readonly isRoute: boolean) {
    this.columns = [new Float64Array(8), new Float64Array(8), new Float64Array(isRoute ? 8 : 0)];
  }

  push(timeS: number, value: number, y: number): void {
    if (this.length === this.columns[0].length) this.remake((column) => doubled(column));
    const { columns, length } = this;
    columns[0][length] = timeS;
    columns[1][length] = value;
    if (this.isRoute) columns[2][length] = y;
    this.length++;
    if (timeS < this.latestS) this.isInOrder = false;
    else this.latestS = timeS;
  }

  append(other: Points): void {
    const { timesS, values, ys } = other.sorted();
    for (let index = 0; index < timesS.length; index++)
      this.push(timesS[index] ?? 0, values[index] ?? 0, ys[index] ?? 0);
  }

  /** Rows of one time keep their order. The columns are its own, and not copies. */
  sorted(): Columns {
    if (!this.isInOrder) {
      const [timesS] = this.columns;
      const order = Array.from({ length: this.length }, (_, index) => index);
      order.sort((a, b) => (timesS[a] ?? 0) - (timesS[b] ?? 0));
      this.remake((column) => (column.length > 0 ? Float64Array.from(order, (index) => column[index] ?? 0) : column));
      this.isInOrder = true;
    }
    this.remake((column) => column.subarray(0, this.length));
    const [timesS, values, ys] = this.columns;
    return { timesS, values, ys };
  }

  private remake(change: (column: Float64Array) => Float64Array): void {
    const [timesS, values, ys] = this.columns;
    this.columns = [change(timesS), change(values), change(ys)];
  }
}

export interface Columns {
  readonly timesS: Float64Array;
  readonly values: Float64Array;
  /** Empty unless it is a route. */
  readonly ys: Float64Array;
}

function doubled(column: Float64Array): Float64Array {
  const larger = new Float64Array(2 * column.length);
  larger.set(column);
  return larger;
}

/** Gathers a file's points by id, and then by cell, both in the order of their first rows. */
export class Tracks {
  readonly byId = new Map<string, Map<string, Points>>();
  private points = 0;
  private made = 0;
  private last: { readonly id: string; readonly cell: string; readonly points: Points } | undefined;
  private readonly order = { firstS: Infinity, latestS: -Infinity, goesBack: false, turns: 0, sharedTimes: 0 };

  constructor(
    private readonly reader: Reader,
    readonly isRoute: boolean,
    /** Follows "sort the rows by time" in a refusal. */
    private readonly otherMend = "",
  ) {}

  /** The ids follow each other in long stretches, as the names of one client or the parts of one journey do. */
  get isRelay(): boolean {
    const { goesBack, turns, sharedTimes, firstS, latestS } = this.order;
    const areLong = this.points > STRETCH.rows * turns && latestS - firstS > STRETCH.seconds * turns;
    return !goesBack && sharedTimes <= turns / 2 && (turns < this.byId.size || areLong);
  }

  add(id: string, timeS: number, value: number, y = 0, cell = ""): void {
    if (!(Math.abs(timeS) < LATEST_S)) throw new RowFault("its time is out of all range; check the unit of the times");
    if (++this.points > MAX_SERIES_POINTS)
      throw new RowFault(`the file has more than ${MAX_SERIES_POINTS} points; cut out the part that you need`);
    const { order, last } = this;
    const points = last?.id === id && last.cell === cell ? last.points : this.find(id, cell);
    if (timeS < points.latestS) this.stepBack(points.latestS - timeS);
    points.push(timeS, value, y);
    if (last && last.id !== id) {
      order.turns++;
      if (timeS === order.latestS) order.sharedTimes++;
    }
    if (timeS < order.latestS - (last?.id === id ? MOST_BACK_S : 0)) order.goesBack = true;
    order.firstS = Math.min(order.firstS, timeS);
    order.latestS = Math.max(order.latestS, timeS);
  }

  /** Makes all ids one, which has no name. */
  join(): void {
    const joined = new Map<string, Points>();
    for (const cells of this.byId.values()) {
      for (const [cell, points] of cells) {
        const all = joined.get(cell) ?? new Points(this.isRoute);
        all.append(points);
        joined.set(cell, all);
      }
    }
    this.byId.clear();
    this.byId.set("", joined);
  }

  private find(id: string, cell: string): Points {
    let points = this.byId.get(id)?.get(cell);
    if (!points) {
      if (++this.made > MOST_TRACKS)
        throw new RowFault(`the file has more than ${MOST_TRACKS} ids; cut out the part that you need`);
      points = new Points(this.isRoute);
      if (!this.byId.has(id)) this.byId.set(detached(id), new Map());
      this.byId.get(id)?.set(detached(cell), points);
    }
    this.last = { id, cell, points };
    return points;
  }

  private stepBack(seconds: number): void {
    if (seconds > MOST_BACK_S) {
      const cause = `its time is before that of an earlier row, by ${secondsText(seconds)}`;
      throw new RowFault(`${cause}; sort the rows by time${this.otherMend}`);
    }
    this.reader.count("a little out of order; sorted by time");
  }
}

/** V8 keeps all of a long string for as long as any slice of it lives. */
function detached(text: string): string {
  return Buffer.from(text, "utf16le").toString("utf16le");
}
