import { accessSync, constants, existsSync, readFileSync } from "node:fs";
import { hasProgram } from "./command.js";
import { howToInstall } from "./packages.js";

/** Something that a testbed runs without, and the programs that it takes, each with its Debian package. */
export interface Feature {
  readonly why: string;
  readonly programs: Readonly<Record<string, string>>;
}

/** Where Debian, Fedora and Arch keep it. */
export const SFTP_SERVERS = [
  "/usr/lib/openssh/sftp-server",
  "/usr/libexec/openssh/sftp-server",
  "/usr/lib/ssh/sftp-server",
] as const;
/** This machine's. */
export const SFTP_SERVER: string = SFTP_SERVERS.find((path) => existsSync(path)) ?? SFTP_SERVERS[0];

export const FEATURES = {
  "virtual machines": { why: "runs slices of the backend vm", programs: { "qemu-system-x86_64": "qemu-system-x86" } },
  "image build": { why: "builds Debian images", programs: { mmdebstrap: "mmdebstrap" } },
  "OCI images": { why: "pulls and unpacks them", programs: { skopeo: "skopeo", umoci: "umoci" } },
  "slice ssh": { why: "logs in to slices", programs: { ssh: "openssh-client" } },
  "route out": {
    why: "leads slices, and airslice shell, to the host's network",
    programs: { slirp4netns: "slirp4netns", nft: "nftables" },
  },
  scp: { why: "serves scp and sftp in any image", programs: { [SFTP_SERVER]: "openssh-sftp-server" } },
} satisfies Record<string, Feature>;

export function featureFault({ programs }: Feature): string | undefined {
  const missing = Object.entries(programs).filter(
    ([name]) => !(name.startsWith("/") ? existsSync(name) : hasProgram(name)),
  );
  return (
    missing.map(([name, debianPackage]) => `${name} is missing; ${howToInstall(debianPackage)}`).join("; ") || undefined
  );
}

/** A paravirtual KVM, such as PVM, has the device without VT-x or AMD-V, and an ordinary kernel hangs in it. */
export function hasKvm(): boolean {
  try {
    accessSync("/dev/kvm", constants.R_OK | constants.W_OK);
    return /^flags\s*:.* (vmx|svm)\b/m.test(readFileSync("/proc/cpuinfo", "utf8"));
  } catch {
    return false;
  }
}
