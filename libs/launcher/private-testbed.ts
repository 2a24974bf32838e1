import { hash } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { connect, type Testbed } from "#libs/client";
import { Home, readIfPresent, readToken } from "#libs/home";
import { borrowImages } from "./borrowed-images.js";
import { type LaunchSettings, withTestbed } from "./launcher.js";

/** It says that the state in the folder is a private testbed's, and may go. */
const MARKER = "private-testbed";

export type PrivateUse<T> = (testbed: Testbed, signal: AbortSignal, home: Home) => Promise<T>;

export interface PrivateSettings extends Pick<LaunchSettings, "firmwareDir" | "signal"> {
  /** The names or types of the user's images that it needs. */
  readonly images?: readonly string[];
}

/** A new testbed that never meets the user's slices, and of which nothing stays. `airslice down` finds it after a crash. */
export async function withPrivateTestbed<T>(settings: PrivateSettings, use: PrivateUse<T>): Promise<T> {
  requireWholeMachine();
  for (let number = 1; ; number++) {
    const home = new Home().privateHome(number);
    // Its lock cannot keep others away while the home itself is made and removed. This ends with the process too.
    const claim = createServer((caller) => caller.destroy()).unref();
    try {
      await once(claim.listen(`\0airslice ${hash("sha256", home.root)}`), "listening");
    } catch (error) {
      if (error instanceof Error && "code" in error && error.code === "EADDRINUSE") continue;
      throw error;
    }
    return withTestbedIn(home, settings, use).finally(() => claim.close());
  }
}

/** A container of Compose or Kubernetes has the rights of its own part alone, and may share its neighbour's switch. */
function requireWholeMachine(): void {
  const CAP_NET_RAW = 1n << 13n;
  const allowed = BigInt(`0x${/^CapBnd:\s*(\w+)/m.exec(readIfPresent("/proc/self/status") ?? "")?.[1] ?? "ffff"}`);
  if (!process.env.AIRSLICE_SWITCH_HOME && allowed & CAP_NET_RAW) return;
  throw new Error(
    'this container may run only its own part of a testbed, and so no private one; run the command on the host, or use "airslice run" without --private',
  );
}

async function withTestbedIn<T>(
  home: Home,
  { images = [], ...settings }: PrivateSettings,
  use: PrivateUse<T>,
): Promise<T> {
  const remove = (...names: string[]): void => {
    for (const name of names) rmSync(home.path(name), { recursive: true, force: true });
  };
  if (existsSync(home.path("state")) && !existsSync(home.path(MARKER)))
    throw new Error(`${home.root} holds a testbed that this would remove; move it, or set another AIRSLICE_HOME`);
  let hasBegun = false;
  const forget = (): void => {
    remove("state", "admin.token");
    if (hasBegun) remove(MARKER);
    else writeFileSync(home.path(MARKER), "");
    hasBegun = true;
  };
  const prepare = (): Promise<void> => borrowImages(new Home(), home, images);
  const result = await withTestbed(
    { ...settings, home, prepare, whileDown: forget, isPrivate: true },
    async (signal) => {
      const testbed = connectAsAdministrator(home);
      try {
        return await use(testbed, signal, home);
      } finally {
        testbed.close();
      }
    },
  );
  // Only now: a run that failed leaves its logs.
  remove("logs", "lock", "home.json");
  if (readdirSync(home.root).length === 0) rmdirSync(home.root);
  return result;
}

/** Whatever token or profile the environment names. */
export function connectAsAdministrator(home: Home): Testbed {
  return connect({ home: home.root, token: readToken(home.adminTokenFile) });
}
