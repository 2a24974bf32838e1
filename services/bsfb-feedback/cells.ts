import { CAPABILITIES, CellRecord, cellApi, type datapathApi, type sliceApi } from "#libs/contracts";
import { findCell, onlySlice, plannedCellName, VNTS } from "#libs/radio";
import { alreadyExists, exhausted, invalid, notNow, quoted } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { Bus, Collection, Store } from "#libs/service-kit";
import type { Admissions } from "./admissions.js";
import type { BaseStation, Extras, ReportFilter } from "./base-station.js";
import { type CellChange, type DriverParts, driverOf, EMULATED, forEmulator, requireAble } from "./drivers.js";
import { chooseEmulator } from "./emulator-choice.js";
import { EntryControl } from "./entry-control.js";
import { administered, borrowed, returned } from "./settings-loan.js";
import { Shaping } from "./shaping.js";
import { switchOverload } from "./switch-load.js";

const FIRST_CELL = "cell0";
/** Those of runs are counted apart. */
const MAX_CELLS = { lasting: 64, ofRuns: 256 } as const;

export interface CellsParts extends DriverParts {
  readonly store: Store;
  readonly bus: Bus;
  readonly admissions: Admissions;
  readonly records: Collection<CellRecord>;
  readonly datapath: datapathApi.DatapathServiceClient;
  readonly slices: sliceApi.SliceServiceClient;
  /** Resolves after the next pass of `keep`. */
  settle(): Promise<void>;
}

interface Line {
  readonly baseStation: BaseStation;
  readonly entry: EntryControl;
  readonly stop: AbortController;
}

/** The cells that should exist, and the line to each one's base station. */
export class Cells {
  readonly shaping: Shaping;
  private readonly lines = new Map<string, Line>();
  /** The hosts whose emulators have their cells as they are stored. */
  private readonly told = new Set<string>();

  constructor(private readonly parts: CellsParts) {
    const shaped = (): CellRecord[] => this.all().filter(({ settings }) => settings?.scheduler === VNTS);
    this.shaping = new Shaping(
      () => shaped().map((record) => ({ record, baseStation: this.lineTo(record).baseStation })),
      parts.datapath,
    );
  }

  /** The cells of runs are hidden from users. */
  find(name: string, withRuns = true): CellRecord {
    return findCell(
      this.all().filter(({ run }) => withRuns || !run),
      name,
    );
  }

  /** Those whose settings are a user's. Only they depend on the slices. */
  lent(): CellRecord[] {
    return this.all().filter(({ settingsLoan }) => settingsLoan);
  }

  baseStation(name: string): BaseStation {
    return this.lineTo(this.find(name)).baseStation;
  }

  /** An operation that only some drivers have. The others refuse it, with their reason. */
  able<Name extends keyof Extras>(name: string, capability: Name): Extras[Name] {
    requireAble(this.find(name), capability);
    const operation: Extras[Name] | undefined = this.baseStation(name).extras[capability];
    if (!operation) throw new Error(`the driver of cell ${name} declares ${capability}, and has none`);
    return operation;
  }

  list({ run, ...filter }: ReportFilter & { readonly run?: string }): Promise<cellApi.Cell[]> {
    const records = this.all().filter((record) => run === undefined || record.run === run);
    return Promise.all(records.map((record) => this.describe(record, filter)));
  }

  async describe(record: CellRecord, filter: ReportFilter): Promise<cellApi.Cell> {
    const { name, driver, frame, frameLoan, settingsLoan, nec, run } = record;
    // A record from an earlier release lacks the settings that have come since.
    const { settings } = driver === EMULATED && !record.settings?.air ? driverOf(record).apply(record, {}) : record;
    const lacks = driverOf(record).lacks(record);
    const capabilities = Object.keys(CAPABILITIES).filter((capability) => !(capability in lacks));
    const host = driver === EMULATED ? this.hostOf(record) : "";
    const cell = cellApi.Cell.fromPartial({
      name,
      host,
      driver,
      frame,
      frameLoan,
      settings,
      settingsLoan,
      nec,
      run,
      capabilities,
      lacks,
    });
    try {
      const baseStation = this.baseStation(name);
      const report = await baseStation.report(filter);
      const fault = [report.fault, settings?.scheduler === VNTS && this.shaping.fault].filter(Boolean).join("; ");
      const { observed } = baseStation;
      const own = observed && { frame: observed.frame, settings: { ...settings, txPowerDbm: observed.txPowerDbm } };
      const overload = report.overload ?? (await switchOverload(this.parts.datapath, frame, report));
      return { ...cell, ...own, report: { ...report, fault, overload } };
    } catch (error) {
      return { ...cell, reason: causeOf(error) };
    }
  }

  add({
    name,
    driver,
    host,
    run,
    ...change
  }: CellChange & Pick<CellRecord, "name" | "driver" | "host" | "run">): Promise<CellRecord> {
    return this.save(() => {
      const others = this.all();
      if (!/^[A-Za-z][\w-]{0,23}$/.test(plannedCellName({ name, run })))
        throw invalid(
          "BAD_NAME",
          `${quoted(plannedCellName({ name, run }))} is not a cell name; use a letter, then up to 23 letters, digits, - or _`,
        );
      if (others.some((other) => other.name === name))
        throw alreadyExists("CELL_EXISTS", `there is a cell ${name} already; choose another name`);
      const alike = others.filter((other) => !other.run === !run).length;
      if (run && alike === MAX_CELLS.ofRuns)
        throw exhausted("TOO_MANY_CELLS", `runs hold all their ${alike} cells; try again when one has ended`);
      if (!run && alike === MAX_CELLS.lasting)
        throw exhausted("TOO_MANY_CELLS", `a testbed holds ${alike} cells; remove one first`);
      const number = (others.at(-1)?.number ?? 0) + 1;
      const blank = CellRecord.fromPartial({ name, driver: driver || EMULATED, number, run });
      return {
        ...driverOf(blank).apply(blank, change),
        host: chooseEmulator(this.parts.emulators, { ...blank, host }, others),
      };
    }, true);
  }

  /** `borrower` is the id of the only slice, where its owner makes the change. A function gets the cell as it then is. */
  change(
    name: string,
    change: CellChange | ((record: CellRecord) => CellChange),
    borrower?: string,
  ): Promise<CellRecord> {
    return this.save(
      () => {
        const record = this.find(name, !borrower);
        const given = typeof change === "function" ? change(record) : change;
        return borrower ? borrowed(record, borrower, given) : administered(record, given);
      },
      typeof change !== "function" && change.settings?.scheduler !== undefined,
    );
  }

  /** One record holds the frame and the one to return to, so that no crash can part them. */
  setFrame(name: string, { frame, frameLoan }: Pick<CellRecord, "frame" | "frameLoan">): Promise<CellRecord> {
    return this.save(() => {
      const record = this.find(name);
      return { ...driverOf(record).apply(record, { frame }), frameLoan };
    });
  }

  async remove(name: string): Promise<void> {
    const { store, records, bus } = this.parts;
    await store.exclusive(async () => {
      const record = this.find(name);
      if (!record.run && this.all().filter(({ run }) => !run).length === 1)
        throw notNow("LAST_CELL", `${record.name} is the only cell; add another first`);
      await records.delete(record.name);
      this.hangUp(record.name);
      this.told.delete(this.hostOf(record));
    });
    await this.parts.settle();
    bus.publish({ $case: "stationExited", value: { cell: name, msid: "" } });
  }

  /** Makes the base stations match the records, and puts out the stations that are no longer clients. */
  async keep(): Promise<void> {
    const { store, records, emulators } = this.parts;
    if (records.values().length === 0) await this.add({ name: FIRST_CELL, driver: EMULATED, host: "", run: "" });
    const tellings = await store.exclusive(async () => {
      // The lines come first, so that a real cell does not wait for the emulator.
      for (const name of this.lines.keys()) if (!records.get(name)) this.hangUp(name);
      for (const record of this.all()) this.lineTo(record);
      const begun = emulators.names
        .filter((host) => !this.told.has(host))
        .map((host) => this.tellEmulator(host, this.all()));
      await Promise.allSettled(begun);
      return begun;
    });
    // An emulator that is away fails the pass only now, so that it holds up no other's cells.
    void this.shaping.follow();
    const expulsions = this.all().map((record) => this.lineTo(record).entry.expelStrangers());
    await Promise.all([...tellings, ...expulsions, this.endLoans()]);
  }

  /** Whether only an event can give `keep` something to do. A real base station sends none when it changes. */
  isAtRest(): boolean {
    return this.all().every(
      (cell) => cell.driver === EMULATED && !cell.settingsLoan && this.told.has(this.hostOf(cell)),
    );
  }

  /** Brings back the administrator's settings where the slice that set others is gone, or no longer alone. */
  private async endLoans(): Promise<void> {
    const lent = this.lent();
    if (lent.length === 0) return;
    const only = onlySlice((await this.parts.slices.listSlices({})).slices);
    for (const { name, settingsLoan } of lent) {
      if (settingsLoan?.sliceId === only?.id) continue;
      await this.save(() => {
        const record = this.find(name);
        return record.settingsLoan?.sliceId === settingsLoan?.sliceId ? returned(record) : record;
      });
    }
  }

  private hostOf({ host }: CellRecord): string {
    return this.parts.emulators.resolve(host);
  }

  private all(): CellRecord[] {
    return this.parts.records.values().sort((a, b) => a.number - b.number);
  }

  /**
   * The emulator is told first: only it can say whether a scheduler module loads. Giving up a module holds even if the
   * emulator does not answer, since the module may be the cause; `keep` tells it later.
   */
  private async save(make: () => CellRecord, setsScheduler = false): Promise<CellRecord> {
    const { store, records } = this.parts;
    const saved = await store.exclusive(async () => {
      const record = make();
      const others = this.all().filter(({ name }) => name !== record.name);
      const twin = others.find((other) => idsOf(other).some((id) => idsOf(record).includes(id)));
      if (twin) throw alreadyExists("CELL_EXISTS", `cell ${twin.name} has that base station id; choose another`);
      const all = [...others, record].sort((a, b) => a.number - b.number);
      const dropsModule = hasModule(records.get(record.name)) && !hasModule(record);
      if (dropsModule) await records.put(record.name, record);
      if (record.driver === EMULATED) {
        const telling = this.tellEmulator(this.hostOf(record), all, setsScheduler ? record.name : "");
        if (dropsModule) return telling.catch(() => {}).then(() => record);
        await telling;
      }
      const isNew = !records.get(record.name);
      try {
        if (isNew) await this.lineTo(record).baseStation.check?.();
        await records.put(record.name, record);
      } catch (error) {
        this.told.delete(this.hostOf(record));
        if (isNew) this.hangUp(record.name);
        throw error;
      }
      return record;
    });
    this.parts.bus.publish({ $case: "cellChanged", value: { cell: saved.name, msid: "" } });
    // Its stations may have tunnels to attach now.
    if (saved.nec) this.parts.bus.publish({ $case: "cellConnected", value: { cell: saved.name, msid: "" } });
    await this.shaping.follow();
    return saved;
  }

  private async tellEmulator(host: string, all: readonly CellRecord[], newSchedulerCell = ""): Promise<void> {
    this.told.add(host);
    const cells = forEmulator(all.filter((record) => this.hostOf(record) === host));
    await this.parts.emulators
      .at(host)
      .setCells({ cells, newSchedulerCell })
      .catch((error) => {
        this.told.delete(host);
        throw error;
      });
  }

  private hangUp(name: string): void {
    this.lines.get(name)?.stop.abort();
    this.lines.delete(name);
  }

  private lineTo(record: CellRecord): Line {
    const { name } = record;
    const existing = this.lines.get(name);
    if (existing) return existing;
    const { records, datapath, bus, admissions, settle } = this.parts;
    const baseStation = driverOf(record).connect(() => records.get(name) ?? record, this.parts);
    const entry = new EntryControl(name, baseStation, datapath, bus, admissions, () => {
      this.told.delete(this.hostOf(record));
      return settle();
    });
    const line = { baseStation, entry, stop: new AbortController() };
    this.lines.set(name, line);
    baseStation.watch(entry, line.stop.signal);
    return line;
  }
}

/** With the one that a loan will bring back. */
function idsOf({ settings, settingsLoan }: CellRecord): string[] {
  return [settings, settingsLoan?.administratorSettings].flatMap((one) => one?.baseStationId ?? []);
}

function hasModule(record: CellRecord | undefined): boolean {
  return !!record?.settings?.scheduler?.startsWith("/");
}
