import { isDeepStrictEqual } from "node:util";
import type { CellRecord, cellApi, radioApi, sliceApi } from "#libs/contracts";
import { requireOnlySlice } from "#libs/radio";
import { type Caller, isAdministrator } from "#libs/service-kit";
import type { Cells } from "./cells.js";
import { type CellChange, driverOf, EMULATED, requireAble } from "./drivers.js";
import { setUpOf } from "./emulated-base-station.js";
import { changeOf, parametersOf } from "./nec-names.js";
import { administered, borrowed, requireLendable } from "./settings-loan.js";

/** A base station's settings, typed or by NEC's names, for either driver: who may change them, and where they go. */
export class CellSettings {
  constructor(
    private readonly cells: Cells,
    private readonly slices: sliceApi.SliceServiceClient,
    private readonly radio: radioApi.RadioServiceClient,
  ) {}

  async configure(
    name: string,
    change: CellChange,
    caller: Caller,
  ): Promise<{ record: CellRecord; needsRestart: boolean }> {
    const borrower = await this.borrowerOf(caller);
    if (change.frame) await this.checkFrame(this.reach(name, caller), change, borrower);
    const record = await this.cells.change(name, change, borrower);
    const values = driverOf(record).parametersFor(change);
    if (Object.keys(values).length === 0) return { record, needsRestart: false };
    return { record, needsRestart: (await this.cells.able(record.name, "parameters").set(values)).needsRestart };
  }

  async get(name: string, asked: string, caller: Caller): Promise<cellApi.Parameter[]> {
    const record = this.reach(name, caller);
    requireAble(record, "parameters");
    return record.driver === EMULATED
      ? emulatedParameters(record, asked)
      : this.cells.able(record.name, "parameters").get(asked);
  }

  async set(
    name: string,
    values: Readonly<Record<string, string>>,
    caller: Caller,
  ): Promise<cellApi.SetParametersResponse> {
    const borrower = await this.borrowerOf(caller);
    const { name: cell, driver } = this.reach(name, caller);
    if (driver !== EMULATED) return this.cells.able(cell, "parameters").set(values);
    const change = (record: CellRecord): CellChange => {
      requireAble(record, "parameters");
      return { settings: changeOf(values, { air: setUpOf(record).carrier.air }) };
    };
    const parameters = emulatedParameters(await this.cells.change(cell, change, borrower), "");
    return { parameters: parameters.filter((parameter) => Object.hasOwn(values, parameter.name)), needsRestart: false };
  }

  async *restart(name: string, caller: Caller, signal: AbortSignal): AsyncGenerator<cellApi.RestartStage> {
    await this.borrowerOf(caller);
    yield* this.cells.able(this.reach(name, caller).name, "restart")(signal);
  }

  /** radio-manager knows the guarantees that another frame might break. */
  private async checkFrame(record: CellRecord, change: CellChange, borrower: string | undefined): Promise<void> {
    const { frame, settings } = borrower ? borrowed(record, borrower, change) : administered(record, change);
    if (!isDeepStrictEqual(frame, record.frame))
      await this.radio.checkFrame({ cell: record.name, frame, air: settings?.air });
  }

  private reach(name: string, caller: Caller): CellRecord {
    const record = this.cells.find(name, isAdministrator(caller));
    if (!isAdministrator(caller)) requireLendable(record);
    return record;
  }

  /** Undefined for an administrator. Refuses a user who may change no cell. */
  private async borrowerOf(caller: Caller): Promise<string | undefined> {
    if (isAdministrator(caller)) return undefined;
    return requireOnlySlice((await this.slices.listSlices({})).slices, caller.name, "a base station's settings").id;
  }
}

function emulatedParameters(record: CellRecord, asked: string): cellApi.Parameter[] {
  const { carrier, site } = setUpOf(record);
  return parametersOf({ ...site, air: carrier.air }, carrier.profile, asked);
}
