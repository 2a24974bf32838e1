import { isDeepStrictEqual } from "node:util";
import { type cellApi, type channelApi, type Testbed, waitForClients } from "#libs/client";
import { causeOf } from "#libs/rpc";
import type { Report } from "../measure/recording.js";
import { GRID_COLUMN } from "../plan/cast.js";
import {
  type Action,
  type Plan,
  type PlannedCell,
  type PlannedNode,
  type PlannedSlice,
  withBuiltInScheduler,
} from "../plan/plan.js";

/** Each call has a minute. */
const NODES_PER_CALL = 32;
const ENTRY_TIMEOUT_MS = 120_000;

/** An experiment's part of a testbed. It keeps account of all that it makes or alters, to put it back. */
export class Lease {
  /** The slices of others, which share the cells. */
  neighbours: string[] = [];
  private readonly undoing: (() => Promise<unknown>)[] = [];
  /** The experiment's cells are the testbed's first ones, whatever those are called. */
  private readonly cellNames = new Map<string, string>();
  private readonly slices = new Map<PlannedSlice, { id: string; dataIp: string }>();
  /** As last set, by the testbed's cell. */
  private readonly schedulers = new Map<string, string | undefined>();
  private readonly ips = new Map<string, string>();

  constructor(
    private readonly testbed: Testbed,
    private readonly plan: Plan,
  ) {}

  /** The calls take no signal: one that was cut short might still take effect, and then not be undone. */
  async take(signal: AbortSignal): Promise<void> {
    const { testbed, plan } = this;
    const cells = await this.refuseClashes();
    for (let first = 0; first < plan.nodes.length; first += NODES_PER_CALL) {
      signal.throwIfAborted();
      const nodes = plan.nodes.slice(first, first + NODES_PER_CALL).map(({ position, msid }) => ({ position, msid }));
      await testbed.nodes.createNodes({ nodes });
      this.undoing.push(() => testbed.nodes.destroyNodes({ positions: nodes.map(({ position }) => position) }));
    }
    for (const [index, cell] of plan.cells.entries()) await this.takeCell(withBuiltInScheduler(cell), cells[index]);
    for (const channel of new Set(plan.nodes.map(({ entryChannel }) => entryChannel))) {
      const nodes = plan.nodes.filter(({ entryChannel }) => entryChannel === channel);
      await this.apply({ kind: "channel", nodes, channel });
    }
    for (const slice of plan.slices) {
      signal.throwIfAborted();
      await this.createSlice(slice);
    }
    const entered = plan.slices.map((slice) =>
      waitForClients(testbed, slice.name, this.msidsOf(slice), ENTRY_TIMEOUT_MS),
    );
    await Promise.race([Promise.all(entered), abortion(signal)]);
  }

  /** The clean-up begins only once this work is over, however it ends. */
  waitFor(work: Promise<unknown>): void {
    this.undoing.push(() => work.catch(() => {}));
  }

  /** Tries every step, and throws the first failure. */
  async giveBack(): Promise<void> {
    const failures: unknown[] = [];
    for (const undo of this.undoing.splice(0).reverse()) await undo().catch((error) => failures.push(error));
    if (failures.length > 0)
      throw new Error(
        `the clean-up failed: ${causeOf(failures[0])}; see "airslice slice list" and "airslice node list"`,
      );
  }

  idOf(slice: PlannedSlice): string {
    return this.slices.get(slice)?.id ?? "";
  }

  ipsOf({ slice, msid }: PlannedNode): Record<"node" | "slice", string> {
    return { node: this.ips.get(msid) ?? "", slice: this.slices.get(slice)?.dataIp ?? "" };
  }

  /** By the experiment's names. */
  async reports(): Promise<Map<string, Report>> {
    const { cells } = await this.testbed.cells.listCells({ msids: this.plan.nodes.map(({ msid }) => msid) });
    return new Map(
      Array.from(this.cellNames, ([name, real]) => {
        const { report, reason = "it is gone" } = cells.find((cell) => cell.name === real) ?? {};
        if (!report) throw new Error(`cell ${real} gives no report: ${reason}`);
        return [name, report];
      }),
    );
  }

  async apply(action: Action): Promise<void> {
    const { radio, channel } = this.testbed;
    if (action.kind === "cell") {
      // Beside neighbours, `refuseClashes` has made sure that the cell is as it should be.
      if (this.neighbours.length === 0) await this.setCell(this.realName(action.cell.name), settingsOf(action.cell));
    } else if (action.kind === "channel") {
      await channel.setChannel({ msids: action.nodes.map(({ msid }) => msid), channel: this.renamed(action.channel) });
    } else {
      for (const msid of action.nodes?.map((node) => node.msid) ?? [""]) {
        const target = { slice: action.slice.name, msid };
        if (action.kind === "share") await radio.setRadioResource({ ...target, share: action.share });
        else if (action.kind === "mcs")
          await (action.policy.fixed ? radio.setFixedMcs : radio.setMinimalMcs)({
            ...target,
            classId: action.classId,
            mcs: action.policy.mcs,
          });
        else
          await (action.kind === "install" ? radio.installServiceClass : radio.uninstallServiceClass)({
            ...target,
            classId: action.classId,
          });
      }
    }
  }

  /** Returns the testbed's cells. */
  private async refuseClashes(): Promise<cellApi.Cell[]> {
    const { testbed, plan } = this;
    const [{ slices }, { nodes }, { cells }] = await Promise.all([
      testbed.slices.listSlices({}),
      testbed.nodes.listNodes({}),
      testbed.cells.listCells({ withoutStations: true }),
    ]);
    const clash = (cause: string, mend: string): Error =>
      new Error(`the testbed ${cause}; ${mend}, or give --private for a testbed of the experiment's own`);
    const twin = slices.find(({ name }) => plan.slices.some((own) => own.name === name));
    if (twin) throw clash(`has a slice ${twin.name} already`, "rename one of them");
    if (nodes.some(({ position }) => position?.x === GRID_COLUMN))
      throw clash(
        `has nodes in column ${GRID_COLUMN}, where experiments put theirs`,
        "let the other experiment end, destroy them",
      );
    const hardware = cells.slice(0, plan.cells.length).find(({ driver }) => driver !== "emulated");
    if (hardware)
      throw clash(`has the real cell ${hardware.name}, and an experiment's nodes are emulated`, "remove it");

    const changes = plan.moments.flatMap((moment) => moment.changes);
    const spare = cells[plan.cells.length];
    if (spare && changes.some((change) => change.kind === "channel" && change.channel.waypoints.length > 0))
      throw clash(`has a cell ${spare.name} that nodes with a position would hear`, "remove it");
    this.neighbours = slices.map(({ name }) => name);
    const isAsPlanned = (cell: PlannedCell, index: number): boolean => {
      const { frame, settings } = cells[index] ?? {};
      return isDeepStrictEqual({ frame, settings: { ...settings, baseStationId: undefined } }, settingsOf(cell));
    };
    // A further slice would end the frame that the owner of the only one has set.
    const altersCells = cells.some(({ frameLoan }) => frameLoan) || changes.some(({ kind }) => kind === "cell");
    if (slices.length > 0 && (altersCells || !plan.cells.every(isAsPlanned)))
      throw clash(`has a slice ${slices[0]?.name}, whose cells the experiment would change`, "destroy it");
    return cells;
  }

  private async takeCell(cell: PlannedCell, existing: cellApi.Cell | undefined): Promise<void> {
    const { cells } = this.testbed;
    this.cellNames.set(cell.name, existing?.name ?? cell.name);
    if (!existing) {
      await cells.addCell({ name: cell.name, ...settingsOf(cell) });
      this.undoing.push(() => cells.removeCell({ cell: cell.name }));
    } else if (this.neighbours.length === 0) {
      const frame = existing.frameLoan?.administratorFrame ?? existing.frame;
      this.undoing.push(() => this.setCell(existing.name, { ...existing, frame }));
      await this.setCell(existing.name, settingsOf(cell));
    }
  }

  private async setCell(cell: string, { frame, settings }: Pick<cellApi.Cell, "frame" | "settings">): Promise<void> {
    // Naming a module again would give it another chance after a fault, which a simulation does not.
    const scheduler = settings?.scheduler === this.schedulers.get(cell) ? undefined : settings?.scheduler;
    this.schedulers.delete(cell);
    const now = (await this.testbed.cells.configureCell({ cell, settings: { ...settings, scheduler } })).cell;
    this.schedulers.set(cell, settings?.scheduler);
    if (now?.frameLoan || !isDeepStrictEqual(now?.frame, frame))
      await this.testbed.radio.setBandwidthUlDlRatio({ cell, frame });
  }

  private async createSlice(planned: PlannedSlice): Promise<void> {
    const { slices, radio } = this.testbed;
    const { name, image, record } = planned;
    const { id = "", dataIp = "" } = (await slices.createSlice({ name, image })).slice ?? {};
    this.undoing.push(() => slices.destroySlice({ slice: id }));
    this.slices.set(planned, { id, dataIp });
    for (const flow of record.flows) await radio.createServiceFlow({ ...flow, slice: id });
    for (const { flowIds } of record.classes) await radio.createServiceClass({ slice: id, flowIds });
    const msids = this.msidsOf(planned);
    if (msids.length === 0) return;
    const { clients } = await slices.addClients({ slice: id, clients: msids.map((msid) => ({ msid })) });
    for (const { msid, ip } of clients) this.ips.set(msid, ip);
  }

  private msidsOf(slice: PlannedSlice): string[] {
    return this.plan.nodes.filter((node) => node.slice === slice).map(({ msid }) => msid);
  }

  private realName(cell: string): string {
    return this.cellNames.get(cell) ?? cell;
  }

  private renamed(channel: channelApi.Channel): channelApi.Channel {
    const trace = channel.trace.map((point) => ({ ...point, cell: this.realName(point.cell) }));
    return { ...channel, cell: this.realName(channel.cell), trace };
  }
}

/** A cell keeps the base station id that its testbed gave it. */
function settingsOf({ carrier, site }: PlannedCell): Pick<cellApi.Cell, "frame" | "settings"> {
  return { frame: { ...carrier.profile }, settings: { ...site, baseStationId: undefined } };
}

function abortion(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    if (signal.aborted) reject(signal.reason);
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
  });
}
