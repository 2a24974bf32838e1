import { ChannelModel } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type adapterApi, channelApi } from "#libs/contracts";
import { plannedMsid } from "#libs/radio";
import type { Collection } from "#libs/service-kit";

const LENT = "-lent";

/**
 * Each plugged adapter's channel: the one that its client's owner has set, or else the administrator's, or else the CINR
 * that it was plugged in with.
 */
export class StoredChannels {
  private readonly models = new WeakMap<channelApi.ChannelRecord | adapterApi.Adapter, ChannelModel>();

  constructor(
    private readonly adapters: Collection<adapterApi.Adapter>,
    private readonly records: Collection<channelApi.ChannelRecord>,
    private readonly clock: Clock,
  ) {}

  of(msid: string): ChannelModel | undefined {
    const adapter = this.adapters.get(msid);
    if (!adapter) return undefined;
    const stored = this.records.get(msid + LENT) ?? this.records.get(msid);
    const record = stored?.nodeId === adapter.nodeId ? stored : undefined;
    let model = this.models.get(record ?? adapter);
    if (!model) {
      const channel = record?.channel ?? channelApi.Channel.fromPartial({ cinrDb: adapter.cinrDb, cell: adapter.cell });
      model = new ChannelModel(
        channel,
        adapter.run ? plannedMsid(msid) : msid,
        this.clock.nowMs() - (record ? Date.now() - record.startUnixMs : 0),
      );
      this.models.set(record ?? adapter, model);
    }
    return model;
  }

  /** With `clientIds`, by MSID, the channel is a user's. */
  async set(
    adapters: readonly adapterApi.Adapter[],
    channel: channelApi.Channel,
    clientIds: ReadonlyMap<string, string> | undefined,
  ): Promise<void> {
    const startUnixMs = Date.now();
    for (const { msid, nodeId } of adapters) {
      const clientId = clientIds?.get(msid) ?? "";
      await this.records.put(clientId ? msid + LENT : msid, { nodeId, channel, startUnixMs, clientId });
      if (!clientId && this.records.get(msid + LENT)) await this.records.delete(msid + LENT);
    }
  }

  get hasLoans(): boolean {
    return this.records.keys().some((key) => key.endsWith(LENT));
  }

  /** Drops users' channels whose clients are not among these. Returns the MSIDs. */
  async endLoans(clientIds: ReadonlySet<string>): Promise<string[]> {
    const ended = this.records
      .keys()
      .filter((key) => key.endsWith(LENT) && !clientIds.has(this.records.get(key)?.clientId ?? ""));
    for (const key of ended) await this.records.delete(key);
    return ended.map(msidOf);
  }

  async dropUnplugged(): Promise<void> {
    for (const key of this.records.keys()) {
      if (this.records.get(key)?.nodeId !== this.adapters.get(msidOf(key))?.nodeId) await this.records.delete(key);
    }
  }
}

function msidOf(key: string): string {
  return key.replace(LENT, "");
}
