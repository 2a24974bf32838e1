import { BUILT_IN, ChannelModel, RadioNetwork, type Schedulers } from "#libs/air";
import { VirtualClock } from "#libs/clock";
import { baseStationApi, Mcs } from "#libs/contracts";
import {
  bothWays,
  cellShares,
  DEFAULT_CLASS,
  grantedPercent,
  NO_SHARES,
  obstacleAmong,
  requireProfile,
  withMend,
  withShare,
} from "#libs/radio";
import { causeOf } from "#libs/rpc";
import { finishesWithin } from "#libs/scheduler-modules";
import {
  type Action,
  type Change,
  type Plan,
  type PlannedCell,
  type PlannedNode,
  type PlannedSlice,
  withBuiltInScheduler,
} from "../plan/plan.js";
import { deliver } from "./packets.js";
import { SimulatedNode } from "./simulated-node.js";
import { SimulatedShaper } from "./simulated-shaper.js";
import { type Client, SimulatedSlice } from "./simulated-slice.js";

const { StationEvent } = baseStationApi;
/** How often radio-manager tries again a class that did not fit. */
const RECONCILE_MS = 5000;

/** The emulator's own cells in virtual time. It plays the other services' part, which here takes no time. */
export class SimulatedTestbed {
  readonly clock = new VirtualClock();
  readonly network: RadioNetwork;
  private readonly shaper: SimulatedShaper;
  private cells: Map<string, PlannedCell>;
  private readonly slices: ReadonlyMap<PlannedSlice, SimulatedSlice>;
  private readonly clients = new Map<string, Client>();
  private readonly waiting = new Set<Client>();
  private lastKey = 0;
  private hasUntoldShares = false;
  /** A trial changes the stored settings alone. What has passed one is not checked again. */
  private stage: "trial" | "checked" | "passed" = "checked";

  constructor(
    plan: Plan,
    private readonly schedulers: ReadonlyMap<string, Schedulers>,
  ) {
    this.network = new RadioNetwork({
      clock: this.clock,
      timeLimit: finishesWithin,
      channelOf: (msid) => this.clients.get(msid)?.node.channel,
      toSwitch: (_, packet) => deliver(packet),
      announce: (cell, event, msid) => this.announced(cell, event, msid),
    });
    this.shaper = new SimulatedShaper(this.clock, this.network);
    this.cells = new Map(plan.cells.map((cell) => [cell.name, withBuiltInScheduler(cell)]));
    this.setCells();
    this.slices = new Map(plan.slices.map((slice) => [slice, new SimulatedSlice(slice)]));
    for (const planned of plan.nodes) {
      const slice = this.sliceOf(planned);
      // As on a new testbed, slice N is 10.N.0.1, and its clients follow it.
      const sliceIp = (10 << 24) + ((plan.slices.indexOf(planned.slice) + 1) << 16) + 1;
      const addresses = { sliceIp, nodeIp: sliceIp + 1 + slice.clients.size };
      const node = new SimulatedNode(planned, addresses, this.network, this.clock, this.shaper);
      const client = { node, choices: { classIds: [], mcs: {} }, shares: NO_SHARES, flows: [] };
      slice.clients.set(planned, client);
      this.clients.set(node.msid, client);
    }
  }

  nodeOf({ msid, name }: PlannedNode): SimulatedNode {
    const client = this.clients.get(msid);
    if (!client) throw new RangeError(`there is no node ${name}`);
    return client.node;
  }

  /** Throws what a testbed would refuse. The simulation is then over, so nothing is undone. */
  apply(changes: readonly Change[]): void {
    for (const change of changes) {
      try {
        this.make(change);
      } catch (error) {
        throw change.fault(causeOf(error));
      }
    }
    if (this.hasUntoldShares) this.setShares();
  }

  /** As `apply`, but a refusal leaves no trace, so the simulation can go on. */
  applyAllOrNone(changes: readonly Change[]): void {
    const { cells } = this;
    const isRefusable = [...this.slices.values()].some(({ hasGuarantees }) => hasGuarantees);
    if (!isRefusable && changes.every(({ kind }) => kind === "share")) {
      this.apply(changes);
      return;
    }
    const restores = Array.from(this.slices.values(), (slice) => slice.save());
    try {
      try {
        this.stage = "trial";
        this.cells = new Map(cells);
        this.apply(changes);
      } finally {
        this.cells = cells;
        for (const restore of restores) restore();
      }
      this.stage = "passed";
      this.apply(changes);
    } finally {
      this.stage = "checked";
    }
  }

  private make(action: Action): void {
    const isTrial = this.stage === "trial";
    if (action.kind === "channel") {
      for (const node of action.nodes)
        this.nodeOf(node).channel = new ChannelModel(action.channel, node.msid, this.clock.nowMs());
      if (!isTrial) this.network.followChannels(action.nodes.map(({ msid }) => msid));
      return;
    }
    if (action.kind === "cell") {
      this.require([...this.slices.values()], undefined, "keep more slots in that direction", () => {
        this.cells.set(action.cell.name, action.cell);
        if (!isTrial) this.setCells();
      });
      return;
    }
    const slice = this.sliceOf(action);
    const nodes = "nodes" in action ? action.nodes : undefined;
    if (action.kind === "share") {
      const lacksShare = ({ shares }: SimulatedSlice): boolean => !shares.downlink || !shares.uplink;
      const affected = [...this.slices.values()].filter((other) => other === slice || (!nodes && lacksShare(other)));
      this.require(affected, slice, "keep a larger share, or uninstall a class", () => {
        for (const holder of slice.holders(nodes))
          holder.shares = withShare(holder.shares, action.share, action.direction);
      });
      this.hasUntoldShares ||= !isTrial;
      return;
    }
    if (action.kind === "delay") {
      slice.delay = action.delay;
    } else if (action.kind === "queue") {
      slice.queue = action.queue;
    } else if (action.kind === "scheduling") {
      slice.scheduling = action.scheduling;
    } else if (action.kind === "mcs") {
      if (action.policy.mcs !== Mcs.UNSPECIFIED && this.stage !== "passed") {
        const carriers = Array.from(this.cells.values(), ({ carrier }) => carrier);
        const radios = slice.clientsOf(nodes).map(({ node }) => node.cell?.carrier.radio);
        requireProfile(action.policy.mcs, carriers, radios);
      }
      this.require([slice], slice, "choose a faster MCS, raise the share, or guarantee less", () =>
        slice.setMcs(nodes, action.classId, action.policy),
      );
    } else if (action.kind === "install") {
      this.install(slice, nodes, action.classId);
    } else {
      slice.uninstall(nodes, action.classId);
    }
    if (!isTrial) for (const client of slice.clientsOf(nodes)) slice.provision(client, () => ++this.lastKey);
  }

  /** All clients must have room for the class. One that is in no cell is checked again when it enters. */
  private install(slice: SimulatedSlice, nodes: readonly PlannedNode[] | undefined, classId: number): void {
    const absent = slice
      .clientsOf(nodes)
      .flatMap((client) => (client.node.cell ? [] : [{ client, flows: client.flows }]));
    this.require([slice], slice, "raise the share, or guarantee less", () => {
      for (const { choices } of slice.holders(nodes)) choices.classIds = [...new Set([...choices.classIds, classId])];
      for (const client of slice.clientsOf(nodes)) {
        const surplus = slice.add(client, slice.missingClasses(client));
        if (surplus) throw new Error(`${surplus}; uninstall another class first`);
      }
    });
    for (const { client, flows } of absent) client.flows = flows;
  }

  private require(
    slices: readonly SimulatedSlice[],
    own: SimulatedSlice | undefined,
    mend: string,
    change: () => void,
  ): void {
    const obstacle = this.obstacleTo(slices, own, change);
    if (obstacle && this.stage !== "passed") throw new Error(withMend(obstacle, mend));
  }

  /** Makes a change, and returns why it does not fit. One that makes nothing worse fits. */
  private obstacleTo(
    slices: readonly SimulatedSlice[],
    own: SimulatedSlice | undefined,
    change: () => void,
  ): string | undefined {
    if (!slices.some(({ hasGuarantees }) => hasGuarantees)) {
      change();
      return undefined;
    }
    const survey = () => {
      const cells = [...this.cells.values()];
      const held = bothWays((way) => Array.from(this.slices.values(), ({ shares }) => shares[way]));
      return slices.map((slice) => {
        const percent = bothWays((way) => grantedPercent(slice.shares[way], held[way]));
        return cells.map((cell) => ({
          radio: cell.carrier.radio,
          where: `in ${cell.name}, ${slice === own ? "" : `slice ${slice.planned.name}'s `}`,
          all: slice.shortfallIn(cell, percent, true),
          present: cells.length > 1 ? slice.shortfallIn(cell, percent, false) : undefined,
        }));
      });
    };
    const before = survey();
    change();
    const obstacles = survey().map((cells, index) =>
      obstacleAmong(
        cells.map((after, at) => ({
          radio: after.radio,
          obstacle(withAbsent) {
            const [now, then] = [after, before[index]?.[at]].map((one) => (withAbsent ? one?.all : one?.present));
            return now && now.slots > (then?.slots ?? 0) ? after.where + now.arithmetic : undefined;
          },
        })),
      ),
    );
    return obstacles.find(Boolean);
  }

  private announced(name: string, event: baseStationApi.StationEvent, msid: string): void {
    const cell = this.network.cells.find((found) => found.name === name);
    const client = this.clients.get(msid);
    if (event === StationEvent.ENTRY_REQUESTED) cell?.answerEntry(msid, true);
    else if (client) client.node.entered(event === StationEvent.ENTERED ? cell : undefined);
    if (client && event === StationEvent.ENTERED) this.admit(client);
  }

  /** Gives a client that is in a cell the flows of its classes, as far as those fit. */
  private admit(client: Client): void {
    const slice = this.sliceOf(client.node.planned);
    for (const classId of client.node.cell ? slice.missingClasses(client) : []) {
      const { flows } = client;
      let surplus: string | undefined;
      const obstacle = this.obstacleTo(classId === DEFAULT_CLASS ? [] : [slice], slice, () => {
        surplus = slice.add(client, [classId]);
      });
      if (surplus ?? obstacle) client.flows = flows;
    }
    slice.provision(client, () => ++this.lastKey);
    if (!client.node.cell || slice.missingClasses(client).length === 0 || this.waiting.has(client)) return;
    this.waiting.add(client);
    this.clock.after(RECONCILE_MS, () => {
      this.waiting.delete(client);
      this.admit(client);
    });
  }

  private setCells(): void {
    this.network.setCells(
      Array.from(this.cells.values(), (cell) => ({
        ...cell,
        schedulers: this.schedulers.get(cell.site.scheduler) ?? BUILT_IN,
      })),
    );
    this.shaper.follow();
  }

  private setShares(): void {
    this.hasUntoldShares = false;
    const all = cellShares(
      Array.from(this.slices.values(), ({ planned, shares }) => [planned.name, shares]),
      Array.from(this.clients, ([msid, { shares }]) => [msid, shares.downlink]),
    );
    for (const cell of this.network.cells) cell.setShares(all);
  }

  private sliceOf({ slice }: { readonly slice: PlannedSlice }): SimulatedSlice {
    const found = this.slices.get(slice);
    if (!found) throw new RangeError(`there is no slice ${slice.name}`);
    return found;
  }
}
