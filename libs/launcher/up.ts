import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Home } from "#libs/home";
import { StoreVerdict } from "#libs/service-kit";
import type { LaunchSettings } from "./launcher.js";
import { programUrl } from "./programs.js";
import type { TestbedStatus } from "./status.js";

/** A site's NATS may be on a host that has not started yet. */
const VERDICT_MS = 5000;

/** The launcher keeps little, but V8 would let its young generation grow to 32 MB within minutes. */
const SMALL_YOUNG_GENERATION = "--max-semi-space-size=2";

/** For a site's host that has just started, and has been up before. "airslice status" tells of what is found later. */
async function storeDamageOf(home: Home): Promise<string | undefined> {
  const isKnown = [home.recordCopyFolder, home.path("state", "discarded-nodes"), home.path("state", "slices")];
  return (await new StoreVerdict(home).awaited(isKnown.some((path) => existsSync(path)) ? VERDICT_MS : 0)) || undefined;
}

/** What the launcher finds once it has started everything: the status on one machine, and any damage on a site's host. */
export interface Started {
  readonly status?: TestbedStatus;
  readonly storeDamage?: string;
}

type Up = (settings: LaunchSettings, ready: (started: Started) => void) => Promise<void>;

export const upAttached: Up = async (settings, ready) => {
  // `upDetached` does without these.
  const { aborted, withTestbed } = await import("./launcher.js");
  const { home, site } = settings;
  await withTestbed(settings, async (ended) => {
    ready(
      site
        ? { storeDamage: await storeDamageOf(home) }
        : { status: await (await import("./status.js")).measureStatus(home) },
    );
    await aborted(ended);
    if (!settings.signal.aborted) ended.throwIfAborted();
  });
};

/** The launcher runs as a process of its own, which sends `Started` once all is healthy, or else why not. */
export const upDetached: Up = async ({ home, firmwareDir, site, signal }, ready) => {
  const main = fileURLToPath(programUrl("launcher"));
  const args = [
    SMALL_YOUNG_GENERATION,
    main,
    home.root,
    firmwareDir ? resolve(firmwareDir) : "",
    ...(site ? [resolve(site.folder), site.host] : []),
  ];
  const child = spawn(process.execPath, args, {
    cwd: "/",
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  signal.addEventListener("abort", () => child.kill("SIGTERM"));
  const [outcome] = await Promise.race([once(child, "message"), once(child, "disconnect")]);
  if (child.connected) child.disconnect();
  if (typeof outcome !== "object") throw new Error(outcome ?? "the launcher ended before the testbed was up");
  child.unref();
  ready(outcome);
};
