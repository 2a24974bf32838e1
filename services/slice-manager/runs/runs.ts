import { randomBytes } from "node:crypto";
import type { Logger } from "pino";
import { authApi, type RunRecord, type runApi, type SliceRecord } from "#libs/contracts";
import { macBytes } from "#libs/mac-address";
import { FIRST_RUN_COLUMN, runLimitsOf, usualMsid } from "#libs/radio";
import { exhausted, forbidden, notFound, notNow, quoted, unavailable } from "#libs/refusals";
import { type Caller, type Collection, isAdministrator, Reconciler, type Store } from "#libs/service-kit";
import type { Accounts } from "../accounts/accounts.js";
import type { SliceRegistry } from "../slice-registry.js";
import type { RunEquipment } from "./run-equipment.js";
import { requireWithinLimits } from "./run-limits.js";

const LEASE_MS = 10_000;
const SET_UP_MS = 60_000;
const MAX_NAME_LENGTH = 200;
const THIS_SERVICE: Caller = { id: "service", name: "service", role: authApi.Role.SERVICE, token: "" };

export interface RunParts {
  readonly store: Store;
  readonly records: Collection<RunRecord>;
  readonly accounts: Accounts;
  readonly registry: SliceRegistry;
  readonly equipment: RunEquipment;
  readonly log: Logger;
  /** Resolves once the machines have followed the removal of a slice. */
  removed(slice: SliceRecord): Promise<unknown>;
}

/** The runs of experiments: who has which, for how long, and their clearing away. */
export class Runs {
  /** By id. A run without one has lapsed, unless it is still being made. */
  private readonly leases = new Map<string, NodeJS.Timeout>();
  private readonly beginning = new Set<string>();
  private readonly clearing: Reconciler;

  /** Leases are not stored, so each stored run starts with a whole one. */
  constructor(private readonly parts: RunParts) {
    this.clearing = new Reconciler(parts.log, () => this.clearEnded());
    for (const { id, ended } of parts.records.values()) if (!ended) this.lease(id);
    if (parts.records.keys().length > 0) setTimeout(() => this.clearing.trigger());
  }

  openTo(caller: Caller): RunRecord[] {
    const open = this.parts.records.values().filter(({ owner }) => isAdministrator(caller) || owner === caller.name);
    return open.sort((a, b) => a.begunUnixMs - b.begunUnixMs);
  }

  find(id: string, caller: Caller): RunRecord {
    const run = this.parts.records.values().find((found) => found.id === id);
    if (run && !isAdministrator(caller) && run.owner !== caller.name)
      throw forbidden("NOT_OWNER", `${id} is not ${caller.name}'s; use a run of your own`);
    if (run && !run.ended) return run;
    throw notFound(
      "NO_SUCH_RUN",
      `there is no run ${quoted(id)}; it was ended, or not renewed for ${LEASE_MS / 1000} s`,
    );
  }

  async begin(request: runApi.BeginRunRequest, caller: Caller): Promise<runApi.BeginRunResponse> {
    const { store, records, accounts, equipment } = this.parts;
    const nodes = await equipment.allNodes();
    const id = `run-${randomBytes(3).toString("hex")}`;
    this.beginning.add(id);
    try {
      const run = await store.exclusive(async () => {
        const owner = accounts.current(caller);
        requireWithinLimits(owner, records.values().filter((other) => other.owner === owner.name).length, request);
        if (records.get(id)) throw unavailable("RUN_EXISTS", "the run's id is taken; try again");
        const column = this.freeColumn(nodes.flatMap(({ position, msid }) => [position?.x, columnOf(msid)]));
        const sizes = { nodes: request.nodes.length, slices: request.slices };
        const name = request.name.replace(/\p{C}/gu, "").slice(0, MAX_NAME_LENGTH);
        const record = { id, owner: owner.name, name, column, ...sizes, begunUnixMs: Date.now(), ended: false };
        await records.put(id, record);
        return record;
      });
      const made = await equipment.make(run, request).catch(async (error: unknown) => {
        this.beginning.delete(id);
        await this.clearing.settle();
        throw error;
      });
      this.lease(id);
      return { run, ...made, leaseMs: LEASE_MS };
    } finally {
      this.beginning.delete(id);
    }
  }

  renew(id: string, caller: Caller): void {
    const { owner, begunUnixMs } = this.find(id, caller);
    const { runSeconds } = runLimitsOf(this.parts.accounts.find(owner, caller));
    // Setting a run up takes time that its experiment does not count.
    if (Date.now() > begunUnixMs + 1000 * runSeconds + SET_UP_MS)
      throw exhausted("USER_LIMIT", `${id} has passed ${owner}'s limit of ${runSeconds} s; ask an administrator`);
    this.lease(id);
  }

  async end(id: string, caller: Caller): Promise<void> {
    const { store, records } = this.parts;
    await store.exclusive(() => records.put(id, { ...this.find(id, caller), ended: true }, { freesRoom: true }));
    await this.clearing.settle();
    if (records.get(id))
      throw unavailable("RUN_NOT_CLEARED", `${id} has ended, and is cleared away once every service answers`);
  }

  /** Ask inside `Store.exclusive`. */
  admitSlice(id: string, caller: Caller): RunRecord {
    const run = this.find(id, caller);
    if (this.slicesOf(run).length < run.slices) return run;
    throw exhausted("USER_LIMIT", `${id} has the ${run.slices} slices that it began with; begin a run with more`);
  }

  /** A run's nodes are for its slices alone, and those take no others. Ask inside `Store.exclusive`. */
  admitClients(slice: SliceRecord, msids: readonly string[]): void {
    const runs = this.parts.records.values();
    for (const msid of msids) {
      const row = macBytes(msid).readUInt16BE(4);
      const run = runs.find(({ column, nodes }) => column === columnOf(msid) && row >= 1 && row <= nodes);
      if (run && run.id !== slice.run) throw forbidden("NOT_OWNER", `${msid} is a node of ${run.id}; add another`);
      if (!run && slice.run) throw notNow("NOT_IN_RUN", `${msid} is no node of ${slice.run}; add one of its own`);
    }
  }

  private lease(id: string): void {
    clearTimeout(this.leases.get(id));
    const lapse = (): void => {
      this.leases.delete(id);
      this.clearing.trigger();
    };
    this.leases.set(id, setTimeout(lapse, LEASE_MS));
  }

  private slicesOf({ id }: RunRecord): SliceRecord[] {
    return this.parts.registry.all().filter(({ run }) => run === id);
  }

  private freeColumn(ofNodes: readonly (number | undefined)[]): number {
    const { records, registry, accounts } = this.parts;
    const taken = new Set([
      ...ofNodes,
      ...records.values().map(({ column }) => column),
      ...registry.all().flatMap(({ clients }) => clients.map(({ msid }) => columnOf(msid))),
      ...accounts.all().flatMap(({ assignedMsids }) => assignedMsids.map(columnOf)),
    ]);
    for (let column = FIRST_RUN_COLUMN; column >= 0; column--) if (!taken.has(column)) return column;
    throw exhausted("NO_FREE_COLUMN", "every column of the grid has a node or a client; free one");
  }

  private async clearEnded(): Promise<void> {
    const over = this.parts.records
      .values()
      .filter(({ id, ended }) => !this.beginning.has(id) && (ended || !this.leases.has(id)));
    const outcomes = await Promise.allSettled(over.map((run) => this.clear(run)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  private async clear(run: RunRecord): Promise<void> {
    const { store, records, registry, equipment, removed } = this.parts;
    clearTimeout(this.leases.get(run.id));
    this.leases.delete(run.id);
    if (!run.ended) await store.exclusive(() => records.put(run.id, { ...run, ended: true }, { freesRoom: true }));
    await equipment.removeNodes(run);
    await Promise.all(this.slicesOf(run).map(({ id }) => registry.remove(id, THIS_SERVICE).then(removed)));
    await equipment.removeCells(run);
    await store.exclusive(() => records.delete(run.id));
  }
}

/** The column whose nodes have MSIDs like this one, unless they are given others. */
function columnOf(msid: string): number | undefined {
  const bytes = macBytes(msid);
  const position = { x: bytes.readUInt16BE(2), y: bytes.readUInt16BE(4) };
  return usualMsid(position) === msid ? position.x : undefined;
}
