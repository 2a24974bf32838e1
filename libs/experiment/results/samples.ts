import { DIRECTIONS, type LinkDirection } from "#libs/radio";
import { CommandTraffic, mbps } from "../measure/command-traffic.js";
import { METRICS } from "../measure/metric-names.js";
import type { Recording, Sample } from "../measure/recording.js";
import type { Transfer } from "../measure/stream-log.js";
import type { Plan, Stream } from "../plan/plan.js";

// What one run measured: the rows of its CSV files. `timeS` is the end of a sample's interval.

export interface TrafficSample {
  readonly timeS: number;
  readonly traffic: string;
  /** A simulation's TCP is "tcp-model", and its web traffic "web-model". */
  readonly type: Stream["type"] | "tcp-model" | "web-model" | "command";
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

/** Over the whole run. Drops that belong to no node have only a cell, and those of a testbed's shaper only a slice. */
export interface DropCount {
  readonly cell: string;
  readonly slice: string | undefined;
  readonly node: string | undefined;
  readonly direction: LinkDirection | undefined;
  readonly reason: string;
  readonly packets: number;
}

/** A web transfer, or a video's frame. */
export interface TransferRow {
  readonly traffic: string;
  readonly slice: string;
  readonly node: string;
  readonly direction: LinkDirection;
  readonly startS: number;
  readonly bytes: number;
  /** Undefined if some of it never arrived. */
  readonly completionMs: number | undefined;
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

export function trafficSamples(recording: Recording, sample: Sample, mode: string): TrafficSample[] {
  const { plan } = recording;
  const timeS = timeOf(plan, sample);
  const ofStreams = plan.streams.map(({ id, traffic, type, node, direction }): TrafficSample => {
    const { sent = 0, bytes = 0, delaysMs } = sample.streams[id] ?? {};
    const packets = METRICS.loss.types.includes(type) ? sent : undefined;
    return {
      timeS,
      traffic,
      type: (type === "tcp" || type === "web") && mode === "simulate" ? `${type}-model` : type,
      slice: node.slice.name,
      node: node.name,
      direction,
      goodputMbps: METRICS.goodput.types.includes(type) ? mbps(bytes, plan.intervalMs) : undefined,
      sent: packets,
      lost: packets === undefined ? undefined : packets - (delaysMs?.count ?? 0),
      delayMs: delaysMs?.mean,
      delayP50Ms: delaysMs?.quantile(0.5),
      delayP99Ms: delaysMs?.quantile(0.99),
      delayMaxMs: delaysMs?.quantile(1),
    };
  });
  const ofCommands = plan.commandStreams.map((stream): TrafficSample => {
    const { traffic, node, direction } = stream;
    const counted = new CommandTraffic(recording, [stream]);
    counted.add(sample);
    const [{ bytes = 0, packets = 0, dropped = 0, totalDelayMs = 0 } = {}] = counted.totals(
      sample.index,
      sample.index + 1,
    );
    return {
      timeS,
      traffic,
      type: "command",
      slice: node.slice.name,
      node: node.name,
      direction,
      goodputMbps: mbps(bytes, plan.intervalMs),
      sent: packets + dropped,
      lost: dropped,
      delayMs: packets > 0 ? totalDelayMs / packets : undefined,
      delayP50Ms: undefined,
      delayP99Ms: undefined,
      delayMaxMs: undefined,
    };
  });
  return [...ofStreams, ...ofCommands];
}

export function airtimeSamples(plan: Plan, sample: Sample): AirtimeSample[] {
  const timeS = timeOf(plan, sample);
  return [...sample.airtime].flatMap(([slice, cells]) =>
    [...cells].flatMap(([cell, use]) =>
      DIRECTIONS.map((direction) => ({ timeS, cell, slice: slice.name, direction, airtimePercent: use[direction] })),
    ),
  );
}

export function linkSamples(plan: Plan, sample: Sample): LinkSample[] {
  const timeS = timeOf(plan, sample);
  return plan.nodes.map((node) => {
    const { cell, cinrDb, mcs, cqi, downlink, uplink } = sample.links.get(node) ?? {};
    return {
      timeS,
      slice: node.slice.name,
      node: node.name,
      cell,
      cinrDb,
      mcs,
      ...(cqi !== undefined && { cqi }),
      downlinkAirtimePercent: downlink,
      uplinkAirtimePercent: uplink,
    };
  });
}

export function transferRow({ traffic, node, direction }: Stream, { startMs, bytes, endMs }: Transfer): TransferRow {
  const completionMs = endMs === undefined ? undefined : endMs - startMs;
  return { traffic, slice: node.slice.name, node: node.name, direction, startS: startMs / 1000, bytes, completionMs };
}

export function dropCounts({ drops }: Recording): DropCount[] {
  return Array.from(drops.values(), ({ cell, slice, node, direction, reason, packets }) => ({
    cell,
    slice: slice?.name,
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

function timeOf({ intervalMs }: Plan, { index }: Sample): number {
  return ((index + 1) * intervalMs) / 1000;
}
