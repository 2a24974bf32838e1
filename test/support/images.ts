import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** A root file system of two megabytes, from the static BusyBox, whose os-release names `system`. */
export function tinyRoot(parent: string, system: string) {
  const root = mkdtempSync(join(parent, "root-"));
  for (const folder of ["bin", "etc", "root"]) mkdirSync(join(root, folder));
  cpSync("/bin/busybox", join(root, "bin/busybox"));
  for (const applet of execFileSync("/bin/busybox", ["--list"], { encoding: "utf8" }).match(/^(?!busybox$)\w+$/gm)) {
    symlinkSync("/bin/busybox", join(root, "bin", applet));
  }
  writeFileSync(join(root, "etc/os-release"), `ID=${system}\nPRETTY_NAME="Tiny ${system}"\n`);
  writeFileSync(join(root, "etc/passwd"), "root:x:0:0::/root:/bin/sh\n");
  return root;
}

export function tar(...args: string[]) {
  return execFileSync("tar", ["--create", ...args], { maxBuffer: 2 ** 28 });
}
