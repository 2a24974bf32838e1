import { connect } from "node:net";
import { join } from "node:path";
import pMap from "p-map";
import { systemClock } from "#libs/clock";
import { type NodeRecord, nodeApi } from "#libs/contracts";
import type { Containers } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { parseFamily } from "#libs/service-kit";
import { ConnectionManager } from "./connection-manager.js";
import { SocketBus } from "./driver/bus.js";
import type { FirmwareLibrary } from "./firmware-library.js";
import { WimaxInterface } from "./wimax-interface.js";

const AT_ONCE = { concurrency: 4 };

interface RunningNode {
  readonly wmx0: WimaxInterface;
  readonly connection: ConnectionManager;
  readonly firmwareName: string;
}

/** The nodes that do exist on this machine: each a container, its `wmx0`, and a driver for its adapter. */
export class NodeHost {
  private readonly running = new Map<string, RunningNode>();
  private readonly failures = new Map<string, string>();

  constructor(
    private readonly containers: Containers,
    private readonly firmware: FirmwareLibrary,
    private readonly adapterFolder: string,
    private readonly changed: (msid: string) => void,
  ) {}

  /** A node that fails is noted and holds up no other. */
  async keep(records: readonly NodeRecord[]): Promise<void> {
    const wanted = new Set(records.map((record) => record.id));
    for (const id of this.running.keys()) if (!wanted.has(id) || !this.containers.network(id)) this.detach(id);
    for (const id of this.failures.keys()) if (!wanted.has(id)) this.failures.delete(id);
    const surplus = (await this.containers.ids()).filter((id) => !wanted.has(id));
    await pMap(surplus, (id) => this.containers.stop(id), AT_ONCE);
    const missing = records.filter((record) => !this.running.has(record.id));
    await pMap(missing, (record) => this.noting(record, () => this.start(record)), AT_ONCE);
  }

  /** Gives each node the address that it has as a client. A client that is not in the cell tries again at once. */
  async address(records: readonly NodeRecord[], ipByMsid: ReadonlyMap<string, string>): Promise<void> {
    const addressOne = async (record: NodeRecord): Promise<void> => {
      const node = this.running.get(record.id);
      const ip = ipByMsid.get(record.msid) ?? "";
      if (node && node.wmx0.ip !== ip) await this.noting(record, () => node.wmx0.setIp(ip));
      if (ip) node?.connection.retryNow();
    };
    await pMap(records, addressOne, AT_ONCE);
  }

  failure(id: string): string | undefined {
    return this.failures.get(id);
  }

  async firstBoot(id: string): Promise<void> {
    await this.running.get(id)?.connection.firstBoot;
  }

  describe({ id, x, y, msid, model }: NodeRecord): nodeApi.Node {
    const node = this.running.get(id);
    const failure = this.failures.get(id);
    return {
      position: { x, y },
      msid,
      model,
      state: failure ? nodeApi.NodeState.FAILED : (node?.connection.state ?? nodeApi.NodeState.BOOTING),
      reason: failure ?? node?.connection.reason ?? "its container is starting",
      firmware: node?.firmwareName ?? "",
      ip: node?.wmx0.ip ?? "",
      drops: node?.wmx0.drops ?? {},
    };
  }

  private async noting({ id, msid }: NodeRecord, step: () => Promise<void>): Promise<void> {
    try {
      await step();
      this.failures.delete(id);
    } catch (error) {
      this.detach(id);
      this.failures.set(id, causeOf(error));
    }
    this.changed(msid);
  }

  private async start({ id, x, y, msid, model }: NodeRecord): Promise<void> {
    const file = this.firmware.find(parseFamily(model));
    if (typeof file === "string") throw new Error(file);
    const network = this.containers.network(id) ?? (await this.containers.start(id, `node${x}-${y}`, "127.0.1.1"));
    const wmx0 = await WimaxInterface.open(network, msid, {
      transmit: (packet) => this.running.get(id)?.connection.transmit(packet),
      lost: () => this.detach(id),
    });
    const connection = new ConnectionManager({
      msid,
      firmware: file.firmware,
      port: wmx0,
      clock: systemClock,
      openBus: () => new SocketBus(connect(join(this.adapterFolder, id))),
      changed: () => this.changed(msid),
    });
    this.running.set(id, { wmx0, connection, firmwareName: file.name });
  }

  private detach(id: string): void {
    const node = this.running.get(id);
    node?.connection.stop();
    node?.wmx0.close();
    this.running.delete(id);
  }
}
