import { existsSync } from "node:fs";
import { batched, Turns } from "#libs/clock";
import type { NodeRecord } from "#libs/contracts";
import { nodeHostname } from "#libs/home";
import {
  type Containers,
  Disk,
  defaultLimits,
  hasPlainFolder,
  type NetworkNamespace,
  startOnOwnFiles,
} from "#libs/linux";
import type { NodeImages } from "./node-images.js";
import { UNASSIGNED_IP } from "./node-names.js";
import { containerOf, label } from "./node-registry.js";

const STARTS_AT_ONCE = 6;

/**
 * What each node runs in. A new node on the `host` image is only a network, which is all that its adapter needs, until its
 * first command starts a container there. One that has files or an image starts whole, so that a fault in those shows.
 */
export class NodeMachines {
  private readonly lanes = Array.from({ length: STARTS_AT_ONCE }, () => new Turns());
  private starts = 0;
  private readonly hold = batched((records: NodeRecord[]) =>
    this.containers.holdNetworks(records.map((record) => ({ id: containerOf(record), hostname: ownName(record) }))),
  );

  constructor(
    private readonly containers: Containers,
    private readonly images: NodeImages,
  ) {}

  /** Adopts what an earlier device-agent has left of the node. */
  async open(record: NodeRecord): Promise<NetworkNamespace> {
    const { containers } = this;
    const id = containerOf(record);
    const running = containers.network(id);
    if (running) return containers.releaseNetwork(id).then(() => running);
    const isBlank = record.filesPending && !record.image && !existsSync(containers.storage(id));
    if (!isBlank) return this.inTurn(() => containers.stop(id).then(() => this.start(record)));
    if (!containers.heldNetwork(id)) await this.hold(record);
    const held = containers.heldNetwork(id);
    if (held) return held;
    throw new Error("its network ended at once");
  }

  /** Starts the container of a node that is only a network. If that fails, the network stays. */
  complete(record: NodeRecord): Promise<unknown> {
    return this.inTurn(() => this.start(record));
  }

  private inTurn<T>(start: () => Promise<T>): Promise<T> {
    return this.lanes[this.starts++ % STARTS_AT_ONCE]?.run(start) ?? start();
  }

  private start(record: NodeRecord): Promise<NetworkNamespace> {
    const { containers, images } = this;
    const id = containerOf(record);
    const image = record.image && images.files(record.image);
    const disk = new Disk(containers.storage(id));
    // A node that was made where no disk can be mounted keeps its folder.
    const limits = { ...defaultLimits(), ...(hasPlainFolder(disk) && { diskBytes: 0 }) };
    return startOnOwnFiles(disk, { onDisk: limits.diskBytes > 0, isPending: record.filesPending }, () =>
      containers.start(id, ownName(record), UNASSIGNED_IP, { image, limits, withTools: true }),
    );
  }
}

function ownName(record: NodeRecord): string {
  return nodeHostname(label(record));
}
