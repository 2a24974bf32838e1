import { ChannelModel } from "#libs/air";
import type { Clock } from "#libs/clock";
import type { adapterApi, channelApi } from "#libs/contracts";
import { type Channel, channelWith, plannedMsid, type Series } from "#libs/radio";
import type { Collection } from "#libs/service-kit";
import type { StoredSeries } from "./stored-series.js";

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
    private readonly series: StoredSeries,
    private readonly clock: Clock,
  ) {}

  of(msid: string): ChannelModel | undefined {
    const adapter = this.adapters.get(msid);
    if (!adapter) return undefined;
    const stored = this.records.get(msid + LENT) ?? this.records.get(msid);
    const record = stored?.nodeId === adapter.nodeId ? stored : undefined;
    let model = this.models.get(record ?? adapter);
    if (!model) {
      const channel = record?.channel
        ? withPoints(record.channel, (id) => this.series.get(id))
        : channelWith({ cinrDb: adapter.cinrDb, cell: adapter.cell });
      // A series that a recovery could not bring back leaves the node out of range, and not on some other channel.
      if (!channel) return undefined;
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
    startUnixMs: number,
    clientIds: ReadonlyMap<string, string> | undefined,
  ): Promise<void> {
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

/** Undefined if one of its series is not to be found. */
export function withPoints(channel: channelApi.Channel, find: (id: string) => Series | undefined): Channel | undefined {
  const series = channel.series.flatMap(({ points: inline, id, cell }) => {
    const points = id ? find(id) : inline;
    return points ? { points, cell } : [];
  });
  return series.length === channel.series.length ? { ...channel, series } : undefined;
}

export function seriesIdsIn(records: Collection<channelApi.ChannelRecord>): Set<string> {
  return new Set(records.values().flatMap(({ channel }) => channel?.series.map(({ id }) => id) ?? []));
}

function msidOf(key: string): string {
  return key.replace(LENT, "");
}
