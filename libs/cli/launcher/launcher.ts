import { once } from "node:events";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { SERVICE_NAMES, type ServiceAddresses } from "#libs/contracts";
import { type Home, readToken } from "#libs/home";
import { identify, isRootless, tryLock } from "#libs/linux";
import { Channels } from "#libs/rpc";
import { holdNamespace, inside, startFabric } from "./fabric.js";
import { builtInFirmware, claimHome, familiesIn, furnishHome, writeWhole } from "./home-setup.js";
import { freeAddress, sshAddress } from "./ports.js";
import { checkMachine, firstFault } from "./requirements.js";
import { isServing } from "./status.js";
import { lastWords, recordProcess, Supervisor } from "./supervisor.js";
import { sweep } from "./sweep.js";

/** Long enough to bring back a thousand stored nodes. A process that fails is noticed at once. */
const START_TIMEOUT_MS = 300_000;

export interface LaunchSettings {
  readonly home: Home;
  readonly firmwareDir: string | undefined;
  readonly signal: AbortSignal;
  /** Runs while the home is locked and nothing is up: before the start, and after the end. */
  readonly whileDown?: () => void;
}

/**
 * Starts a testbed, supervises it while `use` runs, and takes it down whatever happens. The signal that `use` is given
 * also aborts if the testbed fails beyond repair.
 */
export async function withTestbed<T>(settings: LaunchSettings, use: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { home, firmwareDir, whileDown } = settings;
  const fault = firstFault(await checkMachine({ forDemo: false }));
  if (fault) throw new Error(fault);
  if (firmwareDir) familiesIn(firmwareDir);
  claimHome(home);
  const lock = tryLock(home.lockFile);
  if (!lock) throw new Error(`a testbed is up in ${home.root} already; use it, or end it with "airslice down"`);

  const supervisor = new Supervisor(home);
  const signal = AbortSignal.any([settings.signal, supervisor.failed]);
  try {
    await sweep(home);
    whileDown?.();
    furnishHome(home);
    const self = identify(process.pid);
    if (self) recordProcess(home, "launcher", self);
    await start(home, firmwareDir, supervisor, signal);
    supervisor.keepRunning();
    return await use(signal);
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    supervisor.stop();
    await sweep(home);
    whileDown?.();
    lock.release();
  }
}

export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}

async function start(
  home: Home,
  firmwareDir: string | undefined,
  supervisor: Supervisor,
  signal: AbortSignal,
): Promise<void> {
  const taken = new Set<string>();
  const ssh = await sshAddress(home, taken);
  const nats = await freeAddress(taken);
  const services: ServiceAddresses = {
    "slice-manager": await freeAddress(taken),
    "radio-manager": await freeAddress(taken),
    "datapath-controller": await freeAddress(taken),
    "bsfb-feedback": await freeAddress(taken),
    "device-agent": await freeAddress(taken),
    "radio-emulator": await freeAddress(taken),
  };
  const control = isRootless() ? await holdNamespace("control-namespace", supervisor, signal) : undefined;
  await control?.ip("link set lo up");
  const enter = control ? inside(control) : [];
  startNats(home, nats, supervisor, enter);
  await startFabric(home, supervisor, signal);
  writeWhole(
    home.testbedFile,
    JSON.stringify({ services, nats, ssh, firmwareDir: resolve(firmwareDir ?? builtInFirmware(home)) }, null, 2),
  );
  const script = (path: string): string[] => [process.execPath, fileURLToPath(new URL(path, import.meta.url))];
  const env = { AIRSLICE_HOME: home.root, AIRSLICE_TOKEN: undefined };
  if (control) supervisor.start({ name: "port-relay", command: script("port-relay.js"), env });
  for (const name of SERVICE_NAMES) {
    supervisor.start({ name, command: [...enter, ...script(`../../../services/${name}/main.js`)], env });
  }
  await waitUntilServing(home, services, signal);
}

function startNats(home: Home, address: string, supervisor: Supervisor, enter: readonly string[]): void {
  const config = home.path("run", "nats.conf");
  const settings = {
    listen: address,
    authorization: { token: readToken(home.natsTokenFile) },
    jetstream: { store_dir: home.path("state", "nats") },
  };
  writeWhole(config, JSON.stringify(settings, null, 2));
  supervisor.start({ name: "nats-server", command: [...enter, "nats-server", "--config", config] });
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
