import { randomUUID } from "node:crypto";
import { lstatSync, mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  AdapterModel,
  adapterApi,
  authApi,
  datapathApi,
  ImageRecord,
  NodeRecord,
  NodeSettingsRecord,
  SliceRecord,
  sliceApi,
  UserRecord,
} from "#libs/contracts";
import { type Home, MAX_SLICES, type Site, sliceAddresses } from "#libs/home";
import { originalTree } from "#libs/image-copies";
import { Disk, defaultLimits, run } from "#libs/linux";
import { formatMac, parseMac } from "#libs/mac-address";
import { isBucketOf } from "./buckets.js";
import { ownNodeBucket } from "./missing-files.js";
import type { RecordSet } from "./record-set.js";
import type { RecoveryReport } from "./recovery-request.js";
import type { StoredFiles } from "./strays.js";

const ADMIN = UserRecord.create({ name: "admin", role: authApi.Role.ADMINISTRATOR });
const HOST_IMAGE = "host";
const DEFAULT_CINR_DB = 30;

/**
 * Makes records for files that have none, from the files themselves and from what other records say of them. It then
 * mends the records that name something which is gone, wherever a service would take that for a reason to empty a node.
 */
export class Adoption {
  /** The slices whose owner is not known by the id that their nodes have. */
  private readonly rehomed = new Set<string>();

  constructor(
    private readonly home: Home,
    private readonly site: Site | undefined,
    private readonly set: RecordSet,
    private readonly report: Pick<RecoveryReport, "recovered" | "lost">,
  ) {}

  async adopt(strays: readonly StoredFiles[]): Promise<void> {
    const of = (...kinds: StoredFiles["kind"][]): StoredFiles[] => strays.filter(({ kind }) => kinds.includes(kind));
    await this.adoptImages(of("image", "node's image"));
    const nodeIds = this.adoptNodes(of("node"));
    for (const stray of of("slice")) this.adoptSlice(stray);
    this.mendImageNames();
    this.mendOwners();
    this.protectNodes(nodeIds);
  }

  private async adoptImages(strays: readonly StoredFiles[]): Promise<void> {
    for (const { kind, id, folder: given } of strays) {
      if (kind === "node's image" && this.site && !this.site.parts.includes("slice-manager")) {
        this.report.lost.push(`${given}: a node's image, on a host without an image library; its files stay there`);
        continue;
      }
      const folder = kind === "image" ? given : originalTree(this.home, id);
      if (folder !== given) {
        mkdirSync(dirname(folder), { recursive: true, mode: 0o700 });
        renameSync(given, folder);
      }
      const has = (name: string): boolean => lstatSync(join(folder, name), { throwIfNoEntry: false }) !== undefined;
      const isKernel = has("vmlinuz") && !has("etc");
      const wanted = this.lackingImageNames().filter((name) => name !== "kernel");
      const inNode = this.nodes().find(({ node }) => node.image?.id === id)?.node.image;
      const guess = isKernel ? "kernel" : (inNode?.name ?? (strays.length === 1 && wanted.length === 1 && wanted[0]));
      const name = guess && !this.set.get("images", guess, ImageRecord) ? guess : recoveredName(id);
      const isRoot = inNode?.isRoot ?? (isKernel || (has("bin") && has("etc")));
      const bytes = 1024 * Number.parseInt(await run(["du", "-sk", "."], { cwd: folder, timeoutMs: 600_000 }), 10);
      const record = { id, name, owner: ADMIN.name, shared: isKernel, isRoot, bytes, description: "Recovered" };
      this.set.put("images", name, ImageRecord, record);
      this.report.recovered.push(`image ${name}, from ${folder}`);
      if (!isKernel)
        this.report.lost.push(`image ${name}: ${name === guess ? "its" : "its name and"} owner; it is admin's alone`);
    }
  }

  /** Returns their ids. */
  private adoptNodes(strays: readonly StoredFiles[]): string[] {
    const nodeIds = new Set(this.nodes().map(({ node }) => node.id));
    const adapters = this.set
      .buckets()
      .flatMap((bucket) => (/^adapters(-|$)/.test(bucket) ? this.set.all(bucket, adapterApi.Adapter) : []))
      .filter(({ nodeId, agent }) => !nodeIds.has(nodeId) && agent === (this.site?.instance ?? ""));
    // A node that has been imaged keeps its files under another id than its own.
    const [spare, ...others] = adapters.filter(({ nodeId }) => !strays.some(({ id }) => id === nodeId));
    const unmatched = strays.filter(({ id }) => !adapters.some(({ nodeId }) => nodeId === id));
    const onlyMatch = unmatched.length === 1 && others.length === 0 ? spare : undefined;

    return [...strays.filter((stray) => !unmatched.includes(stray)), ...unmatched].map(({ id: diskId, folder }) => {
      const adapter = adapters.find(({ nodeId }) => nodeId === diskId) ?? onlyMatch;
      const taken = this.nodes().map(({ node }) => node);
      const isFree = ({ x, y }: Position): boolean =>
        !taken.some((node) => (node.x === x && node.y === y) || node.msid === usualMsid({ x, y }));
      const known = adapter && positionOf(adapter.msid);
      const position = known && isFree(known) ? known : { x: 0, y: 1 };
      while (!isFree(position)) position.y++;
      const { nodeId: id = diskId, msid = usualMsid(position), model = AdapterModel.LINK_5X50 } = adapter ?? {};
      const adapterFields = { msid, model, firstCinrDb: adapter?.cinrDb ?? DEFAULT_CINR_DB, firstCell: adapter?.cell };
      const record = NodeRecord.create({ id, diskId: id === diskId ? "" : diskId, ...position, ...adapterFields });
      this.set.put(ownNodeBucket(this.site), id, NodeRecord, record);
      const label = `node ${position.x},${position.y}`;
      this.report.recovered.push(`${label}, from ${folder}`);
      const what = position === known ? "its" : adapter ? "its position and" : "its position, MSID and";
      this.report.lost.push(`${label}: ${what} image; it runs on host, with its own files in /root`);
      return id;
    });
  }

  private adoptSlice({ id, folder }: StoredFiles): void {
    const slices = this.set.all("slices", SliceRecord);
    const ports = this.set.all("datapath-ports", datapathApi.SlicePort);
    const isFree = (vlan: number): boolean => !slices.some((slice) => slice.vlan === vlan);
    const port = ports.find(({ sliceId, vlan }) => sliceId === id && isFree(vlan));
    const vlans = Array.from({ length: MAX_SLICES }, (_, index) => index + 1).filter(isFree);
    const vlan = port?.vlan ?? vlans.find((free) => !ports.some((other) => other.vlan === free)) ?? vlans[0];
    if (vlan === undefined) {
      this.report.lost.push(`${folder}: the testbed has ${MAX_SLICES} slices; destroy one, and recover again`);
      return;
    }
    const held = new Set(slices.flatMap(({ clients }) => clients.map(({ msid }) => msid)));
    const clients = this.set
      .all("datapath-clients", datapathApi.DatapathClient)
      .filter((client) => client.vlan === port?.vlan && !held.has(client.msid));
    const tenant = this.nodes().find(({ node }) => node.tenant && clients.some(({ msid }) => msid === node.msid));
    const { name: owner } = this.userById(tenant?.node.tenant) ?? ADMIN;
    // Any other quota would have the disk resized.
    const diskBytes = new Disk(folder).bytes;
    const [name, host] = [recoveredName(id), this.site?.host];
    const link = port?.subnet ? { dataIp: port.ip, dataSubnet: port.subnet } : {};
    const place = { image: HOST_IMAGE, backend: sliceApi.Backend.CONTAINER, host, ...sliceAddresses(vlan), ...link };
    const quotas = { asked: { diskBytes }, quota: { ...defaultLimits(), diskBytes } };
    const record = SliceRecord.create({ id, name, owner, started: true, clients, ...place, ...quotas });
    this.set.put("slices", id, SliceRecord, record);
    this.rehomed.add(id);
    this.report.recovered.push(`slice ${name}, from ${folder}`);
    const what = `name, image, quotas${port ? "" : ", clients"}${owner === ADMIN.name ? " and owner" : ""}`;
    this.report.lost.push(`slice ${name}: its ${what}; it is ${owner}'s, and runs on host with its own files in /root`);
  }

  private mendImageNames(): void {
    // Another host may have the image, and no record of it yet.
    if (this.site && (this.site.sliceHosts.length > 1 || !this.site.parts.includes("slice-manager"))) return;
    const lacking = this.lackingImageNames();
    for (const slice of this.set.all("slices", SliceRecord).filter(({ image }) => lacking.includes(image))) {
      this.set.put("slices", slice.id, SliceRecord, {
        ...slice,
        image: HOST_IMAGE,
        backend: sliceApi.Backend.CONTAINER,
      });
      this.report.lost.push(
        `slice ${slice.name}: its image ${slice.image}; it runs on host, with its own files in /root`,
      );
    }
  }

  /** Or the next user of that name would own them. */
  private mendOwners(): void {
    const slices = this.set.all("slices", SliceRecord);
    const images = this.set.all("images", ImageRecord).filter(({ shared }) => !shared);
    for (const name of new Set([...slices, ...images].map(({ owner }) => owner))) {
      if (name === ADMIN.name || this.set.get("users", name, UserRecord)) continue;
      const own = slices.filter(({ owner }) => owner === name);
      const msids = new Set(own.flatMap(({ clients }) => clients.map(({ msid }) => msid)));
      const tenants = this.nodes().map(({ node }) => node);
      const id =
        tenants.find(({ msid, tenant }) => tenant === name || (tenant && msids.has(msid)))?.tenant ?? randomUUID();
      this.set.put("users", name, UserRecord, UserRecord.create({ id, name, role: authApi.Role.USER }));
      for (const slice of own) this.rehomed.add(slice.id);
      this.report.recovered.push(`user ${name}, as the owner of a slice or an image`);
      this.report.lost.push(`user ${name}: the password, keys, role and limits; use "airslice user passwd ${name}"`);
    }
  }

  /** A node that leaves its slice, or comes to another user, is emptied. None of these has done so by request. */
  private protectNodes(adoptedIds: readonly string[]): void {
    const slices = this.set.all("slices", SliceRecord);
    for (const { bucket, node } of this.nodes()) {
      const slice = slices.find(({ clients }) => clients.some(({ msid }) => msid === node.msid));
      const settingsBucket = bucket.replace("nodes", "node-settings");
      const settings = this.set.get(settingsBucket, node.id, NodeSettingsRecord);
      const hasLostSlice = Boolean(settings?.sliceId) && settings?.sliceId !== slice?.id;
      if (settings && hasLostSlice)
        this.set.put(settingsBucket, node.id, NodeSettingsRecord, { ...settings, sliceId: "" });
      if (slice && this.rehomed.has(slice.id)) this.set.put(bucket, node.id, NodeRecord, { ...node, tenant: "" });
      if (!slice && (hasLostSlice || adoptedIds.includes(node.id))) this.reserve(node);
    }
  }

  /** So that no other user can claim it, and read or empty it. */
  private reserve({ x, y, msid, tenant }: NodeRecord): void {
    if (this.set.all("users", UserRecord).some(({ assignedMsids }) => assignedMsids.includes(msid))) return;
    const user = this.userById(tenant) ?? this.set.get("users", ADMIN.name, UserRecord) ?? ADMIN;
    this.set.put("users", user.name, UserRecord, { ...user, assignedMsids: [...user.assignedMsids, msid].sort() });
    this.report.lost.push(`node ${x},${y}: its slice; it is assigned to ${user.name}, so that nobody else takes it`);
  }

  private nodes(): { bucket: string; node: NodeRecord }[] {
    const buckets = this.set.buckets().filter((bucket) => isBucketOf("nodes", bucket));
    return buckets.flatMap((bucket) => this.set.all(bucket, NodeRecord).map((node) => ({ bucket, node })));
  }

  private userById(wanted: string | undefined): UserRecord | undefined {
    return this.set.all("users", UserRecord).find(({ id, name }) => (id || name) === wanted);
  }

  private lackingImageNames(): string[] {
    const used = new Set(this.set.all("slices", SliceRecord).map(({ image }) => image));
    return [...used].filter((name) => name !== HOST_IMAGE && !this.set.get("images", name, ImageRecord));
  }
}

interface Position {
  x: number;
  y: number;
}

function recoveredName(id: string): string {
  return `recovered-${id.slice(0, 8)}`;
}

/** What a node gets unless it is given an MSID. */
function usualMsid({ x, y }: Position): string {
  return formatMac(Uint8Array.of(0x02, 0xa5, x >> 8, x, y >> 8, y));
}

function positionOf(msid: string): Position | undefined {
  const mac = Buffer.from(parseMac(msid) ?? new Uint8Array(6));
  const position = { x: mac.readUInt16BE(2), y: mac.readUInt16BE(4) };
  return usualMsid(position) === msid && Math.max(position.x, position.y) <= 9999 ? position : undefined;
}
