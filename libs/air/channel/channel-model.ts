import { channelApi } from "#libs/contracts";
import {
  CAPACITY_KINDS,
  type Carrier,
  type Channel,
  CINR_RANGE_DB,
  indexAt,
  isRoute,
  isSignal,
  type LinkDirection,
  placeAt,
  plannedCellName,
  type Series,
  seriesOf,
  USUAL_CINR_DB,
} from "#libs/radio";
import { type Random, seededRandom } from "#libs/random";
import { type Site, USUAL_POWER_DBM } from "../cell-settings.js";
import { Capacity } from "./capacity.js";
import { fadingProcess, noiseFloorDbm, pathLossDb, shadowingField, UPLINK_GAIN_DB } from "./propagation.js";

const OUT_OF_RANGE = Number.NEGATIVE_INFINITY;

export interface Mast {
  readonly name: string;
  readonly run?: string;
  readonly site: Site;
  readonly carrier: Carrier;
}

/** One node's radio channel to every cell, as a function of time. Fading is the same both ways, as in any TDD cell. */
export class ChannelModel {
  readonly seed: number;
  readonly blockErrorRate: number | undefined;
  readonly fadeDb: (nowMs: number) => number;
  /** Where a trace, and not the MCS, says what a slot holds. */
  readonly capacity: Readonly<Record<LinkDirection, Capacity | undefined>>;
  /** It has such a trace, either way. */
  readonly isTraced: boolean;
  /** Where a channel that loops starts again. */
  private readonly endS: number;
  private readonly stillFromS: number;
  private readonly route: Series | undefined;
  private readonly signals = new Map<string, Series>();
  private readonly shadows = new Map<string, (xM: number, yM: number) => number>();

  /** Takes a channel that has passed `parseChannel`. The MSID and its seed decide all that is drawn for the node. */
  constructor(
    private readonly channel: Channel,
    private readonly msid: string,
    private readonly startMs: number,
  ) {
    const { seed, fading } = channel;
    this.seed = seed;
    this.blockErrorRate = channel.blockErrorRate;
    const all = seriesOf(channel);
    const series = all.map(({ points }) => points);
    const lastS = ({ timesS }: Series): number => timesS.at(-1) ?? 0;
    this.endS = Math.max(0, ...series.filter(({ periodS }) => periodS === 0).map(lastS));
    this.route = series.find(isRoute);
    for (const { points, cell } of all) if (isSignal(points)) this.signals.set(cell || channel.cell, points);
    const changing = series.filter((one) => (isRoute(one) || isSignal(one)) && lastS(one) > 0);
    this.stillFromS = Math.max(-Infinity, ...changing.map((one) => (this.periodOf(one) > 0 ? Infinity : lastS(one))));
    const capacityOf = (direction: LinkDirection): Capacity | undefined => {
      const own = series.find(({ kind }) => kind === CAPACITY_KINDS[direction]);
      return own && new Capacity(own, this.periodOf(own), startMs);
    };
    this.capacity = { downlink: capacityOf("downlink"), uplink: capacityOf("uplink") };
    this.isTraced = !!(this.capacity.downlink ?? this.capacity.uplink);
    const ricianK = fading?.ricianKDb === undefined ? 0 : 10 ** (fading.ricianKDb / 10);
    const fade = fading && fadingProcess(this.randomFor("fading"), fading.dopplerHz, ricianK);
    this.fadeDb = fade ? (nowMs) => fade(nowMs - startMs) : () => 0;
  }

  get kind(): "fixed" | "waypoints" | "trace" {
    return this.channel.cinrDb !== undefined ? "fixed" : this.route ? "waypoints" : "trace";
  }

  get fades(): boolean {
    return !!this.channel.fading;
  }

  randomFor(purpose: string): Random {
    return seededRandom(purpose, this.seed, this.msid);
  }

  /** Its CINR will not change any more. */
  isStill(nowMs: number): boolean {
    return !this.channel.fading && nowMs - this.startMs > 1000 * this.stillFromS;
  }

  /** Undefined without a route, and while the node is away. */
  place(nowMs: number): { xM: number; yM: number } | undefined {
    return this.route && placeAt(this.route, this.timeIn(this.route, nowMs));
  }

  /** In the downlink, without fading and without interference. */
  meanCinrDb(mast: Mast, isFirstCell: boolean, nowMs: number): number {
    const { name, site, carrier } = mast;
    const { cinrDb = USUAL_CINR_DB, cell, shadowingDb } = this.channel;
    if (this.signals.size > 0) {
      const signal = this.signals.get(name) ?? (isFirstCell ? this.signals.get("") : undefined);
      return signal ? this.cinrIn(signal, carrier, nowMs) : OUT_OF_RANGE;
    }
    if (!this.route) return cell === name || (cell === "" && isFirstCell) ? cinrDb : OUT_OF_RANGE;
    const place = this.place(nowMs);
    if (!place) return OUT_OF_RANGE;
    const lossDb = pathLossDb(Math.hypot(place.xM - site.xM, place.yM - site.yM), site.frequencyKhz);
    const shadowDb = shadowingDb > 0 ? shadowingDb * this.shadowOf(plannedCellName(mast))(place.xM, place.yM) : 0;
    return Math.min(
      CINR_RANGE_DB.most,
      site.txPowerDbm - lossDb + shadowDb - noiseFloorDbm(carrier.profile.bandwidthKhz),
    );
  }

  /** Undefined where the uplink has no budget of its own. */
  txPowerDbm({ air }: Carrier): number | undefined {
    return this.channel.nodePowerDbm ?? (air.uplinkBudget ? air.nodePowerDbm : undefined);
  }

  /** What the mast hears of the node, while the node hears `downlinkDb` of it. The loss is the same both ways. */
  uplinkCinrDb({ site, carrier }: Mast, downlinkDb: number): number {
    const nodeDbm = this.txPowerDbm(carrier);
    if (nodeDbm === undefined) return downlinkDb;
    const mastDbm = this.route ? site.txPowerDbm : USUAL_POWER_DBM;
    return Math.min(CINR_RANGE_DB.most, downlinkDb - mastDbm + nodeDbm + UPLINK_GAIN_DB);
  }

  /** Whether each hears the other well enough for the node to be in the cell. */
  isInRange(mast: Mast, downlinkDb: number): boolean {
    const { downlink, uplink } = mast.carrier.adaptation;
    return downlinkDb >= downlink.minCinrDb && this.uplinkCinrDb(mast, downlinkDb) >= uplink.minCinrDb;
  }

  private cinrIn(signal: Series, { adaptation: { downlink } }: Carrier, nowMs: number): number {
    const value = signal.values[indexAt(signal.timesS, this.timeIn(signal, nowMs))] ?? Number.NaN;
    if (signal.kind === channelApi.SeriesKind.CINR) return Number.isNaN(value) ? OUT_OF_RANGE : value;
    return value > 0 ? downlink.cinrFor(value) : OUT_OF_RANGE;
  }

  private periodOf({ periodS }: Series): number {
    return periodS || (this.channel.loop ? this.endS : 0);
  }

  private timeIn(series: Series, nowMs: number): number {
    const [timeS, periodS] = [(nowMs - this.startMs) / 1000, this.periodOf(series)];
    return periodS > 0 ? timeS % periodS : timeS;
  }

  /** Nodes with the same seed stand in the same shadows. */
  private shadowOf(cell: string): (xM: number, yM: number) => number {
    const field = this.shadows.get(cell) ?? shadowingField(seededRandom("shadowing", this.seed, cell));
    this.shadows.set(cell, field);
    return field;
  }
}
