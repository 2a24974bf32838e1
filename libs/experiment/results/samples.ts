import { DIRECTIONS, type LinkDirection } from "#libs/radio";
import { METRICS } from "../measure/metric-names.js";
import { goodputMbps, meanOf, sortedDelaysMs } from "../measure/metrics.js";
import type { Recording } from "../measure/recording.js";
import { quantile } from "../measure/statistics.js";
import type { Stream } from "../plan/plan.js";

// What one run measured: the rows of its CSV files. `timeS` is the end of a sample's interval.

export interface TrafficSample {
  readonly timeS: number;
  readonly traffic: string;
  /** A simulation's TCP is "tcp-model". */
  readonly type: Stream["type"] | "tcp-model";
  readonly slice: string;
  readonly node: string;
  readonly direction: LinkDirection;
  readonly goodputMbps: number | undefined;
  readonly sent: number | undefined;
  readonly lost: number | undefined;
  readonly delayMs: number | undefined;
  readonly delayP50Ms: number | undefined;
  readonly delayP99Ms: number | undefined;
  readonly delayMaxMs: number | undefined;
}

export interface AirtimeSample {
  readonly timeS: number;
  readonly cell: string;
  readonly slice: string;
  readonly direction: LinkDirection;
  readonly airtimePercent: number | undefined;
}

/** A node that is in no cell has no values. */
export interface LinkSample {
  readonly timeS: number;
  readonly slice: string;
  readonly node: string;
  readonly cell: string | undefined;
  readonly cinrDb: number | undefined;
  readonly mcs: string | undefined;
  readonly downlinkAirtimePercent: number | undefined;
  readonly uplinkAirtimePercent: number | undefined;
}

/** Over the whole run. Drops that belong to no node have only a cell. */
export interface DropCount {
  readonly cell: string;
  readonly slice: string | undefined;
  readonly node: string | undefined;
  readonly direction: LinkDirection | undefined;
  readonly reason: string;
  readonly packets: number;
}

export interface CommandOutcome {
  readonly traffic: string;
  readonly node: string;
  /** Undefined if the command was stopped. */
  readonly exitStatus: number | undefined;
  readonly stdout: Buffer;
  readonly stderr: Buffer;
}

export function* trafficSamples(recording: Recording, mode: string): Generator<TrafficSample> {
  for (const { sample, timeS } of timesOf(recording)) {
    for (const stream of recording.plan.streams) {
      const { traffic, type, node, direction } = stream;
      const { sent, delaysMs } = recording.logOf(stream);
      const scope = { streams: [stream], from: sample, to: sample + 1 };
      const sorted = sortedDelaysMs(recording, scope);
      const packets = METRICS.loss.types.includes(type) ? sent[sample] : undefined;
      yield {
        timeS,
        traffic,
        type: type === "tcp" && mode === "simulate" ? "tcp-model" : type,
        slice: node.slice.name,
        node: node.name,
        direction,
        goodputMbps: METRICS.goodput.types.includes(type) ? goodputMbps(recording, scope) : undefined,
        sent: packets,
        lost: packets === undefined ? undefined : packets - sorted.length,
        delayMs: meanOf(delaysMs.slice(sample, sample + 1)),
        delayP50Ms: quantile(sorted, 0.5),
        delayP99Ms: quantile(sorted, 0.99),
        delayMaxMs: quantile(sorted, 1),
      };
    }
  }
}

export function* airtimeSamples(recording: Recording): Generator<AirtimeSample> {
  for (const { sample, timeS } of timesOf(recording))
    for (const [slice, cells] of recording.airtime)
      for (const [cell, uses] of cells)
        for (const direction of DIRECTIONS)
          yield { timeS, cell, slice: slice.name, direction, airtimePercent: uses[sample]?.[direction] };
}

export function* linkSamples(recording: Recording): Generator<LinkSample> {
  for (const { sample, timeS } of timesOf(recording)) {
    for (const [{ name, slice }, own] of recording.links) {
      const { cell, cinrDb, mcs, downlink, uplink } = own[sample] ?? {};
      yield {
        timeS,
        slice: slice.name,
        node: name,
        cell,
        cinrDb,
        mcs,
        downlinkAirtimePercent: downlink,
        uplinkAirtimePercent: uplink,
      };
    }
  }
}

export function dropCounts({ drops }: Recording): DropCount[] {
  return Array.from(drops.values(), ({ cell, node, direction, reason, packets }) => ({
    cell,
    slice: node?.slice.name,
    node: node?.name,
    direction,
    reason,
    packets,
  }));
}

export function commandOutcomes({ commands }: Recording): CommandOutcome[] {
  return Array.from(commands, ([{ traffic, node }, outcome]) => ({ traffic, node: node.name, ...outcome }));
}

function timesOf({ plan }: Recording): { sample: number; timeS: number }[] {
  return Array.from({ length: plan.samples }, (_, sample) => ({
    sample,
    timeS: ((sample + 1) * plan.intervalMs) / 1000,
  }));
}
