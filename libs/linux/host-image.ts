import { chmodSync, existsSync, lstatSync, mkdirSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { RootPlace, View } from "./root-view.js";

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
const PRIVATE_FOLDERS = ["/usr/etc", "/usr/src", "/usr/local/etc", "/usr/local/src"];

const MOUNT_POINTS = ["dev", "etc", "etc/ssl", "proc", "root", "run", "sys", "tmp", "var", "var/tmp"];

const SETTINGS = {
  passwd: "root:x:0:0:root:/root:/bin/bash\nnobody:x:65534:65534:nobody:/nonexistent:/usr/sbin/nologin\n",
  group: "root:x:0:\nnogroup:x:65534:\n",
  "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files dns\n",
  "resolv.conf": "",
};

/**
 * Lays out the `host` image at the path `at` of a container's root: its own few files in /etc, and links as the host
 * has them. Returns what to mount in it, and what to hide of that.
 */
export function layOutHostImage(
  containerRoot: string,
  at: string,
  { hostname, hostIp, secret }: Pick<RootPlace, "hostname" | "hostIp" | "secret">,
): View {
  const root = join(containerRoot, at);
  // The container's root is nobody special on the host, so modes must not depend on our umask.
  for (const folder of ["", ...MOUNT_POINTS]) {
    mkdirSync(join(root, folder), { recursive: true });
    chmodSync(join(root, folder), 0o755);
  }
  symlinkSync("/run", join(root, "var/run"));
  writePublic(join(root, "etc"), SETTINGS);
  writeHostNames(join(root, "etc"), hostname, hostIp);

  const shared = [...PROGRAM_FOLDERS, ...PUBLIC_SETTINGS].filter((path) => existsSync(path));
  const mounted = shared.filter((path) => {
    const found = lstatSync(path);
    if (found.isSymbolicLink()) symlinkSync(readlinkSync(path), join(root, path));
    else if (found.isDirectory()) mkdirSync(join(root, path));
    else writeFileSync(join(root, path), "");
    return !found.isSymbolicLink();
  });
  const hidden = [...PRIVATE_FOLDERS, ...(mounted.some((path) => secret.startsWith(`${path}/`)) ? [secret] : [])];
  return {
    binds: mounted.map((source) => ({ source, destination: join(at, source) })),
    hiddenPaths: hidden.map((path) => join(at, path)),
  };
}

/** Returns the files. */
export function writeHostNames(folder: string, hostname: string, hostIp: string): string[] {
  return writePublic(folder, { hostname: `${hostname}\n`, hosts: ownHostLines(hostname, hostIp) });
}

export function ownHostLines(hostname: string, hostIp: string): string {
  return `127.0.0.1 localhost\n${hostIp} ${hostname}\n`;
}

function writePublic(folder: string, files: Readonly<Record<string, string>>): string[] {
  return Object.entries(files).map(([name, content]) => {
    writeFileSync(join(folder, name), content);
    chmodSync(join(folder, name), 0o644);
    return join(folder, name);
  });
}
