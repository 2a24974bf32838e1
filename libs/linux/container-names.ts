import { closeSync, existsSync, ftruncateSync, openSync, readFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { type CommandOutput, type ContainerCommand, outputOf } from "./container-exec.js";
import { ownHostLines } from "./host-image.js";
import type { NetworkNamespace } from "./namespace.js";

const EDIT_MS = 20_000;
const MARK = "# airslice";

/** Replaces our lines at the start of the file $1 with those on standard input, and keeps its user's. */
const REPLACE_LINES = `ours=$(cat; echo .); theirs=
[ -f "$1" ] && while IFS= read -r line || [ -n "$line" ]; do
  case $line in *"${MARK}") ;; *) theirs="$theirs$line
" ;; esac
done <"$1"
[ -e "$1" ] || rm -f "$1"
printf %s%s "\${ours%.}" "$theirs" >"$1"`;

export interface NamedHost {
  readonly ip: string;
  readonly names: readonly string[];
}

export type Exec = (command: ContainerCommand) => AsyncIterable<CommandOutput>;

export function hostLines(hosts: readonly NamedHost[]): string[] {
  return hosts.flatMap(({ ip, names }) => (names.length > 0 ? `${ip} ${names.join(" ")}` : []));
}

export function resolverLines(nameServer: string | undefined): string[] {
  return nameServer ? [`nameserver ${nameServer}`] : [];
}

/** For a file that is its machine's own. It is edited from inside, so no link there can lead to the host. */
export async function replaceOwnLines(exec: Exec, file: string, lines: readonly string[]): Promise<void> {
  const stdin = [Buffer.from(lines.map((line) => `${line} ${MARK}\n`).join(""))];
  const command = ["/bin/sh", "-c", REPLACE_LINES, "sh", file];
  await outputOf(exec({ command, stdin, signal: AbortSignal.timeout(EDIT_MS) }));
}

/** The names that one running container resolves. */
export class ContainerNames {
  private hosts: string | undefined;
  private nameServer: string | undefined;
  private readonly isHostImage: boolean;

  /** `root` is the folder of the files that the container is shown, and cannot change. */
  constructor(
    private readonly root: string,
    private readonly network: NetworkNamespace,
    private readonly exec: Exec,
  ) {
    this.isHostImage = existsSync(join(root, "etc"));
  }

  /** The container cannot set its own, so the file says which it has. */
  async setHostname(hostname: string): Promise<void> {
    const file = join(this.root, this.isHostImage ? "etc/hostname" : "hostname");
    if (readFileSync(file, "utf8") === `${hostname}\n`) return;
    await this.network.setHolderHostname(hostname);
    rewrite(file, `${hostname}\n`);
  }

  setHosts(hostname: string, hostIp: string, others: readonly NamedHost[]): void {
    const text = ownHostLines(hostname, hostIp) + joined(hostLines(others));
    if (text !== this.hosts) rewrite(join(this.root, this.isHostImage ? "etc/hosts" : "hosts"), text);
    this.hosts = text;
  }

  /** An image's own resolv.conf is not touched until there is a server to name in it. */
  async setNameServer(ip: string | undefined): Promise<void> {
    const before = this.nameServer;
    if (before === (ip ?? "")) return;
    this.nameServer = ip ?? "";
    if (this.isHostImage) rewrite(join(this.root, "etc/resolv.conf"), joined(resolverLines(ip)));
    else if (ip ?? before) await replaceOwnLines(this.exec, "/etc/resolv.conf", resolverLines(ip));
  }
}

function joined(lines: readonly string[]): string {
  return lines.map((line) => `${line}\n`).join("");
}

/** A mount holds the file itself, so it cannot be replaced. It is never empty on the way. */
function rewrite(path: string, text: string): void {
  const fd = openSync(path, "r+");
  try {
    ftruncateSync(fd, writeSync(fd, text, 0));
  } finally {
    closeSync(fd);
  }
}
