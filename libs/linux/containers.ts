import { createHash, randomUUID } from "node:crypto";
import { existsSync, realpathSync } from "node:fs";
import { chown, mkdir, readdir, readFile, rm, rmdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { run } from "./command.js";
import { type CommandOutput, type ContainerCommand, execInContainer } from "./container-exec.js";
import { CONTAINER_IDS, containerSpec } from "./container-spec.js";
import { layOutHostImage, PRIVATE_FOLDERS } from "./host-image.js";
import { NetworkNamespace } from "./namespace.js";
import { identify, isAlive } from "./processes.js";

export interface ContainerFolders {
  /** Kept for good: each container's home folder. */
  readonly state: string;
  /** Needed only while containers run. */
  readonly run: string;
  /** Never visible in a container. It holds the other two. */
  readonly secret: string;
}

const RuncList = z.array(z.object({ id: z.string(), pid: z.number(), status: z.string() })).nullable();
const CGROUP_ROOT = "/sys/fs/cgroup";

/** One owner's runc containers. They outlive the process that started them, and the next one adopts them. */
export class Containers {
  private readonly runc: readonly string[];
  private readonly networks = new Map<string, NetworkNamespace>();

  private constructor(private readonly folders: ContainerFolders) {
    this.runc = ["runc", "--root", join(folders.run, "runc")];
  }

  static async open(folders: ContainerFolders): Promise<Containers> {
    const containers = new Containers(folders);
    await mkdir(containers.bundle(""), { recursive: true, mode: 0o700 });
    if ((await containers.ids()).length > 0) await containers.adopt();
    return containers;
  }

  /** Those that run, and those of which something is left. */
  ids(): Promise<string[]> {
    return readdir(this.bundle(""));
  }

  /** Undefined unless the container runs. */
  network(id: string): NetworkNamespace | undefined {
    const network = this.networks.get(id);
    return network && isAlive(network.holder) ? network : undefined;
  }

  /** Starts a container on the `host` image, whose only interface is loopback. */
  async start(id: string, hostname: string, hostIp: string): Promise<NetworkNamespace> {
    await this.stop(id);
    const bundle = this.bundle(id);
    const homeFolder = join(this.folders.state, id, "home");
    await mkdir(homeFolder, { recursive: true, mode: 0o700 });
    await chown(homeFolder, CONTAINER_IDS.first, CONTAINER_IDS.first);

    // runc enters the root as the container's user, who may not pass through the testbed's private folders. So it
    // runs in a mount namespace of its own, where the root also appears at a public place.
    const secret = realpathSync(this.folders.secret);
    const root = ["/mnt", "/srv", "/media"].find((path) => existsSync(path) && !`${secret}/`.startsWith(`${path}/`));
    if (!root) throw new Error("containers need one of /mnt, /srv and /media to exist; create it");
    const readOnlyPaths = layOutHostImage(join(bundle, "root"), hostname, hostIp);
    const hiddenPaths = [
      ...PRIVATE_FOLDERS,
      ...(readOnlyPaths.some((path) => secret.startsWith(`${path}/`)) ? [secret] : []),
    ];
    const spec = containerSpec({ hostname, root, homeFolder, readOnlyPaths, hiddenPaths, cgroup: this.cgroup(id) });
    await writeFile(join(bundle, "config.json"), JSON.stringify(spec));

    const [log, pidFile] = [join(bundle, "runc.log"), join(bundle, "init.pid")];
    const showRoot = ["sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "sh", join(bundle, "root"), root];
    const create = [...this.runc, "--log", log, "run", "--detach", "--bundle", bundle, "--pid-file", pidFile, id];
    try {
      await run(["unshare", "--mount", ...showRoot, ...create], { withoutPipes: true });
      const init = identify(Number(await readFile(pidFile, "utf8")));
      if (!init) throw new Error("its first process ended at once");
      const network = new NetworkNamespace(init);
      this.networks.set(id, network);
      return network;
    } catch (cause) {
      const logged = /msg="(.*)"\s*$/.exec(await readFile(log, "utf8").catch(() => ""))?.[1];
      await this.stop(id);
      throw new Error(`the container did not start: ${logged ?? cause}`, { cause });
    }
  }

  exec(id: string, command: ContainerCommand): AsyncGenerator<CommandOutput> {
    return execInContainer(this.runc, id, join(this.bundle(id), `${randomUUID()}.pid`), command);
  }

  /** Ends a container and keeps its home folder. */
  async stop(id: string): Promise<void> {
    this.networks.delete(id);
    if (!existsSync(this.bundle(id))) return;
    await run([...this.runc, "delete", "--force", id]);
    await this.removeCgroups(id);
    await rm(this.bundle(id), { recursive: true, force: true });
  }

  async removeFiles(id: string): Promise<void> {
    await rm(join(this.folders.state, id), { recursive: true, force: true });
  }

  private async adopt(): Promise<void> {
    const listed = RuncList.parse(JSON.parse(await run([...this.runc, "list", "--format", "json"])));
    for (const { id, pid, status } of listed ?? []) {
      const init = status === "running" ? identify(pid) : undefined;
      if (init) this.networks.set(id, new NetworkNamespace(init));
    }
  }

  /** runc removes them itself, unless it was killed before it had noted them down. */
  private async removeCgroups(id: string): Promise<void> {
    for (const hierarchy of ["", ...(await readdir(CGROUP_ROOT))]) {
      const path = join(CGROUP_ROOT, hierarchy, this.cgroup(id));
      if (existsSync(path)) await rmdir(path);
    }
  }

  private bundle(id: string): string {
    return join(this.folders.run, "bundles", id);
  }

  /** Two copies of one home hold the same ids. */
  private cgroup(id: string): string {
    return `airslice-${createHash("sha256").update(realpathSync(this.folders.run)).digest("hex").slice(0, 8)}-${id}`;
  }
}
