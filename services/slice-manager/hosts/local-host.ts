import { existsSync } from "node:fs";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import pMap from "p-map";
import type { Logger } from "pino";
import { type datapathApi, type hostApi, type SliceRecord, sliceApi } from "#libs/contracts";
import type { Home } from "#libs/home";
import {
  type CommandOutput,
  type ContainerCommand,
  Containers,
  Disk,
  hasPlainFolder,
  NetworkNamespace,
  outputOf,
  startOnOwnFiles,
} from "#libs/linux";
import { notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { ServiceContext } from "#libs/service-kit";
import type { Limits } from "#libs/units";
import {
  type Backend,
  type BackendName,
  backendName,
  type ListenRequest,
  quotaOf,
  type RunningSlice,
} from "../backends/backend.js";
import { ContainerBackend } from "../backends/container-backend.js";
import { VmBackend } from "../backends/vm-backend.js";
import { HOST_IMAGE, type ImageSource } from "../images/image-library.js";
import { RoutesOut } from "../route-out/routes-out.js";
import type { Workshops } from "../workshops.js";
import { machineCapacity } from "./capacity.js";
import { Chores } from "./chores.js";
import type { EdgeSwitch } from "./edge-switch.js";
import type { Host, SliceStatus } from "./host.js";
import { LinkMonitors } from "./link-monitors.js";
import { SliceLinks } from "./slice-link.js";
import { SliceNames } from "./slice-names.js";
import { SliceSockets } from "./slice-sockets.js";
import { storedIds } from "./stored-ids.js";

const { SliceState } = sliceApi;
const AT_ONCE = { concurrency: 4 };
/** Ten of the periods in which the kernel counts a CPU quota. */
const CPU_SAMPLE_MS = 1000;

export interface HostSettings {
  readonly images: ImageSource;
  readonly workshops: Workshops;
  readonly edge?: EdgeSwitch;
  /** Resolves after a new pass, which calls `keep`. */
  settle(): Promise<void>;
  /** The files of a slice that `keep` was not given are left alone unless this says so. */
  isDestroyed(sliceId: string): boolean;
}

interface HostParts extends HostSettings {
  readonly home: Home;
  readonly containers: Containers;
  readonly switchNetwork: NetworkNamespace;
  readonly log: Pick<Logger, "warn">;
}

/** The slices that run on this machine: each a container with a link to the switch, and in it what its backend runs. */
export class LocalHost implements Host {
  readonly fault = undefined;
  readonly backends: Readonly<Record<BackendName, Backend>>;
  readonly monitors: LinkMonitors;
  /** Those of the last pass. */
  slices: readonly SliceRecord[] = [];
  private ports: readonly datapathApi.SlicePort[] = [];
  private failures = new Map<string, string>();
  /** The quota that each slice was last fitted to, and why that failed if it did. */
  private readonly fitted = new Map<string, { readonly quota: Limits; readonly failure?: string }>();
  private readonly booting = new Set<string>();

  private readonly chores: Chores;
  private readonly names: SliceNames;
  private readonly routes: RoutesOut;
  private readonly sockets = new SliceSockets();

  private constructor(
    readonly name: string,
    private readonly parts: HostParts,
    context: ServiceContext,
  ) {
    const { containers, images, settle } = parts;
    this.chores = new Chores(settle);
    this.names = new SliceNames(parts.log);
    this.routes = new RoutesOut(context, () => void settle());
    this.monitors = new LinkMonitors({
      ...parts,
      networkOf: ({ id }) => containers.network(id),
      backendOf: (slice) => this.terms(slice),
    });
    this.backends = { container: new ContainerBackend(containers, images), vm: new VmBackend(containers, images) };
  }

  static async open(context: ServiceContext, settings: HostSettings): Promise<LocalHost> {
    const { home, testbed, log } = context;
    const containers = await Containers.open(home.containerFolders("slices"));
    const switchNetwork = new NetworkNamespace(home.namespaceHolder("switch-namespace"));
    return new LocalHost(testbed.site?.host ?? "", { ...settings, home, containers, switchNetwork, log }, context);
  }

  async refresh(): Promise<void> {}

  capacity(): Limits {
    return machineCapacity(
      this.parts.containers,
      this.slices.map(({ id }) => id),
    );
  }

  storedIds(): string[] {
    return storedIds(this.parts.home);
  }

  terms(slice: Pick<SliceRecord, "backend">): Backend {
    return this.backends[backendName(slice)];
  }

  describe(): hostApi.HostedSlice[] {
    return this.slices.map((slice) => ({
      id: slice.id,
      ...this.status(slice),
      port: this.ports.find(({ sliceId }) => sliceId === slice.id),
      link: this.link(slice),
      incarnation: this.incarnation(slice),
      quotaFailure: this.quotaFailure(slice) ?? "",
    }));
  }

  /** Returns the ports of the slices that now run. A slice that fails is noted and holds up no other. */
  async keep(slices: readonly SliceRecord[]): Promise<datapathApi.SlicePort[]> {
    const { containers, edge, isDestroyed } = this.parts;
    const present = new Set(await containers.ids());
    const stored = (await containers.storedIds()).filter(isDestroyed);
    const wanted = new Map(slices.map((slice) => [slice.id, slice]));
    const ids = new Set([...present, ...stored, ...wanted.keys(), ...this.fitted.keys()]);
    const busy = await this.chores.start(
      new Map([...ids].map((id) => [id, () => this.tend(id, wanted.get(id), present.has(id))])),
    );

    const links = new SliceLinks(this.parts.switchNetwork);
    const failures = new Map<string, string>();
    const runOne = async (slice: SliceRecord): Promise<datapathApi.SlicePort[]> => {
      try {
        const link = busy.has(slice.id) ? this.isRunning(slice) && links.find(slice) : await this.run(slice, links);
        const { id: sliceId, vlan, mac, dataIp: ip, dataSubnet: subnet } = slice;
        return link && this.hasBooted(slice) ? [{ sliceId, vlan, interface: link, mac, ip, subnet, tunnelIp: "" }] : [];
      } catch (error) {
        failures.set(slice.id, causeOf(error));
        return [];
      }
    };
    const ports = await pMap(
      slices.filter((slice) => slice.started),
      runOne,
      AT_ONCE,
    );
    this.monitors.keep(slices, ports.flat());
    const linked = new Set(ports.flat().map(({ sliceId }) => sliceId));
    const running = slices.flatMap((slice) => (linked.has(slice.id) && this.running(slice)) || []);
    for (const one of running) this.names.follow(one);
    this.routes.follow(running);
    this.sockets.closeStopped();
    const attached = edge ? await edge.keep(ports.flat()) : ports.flat();
    [this.slices, this.ports, this.failures] = [slices, attached, failures];
    return attached;
  }

  async applied(sliceId: string): Promise<void> {
    await this.parts.settle();
    while (this.chores.wasLeftOut(sliceId)) {
      await this.chores.done(sliceId);
      await this.parts.settle();
    }
    await this.routes.settled(sliceId);
  }

  status(slice: SliceRecord): SliceStatus {
    return { ...this.state(slice), routeOutFault: this.routes.fault(slice) };
  }

  private state(slice: SliceRecord): Pick<SliceStatus, "state" | "reason"> {
    if (!slice.started) return { state: SliceState.STOPPED, reason: "" };
    if (this.chores.wasLeftOut(slice.id) && !this.isRunning(slice)) return { state: SliceState.STARTING, reason: "" };
    const reason = this.failures.get(slice.id) ?? (this.isRunning(slice) ? "" : "its container is not running");
    if (reason) return { state: SliceState.FAILED, reason };
    return { state: this.terms(slice).isBooted(slice) ? SliceState.RUNNING : SliceState.STARTING, reason };
  }

  async bootFailure(slice: SliceRecord): Promise<string | undefined> {
    if (!slice.started) return undefined;
    const wasBooted = this.terms(slice).isBooted(slice);
    const failure =
      this.failures.get(slice.id) ??
      (await this.terms(slice).booted(slice).catch(causeOf)) ??
      (this.status(slice).reason || undefined);
    // One that was still booting gets its port on the switch in the pass after.
    if (!wasBooted && !failure) await this.applied(slice.id);
    return failure;
  }

  link(slice: SliceRecord): hostApi.LinkHealth | undefined {
    return this.monitors.health(slice.id);
  }

  quotaFailure(slice: SliceRecord): string | undefined {
    return this.fitted.get(slice.id)?.failure;
  }

  exec(slice: SliceRecord, command: ContainerCommand): AsyncIterable<CommandOutput> {
    const { network, backend } = this.requireRunning(slice);
    const named = this.names.settled(network);
    return (async function* () {
      await named;
      yield* backend.exec(slice, command);
    })();
  }

  async dial(slice: SliceRecord, ip: string, port: number, signal: AbortSignal): Promise<Duplex> {
    return this.sockets.dial(this.requireRunning(slice), ip, port, signal);
  }

  async listen(slice: SliceRecord, request: ListenRequest): Promise<number> {
    return this.sockets.listen(this.requireRunning(slice), request);
  }

  private running(slice: SliceRecord): RunningSlice | undefined {
    const network = this.parts.containers.network(slice.id);
    return network && { slice, network, backend: this.terms(slice) };
  }

  private requireRunning(slice: SliceRecord): RunningSlice {
    const running = this.running(slice);
    if (running) return running;
    const failure = this.failures.get(slice.id);
    const why = failure ? `: ${failure}` : `; start it with "airslice slice start ${slice.name}"`;
    throw notNow("NOT_RUNNING", `slice ${slice.name} is not running${why}`);
  }

  async use(slice: SliceRecord, withCpu = false): Promise<sliceApi.SliceUse> {
    const cpu = withCpu ? await this.cpuUse(slice) : {};
    if (this.isRunning(slice)) return { ...(await this.terms(slice).use(slice)), ...cpu };
    const diskBytes = quotaOf(slice).diskBytes ? await this.disk(slice).usedBytes() : undefined;
    return { memoryBytes: 0, processes: 0, diskBytes, ...cpu };
  }

  incarnation(slice: SliceRecord): string {
    const holder = this.parts.containers.network(slice.id)?.holder;
    return holder ? `${holder.pid} ${holder.birth}` : "";
  }

  private async cpuUse(slice: SliceRecord): Promise<sliceApi.SliceUse> {
    if (!this.isRunning(slice)) return { cpuPercent: 0 };
    const before = await this.parts.containers.use(slice.id);
    if (!before) return {};
    const beforeMs = performance.now();
    await sleep(CPU_SAMPLE_MS);
    const { cpuSeconds } = (await this.parts.containers.use(slice.id)) ?? before;
    const seconds = (performance.now() - beforeMs) / 1000;
    return { cpuSeconds, cpuPercent: (100 * Math.max(0, cpuSeconds - before.cpuSeconds)) / seconds };
  }

  /** Stops a slice that should not run, and removes or resizes its files. What fails is tried again in the next pass. */
  private async tend(id: string, slice: SliceRecord | undefined, isPresent: boolean): Promise<void> {
    const { containers, log, isDestroyed } = this.parts;
    try {
      if (isPresent && !slice?.started) await containers.stop(id);
      if (slice) return await this.fit(slice);
      this.fitted.delete(id);
      if (isDestroyed(id)) await containers.removeFiles(id);
    } catch (error) {
      log.warn({ sliceId: id, cause: causeOf(error) }, "cannot clear a slice away yet");
    }
  }

  /** Tried once for each quota: a change that fails must not restart the slice at every pass. */
  private async fit(slice: SliceRecord): Promise<void> {
    const quota = quotaOf(slice);
    if (isDeepStrictEqual(quota, this.fitted.get(slice.id)?.quota)) return;
    try {
      if (this.isRunning(slice) && !(await this.terms(slice).adjust(slice))) await this.parts.containers.stop(slice.id);
      const disk = this.disk(slice);
      const isExpected = quota.diskBytes > 0 && !slice.filesPending && !hasPlainFolder(disk);
      if ((disk.bytes > 0 || isExpected) && disk.bytes !== quota.diskBytes) {
        // Resizing begins with a repair, which would drop whatever lay in the missing part of a shortened disk.
        const fault = disk.fault();
        if (fault) throw new Error(fault);
        const { run, close } = await this.parts.workshops.enter(disk.folder);
        await disk.resizeUnmounted(quota.diskBytes, (...script) => outputOf(run(...script))).finally(close);
      }
      this.fitted.set(slice.id, { quota });
    } catch (error) {
      this.fitted.set(slice.id, { quota, failure: causeOf(error) });
    }
  }

  /** Returns the switch's end of the slice's link. */
  private async run(slice: SliceRecord, links: SliceLinks): Promise<string> {
    const backend = this.terms(slice);
    const running = this.parts.containers.network(slice.id);
    const link = running && links.find(slice);
    if (link) return link;
    const network = running ?? (await this.start(slice));
    return links.replace(slice, network, () => backend.connect(slice, network));
  }

  private start(slice: SliceRecord): Promise<NetworkNamespace> {
    const { images } = this.parts;
    const image = images.files(slice.image);
    if (slice.image !== HOST_IMAGE && !(image && existsSync(image.folder)))
      throw new Error(
        `its image ${slice.image} is missing${image ? ` from ${image.folder}` : ""}; put it back from a backup`,
      );
    const place = { onDisk: quotaOf(slice).diskBytes > 0, isPending: slice.filesPending };
    return startOnOwnFiles(this.disk(slice), place, () => this.terms(slice).start(slice));
  }

  /** A boot takes too long to wait for in a pass. Until its end, the slice's clients must not be called ready. */
  private hasBooted(slice: SliceRecord): boolean {
    const backend = this.terms(slice);
    if (backend.isBooted(slice)) return true;
    if (!this.booting.has(slice.id)) {
      this.booting.add(slice.id);
      const done = (): boolean => this.booting.delete(slice.id);
      backend
        .booted(slice)
        .finally(done)
        .then(this.parts.settle, () => {});
    }
    return false;
  }

  private isRunning(slice: SliceRecord): boolean {
    return this.parts.containers.network(slice.id) !== undefined;
  }

  private disk(slice: SliceRecord): Disk {
    return new Disk(this.parts.containers.storage(slice.id));
  }
}
