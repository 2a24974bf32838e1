import { existsSync } from "node:fs";
import { BUILT_IN, BUILT_IN_SCHEDULERS, ChannelModel, cellSetUp, changedSetUp } from "#libs/air";
import { Direction, Queue, radioApi, SliceRadioRecord } from "#libs/contracts";
import { frameOf } from "#libs/notation";
import {
  type Channel,
  channelWith,
  DIRECTION_CODES,
  FIRST_RUN_COLUMN,
  parseQueue,
  USUAL_CINR_DB,
  usualMsid,
  VNTS,
  withClass,
  withFlow,
} from "#libs/radio";
import { airSettingsOf } from "../file/air-keys.js";
import { type CellKeys, type Experiment, type FlowKeys, MAX_NODES, type QueueKeys } from "../file/schema.js";
import type { Path, Source } from "../file/source.js";
import { suggest } from "../file/values.js";
import { ChannelPlanner } from "./channels.js";
import type { PlannedCell, PlannedNode, PlannedSlice } from "./plan.js";

const SCHEDULERS: readonly string[] = [...BUILT_IN_SCHEDULERS.keys(), VNTS];
const MAX_CELLS = 64;
const MAX_SLICES = 250;
/** With a number after it, it is still a client's name on a testbed. */
const LONGEST_STEM = 35;

/** An experiment's cells, slices and nodes, by name. */
export class Cast {
  readonly cells = new Map<string, PlannedCell>();
  readonly slices = new Map<string, PlannedSlice>();
  readonly nodes: PlannedNode[] = [];
  readonly inputs = new Map<string, string>();
  /** From time 0. */
  readonly channels: { readonly group: string; readonly nodes: PlannedNode[]; readonly channel: Channel }[] = [];
  readonly planner: ChannelPlanner;
  private readonly named = new Map<string, PlannedNode[]>();

  constructor(
    readonly source: Source,
    experiment: Experiment,
    readonly seed: number,
  ) {
    this.planner = new ChannelPlanner({ source, seed, cells: this.cells, input: (name) => this.input(name) });
    for (const [part, most] of [
      ["cells", MAX_CELLS],
      ["slices", MAX_SLICES],
      ["nodes", MAX_NODES],
    ] as const) {
      const count = Object.keys(experiment[part]).length;
      if (count < 1 || count > most) throw source.fault([part], `there are ${count}; give 1 to ${most}`);
    }
    for (const [name, keys] of Object.entries(experiment.cells)) {
      const fresh = { name, ...cellSetUp({}, this.cells.size + 1) };
      this.cells.set(name, this.changedCell(fresh, keys, ["cells", name]));
    }
    for (const [name, keys] of Object.entries(experiment.slices)) this.addSlice(name, keys);
    for (const [name, keys] of Object.entries(experiment.nodes)) this.addNodes(name, keys, experiment.duration);
  }

  find<T>(known: ReadonlyMap<string, T>, kind: string, name: string, path: Path): T {
    const found = known.get(name);
    if (found !== undefined) return found;
    throw this.source.fault(path, `there is no ${kind} ${JSON.stringify(name)}; ${suggest(name, [...known.keys()])}`);
  }

  /** Takes the names of entries, and of single nodes in them. */
  findNodes(names: readonly string[], path: Path): PlannedNode[] {
    return [...new Set(names.flatMap((name) => this.find(this.named, "node", name, path)))];
  }

  changedCell(before: PlannedCell, keys: CellKeys, path: Path): PlannedCell {
    const { position: [xM, yM] = [], power, frequency, delay: delayMs, jitter: jitterMs } = keys;
    return this.source.at(path, () => {
      const isFile = keys.scheduler !== undefined && /[./\\]/.test(keys.scheduler);
      if (keys.scheduler !== undefined && !isFile && !SCHEDULERS.includes(keys.scheduler))
        throw new Error(
          `there is no scheduler ${JSON.stringify(keys.scheduler)}; give ${SCHEDULERS.join(", ")}, or a module's file`,
        );
      const scheduler =
        keys.scheduler && isFile ? this.input(keys.scheduler) : (keys.scheduler ?? before.site.scheduler);
      // The cell's own model does not know of shaping, which happens above it.
      const site = { scheduler: BUILT_IN.name, xM, yM, txPowerDbm: power, frequencyKhz: frequency, delayMs, jitterMs };
      const change = { frame: frameOf(keys), settings: { ...site, ...airSettingsOf(keys) } };
      const changed = changedSetUp(before, change);
      return { name: before.name, carrier: changed.carrier, site: { ...changed.site, scheduler } };
    });
  }

  /** Returns the path of a file that the experiment names. */
  input(name: string): string {
    const path = this.source.beside(name.replaceAll("\\", "/"));
    if (!existsSync(path)) throw new Error(`there is no file ${path}; paths start at the experiment's folder`);
    this.inputs.set(name, path);
    return path;
  }

  private addSlice(name: string, { image, classes = {} }: Experiment["slices"][string]): void {
    let record = SliceRadioRecord.fromPartial({});
    const classIds = new Map<string, number>();
    for (const [className, { flows }] of Object.entries(classes)) {
      const path = ["slices", name, "classes", className, "flows"];
      const flowIds = flows.map((keys, index) => {
        record = this.source.at([...path, index], () => withFlow(record, flowTypeOf(keys)));
        return record.lastFlowId;
      });
      record = this.source.at(path, () => {
        if (flowIds.length === 0) throw new Error("a class needs a flow; add one");
        return withClass(record, flowIds);
      });
      classIds.set(className, record.lastClassId);
    }
    this.slices.set(name, { name, image, record, classIds });
  }

  private addNodes(group: string, keys: Experiment["nodes"][string], spanMs: number): void {
    const path = ["nodes", group];
    const { count, image } = keys;
    const slice = this.find(this.slices, "slice", keys.slice, [...path, "slice"]);
    const { all = [], isEach } = this.planner.plan(keys, { path, spanMs, nodes: count, isFirst: true }) ?? {};
    if (this.nodes.length + (count ?? all.length) > MAX_NODES)
      throw this.source.fault(path, `an experiment holds ${MAX_NODES} nodes; give fewer`);
    const numbered = Array.from({ length: count ?? 0 }, (_, index) => `${group}-${index + 1}`);
    const names = isEach ? vehicleNames(group, all) : count ? numbered : [group];
    const members: PlannedNode[] = [];
    for (const [index, { channel }] of all.entries()) {
      const entryChannel = this.source.at(path, () => this.entryChannelOf(channel));
      const nodes = (isEach ? names.slice(index, index + 1) : names).map((name, at): PlannedNode => {
        const position = { x: FIRST_RUN_COLUMN, y: this.nodes.length + members.length + at + 1 };
        return { name, group, slice, image, position, msid: usualMsid(position), entryChannel };
      });
      members.push(...nodes);
      this.channels.push({ group, nodes, channel });
    }
    const register = (name: string, nodes: PlannedNode[]): void => {
      if (this.named.has(name)) throw this.source.fault(path, `two nodes are called ${name}; rename one`);
      this.named.set(name, nodes);
    };
    register(group, members);
    if (count || isEach) for (const member of members) register(member.name, [member]);
    this.nodes.push(...members);
  }

  /** The best cell at time 0, at that CINR. A node that is out of range then enters the first cell, and drops out. */
  private entryChannelOf(channel: Channel): Channel {
    const model = new ChannelModel(channel, "", 0);
    const cells = [...this.cells.values()];
    const heard = cells
      .map((cell, index) => ({ cell, cinrDb: model.meanCinrDb(cell, index === 0, 0) }))
      .filter(({ cell, cinrDb }) => model.isInRange(cell, cinrDb))
      .sort((a, b) => b.cinrDb - a.cinrDb);
    const usual = cells.map((cell) => ({ cell, cinrDb: USUAL_CINR_DB }));
    const fixed = new ChannelModel(channelWith({ cinrDb: USUAL_CINR_DB }), "", 0);
    const best = [...heard, ...usual].find(({ cell, cinrDb }) => fixed.isInRange(cell, cinrDb));
    if (!best) throw new Error("no cell can hear a node at that power; raise the cells' node_power");
    return channelWith({ cell: best.cell.name, cinrDb: best.cinrDb, seed: this.seed });
  }
}

/** GROUP-ID, with "-" for what a host name cannot hold, and a number where two would be alike. */
function vehicleNames(group: string, vehicles: readonly { readonly id: string }[]): string[] {
  const taken = new Set<string>();
  return vehicles.map(({ id }, index) => {
    const plain = id.replace(/[^\w]+/g, "-").replace(/^[-_]+|[-_]+$/g, "");
    const stem = `${group}-${plain || index + 1}`.slice(0, LONGEST_STEM);
    let name = stem;
    for (let number = 2; taken.has(name.toLowerCase()); number++) name = `${stem}-${number}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

/** Undefined if the keys say nothing of a queue. */
export function queueOf({ queue, queue_size, ecn, l4s }: QueueKeys): Queue | undefined {
  if ((queue ?? queue_size ?? ecn ?? l4s) === undefined) return undefined;
  if (l4s === 0) throw new Error("an L4S threshold of 0 would mark every packet; give more, or leave it out");
  return parseQueue(Queue.fromPartial({ discipline: queue, ...queue_size, ecn, l4sThresholdMs: l4s }));
}

function flowTypeOf(keys: FlowKeys): radioApi.ServiceFlow {
  return radioApi.ServiceFlow.fromPartial({
    direction: keys.direction === "both" ? Direction.BOTH : DIRECTION_CODES[keys.direction],
    priority: keys.priority,
    classifier: {
      sourcePrefix: keys.src,
      destinationPrefix: keys.dst,
      protocol: keys.protocol,
      sourcePorts: keys.src_port,
      destinationPorts: keys.dst_port,
    },
    qos: {
      type: keys.type,
      fiveQi: keys["5qi"],
      maxSustainedKbps: keys.max_rate,
      minReservedKbps: keys.min_rate,
      maxLatencyMs: keys.latency,
      jitterMs: keys.jitter,
      grantIntervalMs: keys.grant_interval,
      pollingIntervalMs: keys.polling_interval,
      arq: keys.arq,
      queue: queueOf(keys),
    },
  });
}
