import { existsSync } from "node:fs";
import { measureHealth } from "#libs/client";
import { apiAddress, consoleUrl, type Home } from "#libs/home";
import { isAlive, isStopped } from "#libs/linux";
import { StoreVerdict } from "#libs/service-kit";
import { askLauncher } from "./launcher-report.js";
import { processOf } from "./more-emulators.js";

const INFRASTRUCTURE = { "nats-server": "nats", "ovsdb-server": "switch", "ovs-vswitchd": "switch" } as const;
const RELAYS = ["port-relay", "tunnel-relay"];

interface ProcessStatus {
  readonly name: string;
  readonly pid: number | null;
  readonly healthy: boolean;
  readonly address: string;
}

export interface TestbedStatus {
  readonly home: string;
  /** The one address that serves every public service. */
  readonly api?: string;
  readonly services: readonly (ProcessStatus & { readonly probes: string | null })[];
  readonly infrastructure: readonly ProcessStatus[];
  readonly console?: string | null;
  readonly storeDamage?: string | null;
  readonly warnings?: readonly string[];
  /** What is wrong, and its mend, unless all is healthy. */
  readonly failure: string | undefined;
}

export async function measureStatus(home: Home): Promise<TestbedStatus> {
  const testbed = home.runningTestbed();
  const pidOf = (name: string): number | null => {
    const recorded = home.recordedProcess(name);
    return recorded && isAlive(recorded) ? recorded.pid : null;
  };
  if (!testbed) return { home: home.root, services: [], infrastructure: [], failure: home.notUp };

  const isHere = (part: string): boolean => testbed.site?.parts.includes(part) ?? true;
  const reported = askLauncher(home);
  const services = (await measureHealth(testbed)).map(({ name, ...health }) => ({
    name,
    pid: pidOf(name),
    ...health,
    probes: isHere(name) ? testbed.probes[name] : null,
  }));
  const report = await reported;
  const { answers = {}, warnings = [] } = typeof report === "object" ? report : {};
  const addresses: Partial<Record<string, string>> = { "nats-server": testbed.nats, console: consoleUrl(testbed) };
  const infrastructure = [
    ...Object.entries(INFRASTRUCTURE).flatMap(([name, part]) => (isHere(part) ? [name] : [])),
    ...(testbed.site?.sliceHost ? ["slice-host"] : []),
    ...(testbed.moreEmulators ?? []).map(processOf),
    ...RELAYS.filter((name) => home.recordedProcess(name)),
    "launcher",
    ...(testbed.console ? ["console"] : []),
  ].map((name) => {
    const [pid, recorded] = [pidOf(name), home.recordedProcess(name)];
    const isAnswering =
      name === "launcher" ? report !== "silent" : (answers[name] ?? !(recorded && isStopped(recorded)));
    return { name, pid, healthy: pid !== null && isAnswering, address: addresses[name] ?? "" };
  });
  const all = [...services, ...infrastructure];
  // A process that is gone or silent comes before those that suffer from it, and a relay before those behind it.
  const sick = all.filter(({ healthy }) => !healthy);
  const culprit =
    sick.find(({ name }) => RELAYS.includes(name)) ??
    sick.find(({ name, pid }) => (pid === null && isHere(name)) || answers[name] === false) ??
    sick[0];
  const storeDamage = new StoreVerdict(home).damage || null;

  function failure(): string | undefined {
    if (pidOf("launcher") === null) return 'the launcher is gone, so nothing is supervised; run "airslice up --detach"';
    if (report === "silent") return 'the launcher does not answer; run "airslice down", then "airslice up --detach"';
    if (storeDamage || !culprit) return storeDamage ?? undefined;
    const log = home.logFile(culprit.name);
    return `${culprit.name} is not healthy; see ${existsSync(log) ? log : "its log, where it runs"}`;
  }
  return {
    home: home.root,
    api: apiAddress(testbed),
    services,
    infrastructure,
    console: addresses.console ?? null,
    storeDamage,
    warnings,
    failure: failure(),
  };
}
