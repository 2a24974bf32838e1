import type { Cancel, Clock } from "#libs/clock";
import { baseStationApi, type cellApi } from "#libs/contracts";
import {
  AIR_MTU,
  downlinkSlots,
  type FrameProfile,
  MIN_CINR_DB,
  mcsForCinr,
  type SharePolicy,
  uplinkSlots,
} from "#libs/ieee80216";
import { alreadyExists, notNow, parseDirection } from "#libs/service-kit";
import type { Air, LeaveReason, Sighting, Terminal } from "../air.js";
import { FrameTimer } from "./frame-timer.js";
import { Link } from "./link.js";
import { Subframe } from "./subframe.js";

const { StationEvent } = baseStationApi;
export const BASE_STATION_ID = "02:a5:ff:00:00:01";
const NOISE_DBM = -97;
const ENTRY_TIMEOUT_MS = 2000;
const DIRECTIONS = ["downlink", "uplink"] as const;

interface Station {
  readonly terminal: Terminal;
  readonly downlink: Link;
  readonly uplink: Link;
}

export interface CellSurroundings {
  readonly clock: Clock;
  cinrDb(msid: string): number;
  /** Sends an uplink packet into the tunnel. */
  toSwitch(key: number, packet: Buffer): void;
  announce(event: baseStationApi.StationEvent, msid: string): void;
}

/** An emulated base station and the air around it. */
export class Cell implements Air {
  private readonly entering = new Map<string, { readonly terminal: Terminal; readonly cancelTimeout: Cancel }>();
  private readonly stations = new Map<string, Station>();
  private readonly subframes: Readonly<Record<"downlink" | "uplink", Subframe>>;
  private readonly timer: FrameTimer;
  private readonly drops: Record<string, number> = {};
  private policy: SharePolicy = { slices: new Map(), clients: new Map() };

  constructor(
    private readonly profile: FrameProfile,
    private readonly around: CellSurroundings,
  ) {
    this.subframes = { downlink: new Subframe(downlinkSlots(profile)), uplink: new Subframe(uplinkSlots(profile)) };
    this.timer = new FrameTimer(around.clock, (frame) =>
      DIRECTIONS.map((direction) => this.subframes[direction].run(frame, around.clock.nowMs(), this.policy)).includes(
        true,
      ),
    );
  }

  scan(msid: string): Sighting[] {
    const cinrDb = this.around.cinrDb(msid);
    const radio = { frequencyKhz: 2_590_000, bandwidthKhz: this.profile.bandwidthKhz, preambleIndex: 0 };
    return cinrDb < MIN_CINR_DB
      ? []
      : [{ baseStationId: BASE_STATION_ID, ...radio, cinrDb, rssiDbm: NOISE_DBM + cinrDb }];
  }

  serving(terminal: Terminal): Sighting | undefined {
    return this.stations.get(terminal.msid)?.terminal === terminal ? this.scan(terminal.msid)[0] : undefined;
  }

  join(terminal: Terminal, accepts: (baseStationId: string) => boolean = () => true): void {
    const { msid } = terminal;
    this.expel(msid, "dropped");
    if (!this.scan(msid).some(({ baseStationId }) => accepts(baseStationId))) {
      terminal.left("no_network");
      return;
    }
    const cancelTimeout = this.around.clock.after(ENTRY_TIMEOUT_MS, () => this.expel(msid, "no_network"));
    this.entering.set(msid, { terminal, cancelTimeout });
    this.around.announce(StationEvent.ENTRY_REQUESTED, msid);
  }

  answerEntry(msid: string, allow: boolean): void {
    if (!this.entering.has(msid)) return;
    const terminal = this.remove(msid);
    if (!terminal || !allow) {
      terminal?.left("denied");
      return;
    }
    const mcs = mcsForCinr(this.around.cinrDb(msid));
    const downlink = new Link(this.subframes.downlink.slots, mcs, (packet) => terminal.receive(packet, undefined));
    const uplink = new Link(this.subframes.uplink.slots, mcs, (packet, flow) => {
      this.around.toSwitch(flow.key, packet);
      return true;
    });
    this.stations.set(msid, { terminal, downlink, uplink });
    terminal.registered();
    this.around.announce(StationEvent.ENTERED, msid);
  }

  leave(terminal: Terminal): void {
    const { msid } = terminal;
    if ((this.stations.get(msid) ?? this.entering.get(msid))?.terminal === terminal) this.remove(msid);
  }

  expel(msid: string, reason: LeaveReason): void {
    this.remove(msid)?.left(reason);
  }

  /** Follows a change of channel: picks each station's MCS anew, and drops those that are out of range. */
  adaptLinks(): void {
    for (const msid of [...this.entering.keys(), ...this.stations.keys()]) {
      if (this.around.cinrDb(msid) < MIN_CINR_DB) this.expel(msid, "dropped");
    }
    for (const [msid, station] of this.stations) {
      for (const direction of DIRECTIONS) station[direction].mcs = mcsForCinr(this.around.cinrDb(msid));
    }
  }

  addFlow(flow: cellApi.CellFlow): void {
    const direction = parseDirection(flow.direction);
    const station = this.stations.get(flow.msid);
    if (!station) throw notNow("NOT_ENTERED", `${flow.msid} is not in the cell; add its flows once it has entered`);
    const taken = station[direction].flow;
    if (taken && taken.key !== flow.key) {
      throw alreadyExists("FLOW_EXISTS", `${flow.msid} has the ${direction} flow ${taken.key}; remove it first`);
    }
    if (taken?.sliceId === flow.sliceId) return;
    this.removeFlow(flow.key);
    this.subframes[direction].addFlow(flow, station[direction]);
    if (station.downlink.flow && station.uplink.flow) station.terminal.dataPathUp();
  }

  removeFlow(key: number): number {
    return this.subframes.downlink.removeFlow(key) + this.subframes.uplink.removeFlow(key);
  }

  setShares({ slices, clients }: cellApi.Shares): void {
    this.policy = { slices: new Map(Object.entries(slices)), clients: new Map(Object.entries(clients)) };
  }

  fromSwitch(key: number, packet: Buffer): void {
    this.enqueue(this.subframes.downlink.link(key), packet);
  }

  transmit(terminal: Terminal, packet: Buffer): void {
    const station = this.stations.get(terminal.msid);
    this.enqueue(station?.terminal === terminal ? station.uplink : undefined, packet);
  }

  countDrops(reason: string, packets = 1): void {
    if (packets > 0) this.drops[reason] = (this.drops[reason] ?? 0) + packets;
  }

  report(): Omit<cellApi.CellReport, "baseStationId" | "tunnelIp"> {
    const { frames, lateFrames, skippedFrames } = this.timer;
    const { downlink, uplink } = this.subframes;
    return {
      bandwidthKhz: this.profile.bandwidthKhz,
      downlinkSymbols: this.profile.downlinkSymbols,
      uplinkSymbols: this.profile.uplinkSymbols,
      downlinkSlots: downlink.slots,
      uplinkSlots: uplink.slots,
      frames,
      lateFrames,
      skippedFrames,
      drops: { ...this.drops },
      stations: Array.from(this.stations, ([msid, station]) => ({
        msid,
        cinrDb: this.around.cinrDb(msid),
        downlink: station.downlink.report(frames, skippedFrames),
        uplink: station.uplink.report(frames, skippedFrames),
      })),
      flows: [...downlink.listFlows(), ...uplink.listFlows()],
      shares: { slices: Object.fromEntries(this.policy.slices), clients: Object.fromEntries(this.policy.clients) },
      slices: Array.from(new Set([...downlink.sliceIds(), ...uplink.sliceIds()]), (sliceId) => ({
        sliceId,
        downlink: downlink.airtimeOf(sliceId, frames, skippedFrames),
        uplink: uplink.airtimeOf(sliceId, frames, skippedFrames),
      })),
    };
  }

  private enqueue(link: Link | undefined, packet: Buffer): void {
    if (!link?.flow) {
      this.countDrops("no_flow");
    } else if (packet.length > AIR_MTU) {
      link.drop("too_large");
    } else {
      link.queue.push(packet, this.around.clock.nowMs());
      this.timer.wake();
    }
  }

  private remove(msid: string): Terminal | undefined {
    const entering = this.entering.get(msid);
    entering?.cancelTimeout();
    this.entering.delete(msid);
    const station = this.stations.get(msid);
    if (!station) return entering?.terminal;
    for (const { flow } of [station.downlink, station.uplink]) {
      if (flow) this.countDrops("station_left", this.removeFlow(flow.key));
    }
    this.stations.delete(msid);
    this.around.announce(StationEvent.EXITED, msid);
    return station.terminal;
  }
}
