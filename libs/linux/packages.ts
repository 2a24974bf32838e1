import { hasProgram } from "./command.js";

const INSTALL_COMMANDS = { "apt-get": "apt-get install", dnf: "dnf install", pacman: "pacman -S" } as const;
type PackageManager = keyof typeof INSTALL_COMMANDS;

/** What Fedora and Arch call Debian's packages, where the names differ. */
const OTHER_NAMES: Readonly<Record<string, Partial<Record<PackageManager, string>>>> = {
  "openvswitch-switch": { dnf: "openvswitch", pacman: "openvswitch" },
  iproute2: { dnf: "iproute iproute-tc" },
  mount: { dnf: "util-linux", pacman: "util-linux" },
  "iputils-ping": { dnf: "iputils", pacman: "iputils" },
  "openssh-client": { dnf: "openssh-clients", pacman: "openssh" },
  "openssh-sftp-server": { dnf: "openssh-server", pacman: "openssh" },
};

/** Where to get what many distributions do not package. */
const MAKERS: Readonly<Record<string, string>> = {
  "nats-server": "2.9 or later from github.com/nats-io/nats-server/releases",
  umoci: "it from github.com/opencontainers/umoci/releases",
  mmdebstrap: "it from gitlab.mister-muffin.de/josch/mmdebstrap",
};

/** The mend for a missing program, given its Debian package, in the words of this machine's package manager. */
export function howToInstall(debianPackage: string): string {
  const manager = (["apt-get", "dnf", "pacman"] as const).find(hasProgram);
  const packaged = manager
    ? `run "${INSTALL_COMMANDS[manager]} ${OTHER_NAMES[debianPackage]?.[manager] ?? debianPackage}"`
    : `install the package that Debian calls ${debianPackage}`;
  return debianPackage in MAKERS ? `${packaged}, or if there is none, ${howToFetch(debianPackage)}` : packaged;
}

/** The mend for a package that the machine's sources lack. */
export function howToFetch(debianPackage: string): string {
  const source = MAKERS[debianPackage];
  return source ? `get ${source} and put it in /usr/local/bin` : "add a source that has it, such as Ubuntu's universe";
}
