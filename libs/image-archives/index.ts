import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { FEATURES, type Feature, featureFault, run, toolEnvironment } from "#libs/linux";

// Archives are made here and not in slice-manager, so that they use the caller's network, mirrors and registry logins.

/** Writes an archive into a scratch folder, and returns its path. */
export type ArchiveMaker = (folder: string, signal: AbortSignal) => Promise<string>;

const DEBIAN_PACKAGES = ["iproute2", "iputils-ping", "iperf3", "procps", "openssh-sftp-server"];
const KERNEL_PACKAGE = "linux-image-amd64";
/** A virtual machine has only virtio devices, so most drivers, and most of the package's size, can go. */
const KEPT_DRIVERS = /^(virtio|block|char|net)$/;

export interface BuildOptions {
  readonly suite?: string;
  readonly mirror?: string;
  readonly include?: readonly string[];
}

export function debianArchive({ suite, mirror, include = [] }: BuildOptions): ArchiveMaker {
  requireFeature(FEATURES["image build"]);
  const odd = [suite ?? "stable", ...include].find((name) => !/^[a-z0-9][a-z0-9+.-]*$/.test(name));
  if (odd !== undefined) throw new Error(`${JSON.stringify(odd)} is not the name of a suite or a package; check it`);
  const release = readFileSync("/etc/os-release", "utf8");
  const hostSuite = /^ID=debian$/m.test(release) ? /^VERSION_CODENAME=(\w+)/m.exec(release)?.[1] : undefined;
  const chosen = suite ?? hostSuite ?? "stable";
  const hostSources = ["/etc/apt/sources.list.d/debian.sources"].filter(
    (file) => chosen === hostSuite && existsSync(file),
  );
  return async (folder, signal) => {
    const file = join(folder, "debian.tar");
    const options = ["--variant=minbase", `--include=${[...DEBIAN_PACKAGES, ...include].join(",")}`];
    await tool(["mmdebstrap", ...options, "--", chosen, file, ...(mirror ? [mirror] : hostSources)], folder, signal);
    return file;
  };
}

/** The source is in skopeo's form. One without a transport is in a registry. */
export function pulledArchive(source: string): ArchiveMaker {
  requireFeature(FEATURES["OCI images"]);
  const hasTransport = /^(docker:\/\/|(oci|oci-archive|dir|docker-archive|docker-daemon|containers-storage):)/.test(
    source,
  );
  return async (folder, signal) => {
    const file = join(folder, "image.tar");
    const from = hasTransport ? source : `docker://${source}`;
    await tool(["skopeo", "--tmpdir", folder, "copy", from, `oci-archive:${file}`], process.cwd(), signal);
    return file;
  };
}

/** Debian's kernel and a static BusyBox. The packages are unpacked, never installed, so the host boots as before. */
export function kernelArchive(debs: readonly string[], onProgress: (line: string) => void): ArchiveMaker {
  return async (folder, signal) => {
    const [unpacked, kit, file] = [join(folder, "unpacked"), join(folder, "kit"), join(folder, "kernel.tar")];
    for (const deb of debs.length > 0 ? debs : await downloadKernel(folder, signal)) {
      onProgress(`Unpacking ${deb}`);
      await tool(["dpkg-deb", "--extract", resolve(deb), unpacked], folder, signal);
    }
    const find = (path: string): string => {
      const found = [join(unpacked, path), join(unpacked, "usr", path)].find(existsSync);
      if (!found) throw new Error(`the packages hold no /${path}; give Debian's linux-image and busybox-static`);
      return found;
    };
    const [version = ""] = readdirSync(find("lib/modules"));
    const modules = join(kit, "lib/modules", version);
    mkdirSync(join(kit, "lib"), { recursive: true });
    cpSync(find("bin/busybox"), join(kit, "bin/busybox"));
    cpSync(find(`boot/vmlinuz-${version}`), join(kit, "vmlinuz"));
    renameSync(find("lib/modules"), join(kit, "lib/modules"));

    const inside = (path: string): string[] => readdirSync(join(modules, "kernel", path));
    const unwanted = [
      "sound",
      ...inside("drivers").flatMap((name) => (KEPT_DRIVERS.test(name) ? [] : `drivers/${name}`)),
      ...["ethernet", "wireless", "usb", "can", "phy"].map((name) => `drivers/net/${name}`),
    ];
    for (const path of unwanted) rmSync(join(modules, "kernel", path), { recursive: true, force: true });
    onProgress(`Indexing the modules of Linux ${version}`);
    await tool([join(kit, "bin/busybox"), "depmod", "-b", kit, version], folder, signal);
    await tool(
      ["tar", "--create", "--file", file, "--owner=0", "--group=0", "--mode=a+rX", "-C", kit, "."],
      folder,
      signal,
    );
    return file;
  };
}

async function downloadKernel(folder: string, signal: AbortSignal): Promise<string[]> {
  const depends = await run(["apt-cache", "depends", KERNEL_PACKAGE], { env: { LC_ALL: "C" } }).catch(() => "");
  const kernel = /Depends: (linux-image-\S+)/.exec(depends)?.[1];
  if (!kernel) {
    throw new Error(
      `apt knows no ${KERNEL_PACKAGE}; run "apt-get update", or name the .deb files of Debian's kernel and busybox-static`,
    );
  }
  await tool(["apt-get", "-o", "APT::Sandbox::User=root", "download", kernel, "busybox-static"], folder, signal);
  return readdirSync(folder).map((name) => join(folder, name));
}

function requireFeature(feature: Feature): void {
  const fault = featureFault(feature);
  if (fault) throw new Error(fault);
}

/** All that the tool says is progress. */
async function tool([program = "", ...args]: readonly string[], cwd: string, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const child = spawn(program, args, {
    cwd,
    env: toolEnvironment(),
    stdio: ["ignore", process.stderr, process.stderr],
  });
  const stop = (): boolean => child.kill("SIGINT");
  signal.addEventListener("abort", stop);
  await once(child, "close").finally(() => signal.removeEventListener("abort", stop));
  signal.throwIfAborted();
  if (child.exitCode !== 0) throw new Error(`${program} failed; its own words are above`);
}
