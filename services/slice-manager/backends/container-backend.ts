import { statfs } from "node:fs/promises";
import type { Duplex } from "node:stream";
import type { SliceRecord, sliceApi } from "#libs/contracts";
import { ROUTE_OUT } from "#libs/home";
import {
  type CommandOutput,
  type ContainerCommand,
  type Containers,
  connectIn,
  Disk,
  limitFault,
  listenIn,
  type NetworkNamespace,
  ROUTE_METRIC,
  readInterfaceState,
  readLinkState,
  setGroupRoutes,
  watchNetwork,
} from "#libs/linux";
import type { LimitName, Limits } from "#libs/units";
import { namedHosts } from "../following.js";
import type { ImageSource } from "../images/image-library.js";
import {
  type Backend,
  type LinkView,
  type ListenRequest,
  linkAddress,
  OUT_INTERFACE,
  quotaOf,
  ROUTER_SETTINGS,
} from "./backend.js";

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

  async connect(slice: SliceRecord, network: NetworkNamespace): Promise<void> {
    network.sysctl(ROUTER_SETTINGS);
    await network.ip(`address add ${linkAddress(slice)} broadcast + dev eth0`, `link set eth0 address ${slice.mac} up`);
    setGroupRoutes(network, "eth0");
  }

  watchLink({ dataIp }: SliceRecord, network: NetworkNamespace, changed: () => void): LinkView {
    let owesRoutes = false;
    const watch = watchNetwork(network, (mayHaveLostRoutes) => {
      try {
        const eth0 = readInterfaceState(network, "eth0");
        owesRoutes ||= !!eth0 && mayHaveLostRoutes(eth0.index);
        if (owesRoutes && eth0?.isUp) {
          setGroupRoutes(network, "eth0");
          owesRoutes = false;
        }
      } catch {
        // The slice has stopped, or has changed its interface again and another call follows.
      }
      changed();
    });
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

  async setHosts(slice: SliceRecord): Promise<void> {
    this.containers.names(slice.id)?.setHosts(slice.name, slice.dataIp, namedHosts(slice));
  }

  async setRouteOut(slice: SliceRecord, network: NetworkNamespace, isOpen: boolean): Promise<void> {
    const { sliceAddress, gatewayIp } = ROUTE_OUT;
    if (isOpen) {
      await network.ip(
        `address replace ${sliceAddress} dev ${OUT_INTERFACE}`,
        `link set ${OUT_INTERFACE} up`,
        `route replace default via ${gatewayIp} metric ${ROUTE_METRIC}`,
      );
    }
    await this.containers.names(slice.id)?.setNameServer(isOpen ? gatewayIp : undefined);
  }

  async dial(network: NetworkNamespace, ips: readonly string[], port: number, signal: AbortSignal): Promise<Duplex> {
    const [ip = "", ...others] = ips;
    return connectIn(network, ip, port, signal).catch((error: unknown) =>
      others.length > 0 ? this.dial(network, others, port, signal) : Promise.reject(error),
    );
  }

  async listen(network: NetworkNamespace, { ip, port, signal, accept }: ListenRequest): Promise<number> {
    const server = (await listenIn(network, ip, port)).on("connection", accept).on("error", () => {});
    const address = server.address();
    if (signal.aborted) server.close();
    else signal.addEventListener("abort", () => server.close());
    return typeof address === "object" && address ? address.port : port;
  }

  /** A mount point, which nothing in the slice can replace with a link. */
  private diskPath(slice: SliceRecord): string {
    const root = `/proc/${this.containers.network(slice.id)?.holder.pid}/root/`;
    return this.images.files(slice.image)?.isRoot ? root : `${root}root`;
  }
}
