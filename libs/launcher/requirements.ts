import { closeSync, existsSync, openSync } from "node:fs";
import {
  CONTAINER_IDS,
  FEATURES,
  featureFault,
  hasKvm,
  hasProgram,
  howToInstall,
  isRootless,
  limitFault,
  mappedIds,
  run,
} from "#libs/linux";
import { LIMIT_NAMES, LIMIT_WORDS } from "#libs/units";
import { canBecomeNamespaceRoot } from "./rootless.js";

export interface Requirement {
  readonly debianPackage: string;
  readonly programs: readonly string[];
  readonly why: string;
  /** A testbed runs without it. */
  readonly demoOnly?: boolean;
}

const REQUIREMENTS: readonly Requirement[] = [
  { debianPackage: "nats-server", programs: ["nats-server"], why: "the message bus and the store" },
  {
    debianPackage: "openvswitch-switch",
    programs: ["ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-appctl", "ovs-ofctl"],
    why: "the switch between slices and the base station",
  },
  { debianPackage: "runc", programs: ["runc"], why: "runs slices and nodes as containers" },
  { debianPackage: "iproute2", programs: ["ip", "tc"], why: "makes links, addresses and shapers" },
  { debianPackage: "ethtool", programs: ["ethtool"], why: "turns off checksum offload on those links" },
  { debianPackage: "util-linux", programs: ["unshare", "nsenter"], why: "keeps the testbed in namespaces of its own" },
  { debianPackage: "mount", programs: ["mount"], why: "shows runc a container's root" },
  { debianPackage: "e2fsprogs", programs: ["mkfs.ext4", "resize2fs"], why: "makes the disks of slices and nodes" },
  { debianPackage: "iputils-ping", programs: ["ping"], why: "the demo pings its clients", demoOnly: true },
  { debianPackage: "iperf3", programs: ["iperf3"], why: "the demo saturates the cell", demoOnly: true },
];

export interface Check {
  readonly name: string;
  readonly ok: boolean;
  /** What it is for, or else the cause and the mend. */
  readonly detail: string;
}

export function missingRequirements(): Requirement[] {
  return REQUIREMENTS.filter(({ programs }) => !programs.every(hasProgram));
}

export function firstFault(checks: readonly Check[]): string | undefined {
  return checks.find((check) => !check.ok)?.detail;
}

export async function checkMachine({ forDemo } = { forDemo: true }): Promise<Check[]> {
  if (process.platform !== "linux")
    return [{ name: "Linux", ok: false, detail: "a testbed needs Linux; use a virtual machine" }];
  const programs = REQUIREMENTS.filter(({ demoOnly }) => forDemo || !demoOnly).map(
    ({ debianPackage, programs, why }) => {
      const missing = programs.find((program) => !hasProgram(program));
      return check(debianPackage, why, missing && `${missing} is missing; ${mendFor(debianPackage)}`);
    },
  );
  const privileges = isRootless()
    ? [check("namespaces", "an ordinary user may make user namespaces", await rootlessFault())]
    : [
        check("namespaces", "root may make network, mount and user namespaces", await namespaceFault()),
        check("user ids", "containers get ids that nobody on the host has", idRangeFault()),
      ];
  return [...programs, ...privileges, check("/dev/net/tun", "each node's wmx0 is a TAP device", tunFault())];
}

/** What a testbed runs without. Asking for a quota or a feature that fails here is refused. */
export function checkOptions(): Check[] {
  if (process.platform !== "linux") return [];
  const quotas = LIMIT_NAMES.map((name) => {
    const fault = limitFault(name);
    return check(`${LIMIT_WORDS[name]} quota`, "is enforced", fault && `cannot be enforced: ${fault}`);
  });
  const features = Object.entries(FEATURES).map(([name, feature]) => check(name, feature.why, featureFault(feature)));
  const slow = hasKvm()
    ? undefined
    : "needs /dev/kvm and VT-x or AMD-V; without them, virtual machines are emulated in software";
  return [...quotas, ...features, check("KVM", "virtual machines run on the processor itself", slow)];
}

/** A plain apt-get would also start the package's daemon, where a testbed runs its own. */
function mendFor(debianPackage: string): string {
  return hasProgram("apt-get")
    ? `install ${debianPackage}, as "airslice doctor --install" does where apt has it`
    : howToInstall(debianPackage);
}

async function rootlessFault(): Promise<string | undefined> {
  if (await canBecomeNamespaceRoot()) return undefined;
  return "user namespaces are closed to ordinary users here; run the command with sudo";
}

function check(name: string, why: string, fault: string | undefined): Check {
  return { name, ok: !fault, detail: fault ?? why };
}

async function namespaceFault(): Promise<string | undefined> {
  const fails = (...command: string[]): Promise<boolean> =>
    run(command).then(
      () => false,
      () => true,
    );
  const [lacksNetwork, lacksUsers] = await Promise.all([
    fails("unshare", "--net", "--mount", "ip", "link", "set", "lo", "up"),
    fails("unshare", "--user", "true"),
  ]);
  if (lacksNetwork) return "root here may not make namespaces and links; grant CAP_SYS_ADMIN and CAP_NET_ADMIN";
  return lacksUsers ? "user namespaces are off; raise the sysctl user.max_user_namespaces" : undefined;
}

function idRangeFault(): string | undefined {
  const { first, count } = CONTAINER_IDS;
  if (mappedIds().some((ids) => ids.first <= first && first + count <= ids.first + ids.count)) return undefined;
  return `this user namespace lacks the ids ${first} to ${first + count - 1}, which containers run as; run on the host`;
}

function tunFault(): string | undefined {
  try {
    closeSync(openSync("/dev/net/tun", "r+"));
    return undefined;
  } catch {
    return existsSync("/dev/net/tun")
      ? "/dev/net/tun cannot be opened; give it mode 0666, or run the command with sudo"
      : '/dev/net/tun is missing; run "modprobe tun"';
  }
}
