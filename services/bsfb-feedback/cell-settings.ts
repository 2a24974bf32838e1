import type { CellRecord, cellApi, sliceApi } from "#libs/contracts";
import { requireOnlySlice } from "#libs/radio";
import { type Caller, isAdministrator } from "#libs/service-kit";
import type { Cells } from "./cells.js";
import { type CellChange, driverOf, EMULATED } from "./drivers.js";
import { setUpOf } from "./emulated-base-station.js";
import { changeOf, parametersOf } from "./nec-names.js";
import { requireLendable } from "./settings-loan.js";

/** A base station's settings, typed or by NEC's names, for either driver: who may change them, and where they go. */
export class CellSettings {
  constructor(
    private readonly cells: Cells,
    private readonly slices: sliceApi.SliceServiceClient,
  ) {}

  async configure(
    name: string,
    change: CellChange,
    caller: Caller,
  ): Promise<{ record: CellRecord; needsRestart: boolean }> {
    const record = await this.cells.change(name, change, await this.borrowerOf(caller));
    const values = driverOf(record).parametersFor(change);
    if (Object.keys(values).length === 0) return { record, needsRestart: false };
    return { record, needsRestart: (await this.cells.able(record.name, "parameters").set(values)).needsRestart };
  }

  async get(name: string, asked: string, caller: Caller): Promise<cellApi.Parameter[]> {
    const record = this.reach(name, caller);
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
    const change = (record: CellRecord): CellChange => ({
      settings: changeOf(values, { air: setUpOf(record).carrier.air }),
    });
    const parameters = emulatedParameters(await this.cells.change(cell, change, borrower), "");
    return { parameters: parameters.filter((parameter) => Object.hasOwn(values, parameter.name)), needsRestart: false };
  }

  async *restart(name: string, caller: Caller, signal: AbortSignal): AsyncGenerator<cellApi.RestartStage> {
    await this.borrowerOf(caller);
    yield* this.cells.able(this.reach(name, caller).name, "restart")(signal);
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
