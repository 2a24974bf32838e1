import type { channelApi } from "#libs/contracts";
import { type Carrier, plannedCellName } from "#libs/radio";
import { type Random, seededRandom } from "#libs/random";
import type { Site } from "../cell-settings.js";
import { fadingProcess, noiseFloorDbm, pathLossDb, shadowingField } from "./propagation.js";

/** The most that an adapter reports. */
const MAX_CINR_DB = 53;
const OUT_OF_RANGE = Number.NEGATIVE_INFINITY;

export interface Mast {
  readonly name: string;
  readonly run?: string;
  readonly site: Site;
  readonly carrier: Carrier;
}

/** One node's radio channel to every cell, as a function of time. It is the same both ways. */
export class ChannelModel {
  readonly seed: number;
  readonly blockErrorRate: number | undefined;
  readonly fadeDb: (nowMs: number) => number;
  private readonly endS: number;
  private readonly traces = new Map<string, channelApi.TracePoint[]>();
  private readonly shadows = new Map<string, (xM: number, yM: number) => number>();

  /** Takes a channel that has passed `parseChannel`. The MSID and its seed decide all that is drawn for the node. */
  constructor(
    private readonly channel: channelApi.Channel,
    private readonly msid: string,
    private readonly startMs: number,
  ) {
    const { seed, fading, waypoints, trace } = channel;
    this.seed = seed;
    this.blockErrorRate = channel.blockErrorRate;
    this.endS = (waypoints.at(-1) ?? trace.at(-1))?.timeS ?? 0;
    for (const point of trace) {
      const cell = point.cell || channel.cell;
      this.traces.get(cell)?.push(point) ?? this.traces.set(cell, [point]);
    }
    const ricianK = fading?.ricianKDb === undefined ? 0 : 10 ** (fading.ricianKDb / 10);
    const fade = fading && fadingProcess(this.randomFor("fading"), fading.dopplerHz, ricianK);
    this.fadeDb = fade ? (nowMs) => fade(nowMs - startMs) : () => 0;
  }

  get kind(): "fixed" | "waypoints" | "trace" {
    return this.channel.cinrDb !== undefined ? "fixed" : this.channel.waypoints.length > 0 ? "waypoints" : "trace";
  }

  randomFor(purpose: string): Random {
    return seededRandom(purpose, this.seed, this.msid);
  }

  /** Nothing about it will change any more. */
  isStill(nowMs: number): boolean {
    return !this.channel.fading && (this.endS === 0 || (!this.channel.loop && nowMs - this.startMs > 1000 * this.endS));
  }

  place(nowMs: number): { xM: number; yM: number } | undefined {
    const { waypoints } = this.channel;
    const timeS = this.timeS(nowMs);
    const index = indexAt(waypoints, timeS);
    const [from, to] = [waypoints[index], waypoints[index + 1]];
    if (!from || !to || timeS <= from.timeS) return from;
    const part = (timeS - from.timeS) / (to.timeS - from.timeS);
    return { xM: from.xM + part * (to.xM - from.xM), yM: from.yM + part * (to.yM - from.yM) };
  }

  /** Without fading. */
  meanCinrDb(mast: Mast, isFirstCell: boolean, nowMs: number): number {
    const { name, site, carrier } = mast;
    const { cinrDb, cell, shadowingDb } = this.channel;
    if (cinrDb !== undefined) return cell === name || (cell === "" && isFirstCell) ? cinrDb : OUT_OF_RANGE;
    const place = this.place(nowMs);
    if (!place) {
      const trace = this.traces.get(name) ?? (isFirstCell ? this.traces.get("") : undefined) ?? [];
      return trace[indexAt(trace, this.timeS(nowMs))]?.cinrDb ?? OUT_OF_RANGE;
    }
    const lossDb = pathLossDb(Math.hypot(place.xM - site.xM, place.yM - site.yM), site.frequencyKhz);
    const shadowDb = shadowingDb > 0 ? shadowingDb * this.shadowOf(plannedCellName(mast))(place.xM, place.yM) : 0;
    return Math.min(MAX_CINR_DB, site.txPowerDbm - lossDb + shadowDb - noiseFloorDbm(carrier.profile.bandwidthKhz));
  }

  private timeS(nowMs: number): number {
    const timeS = (nowMs - this.startMs) / 1000;
    return this.channel.loop && this.endS > 0 ? timeS % this.endS : timeS;
  }

  /** Nodes with the same seed stand in the same shadows. */
  private shadowOf(cell: string): (xM: number, yM: number) => number {
    const field = this.shadows.get(cell) ?? shadowingField(seededRandom("shadowing", this.seed, cell));
    this.shadows.set(cell, field);
    return field;
  }
}

/** The last point that is not in the future, or else the first. */
function indexAt(points: readonly { readonly timeS: number }[], timeS: number): number {
  let [low, high] = [0, points.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((points[middle]?.timeS ?? 0) <= timeS) low = middle;
    else high = middle - 1;
  }
  return low;
}
