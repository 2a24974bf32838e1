import { createHash, randomUUID } from "node:crypto";
import { existsSync, realpathSync } from "node:fs";
import { chown, mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as z from "zod/mini";
import type { Limits } from "#libs/units";
import { run } from "./command.js";
import { containerCgroup, removeLeftCgroups } from "./container-cgroups.js";
import { type CommandOutput, type ContainerCommand, execInContainer } from "./container-exec.js";
import { ContainerNames } from "./container-names.js";
import { filesModeOf, prepareRoot, type RootOptions } from "./container-root.js";
import { containerSpec } from "./container-spec.js";
import { Disk } from "./disk.js";
import { runErrand } from "./errands.js";
import { HeldNetworks } from "./held-networks.js";
import { type CgroupUse, cgroupResources, defaultLimits, parseCgroupUse } from "./limits.js";
import { NetworkNamespace } from "./namespace.js";
import { containerIds, isRootless } from "./privilege.js";
import { identify, isAlive, terminate } from "./processes.js";

export interface ContainerFolders {
  /** Kept for good: each container's own files. */
  readonly state: string;
  /** Needed only while containers run. */
  readonly run: string;
  /** Never visible in a container. It holds the other two. */
  readonly secret: string;
}

export interface ContainerOptions extends RootOptions {
  readonly limits?: Limits;
  /** Where its files are kept, if not in a folder of its own. */
  readonly storage?: string;
  /** Its first process. It gets SIGTERM, and time to end, before the container is stopped. */
  readonly init?: readonly string[];
}

const RuncList = z.nullable(z.array(z.object({ id: z.string(), pid: z.number(), status: z.string() })));
const RUNC_FOLDER = "runc";
const INIT_GRACE_MS = 30_000;
/** How long a look at a container's first process is believed. A look costs more than the rest of most calls. */
const ALIVE_MS = 10;

/**
 * With SIGCHLD ignored the kernel reaps orphans, so no init program is needed. The `env` of BusyBox and of older uutils
 * cannot ignore a signal; there the shell reaps.
 */
const IDLE = [
  "/bin/sh",
  "-c",
  "env --ignore-signal=CHLD true && exec env --ignore-signal=CHLD sleep infinity; while :; do sleep 2147483647 & wait; done",
];

/** One owner's runc containers. They outlive the process that started them, and the next one adopts them. */
export class Containers {
  private readonly runc: readonly string[];
  private readonly networks = new Map<string, NetworkNamespace>();
  private readonly held: HeldNetworks;
  private readonly aliveUntilMs = new WeakMap<NetworkNamespace, number>();
  private readonly namesByNetwork = new WeakMap<NetworkNamespace, ContainerNames>();

  private constructor(readonly folders: ContainerFolders) {
    this.runc = ["runc", "--root", join(folders.run, RUNC_FOLDER)];
    this.held = new HeldNetworks(join(folders.run, "networks"));
  }

  static async open(folders: ContainerFolders): Promise<Containers> {
    const containers = new Containers(folders);
    // Newer versions of runc cannot list their containers until their folder exists.
    for (const folder of [containers.bundle(""), join(folders.run, RUNC_FOLDER)])
      await mkdir(folder, { recursive: true, mode: 0o700 });
    if ((await readdir(containers.bundle(""))).length > 0) await containers.adopt();
    return containers;
  }

  /** The network of another owner's container, by its host name. It changes nothing, and needs no privileges. */
  static async networkOf(folders: ContainerFolders, hostname: string): Promise<NetworkNamespace | undefined> {
    const containers = new Containers(folders);
    const held = containers.held.named(hostname);
    if (held) return held;
    for (const id of await readdir(containers.bundle(""))) {
      const read = (name: string): Promise<string> => readFile(join(containers.bundle(id), name), "utf8");
      const isNamed = JSON.parse(await read("config.json")).hostname === hostname;
      const init = isNamed && identify(Number(await read("init.pid")));
      if (init) return new NetworkNamespace(init);
    }
    return undefined;
  }

  /** Those that run or have a held network, and those of which something is left. */
  async ids(): Promise<string[]> {
    return [...new Set([...(await readdir(this.bundle(""))), ...this.held.ids()])];
  }

  /** Those that have files, whether or not they run. */
  async storedIds(): Promise<string[]> {
    return existsSync(this.folders.state) ? readdir(this.folders.state) : [];
  }

  /** Undefined unless the container runs. */
  network(id: string): NetworkNamespace | undefined {
    return this.ifAlive(this.networks.get(id));
  }

  /** Makes containers' networks ahead of them. Each is the one that `start` then uses, and lasts until `stop`. */
  holdNetworks(wanted: readonly { readonly id: string; readonly hostname: string }[]): Promise<void> {
    return this.held.hold(wanted);
  }

  heldNetwork(id: string): NetworkNamespace | undefined {
    return this.ifAlive(this.held.get(id));
  }

  /** A container that has started keeps the network. */
  releaseNetwork(id: string): Promise<void> {
    return this.held.release(id);
  }

  /** Whether it has started or has a held network, and neither has ended since. */
  isWhole(id: string): boolean {
    const parts = [this.networks.get(id), this.held.get(id)].filter((part) => part !== undefined);
    return parts.length > 0 && parts.every((part) => this.ifAlive(part));
  }

  /** Undefined unless the container runs. */
  names(id: string): ContainerNames | undefined {
    const network = this.network(id);
    if (!network) return undefined;
    const names =
      this.namesByNetwork.get(network) ??
      new ContainerNames(join(this.bundle(id), "root"), network, (command) => this.exec(id, command));
    this.namesByNetwork.set(network, names);
    return names;
  }

  /** What a container that was started `withTools` sees at TOOLS_FOLDER. It goes when the container stops. */
  tools(id: string): string {
    return join(this.bundle(id), "tools");
  }

  /** The folder of a container's own files. */
  storage(id: string): string {
    return join(this.folders.state, id);
  }

  async makeStorage(folder: string): Promise<void> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    await chown(folder, containerIds().first, containerIds().first);
  }

  /** Starts a container, by default on the `host` image. Unless its network is held, its only interface is loopback. */
  async start(id: string, hostname: string, hostIp: string, options: ContainerOptions = {}): Promise<NetworkNamespace> {
    await this.end(id);
    const { limits = defaultLimits(), storage = this.storage(id), init = IDLE } = options;
    const bundle = this.bundle(id);
    try {
      await this.makeStorage(storage);
      const onDisk = limits.diskBytes > 0;
      if (onDisk) await new Disk(storage).createIfMissing(limits.diskBytes, filesModeOf(options));
      const secret = realpathSync(this.folders.secret);
      const root = prepareRoot({ bundle, storage, onDisk, secret, hostname, hostIp }, options);
      const cgroup = containerCgroup(this.cgroupName(id));
      if (options.init) await writeFile(join(bundle, "ends-itself"), "");

      // The log is closed before runc starts, or the container would inherit a file on the host to write to.
      const mountThen = ["sh", "-ec", `{ ${root.mounting.join("\n")}\n} 2>start.log; exec "$@"`, "sh"];
      const create = [
        ...this.runc,
        ...cgroup.runcOptions,
        "--log",
        join(bundle, "start.log"),
        "run",
        "--detach",
        "--no-new-keyring",
        "--pid-file",
        "init.pid",
        id,
      ];
      await this.held.withPaths(id, async (joined) => {
        const spec = containerSpec({ hostname, root, init, limits, cgroup, joined });
        await writeFile(join(bundle, "config.json"), JSON.stringify(spec));
        await runErrand(["unshare", "--mount", ...mountThen, ...create], { withoutPipes: true, cwd: bundle });
      });
      await cgroup.made();
      const first = identify(Number(await readFile(join(bundle, "init.pid"), "utf8")));
      if (!first) throw new Error("its first process ended at once");
      const network = new NetworkNamespace(first);
      this.networks.set(id, network);
      return network;
    } catch (cause) {
      const log = (await readFile(join(bundle, "start.log"), "utf8").catch(() => "")).trim();
      await this.end(id);
      const logged = /msg="(.*)"$/.exec(log)?.[1] ?? log.split("\n")[0];
      throw new Error(`the container did not start: ${logged || cause}`, { cause });
    }
  }

  exec(id: string, command: ContainerCommand): AsyncGenerator<CommandOutput> {
    return execInContainer(this.runc, id, join(this.bundle(id), `${randomUUID()}.pid`), command);
  }

  /** Changes the CPU, memory and process limits of a running container. */
  async limit(id: string, limits: Limits): Promise<void> {
    if (isRootless()) return;
    await run([...this.runc, "update", "--resources", "-", id], { input: JSON.stringify(cgroupResources(limits)) });
  }

  /** Undefined where containers have no cgroups. */
  async use(id: string): Promise<CgroupUse | undefined> {
    return isRootless() ? undefined : parseCgroupUse(await run([...this.runc, "events", "--stats", id]));
  }

  /** Ends a container and its held network, and keeps its files. */
  async stop(id: string): Promise<void> {
    await this.end(id);
    await this.releaseNetwork(id);
  }

  async removeFiles(id: string): Promise<void> {
    await rm(this.storage(id), { recursive: true, force: true });
  }

  private async end(id: string): Promise<void> {
    const init = this.networks.get(id)?.holder;
    this.networks.delete(id);
    if (!existsSync(this.bundle(id))) return;
    if (init && existsSync(join(this.bundle(id), "ends-itself"))) await terminate(init, INIT_GRACE_MS);
    // runc would kill it too, but looks for its end only ten times a second.
    else if (init) await terminate(init, 0);
    await runErrand([...this.runc, "delete", "--force", id]);
    await removeLeftCgroups(this.cgroupName(id));
    await rm(this.bundle(id), { recursive: true, force: true });
  }

  private ifAlive(network: NetworkNamespace | undefined): NetworkNamespace | undefined {
    if (!network) return undefined;
    const nowMs = performance.now();
    if (nowMs < (this.aliveUntilMs.get(network) ?? 0)) return network;
    if (!isAlive(network.holder)) return undefined;
    this.aliveUntilMs.set(network, nowMs + ALIVE_MS);
    return network;
  }

  private async adopt(): Promise<void> {
    const listed = RuncList.parse(JSON.parse(await run([...this.runc, "list", "--format", "json"])));
    for (const { id, pid, status } of listed ?? []) {
      const init = status === "running" ? identify(pid) : undefined;
      if (init) this.networks.set(id, new NetworkNamespace(init));
    }
  }

  private bundle(id: string): string {
    return join(this.folders.run, "bundles", id);
  }

  /** Two copies of one home hold the same ids. */
  private cgroupName(id: string): string {
    return `${createHash("sha256").update(realpathSync(this.folders.run)).digest("hex").slice(0, 8)}-${id}`;
  }
}
