import { CINR_RANGE_DB, type LinkDirection } from "#libs/radio";
import type { Cell } from "./cell/cell.js";
import type { Levels } from "./cell/station.js";
import type { ChannelModel } from "./channel/channel-model.js";

/** A load is a mean over about this long. */
const LOAD_MEMORY_MS = 100;

interface Load {
  usedSlots: number;
  atMs: number;
  /** From 0 to 1. */
  part: number;
}

/**
 * What cells on one frequency do to each other. A neighbour's mast disturbs the downlink, and its stations the uplink,
 * each by its signal times the part of its cell's slots that it uses.
 */
export class Interference {
  /** By cell for the downlink, and by station for the uplink. */
  private readonly loads = new WeakMap<object, Load>();
  /** What each mast heard at one moment, as a ratio to noise. */
  private readonly atMasts = new WeakMap<Cell, { readonly atMs: number; readonly ratio: number }>();

  /** `cellsOf` gives the cells of one run, in order. */
  constructor(private readonly cellsOf: (run: string) => readonly Cell[]) {}

  /** Its stations' CINRs follow its neighbours' loads. */
  affects(cell: Cell): boolean {
    return cell.carrier.air.interference && this.cellsOf(cell.run).some((other) => overlapOf(cell, other) > 0);
  }

  /** The CINRs of a node that hears `signalDb` of the cell. */
  levelsIn(cell: Cell, channel: ChannelModel, signalDb: number, nowMs: number): Levels {
    const uplink = channel.uplinkCinrDb(cell, signalDb);
    if (!cell.carrier.air.interference) return { signalDb, downlink: signalDb, uplink };
    return {
      signalDb,
      downlink: lowered(signalDb, this.atNode(cell, channel, nowMs)),
      uplink: lowered(uplink, this.atMast(cell, nowMs)),
    };
  }

  private atNode(cell: Cell, channel: ChannelModel, nowMs: number): number {
    let ratio = 0;
    for (const [index, other] of this.cellsOf(cell.run).entries()) {
      const overlap = overlapOf(cell, other);
      if (overlap === 0) continue;
      const load = this.loadOf(other, other.frames.subframes.downlink.used.total, other, "downlink", nowMs);
      ratio += overlap * load * 10 ** (channel.meanCinrDb(other, index === 0, nowMs) / 10);
    }
    return ratio;
  }

  private atMast(cell: Cell, nowMs: number): number {
    const known = this.atMasts.get(cell);
    if (known && nowMs - known.atMs < cell.carrier.frameMs) return known.ratio;
    const cells = this.cellsOf(cell.run);
    let ratio = 0;
    for (const other of cells) {
      const overlap = overlapOf(cell, other);
      for (const station of overlap > 0 ? other.stations.values() : []) {
        const { channel, counters } = station;
        const load = this.loadOf(station, counters.uplink.usedSlots, other, "uplink", nowMs);
        const heardDb = channel.uplinkCinrDb(cell, channel.meanCinrDb(cell, cell === cells[0], nowMs));
        ratio += overlap * load * 10 ** (heardDb / 10);
      }
    }
    this.atMasts.set(cell, { atMs: nowMs, ratio });
    return ratio;
  }

  private loadOf(sender: object, usedSlots: number, { carrier }: Cell, way: LinkDirection, nowMs: number): number {
    const load = this.loads.get(sender) ?? { usedSlots, atMs: nowMs, part: 0 };
    this.loads.set(sender, load);
    const elapsedMs = nowMs - load.atMs;
    if (elapsedMs >= carrier.frameMs) {
      const part = ((usedSlots - load.usedSlots) * carrier.frameMs) / (elapsedMs * carrier.sharedSlots(way));
      load.part += (part - load.part) * (1 - Math.exp(-elapsedMs / LOAD_MEMORY_MS));
      load.usedSlots = usedSlots;
      load.atMs = nowMs;
    }
    return Math.min(1, load.part);
  }
}

/** The part of a cell's band that another cell's covers. */
function overlapOf(cell: Cell, other: Cell): number {
  if (cell === other) return 0;
  const [own, theirs] = [cell.carrier.profile.bandwidthKhz, other.carrier.profile.bandwidthKhz];
  const commonKhz = (own + theirs) / 2 - Math.abs(cell.site.frequencyKhz - other.site.frequencyKhz);
  return Math.max(0, Math.min(commonKhz, own, theirs)) / own;
}

function lowered(cinrDb: number, interferenceToNoise: number): number {
  return Math.max(CINR_RANGE_DB.least, cinrDb - 10 * Math.log10(1 + interferenceToNoise));
}
