import { randomUUID } from "node:crypto";
import { allEnded } from "#libs/clock";
import { AdapterModel, type NodeImage, NodeRecord, type nodeApi } from "#libs/contracts";
import type { FirmwareLibrary } from "#libs/firmware-folder";
import { nodeHostname } from "#libs/home";
import type { Family } from "#libs/i2400m";
import { formatMac, parseMac, parseMsid } from "#libs/mac-address";
import { parseCinrDb, usualMsid } from "#libs/radio";
import { alreadyExists, exhausted, invalid, notFound, notNow, quoted } from "#libs/refusals";
import { type Collection, parseFamily, required, type Store } from "#libs/service-kit";
import type { DiscardedFiles } from "./discarded-files.js";
import type { PlacedNode } from "./emulated-adapters.js";
import type { UsbPorts } from "./usb/ports.js";

const MAX_NODES = 1024;
const MAX_COORDINATE = 9999;
const DEFAULT_CINR_DB = 30;

export function label({ x, y }: nodeApi.Position): string {
  return `${x},${y}`;
}

/** Takes "X,Y", "nodeX-Y" or an MSID. */
export function isNamed(name: string): (node: NodeRecord) => boolean {
  const mac = parseMac(name);
  const msid = mac && formatMac(mac);
  return (node) => label(node) === name || nodeHostname(label(node)) === name || node.msid === msid;
}

export function containerOf({ id, diskId }: NodeRecord): string {
  return diskId || id;
}

/** The ids of a node's files. */
function filesOf(record: NodeRecord): string[] {
  return [containerOf(record), ...(record.image ? [record.image.id] : [])];
}

/** The nodes that should exist. */
export class NodeRegistry {
  constructor(
    private readonly store: Store,
    private readonly records: Collection<NodeRecord>,
    private readonly firmware: FirmwareLibrary,
    private readonly usb: UsbPorts,
    private readonly discarded: DiscardedFiles,
  ) {}

  list(): NodeRecord[] {
    return this.records.values().sort((a, b) => a.x - b.x || a.y - b.y);
  }

  has(name: string): boolean {
    return this.records.values().some(isNamed(name));
  }

  find(name: string): NodeRecord {
    const record = this.records.values().find(isNamed(name));
    if (record) return record;
    throw notFound("NO_SUCH_NODE", `there is no node at ${quoted(name)}; see "airslice node list"`);
  }

  /** `elsewhere` are the other agents' nodes. */
  create(requests: readonly PlacedNode[], elsewhere: readonly NodeRecord[] = []): Promise<NodeRecord[]> {
    return this.store.exclusive(async () => {
      const all = this.records.values();
      if (all.length + requests.length > MAX_NODES) {
        throw exhausted("TOO_MANY_NODES", `a testbed holds ${MAX_NODES} nodes and has ${all.length}; create fewer`);
      }
      const created = requests.map((request) => {
        const record = this.admit(request, all, elsewhere);
        all.push(record);
        return record;
      });
      try {
        await allEnded(created.map((record) => this.records.put(record.id, record)));
      } catch (error) {
        await Promise.allSettled(created.map((record) => this.records.delete(record.id)));
        throw error;
      }
      return created;
    });
  }

  remove(records: readonly NodeRecord[]): Promise<void> {
    return this.store.exclusive(async () => {
      const removeOne = async (id: string): Promise<void> => {
        const record = this.records.get(id);
        if (record) await this.discard(record);
        await this.records.delete(id);
      };
      await allEnded([...new Set(records.map(({ id }) => id))].map(removeOne));
    });
  }

  /** The nodes, and the ids of the containers and images that they have let go of, as of one moment. */
  snapshot(): Promise<{ nodes: NodeRecord[]; discarded: string[] }> {
    return this.store.exclusive(async () => {
      const nodes = this.list();
      return { nodes, discarded: await this.discarded.due(new Set(nodes.flatMap(filesOf))) };
    });
  }

  /** Notes that the nodes whose containers run have their files. */
  confirmFiles(runs: (container: string) => boolean): Promise<void> {
    return this.store.exclusive(async () => {
      const made = this.records.values().filter((record) => record.filesPending && runs(containerOf(record)));
      await allEnded(made.map((record) => this.change(record, { filesPending: false })));
    });
  }

  setPower(record: NodeRecord, on: boolean): Promise<void> {
    return this.update(record, { poweredOff: !on });
  }

  /** The node loses its files, even if the image is the one that it has. */
  setImage(record: NodeRecord, image: NodeImage | undefined): Promise<void> {
    return this.update(record, { image, diskId: randomUUID(), tenant: "" });
  }

  /** A node that another user had loses its files, and so its container. Returns whether any did. */
  handOver(clientByMsid: ReadonlyMap<string, { readonly ownerId: string }>): Promise<boolean> {
    return this.store.exclusive(async () => {
      const moves = this.records.values().flatMap((record) => {
        const tenant = clientByMsid.get(record.msid)?.ownerId;
        if (!tenant || tenant === record.tenant) return [];
        return { record, change: { ...(record.tenant && { image: undefined, diskId: randomUUID() }), tenant } };
      });
      await allEnded(moves.map(({ record, change }) => this.change(record, change)));
      return moves.some(({ change }) => change.diskId);
    });
  }

  /** Undoes what a slice's owner may have set. */
  async reset(record: NodeRecord): Promise<void> {
    if (record.image) await this.setImage(record, undefined);
    if (record.poweredOff) await this.setPower(record, true);
  }

  private update({ id }: NodeRecord, change: Partial<NodeRecord>): Promise<void> {
    return this.store.exclusive(async () => {
      const record = this.records.get(id);
      if (record) await this.change(record, change);
    });
  }

  private async change(record: NodeRecord, change: Partial<NodeRecord>): Promise<void> {
    if (change.diskId) await this.discard(record);
    await this.records.put(record.id, { ...record, ...(change.diskId && { filesPending: true }), ...change });
  }

  private async discard(record: NodeRecord): Promise<void> {
    for (const id of filesOf(record)) await this.discarded.note(id);
  }

  private admit(request: PlacedNode, here: readonly NodeRecord[], elsewhere: readonly NodeRecord[]): NodeRecord {
    const others = [...here, ...elsewhere];
    const { x, y } = required(request.position, "position");
    if (x > MAX_COORDINATE || y > MAX_COORDINATE) {
      throw invalid("BAD_POSITION", `${x},${y} is off the grid; give coordinates from 0 to ${MAX_COORDINATE}`);
    }
    const msid = request.msid ? parseMsid(request.msid) : usualMsid({ x, y });
    const firstCinrDb = parseCinrDb(request.cinrDb ?? DEFAULT_CINR_DB);
    const { usbPort, cell: firstCell, emulator } = request;
    const family = usbPort ? this.admitUsb(request, here) : parseFamily(request.model);
    if (others.some((other) => other.x === x && other.y === y)) {
      throw alreadyExists("NODE_EXISTS", `there is a node at ${x},${y} already; choose a free position`);
    }
    const twin = others.find((other) => other.msid === msid);
    if (twin) throw alreadyExists("MSID_TAKEN", `node ${label(twin)} has the MSID ${msid}; choose another`);
    const file = this.firmware.find(family);
    if (typeof file === "string") throw notNow("NO_FIRMWARE", `${file}; put ${family} firmware there`);
    const model = family === "6x50" ? AdapterModel.LINK_6X50 : AdapterModel.LINK_5X50;
    const adapter = { msid, model, firstCinrDb, firstCell, emulator, usbPort };
    return NodeRecord.create({ id: randomUUID(), x, y, run: request.run, filesPending: true, ...adapter });
  }

  private admitUsb({ usbPort, msid, cinrDb, model }: nodeApi.NewNode, others: readonly NodeRecord[]): Family {
    if (!/^[1-9]\d{0,2}-[1-9]\d{0,2}(\.[1-9]\d{0,2}){0,6}$/.test(usbPort)) {
      throw invalid(
        "BAD_PORT",
        `${quoted(usbPort)} is not a USB port; write it as in /sys/bus/usb/devices, such as 1-4.2`,
      );
    }
    if (cinrDb !== undefined)
      throw invalid("NOT_EMULATED", "a real adapter's CINR is that of the air; leave the CINR out");
    if (!msid) throw invalid("MISSING_FIELD", "a real adapter has a MAC address of its own; give it as the MSID");
    const twin = others.find((other) => other.usbPort === usbPort);
    if (twin) throw alreadyExists("PORT_TAKEN", `node ${label(twin)} has the USB port ${usbPort}; choose another`);
    const fault = this.usb.fault();
    if (fault) throw notNow("NO_USB", fault);
    const plugged = this.usb.familyAt(usbPort);
    if (!plugged) return parseFamily(model);
    if (model === AdapterModel.UNSPECIFIED || parseFamily(model) === plugged) return plugged;
    throw invalid("BAD_MODEL", `the adapter at USB port ${usbPort} is a ${plugged}; leave the model out`);
  }
}
