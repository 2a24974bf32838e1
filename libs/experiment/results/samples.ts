import { DIRECTIONS, type LinkDirection } from "#libs/radio";
import { commandTotals, mbps } from "../measure/command-traffic.js";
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
  readonly type: Stream["type"] | "tcp-model" | "command";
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
  /** In an NR cell. */
  readonly cqi?: number;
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
  /** For a command that ran once in a slice, that slice. */
  readonly node: string;
  /** Undefined if the command was stopped. */
  readonly exitStatus: number | undefined;
  readonly startS: number;
  readonly endS: number;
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
    for (const stream of recording.plan.commandStreams) {
      const { traffic, node, direction } = stream;
      const [{ bytes = 0, packets = 0, dropped = 0, totalDelayMs = 0 } = {}] = commandTotals(
        recording,
        [stream],
        sample,
        sample + 1,
      );
      yield {
        timeS,
        traffic,
        type: "command",
        slice: node.slice.name,
        node: node.name,
        direction,
        goodputMbps: mbps(bytes, recording.plan.intervalMs),
        sent: packets + dropped,
        lost: dropped,
        delayMs: packets > 0 ? totalDelayMs / packets : undefined,
        delayP50Ms: undefined,
        delayP99Ms: undefined,
        delayMaxMs: undefined,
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

export function* cqiSamples(recording: Recording): Generator<Required<LinkSample>> {
  for (const { cqi, ...link } of linkSamples(recording)) if (cqi !== undefined) yield { ...link, cqi };
}

export function* linkSamples(recording: Recording): Generator<LinkSample> {
  for (const { sample, timeS } of timesOf(recording)) {
    for (const [{ name, slice }, own] of recording.links) {
      const { cell, cinrDb, mcs, cqi, downlink, uplink } = own[sample] ?? {};
      yield {
        timeS,
        slice: slice.name,
        node: name,
        cell,
        cinrDb,
        mcs,
        ...(cqi !== undefined && { cqi }),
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
  return Array.from(commands, ([{ traffic, node, once, in: where }, { startedMs, endedMs, ...outcome }]) => ({
    traffic,
    node: once && where === "slice" ? node.slice.name : node.name,
    startS: startedMs / 1000,
    endS: endedMs / 1000,
    ...outcome,
  }));
}

function timesOf({ plan }: Recording): { sample: number; timeS: number }[] {
  return Array.from({ length: plan.samples }, (_, sample) => ({
    sample,
    timeS: ((sample + 1) * plan.intervalMs) / 1000,
  }));
}
