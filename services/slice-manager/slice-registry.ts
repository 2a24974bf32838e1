import { randomUUID } from "node:crypto";
import { type ClientRecord, type nodeApi, type SliceRecord, sliceApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { alreadyExists, exhausted, forbidden, invalid, notFound, quoted } from "#libs/refusals";
import { type Caller, type Collection, isAdministrator, type Store } from "#libs/service-kit";
import { AddressPool, addressesForNewSlice } from "./addressing.js";
import type { Destructions } from "./destructions.js";
import { followNodes } from "./following.js";
import { GENI_LINK, numberClients } from "./geni/site-addresses.js";
import { parseName } from "./names.js";

/** A slice is one record, and NATS takes a megabyte. */
const MAX_CLIENTS = 4096;

/** The slices that should exist, whose they are, and their clients. */
export class SliceRegistry {
  constructor(
    private readonly store: Store,
    private readonly records: Collection<SliceRecord>,
    private readonly destructions: Destructions,
    private readonly changed: (sliceId: string) => void,
  ) {}

  all(): SliceRecord[] {
    return this.records.values().sort((a, b) => a.vlan - b.vlan);
  }

  openTo(caller: Caller): SliceRecord[] {
    return this.all().filter((slice) => isOpenTo(slice, caller));
  }

  /** Whoever's it is. Runs may repeat a name, which then means the lasting slice, or else the caller's only one. */
  get(nameOrId: string, caller?: Caller): SliceRecord | undefined {
    const byId = this.records.get(nameOrId);
    if (byId) return byId;
    const named = this.records.values().filter(({ name }) => name === nameOrId);
    const open = named.filter((slice) => !caller || isOpenTo(slice, caller));
    if (open.length > 1 && caller && open.every(({ run }) => run))
      throw invalid(
        "AMBIGUOUS_SLICE",
        `${open.length} runs have a slice ${nameOrId}; give an id from "airslice slice list"`,
      );
    return open.find(({ run }) => !run) ?? (open.length === 1 ? open[0] : named.find(({ run }) => !run));
  }

  find(nameOrId: string, caller: Caller): SliceRecord {
    if (nameOrId === "") throw invalid("MISSING_FIELD", "the request names no slice; give its name or id");
    const slice = this.get(nameOrId, caller);
    if (!slice) throw notFound("NO_SUCH_SLICE", `there is no slice ${quoted(nameOrId)}; see "airslice slice list"`);
    if (isOpenTo(slice, caller)) return slice;
    throw forbidden("NOT_OWNER", `slice ${slice.name} is not ${caller.name}'s; use one of your own`);
  }

  findClient(text: string, caller: Caller): { slice: SliceRecord; client: ClientRecord } {
    const msid = parseMsid(text);
    for (const slice of this.records.values()) {
      const client = slice.clients.find((found) => found.msid === msid);
      if (client && isOpenTo(slice, caller)) return { slice, client };
      if (client) throw forbidden("NOT_OWNER", `${msid} is a client of another user's slice; use one of your own`);
    }
    throw notFound("NO_SUCH_CLIENT", `${msid} is not a client of any slice; add it with "airslice client add"`);
  }

  /** `admit` throws if the slice may not be made. Nothing else changes while it runs. */
  create(
    { name, backend: asked, run, geni, dataSubnet, dataIp }: sliceApi.CreateSliceRequest,
    admit: () => Pick<SliceRecord, "owner" | "host" | "image" | "asked" | "quota">,
  ): Promise<SliceRecord> {
    return this.store.exclusive(() => {
      parseName(name, "slice");
      const others = this.records.values();
      if (others.some((other) => other.name === name && other.run === run)) {
        throw alreadyExists("SLICE_EXISTS", `there is a slice ${name} already; choose another name`);
      }
      const backend = asked === sliceApi.Backend.UNSPECIFIED ? sliceApi.Backend.CONTAINER : asked;
      const slice = { id: randomUUID(), name, run, geni, backend, started: true, filesPending: true, clients: [] };
      const link = { dataSubnet: dataSubnet || (geni ? GENI_LINK : ""), dataIp };
      return this.save({ ...slice, ...admit(), ...addressesForNewSlice(others, link) });
    });
  }

  update(nameOrId: string, caller: Caller, change: (slice: SliceRecord) => Partial<SliceRecord>): Promise<SliceRecord> {
    return this.store.exclusive(() => {
      const slice = this.find(nameOrId, caller);
      return this.save({ ...slice, ...change(slice) });
    });
  }

  remove(nameOrId: string, caller: Caller): Promise<SliceRecord> {
    return this.store.exclusive(async () => {
      const slice = this.find(nameOrId, caller);
      await this.destructions.record(slice.id);
      await this.finishRemovals();
      return slice;
    });
  }

  /** A removal is two writes, and the second may have been cut off. Call it inside `Store.exclusive`. */
  async finishRemovals(): Promise<void> {
    for (const id of this.records.keys().filter((found) => this.destructions.has(found))) {
      await this.records.delete(id);
      this.changed(id);
    }
  }

  /** Notes that the slices which run have their files. */
  async confirmFiles(runs: (slice: SliceRecord) => boolean): Promise<void> {
    const made = (): SliceRecord[] => this.records.values().filter((slice) => slice.filesPending && runs(slice));
    if (made().length === 0) return;
    await this.store.exclusive(async () => {
      for (const slice of made()) await this.save({ ...slice, filesPending: false });
    });
  }

  /** Stores where the clients' nodes are, and the addresses that they have set. Returns whether any differed. */
  async follow(nodeByMsid: ReadonlyMap<string, nodeApi.Node>): Promise<boolean> {
    if (!this.records.values().some((slice) => followNodes(slice, nodeByMsid))) return false;
    await this.store.exclusive(async () => {
      for (const slice of this.records.values()) {
        const clients = followNodes(slice, nodeByMsid);
        if (clients) await this.save({ ...slice, clients });
      }
    });
    return true;
  }

  /** `admit` throws if the slice's owner may not have these MSIDs. */
  addClients(
    nameOrId: string,
    requests: readonly (sliceApi.NewClient & Pick<ClientRecord, "node">)[],
    caller: Caller,
    admit: (msids: string[]) => void,
  ): Promise<{ slice: SliceRecord; added: ClientRecord[] }> {
    return this.store.exclusive(async () => {
      const slice = this.find(nameOrId, caller);
      if (slice.clients.length + requests.length > MAX_CLIENTS) {
        throw exhausted(
          "TOO_MANY_CLIENTS",
          `a slice holds ${MAX_CLIENTS} clients and has ${slice.clients.length}; add fewer`,
        );
      }
      const holders = new Map(this.all().flatMap((holder) => holder.clients.map(({ msid }) => [msid, holder])));
      const pool = new AddressPool(slice);
      const names = new Set(slice.clients.map(({ name }) => name));
      const added = requests.map((request) => {
        const msid = parseMsid(request.msid);
        const holder = holders.get(msid);
        if (holder) {
          const whose = isOpenTo(holder, caller) ? `slice ${holder.name}` : "another user's slice";
          throw alreadyExists(
            "CLIENT_EXISTS",
            `${msid} is a client of ${whose} already; it must be deleted there first`,
          );
        }
        holders.set(msid, slice);
        const name = request.name && parseName(request.name, "client");
        if (name && names.has(name))
          throw alreadyExists("NAME_TAKEN", `slice ${slice.name} has a client ${name} already; choose another name`);
        names.add(name);
        return { ...request, id: randomUUID(), msid, followedIps: [], ip: request.ip && pool.claim(request.ip, msid) };
      });
      admit(added.map(({ msid }) => msid));
      // Only now, so that no allocated address is one that a later request asked for.
      if (slice.geni) numberClients(slice, added, pool);
      for (const client of added) client.ip ||= pool.allocate(client.msid);
      return { slice: await this.save({ ...slice, clients: [...slice.clients, ...added] }), added };
    });
  }

  deleteClient(nameOrId: string, text: string, caller: Caller): Promise<SliceRecord> {
    return this.store.exclusive(() => {
      const msid = parseMsid(text);
      const slice = nameOrId ? this.find(nameOrId, caller) : this.findClient(msid, caller).slice;
      const clients = slice.clients.filter((client) => client.msid !== msid);
      if (clients.length < slice.clients.length) return this.save({ ...slice, clients });
      throw notFound("NO_SUCH_CLIENT", `${msid} is not a client of slice ${slice.name}; see "airslice client list"`);
    });
  }

  private async save(slice: SliceRecord): Promise<SliceRecord> {
    await this.records.put(slice.id, slice);
    this.changed(slice.id);
    return slice;
  }
}

function isOpenTo(slice: SliceRecord, caller: Caller): boolean {
  return isAdministrator(caller) || slice.owner === caller.name;
}
