import type { Logger } from "pino";
import { BUILT_IN, BUILT_IN_SCHEDULERS, carrierOf, changedSetUp, type SettingsChange } from "#libs/air";
import { type baseStationApi, type Capability, type CellRecord, cellApi, lackOf } from "#libs/contracts";
import { NEC_PRESET } from "#libs/ieee80216";
import { givenNames, VNTS } from "#libs/radio";
import { invalid, notNow, quoted } from "#libs/refusals";
import type { Emulators } from "#libs/service-kit";
import type { BaseStation } from "./base-station.js";
import { EmulatedBaseStation, setUpOf } from "./emulated-base-station.js";
import { NecBaseStation } from "./nec/nec-base-station.js";
import { necLacks, parseNec } from "./nec/settings.js";
import { necValuesOf } from "./nec-names.js";

export const EMULATED = "emulated";
const SCHEDULERS: ReadonlySet<string> = new Set([BUILT_IN.name, VNTS, ...BUILT_IN_SCHEDULERS.keys()]);

export type CellChange = SettingsChange & Partial<Pick<CellRecord, "nec" | "necSecrets">>;

export interface DriverParts {
  readonly emulators: Emulators<typeof baseStationApi.BaseStationServiceDefinition>;
  readonly log: Logger;
}

/** What is known of one kind of base station. */
export interface Driver {
  /** What it cannot do for this cell, each with the reason and, if there is one, the mend. It can do the rest. */
  lacks(record: CellRecord): Partial<Record<Capability, string>>;
  /** Checks a change, and returns the record with it. A new cell's record has only its name, driver and number. */
  apply(record: CellRecord, change: CellChange): CellRecord;
  /** The parts of a change that a real base station keeps itself, by its own names. */
  parametersFor(change: CellChange): Record<string, string>;
  /** `record` gives the cell as it is stored at the time. */
  connect(record: () => CellRecord, parts: DriverParts): BaseStation;
}

const emulated: Driver = {
  lacks: ({ frame }) =>
    frame?.radio === undefined ? {} : { parameters: 'NEC\'s names are for WiMAX; use "airslice cell set"' },
  parametersFor: () => ({}),
  apply(record, { frame, settings, nec, necSecrets }) {
    if (isGiven(nec) || isGiven(necSecrets))
      throw invalid(
        "BAD_CELL",
        "an emulated cell has no host address, gateway or credentials, and stays with its emulator; leave them out, or use the driver nec",
      );
    const scheduler = settings?.scheduler ?? record.settings?.scheduler;
    if (scheduler && !SCHEDULERS.has(scheduler) && !scheduler.startsWith("/")) {
      const names = Array.from(SCHEDULERS, quoted).join(", ");
      throw invalid(
        "BAD_SCHEDULER",
        `there is no scheduler ${quoted(scheduler)}; give ${names}, or a module's absolute path`,
      );
    }
    const before = setUpOf(record);
    const own = { ...settings, scheduler: scheduler === VNTS ? undefined : scheduler };
    const { carrier, site } = changedSetUp(before, { frame, settings: own });
    return {
      ...record,
      frame: carrier.profile,
      settings: cellApi.CellSettings.fromPartial({ ...site, air: carrier.air, scheduler: scheduler ?? site.scheduler }),
    };
  },
  connect: (record, { emulators, log }) => new EmulatedBaseStation(record, emulators.at(record().host), log),
};

const nec: Driver = {
  lacks: necLacks,
  apply(record, change) {
    const {
      scheduler = record.settings?.scheduler ?? VNTS,
      delayMs,
      jitterMs,
      air,
      preset,
      ...site
    } = change.settings ?? {};
    if (Object.values(change.frame ?? {}).some(Boolean)) requireAble(record, "frame");
    if (delayMs || jitterMs) requireAble(record, "backhaul_delay");
    if (isGiven(site)) requireAble(record, "site");
    if (!record.nec && (preset !== undefined || givenNames(air).length > 0))
      throw invalid(
        "BAD_CELL",
        'a real base station keeps its own settings; add the cell, then use "airslice cell set"',
      );
    if (scheduler !== VNTS && scheduler !== "none") requireAble(record, "slice_scheduling");
    const changed = { ...record, settings: { scheduler }, ...parseNec(record, change) };
    if (Object.keys(nec.parametersFor(change)).length > 0) requireAble(changed, "parameters");
    return changed;
  },
  parametersFor({ settings: { air, preset } = {} }) {
    if (preset !== undefined && preset !== "nec")
      throw invalid("BAD_PRESET", `an NEC cell has no preset ${quoted(preset)}; give nec`);
    carrierOf({ air });
    return necValuesOf(air, preset ? NEC_PRESET.air : undefined);
  },
  connect: (record, { log }) => new NecBaseStation(record, log),
};

const DRIVERS: ReadonlyMap<string, Driver> = new Map([
  [EMULATED, emulated],
  ["nec", nec],
]);

export function driverOf({ driver }: Pick<CellRecord, "driver">): Driver {
  const found = DRIVERS.get(driver);
  if (found) return found;
  throw invalid("NO_SUCH_DRIVER", `there is no driver ${quoted(driver)}; use ${[...DRIVERS.keys()].join(" or ")}`);
}

export function requireAble(record: CellRecord, capability: Capability): void {
  const lack = lackOf({ name: record.name, lacks: driverOf(record).lacks(record) }, capability);
  if (lack) throw notNow("NOT_SUPPORTED", lack);
}

/** The emulator's cell has slicing off while it is shaped, as a base station that knows no slices. */
export function forEmulator(records: readonly CellRecord[]): CellRecord[] {
  return records
    .filter(({ driver }) => driver === EMULATED)
    .map((record) =>
      record.settings?.scheduler === VNTS ? { ...record, settings: { ...record.settings, scheduler: "none" } } : record,
    );
}

function isGiven(fields: object | undefined): boolean {
  return Object.values(fields ?? {}).some((value) => value !== undefined);
}
