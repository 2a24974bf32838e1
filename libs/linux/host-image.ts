import { chmodSync, existsSync, lstatSync, mkdirSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const PROGRAM_FOLDERS = ["/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32"];

/** All that programs need of the host's /etc. Nothing in these is secret. */
const PUBLIC_SETTINGS = [
  "alternatives",
  "iproute2",
  "ld.so.cache",
  "localtime",
  "os-release",
  "protocols",
  "services",
  "ssl/certs",
  "terminfo",
].map((name) => join("/etc", name));

/** Folders among the programs where administrators keep things of their own. */
export const PRIVATE_FOLDERS: readonly string[] = ["/usr/etc", "/usr/src", "/usr/local/etc", "/usr/local/src"];

const MOUNT_POINTS = ["dev", "etc", "etc/ssl", "proc", "root", "run", "sys", "tmp", "var", "var/tmp"];

/**
 * Lays out the root of a container on the `host` image: its own few files in /etc, and links as the host has them.
 * Returns the host's paths to mount in it, read-only.
 */
export function layOutHostImage(root: string, hostname: string, hostIp: string): string[] {
  // The container's root is nobody special on the host, so modes must not depend on our umask.
  for (const folder of ["", ...MOUNT_POINTS]) {
    mkdirSync(join(root, folder), { recursive: true });
    chmodSync(join(root, folder), 0o755);
  }
  symlinkSync("/run", join(root, "var/run"));
  const settings = {
    hostname: `${hostname}\n`,
    hosts: `127.0.0.1 localhost\n${hostIp} ${hostname}\n`,
    passwd: "root:x:0:0:root:/root:/bin/bash\nnobody:x:65534:65534:nobody:/nonexistent:/usr/sbin/nologin\n",
    group: "root:x:0:\nnogroup:x:65534:\n",
    "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
  };
  for (const [name, content] of Object.entries(settings)) {
    writeFileSync(join(root, "etc", name), content);
    chmodSync(join(root, "etc", name), 0o644);
  }

  const shared = [...PROGRAM_FOLDERS, ...PUBLIC_SETTINGS].filter((path) => existsSync(path));
  return shared.filter((path) => {
    const found = lstatSync(path);
    if (found.isSymbolicLink()) symlinkSync(readlinkSync(path), join(root, path));
    else if (found.isDirectory()) mkdirSync(join(root, path));
    else writeFileSync(join(root, path), "");
    return !found.isSymbolicLink();
  });
}
