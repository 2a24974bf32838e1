import { isDeepStrictEqual } from "node:util";
import type { Clock } from "#libs/clock";
import { baseStationApi, type cellApi } from "#libs/contracts";
import type { LinkDirection } from "#libs/radio";
import { type Carrier, DIRECTIONS, parseDirection } from "#libs/radio";
import type { LeaveReason, Terminal } from "../air.js";
import type { Site } from "../cell-settings.js";
import type { ChannelModel } from "../channel/channel-model.js";
import type { Watchdog } from "../guard/watchdog.js";
import { AirFlow } from "./air-flow.js";
import { Backhaul } from "./backhaul.js";
import { FrameRunner } from "./frame-runner.js";
import { SliceMemory } from "./slice-memory.js";
import { type Levels, Station } from "./station.js";

const { StationEvent } = baseStationApi;
const ANSWER_TIMEOUT_MS = 2000;

/** A removed flow takes packets for this long, since the switch may have some on the way, and has 5 s more to send them. */
const DRAIN_MS = 500;
/** A slice's airtime counters survive its last client's absence for this long. */
const SLICE_MEMORY_MS = 60_000;

export interface CellSurroundings {
  readonly clock: Clock;
  readonly watchdog: Watchdog;
  /** Sends an uplink packet into the tunnel. */
  toSwitch(key: number, packet: Buffer): void;
  announce(event: baseStationApi.StationEvent, msid: string): void;
  /** The cell has put a station out, or refused it. */
  expelled(terminal: Terminal, reason: LeaveReason): void;
}

/** An emulated base station: who is in it, and with which flows. */
export class Cell {
  readonly frames: FrameRunner;
  readonly stations = new Map<string, Station>();
  readonly flows = new Map<number, AirFlow<Station>>();
  drops: Record<string, number> = {};
  /** How many cells of its name there were before it, with other radios or frame lengths. */
  restarts = 0;
  shares: cellApi.Shares = { slices: {}, clients: {} };
  private readonly flowsBySlice = new Map<string, number>();
  private readonly memoryBySlice = new Map<string, SliceMemory>();
  private readonly backhaul: Backhaul;
  private admitted = 0;
  private connections = 0;

  constructor(
    readonly name: string,
    public carrier: Carrier,
    public site: Site,
    private readonly around: CellSurroundings,
    /** The run that it belongs to, if any. */
    readonly run: string = "",
  ) {
    this.frames = new FrameRunner(around.clock, carrier, around.watchdog);
    this.backhaul = new Backhaul(around.clock, (flow, packet) => {
      if (flow.direction === "uplink") around.toSwitch(flow.key, packet);
      else this.enqueue(flow.isClosed ? this.flows.get(flow.key) : flow, packet);
    });
  }

  /** Whether it can go on with this carrier, and keep its stations and counters. */
  canTake({ radio, frameMs }: Carrier): boolean {
    return radio === this.carrier.radio && frameMs === this.carrier.frameMs;
  }

  /** Takes the place of a cell that could not take its carrier. What that one still drops is counted here. */
  succeed(earlier: Cell): void {
    this.drops = earlier.drops;
    this.restarts = earlier.restarts + 1;
    this.setShares(earlier.shares);
  }

  setCarrier(carrier: Carrier): void {
    const isResized = carrier.queueBytes !== this.carrier.queueBytes;
    this.carrier = carrier;
    this.frames.setCarrier(carrier);
    for (const station of this.stations.values()) station.carrier = carrier;
    if (isResized) for (const flow of this.flows.values()) flow.reconfigure(flow.config);
  }

  /** Begins network entry. Once the station has ranged, the answer to ENTRY_REQUESTED decides. */
  admit(terminal: Terminal, channel: ChannelModel, levels: Levels): Station {
    const station = new Station(terminal, this.admitted++, this.carrier, channel, levels, {
      clock: this.around.clock,
      toSwitch: this.throughBackhaul,
    });
    const { msid } = station;
    station.share = this.shares.clients[msid];
    this.stations.set(msid, station);
    const ask = (): void => {
      station.stage = "awaiting_answer";
      this.around.clock.after(
        ANSWER_TIMEOUT_MS,
        () => station.stage === "awaiting_answer" && this.expel(msid, "no_network"),
      );
      this.around.announce(StationEvent.ENTRY_REQUESTED, msid);
    };
    this.frames.exchange({
      station,
      sliceId: undefined,
      messages: this.carrier.management.entry(station.number, msid),
      done: ask,
    });
    return station;
  }

  answerEntry(msid: string, allow: boolean): void {
    const station = this.stations.get(msid);
    if (station?.stage !== "awaiting_answer") return;
    station.stage = "registering";
    const enter = (): void => {
      station.stage = "entered";
      station.terminal.registered();
      this.around.announce(StationEvent.ENTERED, msid);
    };
    const messages = this.carrier.management.registration(station.number, allow);
    this.frames.exchange({
      station,
      sliceId: undefined,
      messages,
      done: allow ? enter : () => this.expel(msid, "denied"),
    });
  }

  expel(msid: string, reason: LeaveReason): void {
    const terminal = this.remove(msid);
    if (terminal) this.around.expelled(terminal, reason);
  }

  remove(msid: string): Terminal | undefined {
    const station = this.stations.get(msid);
    if (!station) return undefined;
    for (const flow of DIRECTIONS.flatMap((direction) => station.flows[direction]))
      this.countDrops("station_left", this.close(flow, "station_left"));
    const hadEntered = station.stage === "entered";
    station.stage = "gone";
    this.stations.delete(msid);
    if (hadEntered) this.around.announce(StationEvent.EXITED, msid);
    return station.terminal;
  }

  /** A flow whose precedence, MCS policy, queue, delay or scheduling is all that changes keeps its packets. */
  addFlow(config: cellApi.CellFlow): void {
    const direction = parseDirection(config.direction);
    const station = this.stations.get(config.msid);
    if (station?.stage !== "entered") return;
    this.frames.subframes[direction].setScheduling(config.sliceId, config.scheduling);
    const existing = this.flows.get(config.key);
    if (existing && isDeepStrictEqual(fixedPartOf(existing.config), fixedPartOf(config))) {
      existing.drainedMs = undefined;
      existing.reconfigure(config);
      if (existing.isBusy) this.frames.list(existing);
    } else {
      if (existing) this.close(existing, "flow_removed");
      this.open(config, direction, station);
    }
    station.flows[direction].sort((a, b) => b.config.precedence - a.config.precedence);
  }

  removeFlow(key: number): void {
    const flow = this.flows.get(key);
    if (!flow || flow.drainedMs !== undefined) return;
    const { clock } = this.around;
    const drainedMs = clock.nowMs() + DRAIN_MS;
    flow.drainedMs = drainedMs;
    const finish = (isLastCall: boolean): void => {
      if (flow.drainedMs !== drainedMs) return;
      if (flow.queuedPackets > 0 && !isLastCall) {
        clock.after(10 * DRAIN_MS, () => finish(true));
        return;
      }
      this.close(flow, "flow_removed");
      const { client: station, config, connection } = flow;
      this.frames.exchange({
        station,
        sliceId: config.sliceId,
        messages: this.carrier.management.flowDeletion(station.number, connection, config),
      });
    };
    clock.after(DRAIN_MS, () => finish(false));
  }

  setShares(shares: cellApi.Shares): void {
    this.shares = shares;
    this.frames.subframes.downlink.setShares(new Map(Object.entries(shares.slices)));
    this.frames.subframes.uplink.setShares(new Map(Object.entries((shares.uplink ?? shares).slices)));
    const capsClients = Object.values(shares.clients).some(({ capped }) => capped);
    for (const direction of DIRECTIONS) this.frames.subframes[direction].capsClients = capsClients;
    for (const station of this.stations.values()) station.share = shares.clients[station.msid];
  }

  /** Takes a downlink packet from the switch, or an uplink packet from the air. */
  readonly throughBackhaul = (flow: AirFlow, packet: Buffer): void =>
    this.backhaul.carry(flow, packet, this.site, this.carrier.air.processingDelayMs);

  enqueue(flow: AirFlow | undefined, packet: Buffer): void {
    if (flow) {
      flow.push(packet, this.around.clock.nowMs());
      this.frames.list(flow);
    } else {
      this.countDrops("no_flow");
    }
  }

  countDrops(reason: string, packets = 1): void {
    if (packets > 0) this.drops[reason] = (this.drops[reason] ?? 0) + packets;
  }

  private open(config: cellApi.CellFlow, direction: LinkDirection, station: Station): void {
    const memory = this.memoryBySlice.get(config.sliceId) ?? new SliceMemory();
    this.memoryBySlice.set(config.sliceId, memory);
    const flow = new AirFlow(config, direction, station, this.connections++, memory, this.around.clock.nowMs());
    this.flows.set(flow.key, flow);
    station.flows[direction].push(flow);
    this.flowsBySlice.set(config.sliceId, (this.flowsBySlice.get(config.sliceId) ?? 0) + 1);
    const establish = (): void => {
      if (this.flows.get(flow.key) !== flow) return;
      const isUp = (): boolean =>
        DIRECTIONS.every((way) => station.flows[way].some((one) => one.established && one.config.precedence === 0));
      const wasUp = isUp();
      flow.established = true;
      if (flow.isBusy) this.frames.list(flow);
      if (!wasUp && isUp()) station.terminal.dataPathUp();
    };
    this.frames.exchange({
      station,
      sliceId: config.sliceId,
      messages: this.carrier.management.flowSetUp(station.number, flow.connection, config),
      done: establish,
    });
  }

  private close(flow: AirFlow<Station>, reason: string): number {
    const {
      client,
      direction,
      config: { sliceId },
    } = flow;
    this.flows.delete(flow.key);
    client.flows[direction] = client.flows[direction].filter((other) => other !== flow);
    const left = (this.flowsBySlice.get(sliceId) ?? 1) - 1;
    this.flowsBySlice.set(sliceId, left);
    if (left === 0) this.around.clock.after(SLICE_MEMORY_MS, () => this.forgetIfAbsent(sliceId));
    return flow.close(reason);
  }

  private forgetIfAbsent(sliceId: string): void {
    if (this.flowsBySlice.get(sliceId) !== 0) return;
    this.flowsBySlice.delete(sliceId);
    this.memoryBySlice.delete(sliceId);
    for (const direction of DIRECTIONS) this.frames.subframes[direction].forget(sliceId);
  }
}

function fixedPartOf(config: cellApi.CellFlow): object {
  const qos = { ...config.qos, queue: undefined };
  return { ...config, qos, precedence: 0, mcsPolicy: undefined, delay: undefined, scheduling: undefined };
}
