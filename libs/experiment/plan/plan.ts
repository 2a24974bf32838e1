import type { Site } from "#libs/air";
import { BUILT_IN } from "#libs/air";
import type {
  BackhaulDelay,
  McsPolicy,
  nodeApi,
  Queue,
  Share,
  SliceRadioRecord,
  SliceScheduling,
} from "#libs/contracts";
import type { Carrier, Channel, LinkDirection } from "#libs/radio";
import type { TimelineKeys } from "../file/schema.js";
import type { Path } from "../file/source.js";
import type { TrafficKeys } from "../file/traffic-keys.js";
import type { MetricName } from "../measure/metric-names.js";

// One run of an experiment, checked and spelt out. The testbed and the simulator carry out the same plan.

/** After the end, packets have this long to arrive before they count as lost. */
export function graceMs(backhaulMs: number): number {
  return 1000 + 2 * backhaulMs;
}

export interface PlannedCell {
  readonly name: string;
  readonly carrier: Carrier;
  readonly site: Site;
}

export interface PlannedSlice {
  readonly name: string;
  readonly image: string | undefined;
  /** Its flow types and classes, with the ids that a new slice gives them. */
  readonly record: SliceRadioRecord;
  readonly classIds: ReadonlyMap<string, number>;
}

export interface PlannedNode {
  readonly name: string;
  /** Its entry in the file. */
  readonly group: string;
  readonly slice: PlannedSlice;
  readonly image: string | undefined;
  readonly position: nodeApi.Position;
  readonly msid: string;
  /** The still channel on which it enters, before time 0. */
  readonly entryChannel: Channel;
}

/** A whole slice, or some of its nodes. */
export interface Holder {
  readonly slice: PlannedSlice;
  readonly nodes: readonly PlannedNode[] | undefined;
}

export type Action =
  | { readonly kind: "cell"; readonly cell: PlannedCell }
  | { readonly kind: "channel"; readonly nodes: readonly PlannedNode[]; readonly channel: Channel }
  | { readonly kind: "delay"; readonly slice: PlannedSlice; readonly delay: BackhaulDelay }
  | { readonly kind: "queue"; readonly slice: PlannedSlice; readonly queue: Queue }
  | { readonly kind: "scheduling"; readonly slice: PlannedSlice; readonly scheduling: SliceScheduling | undefined }
  | (Holder & {
      readonly kind: "share";
      readonly share: Share | undefined;
      /** Undefined for both. */
      readonly direction: LinkDirection | undefined;
    })
  | (Holder & { readonly kind: "install" | "uninstall"; readonly classId: number })
  | (Holder & { readonly kind: "mcs"; readonly classId: number; readonly policy: McsPolicy });

export type Change = Action & {
  /** Says where in the file a refused change is. */
  fault(cause: string): Error;
};

/** An entry of the timeline. A sample that ends at its time is taken before it. */
export interface Moment {
  readonly atMs: number;
  readonly keys: TimelineKeys;
  readonly path: Path;
  readonly changes: readonly Change[];
}

interface Activity {
  readonly traffic: string;
  readonly node: PlannedNode;
  readonly startMs: number;
  readonly stopMs: number;
}

export type StreamKeys = Exclude<TrafficKeys, { type: "command" }>;

/** Traffic one way between one node and its slice. */
export interface Stream extends Activity {
  readonly id: number;
  readonly type: StreamKeys["type"];
  readonly keys: StreamKeys;
  readonly seed: number;
  readonly direction: LinkDirection;
  readonly port: number;
  /** Of a whole IP packet. */
  readonly bytes: number;
  /** Between packets, on average and while it is on; between a video's frames; 0 for TCP. */
  readonly gapMs: number;
  /** From the start to the first packet, so that streams do not all send at once. */
  readonly phaseMs: number;
  /** Each of its packets gets a row in the results. */
  readonly hasPacketRows: boolean;
}

export interface PlannedCommand extends Activity {
  readonly command: string;
  readonly in: "node" | "slice";
  /** Those that it runs for: `node`, and with `once` the rest of that slice's too. */
  readonly nodes: readonly PlannedNode[];
  readonly once: boolean;
  /** It begins once something listens in each of these. */
  readonly waitsFor: readonly (Place & { readonly port: number })[];
}

/** A node, or its slice. */
export interface Place {
  readonly node: PlannedNode;
  readonly in: "node" | "slice";
}

/** What the cells carry one way for a node, while a command runs. */
export interface CommandStream {
  readonly traffic: string;
  readonly command: PlannedCommand;
  readonly node: PlannedNode;
  readonly direction: LinkDirection;
}

/** What goes into slices and nodes, and what comes back. */
export interface Cargo {
  /** By the experiment's spelling: where each file or folder is. */
  readonly files: ReadonlyMap<string, string>;
  /** Paths below /root. */
  readonly collect: readonly string[];
  readonly capture: { readonly slices: readonly PlannedSlice[]; readonly nodes: readonly PlannedNode[] };
}

/** What a metric is taken over. */
export interface Scope {
  readonly streams: readonly Stream[];
  readonly commandStreams: readonly CommandStream[];
  readonly commands: readonly PlannedCommand[];
  readonly slices: readonly PlannedSlice[];
  /** Undefined stands for all those of the slices. */
  readonly nodes: readonly PlannedNode[] | undefined;
  readonly cell: string | undefined;
  /** For airtime. */
  readonly direction: LinkDirection;
  /** Samples, with the first and without the last. */
  readonly from: number;
  readonly to: number;
}

export interface Expectation {
  readonly metric: MetricName;
  readonly subject: string;
  readonly scope: Scope;
  readonly atLeast: number | undefined;
  readonly atMost: number | undefined;
}

export interface PlannedController {
  /** As the experiment names it. */
  readonly name: string;
  readonly command: readonly [string, ...string[]];
  readonly folder: string;
}

/** Plans changes one at a time, in a run whose controller makes the plan's own timeline out of date. */
export interface Replanner {
  /** `commit` makes them the ground for the next. Until then nothing has changed. */
  plan(keys: TimelineKeys, path: Path): { readonly changes: readonly Change[]; commit(): void };
}

export interface Plan {
  readonly seed: number;
  readonly durationMs: number;
  readonly intervalMs: number;
  readonly samples: number;
  /** As they are at time 0. */
  readonly cells: readonly PlannedCell[];
  readonly slices: readonly PlannedSlice[];
  readonly nodes: readonly PlannedNode[];
  /** Once the nodes have entered, and before time 0. Until then the cells have the built-in scheduler. */
  readonly setUp: readonly Change[];
  /** The nodes' channels, whose time starts with the experiment's. */
  readonly start: readonly Change[];
  /** In the order of time. */
  readonly moments: readonly Moment[];
  readonly controller: PlannedController | undefined;
  replanner(): Replanner;
  readonly streams: readonly Stream[];
  readonly commands: readonly PlannedCommand[];
  readonly commandStreams: readonly CommandStream[];
  readonly cargo: Cargo;
  readonly expectations: readonly Expectation[];
  /** The files that the experiment names: as it spells them, and where they are. */
  readonly inputs: ReadonlyMap<string, string>;
  /** Of what its traces hold, and of what its duration leaves of them. */
  readonly warnings: { readonly files: ReadonlySet<string>; readonly span: ReadonlySet<string> };
}

/** As the notes of its results have them. */
export function warningNotes(warnings: Iterable<string>): string[] {
  return Array.from(warnings, (text) => `Warning: ${text}.`);
}

/** Shares are set while slicing is on, since a testbed refuses a share that no cell enforces. */
export function withBuiltInScheduler(cell: PlannedCell): PlannedCell {
  return { ...cell, site: { ...cell.site, scheduler: BUILT_IN.name } };
}

export function nodesOf(plan: Plan, { slices, nodes }: Pick<Scope, "slices" | "nodes">): readonly PlannedNode[] {
  return nodes ?? plan.nodes.filter((node) => slices.includes(node.slice));
}

export function changesOf({ setUp, start, moments }: Plan): Change[] {
  return [...setUp, ...start, ...moments.flatMap(({ changes }) => changes)];
}

export function isTcp({ type }: Pick<Stream, "type">): boolean {
  return type === "tcp" || type === "web";
}
