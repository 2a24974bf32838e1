import type { Limits } from "#libs/units";
import type { ContainerCgroup } from "./container-cgroups.js";
import { type ContainerRoot, SCRATCH_OPTIONS } from "./container-root.js";
import { cgroupResources } from "./limits.js";
import { containerIds, isRootless } from "./privilege.js";
import { SECCOMP_PROFILE } from "./seccomp.js";

/** They count only inside the container's own user namespace. */
const CAPABILITIES = [
  "CHOWN",
  "DAC_OVERRIDE",
  "FOWNER",
  "FSETID",
  "KILL",
  "NET_ADMIN",
  "NET_BIND_SERVICE",
  "NET_RAW",
  "SETGID",
  "SETUID",
].map((name) => `CAP_${name}`);

const KERNEL_INTERNALS = ["acpi", "kcore", "keys", "sched_debug", "scsi", "timer_list"].map((name) => `/proc/${name}`);

function environment(programFolders: readonly string[]): string[] {
  const path = [...programFolders, "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"].join(":");
  return [`PATH=${path}`, "HOME=/root", "USER=root", "LANG=C.UTF-8"];
}

export const COMMAND_ENVIRONMENT: readonly string[] = environment([]);

export interface ContainerLayout {
  readonly hostname: string;
  readonly root: ContainerRoot;
  readonly init: readonly string[];
  readonly limits: Limits;
  readonly cgroup: ContainerCgroup;
  /** The paths of namespaces that it joins. The others are new. */
  readonly joined: Readonly<Record<string, string>>;
}

/** The OCI runtime configuration of a slice or node. */
export function containerSpec({ hostname, root, init, limits, cgroup, joined }: ContainerLayout): object {
  const { first, count } = containerIds();
  const idMappings = [{ containerID: 0, hostID: first, size: count }];
  const virtual = (type: string, destination: string, ...options: string[]): object => ({
    type,
    source: type,
    destination,
    options: ["nosuid", ...options],
  });
  const devices = root.devices.map(({ major, minor }) => ({ allow: true, type: "c", major, minor, access: "rw" }));
  const cgroups = {
    cgroupsPath: cgroup.path,
    resources: { devices: [{ allow: false, access: "rwm" }, ...devices], ...cgroupResources(limits) },
  };
  return {
    ociVersion: "1.0.2",
    hostname,
    annotations: cgroup.annotations(limits),
    root: { path: root.path, readonly: !root.writable },
    process: {
      args: init,
      cwd: "/root",
      user: { uid: 0, gid: 0 },
      env: environment(root.programFolders),
      capabilities: { bounding: CAPABILITIES, effective: CAPABILITIES, permitted: CAPABILITIES },
      noNewPrivileges: true,
    },
    mounts: [
      virtual("proc", "/proc", "nodev", "noexec"),
      virtual("sysfs", "/sys", "nodev", "noexec", "ro"),
      virtual("tmpfs", "/dev", "mode=755", "size=1m"),
      virtual("devpts", "/dev/pts", "noexec", "newinstance", "ptmxmode=0666", "mode=0620", "max=64"),
      virtual("tmpfs", "/run", "nodev", "mode=755", "size=64m"),
      ...root.scratchFolders.map((folder) => virtual("tmpfs", folder, "nodev", ...SCRATCH_OPTIONS)),
      ...root.binds.map(({ source, destination, writable }) => ({
        type: "bind",
        source,
        destination,
        options: ["rbind", "nosuid", "nodev", writable ? "rw" : "ro"],
      })),
      ...root.devices.map(({ source, path }) => ({ type: "bind", source, destination: path, options: ["bind"] })),
    ],
    linux: {
      namespaces: ["user", "pid", "network", "ipc", "uts", "mount"].map((type) => ({ type, path: joined[type] })),
      uidMappings: idMappings,
      gidMappings: idMappings,
      ...(isRootless() ? {} : cgroups),
      seccomp: SECCOMP_PROFILE,
      maskedPaths: [...KERNEL_INTERNALS, "/sys/firmware", ...root.hiddenPaths],
    },
  };
}
