import { spawn } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, readlinkSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { failureOf, TIMEOUT_MS, toolEnvironment } from "./command.js";
import { raiseLoopback } from "./interface-settings.js";
import { NetworkNamespace } from "./namespace.js";
import { containerIds, isRootless } from "./privilege.js";
import { identify, isAlive, type ProcessId, sendSignal, terminate } from "./processes.js";

const HolderRecord = z.object({ pid: z.number(), birth: z.string(), hostname: z.string() });
type HolderRecord = z.infer<typeof HolderRecord>;

const DRAFT = ".new";
const POLL_MS = 2;

/**
 * Starts $1 holders. Each says its pid, and goes on only if it reads a line, which it gets once it is on record. The
 * network comes after the ids are mapped, or its files in /proc would not be the container's own. The shell stays until
 * the end of a second input, since Node.js closes the first when it ends.
 */
const START_HOLDERS = `exec 3<&0; left=$1; shift
while [ $((left -= 1)) -ge 0 ]; do
  unshare --user --keep-caps sh -c 'echo $$; read go && exec unshare --net "$@" sleep infinity <&- >&-' sh "$@" <&3 3<&- 4<&- &
done; read end <&4`;

/**
 * The user and network namespaces of containers that need not have started. Each pair is held by an idle process, which
 * outlives the one that started it, and takes a small part of the time and memory of a container.
 */
export class HeldNetworks {
  private readonly held = new Map<string, { readonly network: NetworkNamespace; readonly hostname: string }>();

  /** It finds those that an earlier process has left in the folder. */
  constructor(private readonly folder: string) {
    for (const id of this.ids()) {
      const { hostname, ...holder } = this.read(id) ?? { hostname: "", pid: 0, birth: "" };
      this.held.set(id, { network: new NetworkNamespace(holder), hostname });
    }
  }

  /** Those that are held, and those of which a record is left. */
  ids(): string[] {
    try {
      return readdirSync(this.folder).filter((name) => !name.endsWith(DRAFT));
    } catch {
      return [];
    }
  }

  /** Its holder may have ended. */
  get(id: string): NetworkNamespace | undefined {
    return this.held.get(id)?.network;
  }

  named(hostname: string): NetworkNamespace | undefined {
    return [...this.held.values()].find((one) => one.hostname === hostname && isAlive(one.network.holder))?.network;
  }

  /** Lends the paths of the pair, by OCI's names for their kinds. There are none if no pair is held. */
  withPaths<T>(id: string, use: (paths: Record<string, string>) => Promise<T>): Promise<T> {
    const held = this.get(id);
    return held?.withPath((network) => held.withPath((user) => use({ network, user }), "user")) ?? use({});
  }

  /** Makes a new pair for each, with loopback up. If one cannot be made, none is. */
  async hold(wanted: readonly { readonly id: string; readonly hostname: string }[]): Promise<void> {
    if (wanted.length === 0) return;
    await Promise.all(wanted.map(({ id }) => this.release(id)));
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    // An ordinary user has no other ids to take.
    const asContainerRoot = isRootless() ? [] : ["--setuid=0", "--setgid=0"];
    const shell = spawn("/bin/sh", ["-c", START_HOLDERS, "sh", `${wanted.length}`, ...asContainerRoot], {
      env: toolEnvironment({ LC_ALL: "C" }),
      cwd: "/",
      detached: true,
      stdio: ["pipe", "pipe", "pipe", "ignore", "pipe"],
    });
    const complained = new AbortController();
    const signal = AbortSignal.any([complained.signal, AbortSignal.timeout(TIMEOUT_MS)]);
    shell.once("error", (error) => complained.abort(error));
    shell.stdin?.on("error", () => {});
    shell.stderr?.once("data", (text) => complained.abort(failureOf("unshare", `${text}`.split("\n")[0] ?? "", "")));
    try {
      const lines = createInterface({ input: shell.stdout ?? Readable.from([]), signal })[Symbol.asyncIterator]();
      const networks: NetworkNamespace[] = [];
      for (const { id, hostname } of wanted) {
        const holder = identify(Number((await lines.next()).value));
        signal.throwIfAborted();
        if (!holder) throw new Error("its holder ended at once");
        mapIds(holder);
        networks.push(this.record(id, { ...holder, hostname }));
      }
      shell.stdin?.write("\n".repeat(wanted.length));
      for (const network of networks) {
        // Until it has left ours, a change to "its" network would be a change to this process's.
        while (!hasOwnNetwork(network.holder)) await sleep(POLL_MS).then(() => signal.throwIfAborted());
        raiseLoopback(network);
      }
    } catch (cause) {
      if (shell.pid) sendSignal(-shell.pid, "SIGKILL");
      await Promise.all(wanted.map(({ id }) => this.release(id)));
      throw new Error(`its network cannot be made: ${cause instanceof Error ? cause.message : cause}`, { cause });
    } finally {
      for (const stream of shell.stdio) stream?.destroy();
    }
  }

  /** The namespaces end once nothing else uses them. */
  async release(id: string): Promise<void> {
    const holder = this.get(id)?.holder;
    if (!holder) return;
    await terminate(holder, 0);
    rmSync(join(this.folder, id), { force: true });
    this.held.delete(id);
  }

  private record(id: string, record: HolderRecord): NetworkNamespace {
    const { hostname, ...holder } = record;
    const network = new NetworkNamespace(holder);
    this.held.set(id, { network, hostname });
    writeFileSync(join(this.folder, id + DRAFT), JSON.stringify(record));
    renameSync(join(this.folder, id + DRAFT), join(this.folder, id));
    return network;
  }

  /** Undefined if it has just gone, or if a power cut has left it empty. */
  private read(id: string): HolderRecord | undefined {
    try {
      return HolderRecord.parse(JSON.parse(readFileSync(join(this.folder, id), "utf8")));
    } catch {
      return undefined;
    }
  }
}

function mapIds({ pid }: ProcessId): void {
  const { first, count } = containerIds();
  for (const file of ["uid_map", "gid_map"]) writeFileSync(`/proc/${pid}/${file}`, `0 ${first} ${count}\n`);
}

function hasOwnNetwork({ pid }: ProcessId): boolean {
  return readlinkSync(`/proc/${pid}/ns/net`) !== readlinkSync("/proc/thread-self/ns/net");
}
