import type { Airtime, cellApi } from "#libs/contracts";
import { type SharePolicy, SliceScheduler } from "#libs/ieee80216";
import { AirtimeMeter } from "./airtime-meter.js";
import type { Link } from "./link.js";

/** The downlink or the uplink part of every frame, and the service flows that share it. */
export class Subframe {
  private readonly scheduler: SliceScheduler;
  private readonly flows = new Map<number, { readonly flow: cellApi.CellFlow; readonly link: Link }>();
  private readonly sliceAirtime = new Map<string, AirtimeMeter>();

  constructor(readonly slots: number) {
    this.scheduler = new SliceScheduler(slots);
  }

  link(key: number): Link | undefined {
    return this.flows.get(key)?.link;
  }

  listFlows(): cellApi.CellFlow[] {
    return Array.from(this.flows.values(), ({ flow }) => flow);
  }

  addFlow(flow: cellApi.CellFlow, link: Link): void {
    link.flow = flow;
    this.flows.set(flow.key, { flow, link });
    if (!this.sliceAirtime.has(flow.sliceId)) this.sliceAirtime.set(flow.sliceId, new AirtimeMeter(this.slots));
  }

  /** Returns the number of queued packets that went with it. */
  removeFlow(key: number): number {
    const link = this.link(key);
    if (!link) return 0;
    const { packets } = link.queue;
    link.queue.discard();
    link.flow = undefined;
    this.flows.delete(key);
    return packets;
  }

  /** Returns whether packets are still waiting. */
  run(frame: number, nowMs: number, policy: SharePolicy): boolean {
    const flows = [...this.flows.values()];
    for (const { link } of flows) link.queue.shed(nowMs);
    const demands = flows.map(({ flow, link }) => ({
      sliceId: flow.sliceId,
      msid: flow.msid,
      slots: link.demandSlots,
    }));
    const grants = this.scheduler.schedule(demands, policy);
    for (const [index, { flow, link }] of flows.entries()) {
      const slots = grants[index] ?? 0;
      if (slots === 0) continue;
      link.queue.send(slots * link.mcs.bytesPerSlot);
      link.airtime.add(frame, slots);
      this.sliceAirtime.get(flow.sliceId)?.add(frame, slots);
    }
    return flows.some(({ link }) => link.queue.packets > 0);
  }

  sliceIds(): string[] {
    return [...this.sliceAirtime.keys()];
  }

  airtimeOf(sliceId: string, frames: number, skipped: number): Airtime {
    return (this.sliceAirtime.get(sliceId) ?? new AirtimeMeter(this.slots)).read(frames, skipped);
  }
}
