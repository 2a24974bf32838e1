import type { CellRecord } from "#libs/contracts";
import { invalid, quoted } from "#libs/refusals";
import { type DriverParts, EMULATED } from "./drivers.js";

type Emulators = Pick<DriverParts["emulators"], "names" | "areOnOneMachine" | "resolve">;
type Placed = Pick<CellRecord, "driver" | "host" | "run">;

/** Where a new cell runs. Its `host` is the emulator that was asked for, if any. */
export function chooseEmulator(emulators: Emulators, { driver, host, run }: Placed, others: readonly Placed[]): string {
  if (driver !== EMULATED) {
    if (host) throw invalid("BAD_CELL", "only an emulated cell runs in an emulator; leave the host out");
    return "";
  }
  if (!host && run && emulators.areOnOneMachine) return forRun(emulators, run, others);
  if (!host || emulators.names.includes(host)) return emulators.resolve(host);
  throw invalid("NO_SUCH_HOST", whyNone(emulators, host));
}

/**
 * A run's cells hear each other and no others, so they stay together and may be anywhere. The emulator with the fewest
 * cells of runs takes them. Among equals the first comes last, since the lasting cells are usually there.
 */
function forRun(emulators: Emulators, run: string, others: readonly Placed[]): string {
  const sibling = others.find((other) => other.run === run);
  if (sibling) return emulators.resolve(sibling.host);
  const load = (name: string): number => others.filter((one) => one.run && emulators.resolve(one.host) === name).length;
  return emulators.names.reduce((best, name) => (load(name) <= load(best) ? name : best));
}

function whyNone({ names, areOnOneMachine }: Emulators, host: string): string {
  const named = names.filter(Boolean).join(" or ");
  if (!areOnOneMachine) return `no host named ${quoted(host)} runs an emulator; use ${named}`;
  if (named) return `there is no emulator ${quoted(host)}; use ${named}, or leave the host out for the first`;
  return "this testbed has one emulator; leave the host out, start it with AIRSLICE_EMULATORS=2, or use the driver nec";
}
