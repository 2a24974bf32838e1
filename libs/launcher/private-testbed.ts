import { existsSync, readdirSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { connect, type Testbed } from "#libs/client";
import { Home, readToken } from "#libs/home";
import { type LaunchSettings, withTestbed } from "./launcher.js";

/** It says that the state in the folder is a private testbed's, and may go. */
const MARKER = "private-testbed";

/** A new testbed that never meets the user's slices, and of which nothing stays. `airslice down` finds it after a crash. */
export async function withPrivateTestbed<T>(
  settings: Pick<LaunchSettings, "firmwareDir" | "signal">,
  use: (testbed: Testbed, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const home = new Home().demoHome;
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
  const result = await withTestbed({ ...settings, home, whileDown: forget }, async (signal) => {
    const testbed = connectAsAdministrator(home);
    try {
      return await use(testbed, signal);
    } finally {
      testbed.close();
    }
  });
  // Only now: a run that failed leaves its logs.
  remove("logs", "lock", "home.json");
  if (readdirSync(home.root).length === 0) rmdirSync(home.root);
  return result;
}

/** Whatever token or profile the environment names. */
export function connectAsAdministrator(home: Home): Testbed {
  return connect({ home: home.root, token: readToken(home.adminTokenFile) });
}
