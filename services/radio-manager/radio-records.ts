import { randomInt } from "node:crypto";
import { allEnded } from "#libs/clock";
import { ClientRadioRecord, type FlowKey, type RadioChoices, SliceRadioRecord, type sliceApi } from "#libs/contracts";
import type { Collection } from "#libs/service-kit";

const MAX_KEY = 2 ** 24 - 1;
const NO_CHOICES: RadioChoices = { classIds: [], mcs: {} };

export type SliceRadio = SliceRadioRecord & { readonly choices: RadioChoices };
export type ClientRadio = ClientRadioRecord & { readonly choices: RadioChoices };

/** What each slice and client has defined, chosen and been given. Those without a record have the defaults. */
export class RadioRecords {
  private lastKey: number;
  private keysInUse: Set<number>;

  constructor(
    private readonly slices: Collection<SliceRadioRecord>,
    private readonly clients: Collection<ClientRadioRecord>,
  ) {
    this.keysInUse = this.storedKeys();
    const highest = [...this.keysInUse].reduce((most, key) => Math.max(most, key), 0);
    // The keys just above may be of flows that were deleted before a restart, and are still draining.
    this.lastKey = highest && highest + randomInt(1000, 100_000);
  }

  ofSlice(id: string): SliceRadio {
    const record = this.slices.get(id) ?? SliceRadioRecord.fromPartial({});
    return { ...record, choices: record.choices ?? NO_CHOICES };
  }

  /** The class that a client was added with counts until the client has a record, so it can be uninstalled like any. */
  ofClient({ id, sliceId, serviceClassId }: sliceApi.Client): ClientRadio {
    const record = this.clients.get(id);
    if (record) return { ...record, choices: record.choices ?? NO_CHOICES };
    const classIds = this.ofSlice(sliceId).classes.flatMap((known) => (known.id === serviceClassId ? [known.id] : []));
    return { ...ClientRadioRecord.fromPartial({}), choices: { classIds, mcs: {} } };
  }

  /** The classes that a client should have, in the order in which they are admitted. */
  classesOf(client: sliceApi.Client): number[] {
    return [...new Set([...this.ofSlice(client.sliceId).choices.classIds, ...this.ofClient(client).choices.classIds])];
  }

  saveSlice(id: string, record: SliceRadioRecord): Promise<void> {
    return this.slices.put(id, record);
  }

  /** Flows without a key get one. */
  saveClient(id: string, record: ClientRadioRecord): Promise<void> {
    return this.clients.put(id, {
      ...record,
      flows: record.flows.map((flow): FlowKey => ({ ...flow, key: flow.key || this.nextKey() })),
    });
  }

  async keepOnly(holders: readonly { readonly id: string }[]): Promise<void> {
    const alive = new Set(holders.map(({ id }) => id));
    for (const collection of [this.slices, this.clients]) {
      await allEnded(collection.keys().flatMap((id) => (alive.has(id) ? [] : collection.delete(id))));
    }
    this.keysInUse = this.storedKeys();
  }

  private storedKeys(): Set<number> {
    return new Set(this.clients.values().flatMap(({ flows }) => flows.map(({ key }) => key)));
  }

  /** Keys go round rather than refill gaps, so a packet still on its way cannot land in somebody's new flow. */
  private nextKey(): number {
    do this.lastKey = (this.lastKey % MAX_KEY) + 1;
    while (this.keysInUse.has(this.lastKey));
    this.keysInUse.add(this.lastKey);
    return this.lastKey;
  }
}
