import { setMaxListeners } from "node:events";
import pMap from "p-map";
import type { Logger } from "pino";
import { allEnded, batched, systemClock, Turns } from "#libs/clock";
import { type NodeRecord, type NodeSettingsRecord, nodeApi, type sliceApi } from "#libs/contracts";
import type { FirmwareLibrary } from "#libs/firmware-folder";
import type { ContainerJobs } from "#libs/jobs";
import type { Containers } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { type Collection, parseFamily, type Store } from "#libs/service-kit";
import type { DefaultPlan } from "./connection/channel-plan.js";
import { probeFrom } from "./connection/probe.js";
import type { Attachment } from "./driver/bus.js";
import { Journal } from "./journal.js";
import { HOST_IMAGE, type NodeImages } from "./node-images.js";
import type { Membership } from "./node-link.js";
import { NodeMachines } from "./node-machines.js";
import { hostnameOf, type NodeNames } from "./node-names.js";
import { containerOf, label } from "./node-registry.js";
import { withDefaults } from "./node-settings.js";
import { Station } from "./station.js";
import { WimaxInterface } from "./wimax-interface.js";
import { runWimaxcu } from "./wimaxcu/commands.js";
import { WimaxcuMailbox } from "./wimaxcu/mailbox.js";

const { NodeState } = nodeApi;
const STOPS_AT_ONCE = { concurrency: 8 };
/** Enough that their records are written together, and few enough that packets pass between their steps. */
const AT_ONCE = { concurrency: 64 };

export interface RunningNode {
  readonly msid: string;
  readonly container: string;
  /** Empty if its adapter is emulated. */
  readonly usbPort: string;
  readonly wmx0: WimaxInterface;
  readonly station: Station;
  readonly wimaxcu: WimaxcuMailbox;
  /** For what starts its container or changes it from outside. */
  readonly turns: Turns;
  /** Aborts when the node stops or leaves its slice. */
  tenancy: AbortController;
}

export interface NodeHostParts {
  /** In a site, this agent's; otherwise empty. */
  readonly name: string;
  readonly containers: Containers;
  readonly images: NodeImages;
  readonly names: NodeNames;
  readonly jobs: ContainerJobs;
  readonly firmware: FirmwareLibrary;
  readonly store: Store;
  readonly settings: Collection<NodeSettingsRecord>;
  readonly log: Logger;
  attach(record: NodeRecord): Attachment;
  defaultPlan(record: NodeRecord): DefaultPlan;
  clearFaults(msid: string): Promise<unknown>;
  /** The node has left a slice. Its power and image are to be reset, and another pass is to follow. */
  released(record: NodeRecord): Promise<void>;
  changed(msid: string): void;
  /** A node has been given its files. */
  madeFiles(): Promise<void>;
}

function newTenancy(): AbortController {
  const tenancy = new AbortController();
  setMaxListeners(0, tenancy.signal);
  return tenancy;
}

/** The nodes that do exist on this machine: each a machine, its `wmx0`, and a station for its adapter. */
export class NodeHost {
  private readonly running = new Map<string, RunningNode>();
  private readonly failures = new Map<string, string>();
  /** By container. One must not be stopped, or its files removed, halfway through its start. */
  private readonly starting = new Map<string, Promise<unknown>>();
  private readonly machines: NodeMachines;
  private readonly save = batched((changes: [id: string, NodeSettingsRecord][]) => {
    const { store, settings } = this.parts;
    return store.exclusive(() => allEnded([...new Map(changes)].map(([id, saved]) => settings.put(id, saved))));
  });

  constructor(private readonly parts: NodeHostParts) {
    this.machines = new NodeMachines(parts.containers, parts.images);
  }

  /** A node that fails is noted and holds up no other. The files of the `discarded` containers and images are removed. */
  async keep(records: readonly NodeRecord[], discarded: readonly string[]): Promise<void> {
    const { containers, images, store, settings, changed } = this.parts;
    const powered = records.filter((record) => !record.poweredOff);
    const toRun = new Set(powered.map(containerOf));
    for (const [id, { container, msid }] of this.running) {
      if (toRun.has(container) && containers.isWhole(container)) continue;
      this.detach(id);
      changed(msid);
    }
    const poweredIds = new Set(powered.map(({ id }) => id));
    for (const id of this.failures.keys()) if (!poweredIds.has(id)) this.failures.delete(id);
    const surplus = (await containers.ids()).filter((container) => !toRun.has(container));
    await pMap(surplus, (container) => this.stop(container), STOPS_AT_ONCE);

    for (const id of discarded) await containers.removeFiles(id);
    await images.keep(
      records.flatMap((record) => record.image ?? []),
      discarded,
    );

    const missing = powered.filter((record) => !this.running.has(record.id));
    await pMap(missing, (record) => this.noting(record, () => this.start(record)), AT_ONCE);
    const ids = new Set(records.map((record) => record.id));
    const left = settings.keys().filter((id) => !ids.has(id));
    if (left.length > 0) await store.exclusive(() => allEnded(left.map((id) => settings.delete(id))));
  }

  /** Gives each node the address that it has as a client. A client that is not in the cell tries again at once. */
  async follow(records: readonly NodeRecord[], clientByMsid: ReadonlyMap<string, sliceApi.Client>): Promise<void> {
    const followOne = async (record: NodeRecord): Promise<void> => {
      const node = this.running.get(record.id);
      const client = clientByMsid.get(record.msid);
      if (node?.wmx0.link.isSetFor(client)) node.wmx0.link.setClient(client);
      else if (node) await this.noting(record, () => node.turns.run(() => this.setClient(record, node, client)));
      if (client) node?.station.manager.connector.nudge();
      await this.moveTo(record, client?.sliceId ?? "");
    };
    await pMap(records, followOne, { ...AT_ONCE, stopOnError: false });
  }

  /** Makes a node ready for commands, which for a new one starts its container. Returns the container. */
  async forCommands(record: NodeRecord): Promise<string> {
    const { containers, names, madeFiles } = this.parts;
    const container = containerOf(record);
    const node = this.running.get(record.id);
    const complete = async (node: RunningNode): Promise<void> => {
      if (containers.network(container) || !containers.isWhole(container)) return;
      if (this.running.get(record.id) !== node || node.container !== container) return;
      const started = this.machines
        .complete(record)
        .then(() => this.setClient(record, node, node.wmx0.link.client))
        .finally(() => this.starting.delete(container));
      this.starting.set(container, started);
      await started.catch((error) => {
        throw notNow("START_FAILED", `node ${label(record)} did not start: ${causeOf(error)}; see "airslice doctor"`);
      });
      // The next pass notes the files, if the store is away now.
      await Promise.all([names.give(record), madeFiles().catch(() => {})]);
    };
    await node?.turns.run(() => complete(node));
    if (containers.network(container)) return container;
    throw notNow("NOT_RUNNING", `node ${label(record)} is not running: ${this.describe(record).reason}`);
  }

  /** Whether only an event can give a pass something to do. A pass also hurries a client that is not in its cell. */
  isAtRest(): boolean {
    const isSound = ({ container, usbPort, wmx0, station }: RunningNode): boolean =>
      !usbPort &&
      this.parts.containers.isWhole(container) &&
      (!wmx0.link.client || station.summary().state === NodeState.CONNECTED);
    return this.failures.size === 0 && [...this.running.values()].every(isSound);
  }

  find(id: string): RunningNode | undefined {
    return this.running.get(id);
  }

  failure(id: string): string | undefined {
    return this.failures.get(id);
  }

  describe(record: NodeRecord): nodeApi.Node {
    const { id, x, y, msid, model, usbPort, image, run } = record;
    const node = this.running.get(id);
    return {
      position: { x, y },
      host: this.parts.name,
      msid,
      model,
      usbPort,
      run,
      image: image?.name ?? HOST_IMAGE,
      ...this.summary(record),
      firmware: node?.station.device.status().firmware ?? "",
      ip: node?.wmx0.link.ip ?? "",
      ips: [...(node?.wmx0.link.ips ?? [])],
      clientId: node?.wmx0.link.client?.id ?? "",
      channels: this.parts.settings.get(id)?.device?.channels ?? [],
      drops: node?.wmx0.drops ?? {},
    };
  }

  private summary({ id, poweredOff }: NodeRecord): ReturnType<Station["summary"]> {
    if (poweredOff) return { state: NodeState.POWERED_OFF, reason: 'it is powered off; see "airslice node power"' };
    const failure = this.failures.get(id);
    if (failure) return { state: NodeState.FAILED, reason: failure };
    const node = this.running.get(id);
    if (!node) return { state: NodeState.BOOTING, reason: "its container is starting" };
    const [radio, reason] = [node.station.summary(), node.wmx0.link.fault];
    return radio.state === NodeState.CONNECTED && reason ? { state: NodeState.OFFLINE, reason } : radio;
  }

  /** The link comes last, so that a client which is ready has its host name and its wimaxcu. */
  private async setClient(record: NodeRecord, node: RunningNode, client: Membership | undefined): Promise<void> {
    const names = this.parts.containers.names(node.container);
    if (names) node.wimaxcu.remove();
    await names?.setHostname(hostnameOf(record, client));
    if (this.running.get(record.id) !== node) return;
    if (names && client?.geniHostname) node.wimaxcu.install();
    node.wmx0.link.setClient(client);
  }

  private async moveTo(record: NodeRecord, sliceId: string): Promise<void> {
    const { settings } = this.parts;
    const stored = withDefaults(settings.get(record.id));
    if (stored.sliceId === sliceId) return;
    if (stored.sliceId) await this.release(record);
    const node = this.running.get(record.id);
    if (node) {
      if (stored.sliceId) await node.station.restoreDefaults();
      await node.station.settings.update((draft) => Object.assign(draft, { sliceId }));
    } else {
      const kept = stored.sliceId ? withDefaults(undefined) : stored;
      await this.save([record.id, { ...kept, sliceId }]);
    }
  }

  /** What one slice's owner did to a node, runs in it or watches of it must not pass on to the next. */
  private async release(record: NodeRecord): Promise<void> {
    const { jobs, clearFaults, released } = this.parts;
    const container = containerOf(record);
    const node = this.running.get(record.id);
    if (node) {
      node.tenancy.abort();
      node.tenancy = newTenancy();
    }
    if (await jobs.anyRunning(container)) {
      this.detach(record.id);
      await this.stop(container);
    }
    await jobs.forget(container);
    if (!record.usbPort) await clearFaults(record.msid);
    await released(record);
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

  private async start(record: NodeRecord): Promise<void> {
    const { containers, firmware, settings, log, attach, changed } = this.parts;
    const { id, msid, model, usbPort } = record;
    const container = containerOf(record);
    await this.starting.get(container)?.catch(() => {});
    const network = await this.machines.open(record);
    const wmx0 = WimaxInterface.open(network, msid, {
      transmit: (packet) => this.running.get(id)?.station.transmit(packet),
      lost: () => {
        this.detach(id);
        this.failures.set(id, "wmx0 was deleted, and is being made again");
        changed(msid);
      },
      changed: () => changed(msid),
    });
    const station = new Station({
      mac: msid,
      attachment: attach(record),
      defaultPlan: this.parts.defaultPlan(record),
      firmware: () => firmware.candidates(parseFamily(model)),
      port: wmx0,
      clock: systemClock,
      journal: new Journal((module, text) => log.warn({ msid, module }, text)),
      probe: probeFrom(network),
      stored: settings.get(id),
      save: async (saved) => void (await this.save([id, saved])),
      changed: () => changed(msid),
    });
    const wimaxcu = new WimaxcuMailbox(containers.tools(container), (words) => runWimaxcu(station, words), log);
    this.running.set(id, {
      msid,
      container,
      usbPort,
      wmx0,
      station,
      wimaxcu,
      turns: new Turns(),
      tenancy: newTenancy(),
    });
  }

  private async stop(container: string): Promise<void> {
    await this.starting.get(container)?.catch(() => {});
    await this.parts.containers.stop(container);
    await this.parts.jobs.forget(container);
  }

  private detach(id: string): void {
    const node = this.running.get(id);
    node?.tenancy.abort();
    node?.wimaxcu.close();
    node?.station.close();
    node?.wmx0.close();
    this.running.delete(id);
  }
}
