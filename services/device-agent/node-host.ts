import { setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import pMap from "p-map";
import type { Logger } from "pino";
import { systemClock } from "#libs/clock";
import { type NodeRecord, type NodeSettingsRecord, nodeApi } from "#libs/contracts";
import type { FirmwareLibrary } from "#libs/firmware-folder";
import { USB } from "#libs/i2400m";
import type { Containers } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { type Collection, parseFamily, type Store } from "#libs/service-kit";
import { probeFrom } from "./connection/probe.js";
import { socketAttachment } from "./driver/bus.js";
import { Journal } from "./journal.js";
import { Station } from "./station.js";
import { WimaxInterface } from "./wimax-interface.js";

const AT_ONCE = { concurrency: 4 };

export interface RunningNode {
  readonly msid: string;
  readonly wmx0: WimaxInterface;
  readonly station: Station;
  /** Aborts when the node stops or leaves its slice. */
  tenancy: AbortController;
}

export interface NodeHostParts {
  readonly containers: Containers;
  readonly firmware: FirmwareLibrary;
  /** The byte stream to an emulated adapter. */
  connectAdapter(nodeId: string): Duplex;
  readonly store: Store;
  readonly settings: Collection<NodeSettingsRecord>;
  readonly log: Logger;
  clearFaults(msid: string): Promise<unknown>;
  changed(msid: string): void;
}

interface Membership {
  readonly ip: string;
  readonly sliceId: string;
}

function newTenancy(): AbortController {
  const tenancy = new AbortController();
  setMaxListeners(0, tenancy.signal);
  return tenancy;
}

/** The nodes that do exist on this machine: each a container, its `wmx0`, and a station for its adapter. */
export class NodeHost {
  private readonly running = new Map<string, RunningNode>();
  private readonly failures = new Map<string, string>();

  constructor(private readonly parts: NodeHostParts) {}

  /** A node that fails is noted and holds up no other. */
  async keep(records: readonly NodeRecord[]): Promise<void> {
    const { containers, store, settings } = this.parts;
    const wanted = new Set(records.map((record) => record.id));
    for (const id of this.running.keys()) if (!wanted.has(id) || !containers.network(id)) this.detach(id);
    for (const id of this.failures.keys()) if (!wanted.has(id)) this.failures.delete(id);
    const surplus = (await containers.ids()).filter((id) => !wanted.has(id));
    await pMap(surplus, (id) => containers.stop(id), AT_ONCE);
    const missing = records.filter((record) => !this.running.has(record.id));
    await pMap(missing, (record) => this.noting(record, () => this.start(record)), AT_ONCE);
    for (const id of settings.keys()) if (!wanted.has(id)) await store.exclusive(() => settings.delete(id));
  }

  /** Gives each node the address that it has as a client. A client that is not in the cell tries again at once. */
  async follow(records: readonly NodeRecord[], clientByMsid: ReadonlyMap<string, Membership>): Promise<void> {
    const followOne = async (record: NodeRecord): Promise<void> => {
      const node = this.running.get(record.id);
      if (!node) return;
      const { ip = "", sliceId = "" } = clientByMsid.get(record.msid) ?? {};
      if (node.wmx0.ip !== ip) await this.noting(record, () => node.wmx0.setIp(ip));
      if (ip) node.station.manager.connector.nudge();
      await this.moveTo(node, sliceId);
    };
    await pMap(records, followOne, { ...AT_ONCE, stopOnError: false });
  }

  find(id: string): RunningNode | undefined {
    return this.running.get(id);
  }

  failure(id: string): string | undefined {
    return this.failures.get(id);
  }

  describe({ id, x, y, msid, model }: NodeRecord): nodeApi.Node {
    const node = this.running.get(id);
    const failure = this.failures.get(id);
    const starting = { state: nodeApi.NodeState.BOOTING, reason: "its container is starting" };
    return {
      position: { x, y },
      msid,
      model,
      ...(failure ? { state: nodeApi.NodeState.FAILED, reason: failure } : (node?.station.summary() ?? starting)),
      firmware: node?.station.device.status().firmware ?? "",
      ip: node?.wmx0.ip ?? "",
      drops: node?.wmx0.drops ?? {},
    };
  }

  /** What one slice's owner did to a node, or watches of it, must not pass on to the next. */
  private async moveTo(node: RunningNode, sliceId: string): Promise<void> {
    const { settings } = node.station;
    if (settings.current.sliceId === sliceId) return;
    if (settings.current.sliceId) {
      node.tenancy.abort();
      node.tenancy = newTenancy();
      await this.parts.clearFaults(node.msid);
      await node.station.restoreDefaults();
    }
    await settings.update((draft) => {
      draft.sliceId = sliceId;
    });
  }

  private async noting({ id, msid }: NodeRecord, step: () => Promise<void>): Promise<void> {
    try {
      await step();
      this.failures.delete(id);
    } catch (error) {
      this.detach(id);
      this.failures.set(id, causeOf(error));
    }
    this.parts.changed(msid);
  }

  private async start({ id, x, y, msid, model }: NodeRecord): Promise<void> {
    const { containers, firmware, connectAdapter, store, settings, log, changed } = this.parts;
    const network = containers.network(id) ?? (await containers.start(id, `node${x}-${y}`, "127.0.1.1"));
    const wmx0 = await WimaxInterface.open(network, msid, {
      transmit: (packet) => this.running.get(id)?.station.transmit(packet),
      lost: () => this.detach(id),
    });
    const station = new Station({
      mac: msid,
      attachment: socketAttachment(USB, () => connectAdapter(id)),
      firmware: () => firmware.candidates(parseFamily(model)),
      port: wmx0,
      clock: systemClock,
      journal: new Journal((module, text) => log.warn({ msid, module }, text)),
      probe: probeFrom(network),
      stored: settings.get(id),
      save: (record) => store.exclusive(() => settings.put(id, record)),
      changed: () => changed(msid),
    });
    this.running.set(id, { msid, wmx0, station, tenancy: newTenancy() });
  }

  private detach(id: string): void {
    const node = this.running.get(id);
    node?.tenancy.abort();
    node?.station.close();
    node?.wmx0.close();
    this.running.delete(id);
  }
}
