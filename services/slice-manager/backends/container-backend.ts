import { statfs } from "node:fs/promises";
import type { SliceRecord, sliceApi } from "#libs/contracts";
import {
  type CommandOutput,
  type ContainerCommand,
  type Containers,
  Disk,
  limitFault,
  type NetworkNamespace,
  readLinkState,
  watchNetwork,
} from "#libs/linux";
import type { LimitName, Limits } from "#libs/units";
import type { ImageSource } from "../images/image-library.js";
import { type Backend, type LinkView, linkAddress, quotaOf } from "./backend.js";

/** A slice that is a runc container. */
export class ContainerBackend implements Backend {
  readonly smallest: Limits = { cpuPercent: 1, memoryBytes: 32 * 2 ** 20, processes: 32, diskBytes: 16 * 2 ** 20 };

  constructor(
    private readonly containers: Containers,
    private readonly images: ImageSource,
  ) {}

  fault(): undefined {}

  limitFault(name: LimitName): string | undefined {
    return limitFault(name);
  }

  start(slice: SliceRecord): Promise<NetworkNamespace> {
    const options = { limits: quotaOf(slice), image: this.images.files(slice.image) };
    return this.containers.start(slice.id, slice.name, slice.dataIp, options);
  }

  connect(slice: SliceRecord, network: NetworkNamespace): Promise<void> {
    return network.ip(`address add ${linkAddress(slice)} dev eth0`, `link set eth0 address ${slice.mac} up`);
  }

  watchLink({ dataIp }: SliceRecord, network: NetworkNamespace, changed: () => void): LinkView {
    const watch = watchNetwork(network, changed);
    return {
      dropsOverMtu: true,
      read: (peerIps) => readLinkState(network, "eth0", dataIp, peerIps),
      close: () => watch.close(),
    };
  }

  async booted(): Promise<void> {}

  isBooted(): boolean {
    return true;
  }

  async adjust(slice: SliceRecord): Promise<boolean> {
    const quota = quotaOf(slice);
    await this.containers.limit(slice.id, quota);
    const disk = new Disk(this.containers.storage(slice.id));
    if (disk.bytes === quota.diskBytes) return true;
    // An overlay hides the disk's own mount, which growing needs.
    return !this.images.files(slice.image) && disk.growMounted(quota.diskBytes, this.diskPath(slice));
  }

  async use(slice: SliceRecord): Promise<sliceApi.SliceUse> {
    const cgroup = await this.containers.use(slice.id);
    const { diskBytes } = quotaOf(slice);
    if (diskBytes === 0) return { ...cgroup };
    const { bfree, bsize } = await statfs(this.diskPath(slice));
    return { ...cgroup, diskBytes: diskBytes - bfree * bsize };
  }

  exec(slice: SliceRecord, command: ContainerCommand): AsyncIterable<CommandOutput> {
    return this.containers.exec(slice.id, command);
  }

  /** A mount point, which nothing in the slice can replace with a link. */
  private diskPath(slice: SliceRecord): string {
    const root = `/proc/${this.containers.network(slice.id)?.holder.pid}/root/`;
    return this.images.files(slice.image)?.isRoot ? root : `${root}root`;
  }
}
