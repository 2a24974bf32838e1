import { once } from "node:events";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { allEnded } from "#libs/clock";
import { SERVICE_NAMES } from "#libs/contracts";
import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { identify, isRootless, tryLock } from "#libs/linux";
import { StoreVerdict } from "#libs/service-kit";
import { farEndsOf } from "./backhaul.js";
import { holdNamespace, inside, startFabric } from "./fabric.js";
import { serveGateways } from "./gateways.js";
import { claimHome, familiesIn, furnishHome, writeWhole } from "./home-setup.js";
import { keepHouse } from "./housekeeping.js";
import { type LauncherReport, serveReports } from "./launcher-report.js";
import { processOf } from "./more-emulators.js";
import { natsPulse } from "./nats-pulse.js";
import { oneMachinePlan, type Plan } from "./plan.js";
import { nodeOptions } from "./priority.js";
import { MAY_USE_HTTPS, type ProgramName, programUrl, WITHOUT_EXTRA_CERTIFICATES } from "./programs.js";
import { checkMachine, firstFault } from "./requirements.js";
import type { Part } from "./site/site-file.js";
import type { SiteHost } from "./site/site-plan.js";
import { noteExtents } from "./store/jetstream-index.js";
import type { StoreKeeper } from "./store/keeper.js";
import { lastWords, type Program, recordProcess, Supervisor } from "./supervisor.js";
import { endServices, sweep } from "./sweep.js";

/** Long enough to bring back a thousand stored nodes. A process that fails is noticed at once. */
const START_TIMEOUT_MS = 300_000;

const STORE_TIMEOUT_MS = 25_000;

/** Left alone, Go lets a heap grow to twice what is in use. With a full store, nats-server would creep up to that. */
const NATS_GARBAGE_PERCENT = "25";

/** The parts that make namespaces. Any user can run the others. */
const PRIVILEGED: readonly Part[] = ["switch", "slice-manager", "device-agent"];

export interface LaunchSettings {
  readonly home: Home;
  readonly firmwareDir: string | undefined;
  /** Start only this host's parts of a site. They become healthy once the other hosts are up too. */
  readonly site?: SiteHost;
  /** It serves one command, and so has no console and one emulator. */
  readonly isPrivate?: boolean;
  readonly signal: AbortSignal;
  /** Runs while the home is locked and nothing is up: before the start, and after the end. */
  readonly whileDown?: () => void;
  /** Runs once the home is furnished, before anything starts. */
  readonly prepare?: () => Promise<void>;
}

/**
 * Starts a testbed, supervises it while `use` runs, and takes it down whatever happens. The signal that `use` is given
 * also aborts if the testbed fails beyond repair.
 */
export async function withTestbed<T>(settings: LaunchSettings, use: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const { home, firmwareDir, site, whileDown } = settings;
  const plan = site
    ? (await import("./site/site-plan.js")).sitePlan(home, site, firmwareDir)
    : oneMachinePlan(home, firmwareDir, settings.isPrivate);
  if (plan.parts.some((part) => PRIVILEGED.includes(part))) {
    if (site && isRootless())
      throw new Error(`in a site, ${PRIVILEGED.join(", ")} need root; run the command with sudo`);
    const fault = firstFault(await checkMachine({ forDemo: false }));
    if (fault) throw new Error(fault);
  }
  if (firmwareDir) familiesIn(firmwareDir);
  claimHome(home);
  const supervisor = new Supervisor(home);
  const lock = tryLock(home.lockFile);
  if (!lock) throw new Error(`a testbed is up in ${home.root} already; use it, or end it with "airslice down"`);

  let keeper: StoreKeeper | undefined;
  const ended = new AbortController();
  const signal = AbortSignal.any([settings.signal, supervisor.failed]);
  try {
    await sweep(home);
    whileDown?.();
    const warnings = furnishHome(home);
    await settings.prepare?.();
    if (site) writeFileSync(home.siteHostFile, "");
    else rmSync(home.siteHostFile, { force: true });
    const self = identify(process.pid);
    if (self) recordProcess(home, "launcher", self);
    if (plan.parts.includes("slice-manager")) await serveGateways(home, ended.signal);
    const testbed = await start(home, plan, supervisor, signal, async (running) => {
      if (plan.parts.every((part) => part === "switch" || part === "console")) return;
      // NATS's client and gRPC are loaded only once the other processes are loading too.
      const { StoreKeeper } = await import("./store/keeper.js");
      if (ended.signal.aborted) return;
      const log = (message: string): void => supervisor.log(message);
      keeper = new StoreKeeper({ home, testbed: running, log, restartServices: () => endServices(home) });
    });
    const report = async (): Promise<LauncherReport> => {
      // This is how `airslice recover` tells of its request.
      keeper?.wake();
      return {
        answers: await supervisor.answers(),
        // A site's tokens come from its folder at each start.
        warnings: [...(site ? [] : warnings), ...(keeper?.warnings ?? [])],
      };
    };
    await serveReports(home, report, ended.signal);
    if (!site) {
      await requireSoundStore(home, signal);
      const { waitUntilServing } = await import("./serving.js");
      await waitUntilServing(home, supervisor, testbed.services, { withinMs: START_TIMEOUT_MS, signal });
    }
    supervisor.keepRunning();
    keepHouse(home, supervisor, ended.signal);
    return await use(signal);
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    ended.abort();
    supervisor.stop();
    await sweep(home, async () => keeper?.stop())
      .finally(() => keeper?.stop())
      .then(whileDown)
      .finally(() => lock.release());
  }
}

export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}

/** `meanwhile` runs once the programs have been started, without waiting for the switch. */
async function start(
  home: Home,
  { parts, settle }: Plan,
  supervisor: Supervisor,
  signal: AbortSignal,
  meanwhile: (testbed: RunningTestbed) => Promise<void>,
): Promise<RunningTestbed> {
  const { testbed, natsConfig } = await settle();
  const { site } = testbed;
  const control = !site && isRootless() ? await holdNamespace("control-namespace", supervisor, signal) : undefined;
  await control?.ip("link set lo up");
  const enter = control ? inside(control) : [];
  const env = {
    AIRSLICE_HOME: home.root,
    AIRSLICE_TOKEN: undefined,
    AIRSLICE_PROFILE: undefined,
  };
  const programOf = (name: ProgramName, before: readonly string[]): Program => ({
    name,
    command: [...before, process.execPath, ...nodeOptions(name), fileURLToPath(programUrl(name))],
    env: MAY_USE_HTTPS.includes(name) ? env : { ...env, ...WITHOUT_EXTRA_CERTIFICATES },
    pulse: "echo",
  });
  const startProgram = (name: ProgramName, before: readonly string[] = []): void =>
    void supervisor.start(programOf(name, before));

  if (natsConfig) {
    const config = home.path("run", "nats.conf");
    writeWhole(config, JSON.stringify(natsConfig, null, 2));
    await noteExtents(home, { holdsWholeTestbed: !site });
    supervisor.start({
      name: "nats-server",
      command: [...enter, "nats-server", "--config", config],
      env: { GOGC: process.env.GOGC ?? NATS_GARBAGE_PERCENT },
      pulse: natsPulse(natsConfig.listen, readToken(home.natsTokenFile), testbed.ca),
      askedThrough: control && "port-relay",
    });
  }
  const startPrograms = (): Promise<void> => {
    writeWhole(home.testbedFile, JSON.stringify(testbed, null, 2));
    if (site && parts.includes("switch")) startProgram("tunnel-relay");
    if (site?.sliceHost) startProgram("slice-host");
    if (control) startProgram("port-relay");
    // It is a client of the services, so it stays outside their namespace.
    if (testbed.console) startProgram("console");
    for (const name of SERVICE_NAMES.filter((service) => parts.includes(service))) startProgram(name, enter);
    for (const emulator of testbed.moreEmulators ?? []) {
      const { command, ...alike } = programOf("radio-emulator", enter);
      supervisor.start({ ...alike, name: processOf(emulator), command: [...command, emulator.name] });
    }
    return meanwhile(testbed);
  };
  // On one machine they load while the switch starts. In a site, a host that has begun says that its switch is ready.
  let onceHeld = (): void => {};
  const held = new Promise<void>((resolve) => {
    onceHeld = resolve;
  });
  const fabric = parts.includes("switch")
    ? startFabric(home, supervisor, signal, farEndsOf(testbed), onceHeld)
    : Promise.resolve();
  await allEnded([fabric, (site ? fabric : Promise.race([held, fabric])).then(startPrograms)]);
  return testbed;
}

async function requireSoundStore(home: Home, signal: AbortSignal): Promise<void> {
  const verdict = new StoreVerdict(home);
  const deadline = performance.now() + (existsSync(home.restoredRecordsFile) ? START_TIMEOUT_MS : STORE_TIMEOUT_MS);
  while (verdict.damage === undefined) {
    if (performance.now() > deadline)
      throw new Error(`the store does not open (${lastWords(home, "nats-server")}); run "airslice recover"`);
    await sleep(10, undefined, { signal });
  }
  if (verdict.damage) throw new Error(verdict.damage);
}
