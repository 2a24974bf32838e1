import { z } from "zod";
import { Mcs, mcsLabel, QueueDiscipline } from "#libs/contracts";
import {
  decimal,
  mcs,
  portRange,
  protocol,
  queueDiscipline,
  queueSize,
  schedulingType,
  traceStart,
} from "#libs/notation";
import { FLOW_SCHEDULERS, MAX_SLICE_PRIORITY, typeName } from "#libs/radio";
import { METRIC_NAMES } from "../measure/metric-names.js";
import { airKeys } from "./air-keys.js";
import { controller } from "./controller-keys.js";
import { frameKeys } from "./frame-keys.js";
import { traffic } from "./traffic-keys.js";
import {
  amount,
  delay,
  direction,
  name,
  names,
  percentage,
  rate,
  section,
  shortTime,
  time,
  timeText,
  within,
  written,
} from "./values.js";

export const MAX_NODES = 9999;
export const MAX_SEED = 2 ** 31 - 1;

const place = z.tuple([z.number(), z.number()], { error: "give [X, Y] in metres, such as [500, 0]" });
const ports = written(portRange, ({ first, last }) => (first === last ? first : `${first}-${last}`));
const mcsChoice = written(
  (text) => (text === "auto" ? Mcs.UNSPECIFIED : mcs(text)),
  (code) => mcsLabel(code) ?? "auto",
);
/** An entry with nothing after its colon has the defaults. */
const MAY_BE_EMPTY = { type: ["object", "null"] };

const delayKeys = {
  delay: delay.optional().describe("The backhaul's delay, each way; a cell's and a slice's add up"),
  jitter: delay.optional().describe("Each packet's delay varies evenly by up to this much, either way"),
};

const queueKeys = {
  queue: written(queueDiscipline, (kind) => (kind === QueueDiscipline.CODEL ? "codel" : "tail-drop"))
    .optional()
    .describe("codel (the default) or tail-drop"),
  queue_size: written(queueSize, ({ limitPackets, limitBytes }) => limitPackets || `${limitBytes}B`)
    .optional()
    .describe("In packets, such as 100, or bytes, such as 64K"),
  ecn: z.boolean().optional().describe("CoDel marks ECN-capable packets instead of dropping them"),
  l4s: delay.optional().describe("Mark ECT(1) packets that have waited longer than this"),
};

const cellKeys = {
  scheduler: z
    .string()
    .optional()
    .describe("Among slices: slices (the default), none, vnts, nvs, static, priority, or a scheduler module's file"),
  ...frameKeys,
  position: place.optional().describe("The mast's place in metres; [0, 0] by default"),
  power: amount("dBm", "40").optional().describe("dBm; 40 by default"),
  frequency: z.int().optional().describe("kHz; 2590000 by default"),
  ...delayKeys,
  ...airKeys,
};

const mcsKeys = {
  mcs: mcsChoice.optional().describe('A fixed MCS, qpsk-1/2 to 64qam-5/6 or an index of NR\'s, or "auto"'),
  min_mcs: mcsChoice.optional().describe("Link adaptation goes no lower than this"),
};

const shareKeys = {
  share: written(
    (text) => (text === "none" ? "none" : within(decimal("%", '30%, or "none"'), 0, 100, "%")(text)),
    (value) => (value === "none" ? value : `${value}%`),
  )
    .optional()
    .describe("A slice's percentage of the cell, or a node's of its slice; \"none\" removes it"),
  cap: z.boolean().optional().describe("The share never borrows idle airtime"),
};

const ratioKeys = {
  minimum: percentage.optional().describe("3GPP's name for the share"),
  dedicated: percentage.optional().describe("The part of the cell that is never lent; at most the share"),
  maximum: percentage.optional().describe("The part of the cell up to which the slice borrows"),
};

const oneWay = section({ ...shareKeys, ...ratioKeys });

const serviceKeys = {
  ...shareKeys,
  ...mcsKeys,
  install: names.optional().describe("Classes to install"),
};

const sliceKeys = {
  ...serviceKeys,
  ...ratioKeys,
  downlink: oneWay.optional().describe("The downlink's share and ratios, where they differ"),
  uplink: oneWay.optional().describe("The uplink's share and ratios, where they differ"),
  reserve: section({ rate, reference: rate }).optional().describe("A downlink rate instead of a share"),
  scheduler: z
    .enum(FLOW_SCHEDULERS)
    .optional()
    .describe("Divides the slice's airtime among its nodes; fair by default"),
  priority: z
    .int()
    .min(0)
    .max(MAX_SLICE_PRIORITY)
    .optional()
    .describe("A cell with the scheduler priority serves the highest first"),
  ...delayKeys,
  ...queueKeys,
};

const word = written(
  (text) => text,
  (text) => text,
);

const traceFile = section({
  file: z.string().min(1),
  format: z.string().optional().describe("By default it is recognised"),
  id: word.optional().describe("One of the file's vehicles or clients"),
  each: z.boolean().optional().describe("A node for each of them, named NAME-ID; with count, for the first so many"),
  column: word.optional().describe("The value's heading, or its number from 1; for a route, X,Y"),
  unit: z.string().optional().describe("The value's: dB, linear, cqi, a rate such as Mbit/s, bytes, m, km or degrees"),
  time_column: word.optional(),
  time_unit: z.string().optional().describe("s, ms, us, ns, min, h or days"),
  id_column: word.optional().describe('The column that tells vehicles or clients apart, or "none"'),
  step: time.optional().describe("The time from row to row, instead of the file's times"),
  speed: amount("m/s", "1.5").optional().describe("Along a route without times, in m/s"),
  start: written(traceStart, (start) => (start === "first" ? start : timeText(start)))
    .optional()
    .describe('How far into the file time 0 is, or "first" for its first row'),
  origin: z
    .tuple([z.number(), z.number()], { error: "give [LATITUDE, LONGITUDE], or [X, Y]" })
    .optional()
    .describe("The file's place that is [0, 0]: [LATITUDE, LONGITUDE], or [X, Y]"),
  decimal: z.enum(["point", "comma"]).optional().describe("The decimal mark"),
  dates: z.enum(["dmy", "mdy"]).optional().describe("Whether the day or the month comes first"),
});

const channelKeys = {
  cinr: amount("dB", "30").optional().describe("A fixed CINR in dB; 30 if no channel is given"),
  position: place.optional().describe("A place, in metres"),
  waypoints: z
    .union([z.string(), traceFile, z.array(z.tuple([time, z.number(), z.number()]))], {
      error: "give a file, { file: NAME, ... }, or a list of [TIME, X, Y]",
    })
    .optional()
    .describe("A file of movement, such as a table with time_s, x_m, y_m; or a list of [TIME, X, Y]"),
  trace: z
    .union([z.string(), traceFile, z.array(z.tuple([time, z.number()]))], {
      error: "give a file, { file: NAME, ... }, or a list of [TIME, CINR]",
    })
    .optional()
    .describe("A file of a signal or of the downlink's capacity over time; or a list of [TIME, CINR]"),
  uplink_trace: z
    .union([z.string(), traceFile], { error: "give a file, or { file: NAME, ... }" })
    .optional()
    .describe("A file of the uplink's capacity over time"),
  cell: z.string().optional().describe("The cell that cinr or trace applies to; the first by default"),
  loop: z.boolean().optional().describe("Repeat the waypoints or the trace"),
  shadowing: amount("dB", "8").optional().describe("The standard deviation of shadowing, in dB"),
  doppler: amount("Hz", "10").optional().describe("Fade, with this largest Doppler shift in Hz"),
  rician_k: amount("dB", "10").optional().describe("With doppler: the strength of a direct path, in dB"),
  block_errors: percentage.optional().describe("Lose this percentage of all blocks, whatever the CINR"),
  node_power: amount("dBm", "23").optional().describe("Give the uplink a CINR of its own, from this power in dBm"),
};

const flow = section({
  type: written(schedulingType, (type) => typeName(type).toLowerCase())
    .optional()
    .describe("be (the default), ugs, rtps, nrtps or ertps"),
  "5qi": written(within(decimal("", "82"), 1, 255, ""), (number) => number)
    .optional()
    .describe("A 5G QoS identifier, which sets the type, priority, latency and ARQ"),
  direction: direction.default("both").describe("With both, the uplink swaps source and destination"),
  priority: z.int().min(0).default(0).describe("0 to 7; the highest is served first"),
  src: z.string().optional().describe("Match a source prefix"),
  dst: z.string().optional().describe("Match a destination prefix"),
  protocol: written(protocol, (number) => number)
    .optional()
    .describe("Match tcp, udp, icmp or a protocol number"),
  src_port: ports.optional().describe("Match a source port, or a range such as 5000-5010"),
  dst_port: ports.optional().describe("Match a destination port or range"),
  max_rate: rate.optional().describe("The maximum sustained rate; for ugs, the rate"),
  min_rate: rate.optional().describe("The reserved rate"),
  latency: shortTime.optional().describe("The maximum latency"),
  jitter: shortTime.optional().describe("The tolerated jitter"),
  grant_interval: shortTime.optional().describe("For uplink ugs and ertps, or a 5QI's configured grants"),
  polling_interval: shortTime.optional().describe("For uplink rtps and nrtps"),
  arq: z.boolean().optional().describe("Retransmit lost packets; on by default, except for ugs and ertps"),
  ...queueKeys,
});

const slice = section({
  ...sliceKeys,
  image: z.string().optional().describe("The slice's image, for run; host by default"),
  classes: z
    .record(name, section({ flows: z.array(flow), ...mcsKeys }))
    .optional()
    .describe("Service classes by name. Each carries packets once it is installed"),
});

const node = section({
  slice: z.string().describe("The slice that it is a client of"),
  count: z.int().min(1).max(MAX_NODES).optional().describe("Makes this many alike, named NAME-1, NAME-2 and so on"),
  image: z.string().optional().describe("The node's image, for run; host by default"),
  ...channelKeys,
  ...serviceKeys,
});

const uninstall = names.optional().describe("Classes to uninstall");

const changeKeys = {
  cells: z.record(z.string(), section(cellKeys)).optional(),
  slices: z.record(z.string(), section({ ...sliceKeys, uninstall })).optional(),
  nodes: z.record(z.string(), section({ ...channelKeys, ...serviceKeys, uninstall })).optional(),
};

/** What a controller may send. */
export const ChangeSet = section(changeKeys);
export const TimelineEntry = section({ at: time, ...changeKeys });

const bound = z.union([z.number(), z.string()]).optional();

const expectation = section({
  metric: z.enum(METRIC_NAMES),
  traffic: names.optional().describe("Only this traffic"),
  slice: names.optional().describe("Only these slices"),
  nodes: names.optional().describe("Only these nodes"),
  cell: z.string().optional().describe("For airtime: only this cell"),
  direction: z.enum(["downlink", "uplink"]).optional().describe("By default both; for airtime, the downlink"),
  from: time.optional(),
  to: time.optional(),
  at_least: bound.describe("In the metric's unit"),
  at_most: bound.describe("In the metric's unit"),
  when: z.record(z.string(), z.json()).optional().describe("Only where swept parameters have these values"),
});

export const Sweep = section({
  seeds: z.int().min(1).max(10_000).default(1).describe("How many seeds to run, counting up from seed"),
  parameters: z
    .record(z.string(), z.array(z.json()).min(1))
    .optional()
    .describe("Values for keys such as slices.alpha.share. Every combination runs"),
});

export const Experiment = section({
  name: z.string().min(1).max(200).optional().describe("By default, the file's"),
  description: z.string().optional(),
  duration: time.describe("Seconds, or with ms, s, min or h"),
  interval: time.prefault("1s").describe("Of the samples, and of a controller's steps"),
  seed: z.int().min(0).max(MAX_SEED).default(1).describe("For shadowing, fading, block errors and the traffic"),
  cells: z.record(name, section(cellKeys).meta(MAY_BE_EMPTY)).prefault({ cell0: {} }),
  slices: z.record(name, slice.meta(MAY_BE_EMPTY)),
  nodes: z.record(name, node),
  traffic: z.record(name, traffic).default({}),
  files: names.optional().describe("Files and folders beside the experiment, copied to /root of every slice and node"),
  collect: names
    .optional()
    .describe("Files and folders in /root, copied at the end to the results' files/SLICE-OR-NODE"),
  capture: names.optional().describe("Slices and nodes whose packets are written to the results' captures/"),
  packets: z
    .union([z.boolean(), names], { error: "give true, or the names of traffic" })
    .optional()
    .describe("Write a row for each packet to packets.csv: true for all traffic, or the names of some"),
  controller: controller
    .optional()
    .describe("A program that sees each interval's measurements, and answers with changes"),
  timeline: z.array(TimelineEntry).default([]).describe("Changes, written as in cells, slices and nodes"),
  expect: z.array(expectation).default([]).describe("If one is not met, the exit status is 2"),
  sweep: Sweep.optional(),
  recorded: section({ mode: z.string(), versions: z.record(z.string(), z.string()) })
    .optional()
    .describe("In a resolved experiment: what made its results. A run with anything else says so"),
}).meta({ title: "airslice experiment" });

export type Experiment = z.output<typeof Experiment>;
/** The keys and values of an experiment file, as an object. */
export type ExperimentInput = z.input<typeof Experiment>;
export type CellKeys = Experiment["cells"][string];
export type FlowKeys = z.output<typeof flow>;
export type ShareKeys = z.output<typeof oneWay> & Pick<ServiceKeys, "reserve">;
export type QueueKeys = Pick<FlowKeys, keyof typeof queueKeys>;
export type McsKeys = Pick<z.output<typeof slice>, keyof typeof mcsKeys>;
export type ChannelKeys = Pick<z.output<typeof node>, keyof typeof channelKeys>;
export type TraceKeys = z.output<typeof traceFile>;
export type ServiceKeys = Pick<z.output<typeof slice>, keyof typeof sliceKeys> & { uninstall?: string[] };
/** A timeline entry without its time. */
export type Action = z.input<typeof ChangeSet>;
export type TimelineKeys = z.output<typeof TimelineEntry>;
export type ExpectationKeys = z.output<typeof expectation>;

export function jsonSchema(): object {
  return z.toJSONSchema(Experiment, { io: "input", target: "draft-7" });
}
