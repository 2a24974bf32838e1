/** Users 0 to 65535 of a container are these on the host: above the ranges that useradd and systemd hand out. */
export const CONTAINER_IDS = { first: 0x70000000, count: 65536 } as const;

/** They count only inside the container's own user namespace. */
const CAPABILITIES = [
  "CHOWN",
  "DAC_OVERRIDE",
  "FOWNER",
  "KILL",
  "NET_ADMIN",
  "NET_BIND_SERVICE",
  "NET_RAW",
  "SETGID",
  "SETUID",
].map((name) => `CAP_${name}`);

const KERNEL_INTERNALS = ["acpi", "kcore", "keys", "scsi", "timer_list"].map((name) => `/proc/${name}`);

export interface ContainerLayout {
  readonly hostname: string;
  readonly root: string;
  readonly homeFolder: string;
  readonly readOnlyPaths: readonly string[];
  readonly hiddenPaths: readonly string[];
  readonly cgroup: string;
}

/** The OCI runtime configuration of a slice or node. */
export function containerSpec(layout: ContainerLayout): object {
  const idMappings = [{ containerID: 0, hostID: CONTAINER_IDS.first, size: CONTAINER_IDS.count }];
  const virtual = (type: string, destination: string, ...options: string[]): object => ({
    type,
    source: type,
    destination,
    options: ["nosuid", ...options],
  });
  const bind = (source: string, destination: string, access: "ro" | "rw"): object => ({
    type: "bind",
    source,
    destination,
    options: ["rbind", "nosuid", "nodev", access],
  });
  return {
    ociVersion: "1.0.2",
    hostname: layout.hostname,
    root: { path: layout.root, readonly: true },
    process: {
      // With SIGCHLD ignored the kernel reaps orphans, so no init program is needed.
      args: ["env", "--ignore-signal=CHLD", "sleep", "infinity"],
      cwd: "/root",
      user: { uid: 0, gid: 0 },
      env: ["PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", "HOME=/root", "LANG=C.UTF-8"],
      capabilities: { bounding: CAPABILITIES, effective: CAPABILITIES, permitted: CAPABILITIES },
      noNewPrivileges: true,
    },
    mounts: [
      virtual("proc", "/proc", "nodev", "noexec"),
      virtual("sysfs", "/sys", "nodev", "noexec", "ro"),
      virtual("tmpfs", "/dev", "mode=755", "size=1m"),
      virtual("devpts", "/dev/pts", "noexec", "newinstance", "ptmxmode=0666", "mode=0620"),
      virtual("tmpfs", "/run", "nodev", "mode=755", "size=64m"),
      ...["/dev/shm", "/tmp", "/var/tmp"].map((path) => virtual("tmpfs", path, "nodev", "mode=1777", "size=256m")),
      ...layout.readOnlyPaths.map((path) => bind(path, path, "ro")),
      bind(layout.homeFolder, "/root", "rw"),
    ],
    linux: {
      namespaces: ["user", "pid", "network", "ipc", "uts", "mount"].map((type) => ({ type })),
      uidMappings: idMappings,
      gidMappings: idMappings,
      cgroupsPath: `/${layout.cgroup}`,
      resources: { devices: [{ allow: false, access: "rwm" }] },
      maskedPaths: [...KERNEL_INTERNALS, "/sys/firmware", ...layout.hiddenPaths],
    },
  };
}
