import type { cellApi, Link } from "#libs/contracts";
import { DIRECTIONS, type LinkDirection, type McsEntry } from "#libs/radio";
import { noiseFloorDbm } from "../channel/propagation.js";
import type { AirFlow } from "./air-flow.js";
import type { Cell } from "./cell.js";
import type { Queued } from "./link-counters.js";
import { airtimeOf, Meter, type Offer } from "./meters.js";
import type { Station } from "./station.js";

export interface ReportFilter {
  readonly msids?: readonly string[];
  readonly sliceId?: string;
  readonly withoutStations?: boolean;
  /** Leaves out the stations' single flows, and the last frame's bursts. */
  readonly withoutFlows?: boolean;
}

export function reportOf(cell: Cell, filter: ReportFilter = {}): Omit<cellApi.CellReport, "tunnelIp"> {
  const { msids = [], withoutFlows } = filter;
  const { carrier } = cell;
  const { subframes, timer } = cell.frames;
  const nowMs = timer.startMs + timer.frames * carrier.frameMs;
  const offers = { downlink: cell.frames.offer("downlink"), uplink: cell.frames.offer("uplink") };
  const stations = stationsOf(cell, filter);
  const used = (direction: LinkDirection, id: string): Meter =>
    subframes[direction].usedBySlice.get(id) ?? new Meter(carrier.frameMs);
  return {
    downlinkSlots: carrier.totalSlots("downlink"),
    uplinkSlots: carrier.totalSlots("uplink"),
    frames: timer.frames,
    lateFrames: timer.lateFrames,
    skippedFrames: timer.skippedFrames,
    drops: { ...cell.drops },
    restarts: cell.restarts || undefined,
    fault: cell.frames.fault,
    stations: stations.map((station) => stationReport(station, offers, nowMs, withoutFlows)),
    shares: msids.length > 0 ? undefined : cell.shares,
    slices: Array.from(new Set(DIRECTIONS.flatMap((way) => [...subframes[way].usedBySlice.keys()])), (id) => ({
      sliceId: id,
      downlink: airtimeOf(used("downlink", id), offers.downlink),
      uplink: airtimeOf(used("uplink", id), offers.uplink),
    })),
    downlink: airtimeOf(subframes.downlink.used, offers.downlink),
    uplink: airtimeOf(subframes.uplink.used, offers.uplink),
    lastFrame: withoutFlows ? [] : lastBursts(cell, stations),
    // The frames that pass while a module hangs are skipped too.
    overload: cell.frames.fault ? undefined : timer.overload.at(timer.frames),
  };
}

/** The `lastFrame` of a report, without the rest. */
export function lastFrameOf(cell: Cell, filter: ReportFilter): cellApi.Burst[] {
  return filter.withoutFlows ? [] : lastBursts(cell, stationsOf(cell, filter));
}

function stationsOf(cell: Cell, { msids = [], sliceId, withoutStations }: ReportFilter): Station[] {
  if (withoutStations) return [];
  const named = msids.length > 0 ? msids.flatMap((msid) => cell.stations.get(msid) ?? []) : cell.stations.values();
  return [...named].filter((station) => station.stage === "entered" && (!sliceId || station.sliceId === sliceId));
}

function lastBursts({ frames: { subframes, timer }, carrier }: Cell, stations: readonly Station[]): cellApi.Burst[] {
  const flows = stations.flatMap((station) => DIRECTIONS.flatMap((direction) => station.flows[direction]));
  const burstOf = (
    { config: { sliceId, msid, key, direction } }: AirFlow,
    slots: number,
    mcs: McsEntry,
  ): cellApi.Burst => ({ sliceId, msid, key, direction, slots, mcs: mcs.code });
  if (carrier.cycleFrames === 1)
    return flows
      .filter(({ lastBurst }) => lastBurst.frame === timer.frames - 1 && lastBurst.slots > 0)
      .map((flow) => burstOf(flow, flow.lastBurst.slots, flow.mcs));
  const shown = new Set<AirFlow>(flows);
  return DIRECTIONS.flatMap((direction) => subframes[direction].log?.lastCycle(timer.frames) ?? [])
    .filter(({ flow }) => shown.has(flow))
    .map(({ flow, frame, slots, mcs }) => ({ ...burstOf(flow, slots, mcs), nrSlot: frame % carrier.cycleFrames }));
}

function queuedIn(flows: readonly AirFlow[], nowMs: number): Queued {
  const queued = { queuedPackets: 0, queuedBytes: 0, oldestWaitMs: 0 };
  for (const flow of flows) {
    queued.queuedPackets += flow.queuedPackets;
    queued.queuedBytes += flow.queuedBytes;
    queued.oldestWaitMs = Math.max(queued.oldestWaitMs, nowMs - flow.waitingSinceMs(0));
  }
  return queued;
}

function stationReport(
  station: Station,
  offers: Record<LinkDirection, Offer>,
  nowMs: number,
  withoutFlows = false,
): cellApi.Station {
  const linkOf = (direction: LinkDirection): Link => {
    const flows = station.flows[direction];
    return station.counters[direction].report(
      offers[direction],
      flows.at(-1)?.mcs ?? station.links[direction].mcs,
      queuedIn(flows, nowMs),
      station.links[direction].cqi,
    );
  };
  const {
    links: { downlink, uplink },
    channel,
    carrier,
  } = station;
  const isApart = carrier.air.interference || channel.txPowerDbm(carrier) !== undefined;
  return {
    msid: station.msid,
    cinrDb: downlink.cinrDb,
    rssiDbm: noiseFloorDbm(carrier.profile.bandwidthKhz) + station.receivedDb,
    uplinkCinrDb: isApart ? uplink.cinrDb : undefined,
    downlink: linkOf("downlink"),
    uplink: linkOf("uplink"),
    flows: (withoutFlows ? [] : DIRECTIONS).flatMap((direction) =>
      station.flows[direction].map((flow) => ({
        flow: flow.config,
        link: flow.counters.report(offers[direction], flow.mcs, queuedIn([flow], nowMs), station.links[direction].cqi),
        draining: flow.drainedMs !== undefined,
      })),
    ),
  };
}
