import { rmSync } from "node:fs";
import { connect, type Testbed } from "#libs/client";
import { Home, readToken } from "#libs/home";
import { type LaunchSettings, withTestbed } from "./launcher/launcher.js";

/** A new testbed that never meets the user's slices, and of which nothing stays. `airslice down` finds it after a crash. */
export async function withPrivateTestbed<T>(
  settings: Pick<LaunchSettings, "firmwareDir" | "signal">,
  use: (testbed: Testbed, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const home = new Home().demoHome;
  const forget = (): void => {
    for (const path of [home.path("state"), home.adminTokenFile]) rmSync(path, { recursive: true, force: true });
  };
  const result = await withTestbed({ ...settings, home, whileDown: forget }, async (signal) => {
    const testbed = connect({ home: home.root, token: readToken(home.adminTokenFile) });
    try {
      return await use(testbed, signal);
    } finally {
      testbed.close();
    }
  });
  // Only now: a run that failed leaves its logs.
  rmSync(home.root, { recursive: true, force: true });
  return result;
}
