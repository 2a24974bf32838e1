import { cellApi, radioApi, type SliceRecord } from "#libs/contracts";
import { notNow } from "#libs/refusals";
import { bearer, type Channels } from "#libs/rpc";
import type { Accounts } from "../accounts/accounts.js";

/** An emulated cell is back well within this. A real one takes minutes, and goes on without its caller. */
const RESTART_WAIT_MS = 2000;

/** What wimaxrf asks of a cell. A change resolves with whether it waits for a restart. */
export interface BaseStation {
  /** Takes a parameter or a category; with an empty name, all. */
  get(name: string): Promise<cellApi.Parameter[]>;
  set(values: Record<string, string>): Promise<boolean>;
  restoreDefaults(): Promise<boolean>;
  restart(): Promise<void>;
}

/** Lends a slice's base station for one request: the named cell, or with an empty name the slice's usual one. */
export type WithBaseStation = <T>(cell: string, use: (baseStation: BaseStation) => Promise<T>) => Promise<T>;

/** The cell with the most of a slice's clients. Among equals the one chosen before, so that a restart changes nothing. */
export function chooseCell(
  cells: readonly string[],
  cellsOfClients: readonly string[],
  before: string,
): string | undefined {
  const clientsIn = (cell: string): number => cellsOfClients.filter((found) => found === cell).length;
  return cells.toSorted((a, b) => clientsIn(b) - clientsIn(a) || Number(b === before) - Number(a === before))[0];
}

/** Every call goes to the public API as the slice's owner. `channels` must have no token of their own. */
export function ownersBaseStations(accounts: Accounts, channels: Channels): (slice: SliceRecord) => WithBaseStation {
  const cells = channels.client("bsfb-feedback", cellApi.CellServiceDefinition);
  const radio = channels.client("radio-manager", radioApi.RadioServiceDefinition);

  async function usualCell(slice: string, token: string, before: string): Promise<string> {
    const options = { metadata: bearer(token) };
    const names = (await radio.getSliceResource({ slice }, options)).cells.map(({ cell }) => cell);
    const clients = names.length > 1 ? (await radio.getAllClientsInfo({ slice }, options)).clients : [];
    const chosen = chooseCell(
      names,
      clients.map(({ cell }) => cell),
      before,
    );
    if (chosen) return chosen;
    throw notNow("NO_SUCH_CELL", 'the slice has no cell; see "airslice cell list"');
  }

  function baseStation(cell: string, token: string): BaseStation {
    const options = { metadata: bearer(token) };
    return {
      get: async (name) => (await cells.getParameters({ cell, name }, options)).parameters,
      set: async (values) => (await cells.setParameters({ cell, values }, options)).needsRestart,
      restoreDefaults: async () =>
        (await cells.configureCell({ cell, settings: { preset: "nec" } }, options)).needsRestart,
      async restart() {
        const leave = new AbortController();
        let timer: NodeJS.Timeout | undefined;
        try {
          for await (const _ of cells.restartCell({ cell }, { ...options, signal: leave.signal }))
            timer ??= setTimeout(() => leave.abort(), RESTART_WAIT_MS);
        } catch (error) {
          if (!leave.signal.aborted) throw error;
        } finally {
          clearTimeout(timer);
        }
      },
    };
  }

  return ({ id, owner }) => {
    let usual = "";
    return (named, use) =>
      accounts.actAs(owner, async (token) => {
        if (!named) usual = await usualCell(id, token, usual);
        return use(baseStation(named || usual, token));
      });
  };
}
