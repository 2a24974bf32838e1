import {
  type BackhaulDelay,
  type cellApi,
  type FlowKey,
  Mcs,
  type McsPolicy,
  type Queue,
  type RadioChoices,
  type SliceScheduling,
} from "#libs/contracts";
import {
  type ClientLoad,
  cellFlowsOf,
  DEFAULT_CLASS,
  DIRECTIONS,
  flowsOfClass,
  hasGuarantee,
  type LinkDirection,
  NO_SHARES,
  type SharePair,
  type Shortfall,
  shortfallOf,
  tooManyFlows,
} from "#libs/radio";
import type { PlannedCell, PlannedNode, PlannedSlice } from "../plan/plan.js";
import type { SimulatedNode } from "./simulated-node.js";

export interface Client {
  readonly node: SimulatedNode;
  readonly choices: RadioChoices;
  /** The same both ways. */
  shares: SharePair;
  /** Those of the classes that it has been admitted to. */
  flows: FlowKey[];
}

/** What radio-manager stores of a slice and its clients. */
export class SimulatedSlice {
  readonly choices: RadioChoices = { classIds: [], mcs: {} };
  readonly clients = new Map<PlannedNode, Client>();
  shares: SharePair = NO_SHARES;
  delay: BackhaulDelay | undefined;
  queue: Queue | undefined;
  scheduling: SliceScheduling | undefined;

  constructor(readonly planned: PlannedSlice) {}

  get hasGuarantees(): boolean {
    return this.planned.record.flows.some(hasGuarantee);
  }

  /** Returns a function that puts everything back as it is now. */
  save(): () => void {
    const { shares, delay, queue, scheduling } = this;
    const copyOf = ({ classIds, mcs }: RadioChoices): RadioChoices => ({ classIds, mcs: { ...mcs } });
    const choices = copyOf(this.choices);
    const clients = this.clientsOf(undefined).map((client) => ({
      client,
      before: { shares: client.shares, flows: client.flows, choices: copyOf(client.choices) },
      channel: client.node.channel,
    }));
    return () => {
      Object.assign(this, { shares, delay, queue, scheduling, choices });
      for (const { client, before, channel } of clients) Object.assign(client, before).node.channel = channel;
    };
  }

  clientsOf(nodes: readonly PlannedNode[] | undefined): Client[] {
    return nodes ? nodes.flatMap((node) => this.clients.get(node) ?? []) : [...this.clients.values()];
  }

  /** The classes that a client should have and has not, in the order in which they are admitted. */
  missingClasses({ choices, flows }: Client): number[] {
    return [...new Set([DEFAULT_CLASS, ...this.choices.classIds, ...choices.classIds])].filter(
      (id) => !flows.some(({ classId }) => classId === id),
    );
  }

  /** Gives a client these classes' flows, without keys. Returns why it has no room for them, if it has not. */
  add(client: Client, classIds: readonly number[]): string | undefined {
    client.flows = [...client.flows, ...classIds.flatMap((id) => flowsOfClass(this.planned.record, id))];
    return tooManyFlows(client.flows);
  }

  uninstall(nodes: readonly PlannedNode[] | undefined, classId: number): void {
    const clients = this.clientsOf(nodes);
    for (const { choices } of nodes ? clients : [this, ...clients])
      choices.classIds = choices.classIds.filter((id) => id !== classId);
    for (const client of clients) client.flows = client.flows.filter((flow) => flow.classId !== classId);
  }

  /** Those whose settings a change for these nodes, or for the whole slice, alters. */
  holders(nodes: readonly PlannedNode[] | undefined): (Client | SimulatedSlice)[] {
    return nodes ? this.clientsOf(nodes) : [this];
  }

  setMcs(nodes: readonly PlannedNode[] | undefined, classId: number, policy: McsPolicy): void {
    for (const { choices } of this.holders(nodes)) {
      if (policy.mcs === Mcs.UNSPECIFIED) delete choices.mcs[classId];
      else choices.mcs[classId] = policy;
    }
  }

  /** A client in a cell counts there, at its present MCS. One in no cell counts at the fastest, if at all. */
  shortfallIn(cell: PlannedCell, percent: Record<LinkDirection, number>, withAbsent: boolean): Shortfall | undefined {
    if (!this.hasGuarantees) return undefined;
    const loads = [...this.clients.values()].flatMap((client): ClientLoad[] => {
      const { node } = client;
      const { msid } = node;
      // A cell that is about to get another radio loses its clients.
      const isLeaving = node.cell?.name === cell.name && !node.cell.canTake(cell.carrier);
      const cinrDb = isLeaving ? undefined : node.cinrDb();
      if (cinrDb ? node.cell?.name !== cell.name : !withAbsent) return [];
      return [{ msid, cinrDb, share: client.shares.downlink, flows: this.cellFlows(client) }];
    });
    return shortfallOf(cell.carrier, percent, loads);
  }

  /** Makes the client's flows in its cell those that it has been admitted to. */
  provision(client: Client, nextKey: () => number): void {
    const { cell, msid } = client.node;
    const station = cell?.stations.get(msid);
    if (!cell || !station) return;
    client.flows = client.flows.map((flow) => ({ ...flow, key: flow.key || nextKey() }));
    for (const flow of this.cellFlows(client)) cell.addFlow(flow);
    for (const { key } of DIRECTIONS.flatMap((direction) => station.flows[direction]))
      if (!client.flows.some((flow) => flow.key === key)) cell.removeFlow(key);
  }

  private cellFlows({ node: { msid }, choices, flows }: Client): cellApi.CellFlow[] {
    return cellFlowsOf(
      {
        ...this.planned.record,
        choices: this.choices,
        delay: this.delay,
        queue: this.queue,
        scheduling: this.scheduling,
      },
      { msid, sliceId: this.planned.name, choices },
      flows,
    );
  }
}
