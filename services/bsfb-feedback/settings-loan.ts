import { isDeepStrictEqual } from "node:util";
import type { CellRecord } from "#libs/contracts";
import { forbidden } from "#libs/refusals";
import { type CellChange, driverOf, EMULATED } from "./drivers.js";
import { setUpOf } from "./emulated-base-station.js";

// The owner of the only slice may change a cell's settings. The administrator's are kept beside them, in the same record.

const LENT: readonly string[] = ["preset", "air", "networkId", "txPowerDbm", "frequencyKhz"];

export function requireLendable({ name, driver }: CellRecord): void {
  if (driver !== EMULATED)
    throw forbidden("WRONG_ROLE", `cell ${name} is a real base station, which is for administrators; ask one`);
}

/** A change by the owner of this slice. */
export function borrowed(record: CellRecord, sliceId: string, change: CellChange): CellRecord {
  requireLendable(record);
  const [kept] =
    Object.entries({ ...change.settings, ...change.nec, ...change.necSecrets }).find(
      ([name, value]) => value !== undefined && !LENT.includes(name),
    ) ?? [];
  if (kept) throw forbidden("WRONG_ROLE", `a cell's ${kept} is for administrators; ask one`);
  if (changesRadio(record, change)) throw forbidden("WRONG_ROLE", "a cell's radio is for administrators; ask one");
  const driver = driverOf(record);
  const { frameLoan, settingsLoan } = record;
  const administratorSettings = driver.apply(returned(record), {}).settings;
  const administratorFrame = frameLoan?.administratorFrame ?? record.frame;
  // An earlier borrower's choices, which have not been taken back yet, must not pass to this one.
  const base = {
    ...(settingsLoan?.sliceId === sliceId ? record : returned(record)),
    frame: frameLoan?.sliceId === sliceId ? record.frame : administratorFrame,
  };
  const changed = driver.apply(base, change);
  return {
    ...changed,
    frameLoan: isDeepStrictEqual(changed.frame, administratorFrame) ? undefined : { sliceId, administratorFrame },
    settingsLoan: isDeepStrictEqual(changed.settings, administratorSettings)
      ? undefined
      : { sliceId, administratorSettings },
  };
}

function changesRadio(record: CellRecord, { frame }: CellChange): boolean {
  return record.driver === EMULATED && !!frame?.radio && frame.radio !== setUpOf(record).carrier.radio;
}

/** An administrator's change holds now, and after the loan too. Another radio ends the loans, and a frame that of the frame. */
export function administered(record: CellRecord, change: CellChange): CellRecord {
  const driver = driverOf(record);
  if (changesRadio(record, change)) return { ...driver.apply(returned(record), change), frameLoan: undefined };
  const setsFrame = !!change.frame || change.settings?.preset !== undefined;
  const frameLoan = setsFrame ? undefined : record.frameLoan;
  const frame = (setsFrame ? record.frameLoan?.administratorFrame : undefined) ?? record.frame;
  const changed = driver.apply({ ...record, frame }, change);
  if (!record.settingsLoan) return { ...changed, frameLoan };
  const administratorSettings = driver.apply({ ...returned(record), frame }, change).settings;
  const isOver = isDeepStrictEqual(changed.settings, administratorSettings);
  return {
    ...changed,
    frameLoan,
    settingsLoan: isOver ? undefined : { ...record.settingsLoan, administratorSettings },
  };
}

/** With the administrator's settings again. radio-manager returns the frame. */
export function returned(record: CellRecord): CellRecord {
  return {
    ...record,
    settings: record.settingsLoan?.administratorSettings ?? record.settings,
    settingsLoan: undefined,
  };
}
