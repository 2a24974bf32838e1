import { ChannelModel } from "#libs/air";
import type { Clock } from "#libs/clock";
import { type adapterApi, channelApi } from "#libs/contracts";
import type { Collection } from "#libs/service-kit";

/** Each plugged adapter's channel: the one that was set for it, or else the CINR that it was plugged in with. */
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
    const stored = this.records.get(msid);
    const record = stored?.nodeId === adapter.nodeId ? stored : undefined;
    let model = this.models.get(record ?? adapter);
    if (!model) {
      const channel = record?.channel ?? channelApi.Channel.fromPartial({ cinrDb: adapter.cinrDb, cell: adapter.cell });
      model = new ChannelModel(channel, msid, this.clock.nowMs() - (record ? Date.now() - record.startUnixMs : 0));
      this.models.set(record ?? adapter, model);
    }
    return model;
  }

  async set(adapters: readonly adapterApi.Adapter[], channel: channelApi.Channel): Promise<void> {
    const startUnixMs = Date.now();
    for (const { msid, nodeId } of adapters) await this.records.put(msid, { nodeId, channel, startUnixMs });
  }

  async dropUnplugged(): Promise<void> {
    for (const msid of this.records.keys()) {
      if (this.records.get(msid)?.nodeId !== this.adapters.get(msid)?.nodeId) await this.records.delete(msid);
    }
  }
}
