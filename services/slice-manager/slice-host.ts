import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import pMap from "p-map";
import type { Logger } from "pino";
import { type datapathApi, type SliceRecord, sliceApi } from "#libs/contracts";
import {
  type CommandOutput,
  type ContainerCommand,
  type Containers,
  Disk,
  type NetworkNamespace,
  outputOf,
} from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { invalid, notNow } from "#libs/service-kit";
import type { Limits } from "#libs/units";
import { type Backend, quotaOf } from "./backends/backend.js";
import { Chores } from "./chores.js";
import { SliceLinks } from "./slice-link.js";
import type { Workshops } from "./workshops.js";

const { SliceState } = sliceApi;
const AT_ONCE = { concurrency: 4 };
/** Ten of the periods in which the kernel counts a CPU quota. */
const CPU_SAMPLE_MS = 1000;

export interface HostParts {
  readonly containers: Containers;
  readonly workshops: Workshops;
  readonly switchNetwork: NetworkNamespace;
  readonly backends: Readonly<Record<"container" | "vm", Backend>>;
  readonly log: Pick<Logger, "warn">;
  /** Something has finished between passes, such as a boot. */
  changed(): void;
}

/** The slices that run on this machine: each a container with a link to the switch, and in it what its backend runs. */
export class SliceHost {
  private failures = new Map<string, string>();
  /** The quota that each slice was last fitted to, and why that failed if it did. */
  private readonly fitted = new Map<string, { readonly quota: Limits; readonly failure?: string }>();
  private readonly booting = new Set<string>();

  readonly chores: Chores;

  constructor(private readonly parts: HostParts) {
    this.chores = new Chores(parts.changed);
  }

  backend({ backend }: Pick<SliceRecord, "backend">): Backend {
    if (backend === sliceApi.Backend.UNRECOGNIZED)
      throw invalid("BAD_BACKEND", "unknown backend; give container or vm");
    return this.parts.backends[backend === sliceApi.Backend.VM ? "vm" : "container"];
  }

  /** Returns the ports of the slices that now run. A slice that fails is noted and holds up no other. */
  async keep(slices: readonly SliceRecord[]): Promise<datapathApi.SlicePort[]> {
    const { containers } = this.parts;
    const present = new Set(await containers.ids());
    const stored = await containers.storedIds();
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
        return link && this.hasBooted(slice)
          ? [{ vlan: slice.vlan, interface: link, mac: slice.mac, ip: slice.dataIp }]
          : [];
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
    this.failures = failures;
    return ports.flat();
  }

  status(slice: SliceRecord): Pick<sliceApi.Slice, "state" | "reason"> {
    if (!slice.started) return { state: SliceState.STOPPED, reason: "" };
    if (this.chores.wasLeftOut(slice.id) && !this.isRunning(slice)) return { state: SliceState.STARTING, reason: "" };
    const reason = this.failures.get(slice.id) ?? (this.isRunning(slice) ? "" : "its container is not running");
    if (reason) return { state: SliceState.FAILED, reason };
    return { state: this.backend(slice).isBooted(slice) ? SliceState.RUNNING : SliceState.STARTING, reason };
  }

  /** Waits for a started slice to boot. Returns why it does not run, if it does not. */
  async startFailure(slice: SliceRecord): Promise<string | undefined> {
    if (!slice.started) return undefined;
    return (
      this.failures.get(slice.id) ??
      (await this.backend(slice).booted(slice).catch(causeOf)) ??
      (this.status(slice).reason || undefined)
    );
  }

  quotaFailure(slice: SliceRecord): string | undefined {
    return this.fitted.get(slice.id)?.failure;
  }

  requireRunning(slice: SliceRecord): SliceRecord {
    if (this.isRunning(slice)) return slice;
    throw notNow(
      "NOT_RUNNING",
      `slice ${slice.name} is not running; start it with "airslice slice start ${slice.name}"`,
    );
  }

  exec(slice: SliceRecord, command: ContainerCommand): AsyncIterable<CommandOutput> {
    return this.backend(slice).exec(this.requireRunning(slice), command);
  }

  async use(slice: SliceRecord): Promise<sliceApi.SliceUse> {
    if (this.isRunning(slice)) return this.backend(slice).use(slice);
    const diskBytes = quotaOf(slice).diskBytes ? await this.disk(slice).usedBytes() : undefined;
    return { memoryBytes: 0, processes: 0, diskBytes };
  }

  /** Watches the slice for a second. */
  async cpuUse(slice: SliceRecord): Promise<sliceApi.SliceUse> {
    if (!this.isRunning(slice)) return { cpuPercent: 0 };
    const before = await this.parts.containers.use(slice.id);
    if (!before) return {};
    const beforeMs = performance.now();
    await sleep(CPU_SAMPLE_MS);
    const { cpuSeconds } = (await this.parts.containers.use(slice.id)) ?? before;
    const seconds = (performance.now() - beforeMs) / 1000;
    return { cpuSeconds, cpuPercent: (100 * Math.max(0, cpuSeconds - before.cpuSeconds)) / seconds };
  }

  /** Changes when the slice is started again. */
  incarnation(slice: SliceRecord): unknown {
    return this.parts.containers.network(slice.id);
  }

  /** Stops a slice that should not run, and removes or resizes its files. What fails is tried again in the next pass. */
  private async tend(id: string, slice: SliceRecord | undefined, isPresent: boolean): Promise<void> {
    const { containers, log } = this.parts;
    try {
      if (isPresent && !slice?.started) await containers.stop(id);
      if (slice) return await this.fit(slice);
      this.fitted.delete(id);
      await containers.removeFiles(id);
    } catch (error) {
      log.warn({ sliceId: id, cause: causeOf(error) }, "cannot clear a slice away yet");
    }
  }

  /** Tried once for each quota: a change that fails must not restart the slice at every pass. */
  private async fit(slice: SliceRecord): Promise<void> {
    const quota = quotaOf(slice);
    if (isDeepStrictEqual(quota, this.fitted.get(slice.id)?.quota)) return;
    try {
      if (this.isRunning(slice) && !(await this.backend(slice).adjust(slice)))
        await this.parts.containers.stop(slice.id);
      const disk = this.disk(slice);
      if (disk.bytes > 0 && disk.bytes !== quota.diskBytes) {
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
    const backend = this.backend(slice);
    const running = this.parts.containers.network(slice.id);
    const link = running && links.find(slice);
    if (link) return link;
    const network = running ?? (await backend.start(slice));
    return links.replace(slice, network, () => backend.connect(slice, network));
  }

  /** A boot takes too long to wait for in a pass. Until its end, the slice's clients must not be called ready. */
  private hasBooted(slice: SliceRecord): boolean {
    const backend = this.backend(slice);
    if (backend.isBooted(slice)) return true;
    if (!this.booting.has(slice.id)) {
      this.booting.add(slice.id);
      const done = (): boolean => this.booting.delete(slice.id);
      backend
        .booted(slice)
        .finally(done)
        .then(this.parts.changed, () => {});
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
