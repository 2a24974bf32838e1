import { setImmediate as nextTurn } from "node:timers/promises";
import { type Cell, lastFrameOf, type ReportFilter } from "#libs/air";
import { Turns } from "#libs/clock";
import type { cellApi } from "#libs/contracts";

/** So many take about a millisecond to count and to encode. */
const STATIONS_IN_A_PART = 64;

export type Reporter = (cell: Cell, filter: ReportFilter) => cellApi.CellReport;

/** Makes reports in parts, each in a turn of the event loop of its own, so that no frame waits for more than one. */
export class ReportParts {
  private readonly turns = new Turns();

  constructor(private readonly report: Reporter) {}

  /** The first part has all but the stations. A station that leaves before its part is left out. */
  async *of(cell: Cell, filter: ReportFilter): AsyncGenerator<cellApi.CellReport> {
    await this.turns.run(nextTurn);
    const named = filter.msids?.length ? filter.msids : undefined;
    if (filter.withoutStations || (named?.length ?? cell.stations.size) <= STATIONS_IN_A_PART) {
      yield this.report(cell, filter);
      return;
    }
    const msids = named ?? [...cell.stations.keys()];
    yield { ...this.report(cell, { ...filter, withoutStations: true }), lastFrame: lastFrameOf(cell, filter) };
    for (let at = 0; at < msids.length; at += STATIONS_IN_A_PART) {
      await this.turns.run(nextTurn);
      yield this.report(cell, { ...filter, msids: msids.slice(at, at + STATIONS_IN_A_PART) });
    }
  }
}
