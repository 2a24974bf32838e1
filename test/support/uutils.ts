import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import type { Rig } from "./rig.js";

/** Where Debian's rust-coreutils keeps its programs. */
export const UUTILS = "/usr/lib/cargo/bin/coreutils";

/** Starts a testbed in a mount namespace where the coreutils are those of uutils, for it and for its `host` image. */
export async function upWithUutils(rig: Rig): Promise<void> {
  const links = join(rig.home, "links");
  mkdirSync(links, { mode: 0o755 });
  for (const name of readdirSync(UUTILS)) symlinkSync(join(UUTILS, name), join(links, name));
  const overlay = `mount -t overlay -o lowerdir=${links}:/usr/bin overlay /usr/bin && exec "$@"`;
  rig.wrapper = ["unshare", "--mount", "sh", "-c", overlay, "sh"];
  await rig.up();
  rig.wrapper = [];
}
