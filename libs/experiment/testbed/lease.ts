import pMap from "p-map";
import {
  type channelApi,
  type nodeApi,
  prepareChannel,
  type runApi,
  type sliceApi,
  type Testbed,
  waitForClients,
} from "#libs/client";
import { sliceAddresses } from "#libs/home";
import { type Channel, DIRECTION_CODES, plannedMsid } from "#libs/radio";
import { causeOf, reasonOf } from "#libs/rpc";
import type { Reports } from "../measure/reading.js";
import {
  type Action,
  type Place,
  type Plan,
  type PlannedCell,
  type PlannedNode,
  type PlannedSlice,
  withBuiltInScheduler,
} from "../plan/plan.js";
import { Renewal } from "./renewal.js";

const ENTRY_TIMEOUT_MS = 120_000;
const SET_UP_MS = 600_000;
const AT_ONCE = 4;

export interface LeaseOptions {
  /** For people who list the testbed's runs. */
  readonly name: string;
  /** For the first slice. */
  readonly routeOut?: sliceApi.RouteOut;
}

/** An experiment's run on a testbed: its own cells, nodes and slices, under the names that the experiment gives them. */
export class Lease {
  private runId = "";
  private renewal: Renewal | undefined;
  private readonly lost = new AbortController();
  private readonly cellNames = new Map<string, string>();
  private readonly nodes = new Map<PlannedNode, nodeApi.Node>();
  private readonly slices = new Map<PlannedSlice, sliceApi.Slice>();
  /** As last set, by the experiment's name for the cell. */
  private readonly schedulers = new Map<string, string>();
  private readonly ips = new Map<string, string>();
  private readonly prepared = new Map<Action, Promise<channelApi.Channel>>();

  constructor(
    private readonly testbed: Testbed,
    private readonly plan: Plan,
    private readonly options: LeaseOptions,
  ) {}

  /** Aborts if the testbed has ended the run. */
  get ended(): AbortSignal {
    return this.lost.signal;
  }

  /** What to add to this machine's clock to get the testbed's. */
  get clockOffsetMs(): number {
    return this.renewal?.clockOffsetMs ?? 0;
  }

  /** Resolves once every node has entered its cell. */
  async take(signal: AbortSignal): Promise<void> {
    const { testbed, plan } = this;
    await this.begin();
    await pMap(plan.slices, (slice, index) => this.createSlice(slice, index), { concurrency: AT_ONCE, signal });
    const entered = plan.slices.map((slice) =>
      waitForClients(testbed, this.idOf(slice), this.msidsOf(this.clientsOf(slice)), ENTRY_TIMEOUT_MS),
    );
    await Promise.race([Promise.all(entered), abortion(signal)]);
  }

  /** Whatever else happens, the testbed clears the run away soon after this. */
  letGo(): void {
    this.renewal?.stop();
  }

  async giveBack(): Promise<void> {
    this.letGo();
    if (!this.runId) return;
    await this.testbed.runs.endRun({ run: this.runId }, { deadlineMs: SET_UP_MS }).catch((cause: unknown) => {
      if (reasonOf(cause) === "NO_SUCH_RUN") return;
      throw new Error(`the clean-up failed: ${causeOf(cause)}; the testbed finishes it by itself`, { cause });
    });
  }

  idOf(slice: PlannedSlice): string {
    return this.slices.get(slice)?.id ?? "";
  }

  nodeOf(planned: PlannedNode): nodeApi.Node & { position: nodeApi.Position } {
    const node = this.nodes.get(planned);
    if (!node?.position) throw new RangeError(`there is no node ${planned.name}`);
    return { ...node, position: node.position };
  }

  /** As the testbed knows it. */
  placeOf({ node, in: where }: Place): string | nodeApi.Position {
    return where === "slice" ? this.idOf(node.slice) : this.nodeOf(node).position;
  }

  ipsOf(node: PlannedNode): Record<Place["in"], string> {
    return { node: this.ips.get(this.nodeOf(node).msid) ?? "", slice: this.slices.get(node.slice)?.dataIp ?? "" };
  }

  /** With the experiment's names for cells and slices, and its MSIDs. */
  async reports(): Promise<Reports> {
    const names = new Map(Array.from(this.slices, ([{ name }, { id }]) => [id, name]));
    const { cells } = await this.testbed.runs.listRunCells({ run: this.runId });
    return new Map(
      Array.from(this.cellNames, ([name, real]) => {
        const { report, reason = "it is gone" } = cells.find((cell) => cell.name === real) ?? {};
        if (!report) throw new Error(`cell ${name} gives no report: ${reason}`);
        const stations = report.stations.map((one) => ({ ...one, msid: plannedMsid(one.msid) }));
        const slices = report.slices.map((one) => ({ ...one, sliceId: names.get(one.sliceId) ?? "" }));
        return [name, { ...report, stations, slices }];
      }),
    );
  }

  /** Sends the long traces of changes ahead, so that those are quick. A refusal waits until its change is applied. */
  async prepare(actions: readonly Action[], signal: AbortSignal): Promise<void> {
    for (const action of actions) {
      if (action.kind !== "channel" || this.prepared.has(action)) continue;
      const channel = prepareChannel(this.testbed, this.msidsOf(action.nodes), this.renamed(action.channel), signal);
      this.prepared.set(action, channel);
      await channel.catch(() => {});
    }
  }

  /** A refusal names cells and nodes as a simulation's does. A channel's time is 0 at `unixMs`, or else at once. */
  async apply(action: Action, unixMs?: number): Promise<void> {
    await this.call(action, unixMs).catch((cause: unknown) => {
      let text = causeOf(cause).replaceAll(`${this.runId}-`, "");
      for (const [planned, { msid }] of this.nodes) text = text.replaceAll(msid, planned.msid);
      throw new Error(text, { cause });
    });
  }

  /** Makes them all in one call, or none. False if they are not all shares of slices, or if they were refused. */
  async applyAsShares(actions: readonly Action[]): Promise<boolean> {
    const shares = actions.flatMap((action) => (action.kind === "share" && !action.nodes ? action : []));
    if (shares.length < actions.length) return false;
    const requests = shares.map(({ slice, share, direction }) => ({
      slice: this.idOf(slice),
      share,
      direction: direction && DIRECTION_CODES[direction],
    }));
    return this.testbed.radio.setSliceShares({ shares: requests }).then(
      () => true,
      () => false,
    );
  }

  private async call(action: Action, unixMs: number | undefined): Promise<unknown> {
    const { radio } = this.testbed;
    if (action.kind === "cell") return this.setCell(action.cell);
    if (action.kind === "channel") return this.setChannel(action, unixMs);
    const slice = this.idOf(action.slice);
    if (action.kind === "delay") return radio.setBackhaulDelay({ slice, delay: action.delay });
    if (action.kind === "queue") return radio.setQueue({ slice, queue: action.queue });
    if (action.kind === "scheduling")
      return radio.setSliceScheduling({ slice, scheduler: "", priority: 0, ...action.scheduling });
    for (const msid of action.nodes ? this.msidsOf(action.nodes) : [""]) {
      if (action.kind === "share") {
        const direction = action.direction && DIRECTION_CODES[action.direction];
        await radio.setRadioResource({ slice, msid, share: action.share, direction });
      } else if (action.kind === "mcs") {
        const { classId, policy } = action;
        await (policy.fixed ? radio.setFixedMcs : radio.setMinimalMcs)({ slice, msid, classId, mcs: policy.mcs });
      } else {
        const change = action.kind === "install" ? radio.installServiceClass : radio.uninstallServiceClass;
        await change({ slice, msid, classId: action.classId });
      }
    }
    return undefined;
  }

  private async setChannel(action: Action & { kind: "channel" }, unixMs = 0): Promise<unknown> {
    const msids = this.msidsOf(action.nodes);
    const set = async (channel: Promise<channelApi.Channel>): Promise<unknown> =>
      this.testbed.channel.setChannel({ msids, channel: await channel, startUnixMs: Math.round(unixMs) });
    const anew = (): Promise<unknown> => set(prepareChannel(this.testbed, msids, this.renamed(action.channel)));
    const prepared = this.prepared.get(action);
    this.prepared.delete(action);
    // What was sent ahead may have given way to later traces, or have met the limit while earlier ones were in use.
    const isGone = (error: unknown): boolean => ["NO_SUCH_SERIES", "TOO_MANY_POINTS"].includes(reasonOf(error) ?? "");
    return prepared ? set(prepared).catch((error) => (isGone(error) ? anew() : Promise.reject(error))) : anew();
  }

  /** It takes no signal: a call that was cut short would leave the run until its lease ran out. */
  private async begin(): Promise<void> {
    const { testbed, plan } = this;
    const request = {
      name: this.options.name,
      cells: plan.cells.map((cell) => runCellOf(withBuiltInScheduler(cell))),
      nodes: plan.nodes.map(({ entryChannel: { cell, cinrDb } }) => ({ cell, cinrDb })),
      slices: plan.slices.length,
      seconds: Math.ceil(plan.durationMs / 1000),
    };
    const { run, cells, nodes, leaseMs } = await testbed.runs.beginRun(request, { deadlineMs: SET_UP_MS });
    this.runId = run?.id ?? "";
    this.renewal = new Renewal(testbed, this.runId, leaseMs, (error) => this.lost.abort(error));
    for (const [index, { name }] of plan.cells.entries()) this.cellNames.set(name, cells[index] ?? "");
    for (const [index, node] of nodes.entries()) if (plan.nodes[index]) this.nodes.set(plan.nodes[index], node);
    await this.renewal.renew();
  }

  private async setCell(planned: PlannedCell): Promise<void> {
    const { name, site } = planned;
    const { frame, settings } = runCellOf(planned);
    // Naming a module again would give it another chance after a fault, which a simulation does not.
    const scheduler = site.scheduler === this.schedulers.get(name) ? undefined : site.scheduler;
    const cell = { name: this.realName(name), frame, settings: { ...settings, scheduler } };
    await this.testbed.runs.setRunCell({ run: this.runId, cell });
    this.schedulers.set(name, site.scheduler);
  }

  private async createSlice(planned: PlannedSlice, index: number): Promise<void> {
    const { slices, radio, nodes } = this.testbed;
    const { name, image, record } = planned;
    // As on a new testbed, and in a simulation.
    const { dataSubnet } = sliceAddresses(index + 1);
    const { slice: created } = await slices.createSlice(
      { name, image, dataSubnet, run: this.runId },
      { deadlineMs: SET_UP_MS },
    );
    if (created) this.slices.set(planned, created);
    const slice = this.idOf(planned);
    for (const flow of record.flows) await radio.createServiceFlow({ ...flow, slice });
    for (const { flowIds } of record.classes) await radio.createServiceClass({ slice, flowIds });
    const routed = index === 0 && this.options.routeOut && this.routeOut(slice, this.options.routeOut);
    await Promise.all([routed, this.addClients(planned)]);

    const imaged = this.clientsOf(planned).filter((node) => node.image);
    const setImage = (node: PlannedNode): Promise<unknown> => {
      const { x, y } = this.nodeOf(node).position;
      return nodes.setNodeImage({ node: `${x},${y}`, image: node.image }, { deadlineMs: SET_UP_MS });
    };
    await pMap(imaged, setImage, { concurrency: AT_ONCE });
  }

  private async routeOut(slice: string, routeOut: sliceApi.RouteOut): Promise<void> {
    const fault = (await this.testbed.slices.setRouteOut({ slice, routeOut })).slice?.routeOutFault;
    if (fault) throw new Error(`there is no route to the host: ${fault}`);
  }

  private async addClients(slice: PlannedSlice): Promise<void> {
    const own = this.clientsOf(slice);
    if (own.length === 0) return;
    // Host names know no case, and a node may be called as its slice or another node's position is.
    const taken = new Set([slice.name.toLowerCase(), "localhost"]);
    const hostName = ({ name }: PlannedNode): string =>
      /^node\d+-\d+$/i.test(name) || taken.size === taken.add(name.toLowerCase()).size ? "" : name;
    const wanted = own.map((node) => ({ msid: this.nodeOf(node).msid, name: hostName(node) }));
    const { clients } = await this.testbed.slices.addClients({ slice: this.idOf(slice), clients: wanted });
    for (const { msid, ip } of clients) this.ips.set(msid, ip);
  }

  private clientsOf(slice: PlannedSlice): PlannedNode[] {
    return this.plan.nodes.filter((node) => node.slice === slice);
  }

  private msidsOf(nodes: readonly PlannedNode[]): string[] {
    return nodes.map((node) => this.nodeOf(node).msid);
  }

  private realName(cell: string): string {
    return this.cellNames.get(cell) ?? cell;
  }

  private renamed(channel: Channel): Channel {
    const trace = channel.trace.map((point) => ({ ...point, cell: this.realName(point.cell) }));
    const series = channel.series.map((one) => ({ ...one, cell: this.realName(one.cell) }));
    return { ...channel, cell: this.realName(channel.cell), trace, series };
  }
}

function runCellOf({ name, carrier, site }: PlannedCell): runApi.RunCell {
  return { name, frame: { ...carrier.profile, radio: carrier.radio }, settings: { ...site, air: carrier.air } };
}

function abortion(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
  });
}
