import { existsSync, readdirSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { SERVICE_NAMES } from "#libs/contracts";
import { CONTAINER_KINDS, type Home } from "#libs/home";
import { type ContainerFolders, Containers, terminate, tryLock } from "#libs/linux";
import { isHome } from "./home-setup.js";
import { MORE_EMULATOR_PROCESSES } from "./more-emulators.js";

const GRACE_MS = 5000;
/** The launcher has every container to stop first. */
const LAUNCHER_GRACE_MS = 120_000;

/** Ends a home's testbed, whether or not its launcher still lives. Returns whether there was one. */
export async function takeDown(home: Home): Promise<boolean> {
  if (!isHome(home)) return false;
  const wasUp = existsSync(home.path("run"));
  const deadline = performance.now() + LAUNCHER_GRACE_MS;
  while (performance.now() < deadline) {
    const lock = tryLock(home.lockFile);
    if (lock) {
      await sweep(home).finally(() => lock.release());
      return wasUp;
    }
    // A launcher that has only just begun is not on record yet.
    const launcher = home.recordedProcess("launcher");
    if (launcher) await terminate(launcher, LAUNCHER_GRACE_MS / 2);
    await sleep(20);
  }
  throw new Error(`another process holds ${home.lockFile}; end it and try again`);
}

/**
 * Removes all that a testbed made, apart from its state and logs. The caller holds the home's lock. Interfaces and
 * mounts need no step of their own: they are in namespaces, which go with their processes. `whileQuiet` runs once
 * no service is left, while NATS still is. If a container cannot be stopped, all else ends, and a later sweep tries again.
 */
export async function sweep(home: Home, whileQuiet?: () => Promise<void>): Promise<void> {
  if (!existsSync(home.path("run"))) return;
  rmSync(home.testbedFile, { force: true });
  // Services first, or they would start the containers again.
  await endServices(home);
  try {
    await whileQuiet?.();
    await pMap(CONTAINER_KINDS, (kind) => stopAll(home.containerFolders(kind)), { concurrency: 1, stopOnError: false });
  } finally {
    const recorded = existsSync(home.processFolder) ? readdirSync(home.processFolder) : [];
    await end(
      home,
      recorded.filter((name) => !name.startsWith("launcher")),
    );
  }
  rmSync(home.path("run"), { recursive: true, force: true });
}

async function stopAll(folders: ContainerFolders): Promise<void> {
  const containers = await Containers.open(folders);
  await pMap(await containers.ids(), (id) => containers.stop(id), { concurrency: 16, stopOnError: false });
}

export function endServices(home: Home): Promise<void> {
  return end(home, [...SERVICE_NAMES, ...MORE_EMULATOR_PROCESSES, "slice-host"]);
}

async function end(home: Home, names: readonly string[]): Promise<void> {
  await Promise.all(names.flatMap((name) => home.recordedProcess(name) ?? []).map((id) => terminate(id, GRACE_MS)));
}
