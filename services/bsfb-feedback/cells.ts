import type { Logger } from "pino";
import type { baseStationApi, CellRecord, cellApi, datapathApi } from "#libs/contracts";
import { defaultSite, findCell, parseFrame, parseSite } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import {
  alreadyExists,
  type Bus,
  type Collection,
  exhausted,
  invalid,
  notNow,
  quoted,
  type Store,
} from "#libs/service-kit";
import type { BaseStation, ReportFilter } from "./base-station.js";
import { EmulatedBaseStation } from "./emulated-base-station.js";
import { EntryControl } from "./entry-control.js";

const EMULATED = "emulated";
const FIRST_CELL = "cell0";
const MAX_CELLS = 64;

export interface CellsParts {
  readonly store: Store;
  readonly bus: Bus;
  readonly log: Logger;
  readonly records: Collection<CellRecord>;
  readonly emulator: baseStationApi.BaseStationServiceClient;
  readonly datapath: datapathApi.DatapathServiceClient;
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
  private readonly lines = new Map<string, Line>();
  private emulatorKnows = false;

  constructor(private readonly parts: CellsParts) {}

  baseStation(name: string): BaseStation {
    return this.lineTo(findCell(this.all(), name).name).baseStation;
  }

  list(filter: ReportFilter): Promise<cellApi.Cell[]> {
    return Promise.all(this.all().map((record) => this.describe(record, filter)));
  }

  async describe({ name, driver, frame, settings }: CellRecord, filter: ReportFilter): Promise<cellApi.Cell> {
    const cell = { name, driver, frame, settings };
    try {
      return { ...cell, report: await this.baseStation(name).report(filter), reason: "" };
    } catch (error) {
      return { ...cell, report: undefined, reason: causeOf(error) };
    }
  }

  add({ name, driver, frame, settings }: cellApi.AddCellRequest): Promise<CellRecord> {
    return this.save(() => {
      const others = this.all();
      if (!/^[A-Za-z][\w-]{0,23}$/.test(name))
        throw invalid(
          "BAD_NAME",
          `${quoted(name)} is not a cell name; use a letter, then up to 23 letters, digits, - or _`,
        );
      if (driver !== "" && driver !== EMULATED)
        throw invalid("NO_SUCH_DRIVER", `there is no driver ${quoted(driver)}; use ${EMULATED}`);
      if (others.some((other) => other.name === name))
        throw alreadyExists("CELL_EXISTS", `there is a cell ${name} already; choose another name`);
      if (others.length === MAX_CELLS)
        throw exhausted("TOO_MANY_CELLS", `a testbed holds ${MAX_CELLS} cells; remove one first`);
      const number = (others.at(-1)?.number ?? 0) + 1;
      return {
        name,
        driver: EMULATED,
        frame: parseFrame(frame),
        settings: parseSite(settings, defaultSite(number)),
        number,
      };
    });
  }

  change(name: string, { frame, settings }: Partial<Pick<CellRecord, "frame" | "settings">>): Promise<CellRecord> {
    return this.save(() => {
      const record = findCell(this.all(), name);
      const site = parseSite(settings, parseSite(record.settings, defaultSite(record.number)));
      return { ...record, frame: parseFrame(frame, record.frame), settings: site };
    });
  }

  async remove(name: string): Promise<void> {
    const { store, records, bus } = this.parts;
    await store.exclusive(async () => {
      const record = findCell(this.all(), name);
      if (this.all().length === 1) throw notNow("LAST_CELL", `${record.name} is the only cell; add another first`);
      await records.delete(record.name);
      this.emulatorKnows = false;
    });
    await this.parts.settle();
    bus.publish({ $case: "stationExited", value: { cell: name, msid: "" } });
  }

  /** Makes the base stations match the records, and puts out the stations that are no longer clients. */
  async keep(): Promise<void> {
    const { store, records } = this.parts;
    if (records.values().length === 0)
      await this.add({ name: FIRST_CELL, driver: EMULATED, frame: undefined, settings: undefined });
    await store.exclusive(async () => {
      if (!this.emulatorKnows) await this.tellEmulator(this.all()).catch((error) => this.withoutModules(error));
    });
    for (const [name, line] of this.lines) {
      if (records.get(name)) continue;
      line.stop.abort();
      this.lines.delete(name);
    }
    await Promise.all(this.all().map(({ name }) => this.lineTo(name).entry.expelStrangers()));
  }

  private all(): CellRecord[] {
    return this.parts.records.values().sort((a, b) => a.number - b.number);
  }

  /** The emulator is told first: only it can say whether a scheduler module loads. */
  private save(make: () => CellRecord): Promise<CellRecord> {
    return this.parts.store.exclusive(async () => {
      const record = make();
      const others = this.all().filter(({ name }) => name !== record.name);
      const twin = others.find((other) => other.settings?.baseStationId === record.settings?.baseStationId);
      if (twin) throw alreadyExists("CELL_EXISTS", `cell ${twin.name} has that base station id; choose another`);
      await this.tellEmulator([...others, record].sort((a, b) => a.number - b.number));
      await this.parts.records.put(record.name, record).catch((error) => {
        this.emulatorKnows = false;
        throw error;
      });
      this.lineTo(record.name);
      return record;
    });
  }

  private async tellEmulator(cells: CellRecord[]): Promise<void> {
    this.emulatorKnows = true;
    await this.parts.emulator.setCells({ cells }).catch((error) => {
      this.emulatorKnows = false;
      throw error;
    });
  }

  /** A stored module may have been deleted since. That must not keep the testbed from starting. */
  private async withoutModules(error: unknown): Promise<void> {
    const custom = this.all().filter(
      ({ settings }) => settings?.scheduler?.startsWith("/") && causeOf(error).includes(`${settings.scheduler}:`),
    );
    if (custom.length === 0) throw error;
    for (const record of custom) {
      this.parts.log.warn({ cell: record.name, cause: causeOf(error) }, "back to the built-in scheduler");
      await this.parts.records.put(record.name, { ...record, settings: { ...record.settings, scheduler: "slices" } });
    }
    await this.tellEmulator(this.all());
  }

  private lineTo(name: string): Line {
    const existing = this.lines.get(name);
    if (existing) return existing;
    const { emulator, datapath, bus, log, settle } = this.parts;
    const baseStation = new EmulatedBaseStation(name, emulator, log);
    const entry = new EntryControl(name, baseStation, datapath, bus, () => {
      this.emulatorKnows = false;
      return settle();
    });
    const line = { baseStation, entry, stop: new AbortController() };
    this.lines.set(name, line);
    baseStation.watch(entry, line.stop.signal);
    return line;
  }
}
