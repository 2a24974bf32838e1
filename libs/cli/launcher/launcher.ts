import { once } from "node:events";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { SERVICE_NAMES, type ServiceAddresses } from "#libs/contracts";
import { type Home, tunnelPeers } from "#libs/home";
import { identify, isRootless, run, tryLock } from "#libs/linux";
import { Channels } from "#libs/rpc";
import { programUrl } from "../programs.js";
import type { Part } from "../site/site-file.js";
import type { SiteHost } from "../site/site-plan.js";
import { holdNamespace, inside, startFabric } from "./fabric.js";
import { claimHome, familiesIn, furnishHome, writeWhole } from "./home-setup.js";
import { keepHouse } from "./housekeeping.js";
import { oneMachinePlan, type Plan } from "./plan.js";
import { nodeOptions } from "./priority.js";
import { checkMachine, firstFault } from "./requirements.js";
import { isServing } from "./status.js";
import { lastWords, recordProcess, Supervisor } from "./supervisor.js";
import { sweep } from "./sweep.js";

/** Long enough to bring back a thousand stored nodes. A process that fails is noticed at once. */
const START_TIMEOUT_MS = 300_000;

/** The parts that make namespaces. Any user can run the others. */
const PRIVILEGED: readonly Part[] = ["switch", "slice-manager", "device-agent"];

export interface LaunchSettings {
  readonly home: Home;
  readonly firmwareDir: string | undefined;
  /** Start only this host's parts of a site. They become healthy once the other hosts are up too. */
  readonly site?: SiteHost;
  readonly signal: AbortSignal;
  /** Runs while the home is locked and nothing is up: before the start, and after the end. */
  readonly whileDown?: () => void;
}

/**
 * Starts a testbed, supervises it while `use` runs, and takes it down whatever happens. The signal that `use` is given
 * also aborts if the testbed fails beyond repair.
 */
export async function withTestbed<T>(settings: LaunchSettings, use: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { home, firmwareDir, site, whileDown } = settings;
  const plan = site
    ? (await import("../site/site-plan.js")).sitePlan(home, site, firmwareDir)
    : oneMachinePlan(home, firmwareDir);
  if (plan.parts.some((part) => PRIVILEGED.includes(part))) {
    if (site && isRootless())
      throw new Error(`in a site, ${PRIVILEGED.join(", ")} need root; run the command with sudo`);
    const fault = firstFault(await checkMachine({ forDemo: false }));
    if (fault) throw new Error(fault);
  }
  if (firmwareDir) familiesIn(firmwareDir);
  claimHome(home);
  const lock = tryLock(home.lockFile);
  if (!lock) throw new Error(`a testbed is up in ${home.root} already; use it, or end it with "airslice down"`);

  const supervisor = new Supervisor(home);
  const ended = new AbortController();
  const signal = AbortSignal.any([settings.signal, supervisor.failed]);
  try {
    await sweep(home);
    whileDown?.();
    furnishHome(home);
    const self = identify(process.pid);
    if (self) recordProcess(home, "launcher", self);
    await start(home, plan, supervisor, signal);
    supervisor.keepRunning();
    keepHouse(home, supervisor, ended.signal);
    return await use(signal);
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    ended.abort();
    supervisor.stop();
    await sweep(home);
    whileDown?.();
    lock.release();
  }
}

export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}

async function start(home: Home, { parts, settle }: Plan, supervisor: Supervisor, signal: AbortSignal): Promise<void> {
  const { testbed, natsConfig } = await settle();
  const { site } = testbed;
  const control = !site && isRootless() ? await holdNamespace("control-namespace", supervisor, signal) : undefined;
  await control?.ip("link set lo up");
  const enter = control ? inside(control) : [];
  const script = (url: URL, options: readonly string[] = []): string[] => [
    process.execPath,
    ...options,
    fileURLToPath(url),
  ];
  const env = { AIRSLICE_HOME: home.root, AIRSLICE_TOKEN: undefined, AIRSLICE_PROFILE: undefined };

  if (parts.includes("nats")) {
    const config = home.path("run", "nats.conf");
    writeWhole(config, JSON.stringify(natsConfig, null, 2));
    supervisor.start({ name: "nats-server", command: [...enter, "nats-server", "--config", config] });
  }
  if (parts.includes("switch")) await startFabric(home, supervisor, signal, tunnelPeers(testbed));
  writeWhole(home.testbedFile, JSON.stringify(testbed, null, 2));
  if (existsSync(home.restoredRecordsFile))
    await run([...enter, ...script(new URL("../backup/finish-restore.js", import.meta.url))], {
      env,
      timeoutMs: START_TIMEOUT_MS,
    });
  if (site && parts.includes("switch"))
    supervisor.start({ name: "tunnel-relay", command: script(programUrl("tunnel-relay")), env });
  if (site?.sliceHost) supervisor.start({ name: "slice-host", command: script(programUrl("slice-host")), env });
  if (control) supervisor.start({ name: "port-relay", command: script(programUrl("port-relay")), env });
  // It is a client of the services, so it stays outside their namespace.
  if (testbed.console) supervisor.start({ name: "console", command: script(programUrl("console")), env });
  for (const name of SERVICE_NAMES.filter((service) => parts.includes(service))) {
    supervisor.start({ name, command: [...enter, ...script(programUrl(name), nodeOptions(name))], env });
  }
  if (!site) await waitUntilServing(home, testbed.services, signal);
}

async function waitUntilServing(home: Home, addresses: ServiceAddresses, signal: AbortSignal): Promise<void> {
  const channels = new Channels({ addresses, token: undefined, deadlineMs: 2000 });
  const deadline = performance.now() + START_TIMEOUT_MS;
  try {
    for (const name of SERVICE_NAMES) {
      while (!(await isServing(channels, name))) {
        if (performance.now() > deadline) throw new Error(`${name} did not become healthy: ${lastWords(home, name)}`);
        await sleep(25, undefined, { signal });
      }
    }
  } finally {
    channels.close();
  }
}
