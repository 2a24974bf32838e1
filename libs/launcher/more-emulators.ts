import { availableParallelism } from "node:os";
import { type Emulator, type Home, tunnelIpAt } from "#libs/home";
import { hasKeptAddress, keptAddress } from "./ports.js";

// One thread runs all of an emulator's cells, so a machine with cores to spare runs several emulators.

/** All their packets pass one switch and one agent, and each may add 64 MiB of traces to a backup. */
const NAMES: readonly string[] = ["emulator2", "emulator3", "emulator4"];
const MOST = NAMES.length + 1;

export function processOf({ name }: Pick<Emulator, "name">): string {
  return `radio-${name}`;
}

export const MORE_EMULATOR_PROCESSES: readonly string[] = NAMES.map((name) => processOf({ name }));

/** Counts from 1, and is 0 for any other process. */
export function emulatorNumberOf(process: string): number {
  return ["radio-emulator", ...MORE_EMULATOR_PROCESSES].indexOf(process) + 1;
}

/** One for every two cores, which leaves the others to the switch, the agent and users' programs. */
export function wantedEmulators(asked = process.env.AIRSLICE_EMULATORS, cores = availableParallelism()): number {
  if (!asked) return Math.max(1, Math.min(MOST, Math.floor(cores / 2)));
  if (/^[1-9]$/.test(asked) && Number(asked) <= MOST) return Number(asked);
  throw new Error(`AIRSLICE_EMULATORS is ${JSON.stringify(asked)}; give a number from 1 to ${MOST}`);
}

/** There are more than `wanted` in all if a stored cell needs them, since an emulator keeps its nodes' channels. */
export async function moreEmulators(home: Home, wanted: number, taken: Set<string>): Promise<Emulator[]> {
  const mayNeedMore = NAMES.slice(wanted - 1).some((name) => hasKeptAddress(home, name));
  const used = mayNeedMore ? (await import("./store/cell-hosts.js")).storedCellHosts(home) : [];
  const count = Math.max(wanted - 1, ...used.map((host) => NAMES.indexOf(host) + 1));
  const emulators: Emulator[] = [];
  for (const [index, name] of NAMES.slice(0, count).entries())
    emulators.push({ name, address: await keptAddress(home, name, taken), tunnelIp: tunnelIpAt(index + 1) });
  return emulators;
}
