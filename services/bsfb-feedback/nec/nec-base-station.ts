import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { systemClock } from "#libs/clock";
import { type CellRecord, cellApi, Direction, type Interface, type Mcs, type McsName, mcsName } from "#libs/contracts";
import { readIfPresent } from "#libs/home";
import { downlinkSlots, MOST_ROBUST_MCS, uplinkSlots } from "#libs/ieee80216";
import { NamedNamespace } from "#libs/linux";
import type { FrameProfile } from "#libs/radio";
import { notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { BaseStation, Extras, ReportFilter, StationListener } from "../base-station.js";
import { Gateway } from "./gateway.js";
import { parseTunnelFile } from "./gateway-messages.js";
import { NecParameters } from "./parameters.js";
import { Restart } from "./restart.js";
import { type Nec, necOf } from "./settings.js";
import { type CellReading, readCell, reset } from "./snmp.js";
import { Tunnels } from "./tunnels.js";

/** The rates that wimaxrf assumes, taken to be for the base station's default frame. */
const DOWNLINK_KBPS: Readonly<Record<McsName, number>> = {
  "qpsk-1/2": 2000,
  "qpsk-3/4": 3390,
  "16qam-1/2": 6180,
  "16qam-3/4": 8700,
  "64qam-1/2": 8700,
  "64qam-2/3": 10_000,
  "64qam-3/4": 10_500,
  "64qam-5/6": 12_100,
};
const DEFAULT_FRAME: FrameProfile = { bandwidthKhz: 10_000, downlinkSymbols: 35, uplinkSymbols: 12 };
const UPKEEP_MS = 1000;

/**
 * The driver for NEC's base station. Its three lines fail apart: a report is made from the last SNMP poll, and waits
 * for none. The base station takes no flows or shares, so the driver holds them, for the shaper to read.
 */
export class NecBaseStation implements BaseStation {
  readonly extras: Partial<Extras> = {
    parameters: new NecParameters(() => this.settings),
    restart: (signal) => this.restart().follow(signal),
  };
  private readonly flows = new Map<number, cellApi.CellFlow>();
  private readonly faults = { gateway: "", tunnels: "", snmp: "" };
  private readonly tunnels = new Tunnels((msid, isInside) => this.stationChanged(msid, isInside));
  private readonly gateway = new Gateway(() => this.settings, {
    mayEnter: async (msid) => (await this.listener?.mayEnter(msid)) ?? false,
    tunnelUp: (tunnel) => this.tunnels.up(tunnel),
    tunnelDown: (tunnel) => this.tunnels.down(tunnel),
  });
  private shares: cellApi.Shares | undefined;
  private reading: CellReading | undefined;
  private listener: StationListener | undefined;
  private stop: AbortSignal = AbortSignal.abort();
  private listening: Promise<void> = Promise.resolve();
  private lastRestart: Restart | undefined;
  private adoptedFrom = "";
  /** At the last look: the interfaces that were there, and those of tunnels that had not come yet. */
  private seen = new Set<string>();
  private missing = new Set<string>();

  constructor(
    private readonly record: () => CellRecord,
    private readonly log: Logger,
  ) {}

  get observed(): CellReading | undefined {
    return this.reading;
  }

  watch(listener: StationListener, signal: AbortSignal): void {
    this.listener = listener;
    this.stop = signal;
    this.listening = this.listen();
    this.lookAtInterfaces();
    void this.repeat(
      () => UPKEEP_MS,
      async () => {
        await this.listening;
        if (this.faults.gateway) await this.listen();
        this.lookAtInterfaces();
      },
    );
    void this.repeat(
      () => this.settings.pollIntervalMs,
      () => this.poll(),
    );
    listener.connected();
  }

  async check(): Promise<void> {
    await this.listening;
    const fault = this.faults.gateway || this.faults.tunnels;
    if (fault) throw notNow("CANNOT_ATTACH", fault);
  }

  async report({ msids = [], sliceId, withoutStations }: ReportFilter): Promise<cellApi.CellReport> {
    const { frame, downlinkBps = undefined, uplinkBps = undefined } = this.reading ?? {};
    const stations = [...(withoutStations ? [] : this.tunnels.stations())]
      .filter(([msid]) => msids.length === 0 || msids.includes(msid))
      .map(([msid, names]) => {
        const { downlink, uplink } = this.reading?.stations.get(msid) ?? {};
        return cellApi.Station.fromPartial({
          msid,
          unmeasured: downlink?.cinrDb === undefined,
          cinrDb: downlink?.cinrDb,
          rssiDbm: downlink?.rssiDbm,
          uplinkCinrDb: uplink?.cinrDb,
          uplinkRssiDbm: uplink?.rssiDbm,
          downlink,
          uplink,
          downlinkTunnel: this.attachable(names.downlink),
          uplinkTunnel: this.attachable(names.uplink),
          flows: [...this.flows.values()]
            .filter((flow) => flow.msid === msid)
            .map((flow) => ({ flow, link: flow.direction === Direction.UPLINK ? uplink : downlink })),
        });
      });
    return cellApi.CellReport.fromPartial({
      stations: stations.filter(({ flows }) => !sliceId || flows[0]?.flow?.sliceId === sliceId),
      shares: this.shares,
      drops: this.gateway.drops,
      fault: this.fault(),
      downlinkSlots: frame && downlinkSlots(frame),
      uplinkSlots: frame && uplinkSlots(frame),
      downlinkBps: downlinkBps && Math.max(0, downlinkBps),
      uplinkBps: uplinkBps && Math.max(0, uplinkBps),
    });
  }

  downlinkKbps(mcs: Mcs, frame: FrameProfile = DEFAULT_FRAME): number {
    return (DOWNLINK_KBPS[mcsName(mcs) ?? MOST_ROBUST_MCS.name] * downlinkSlots(frame)) / downlinkSlots(DEFAULT_FRAME);
  }

  async addFlows(flows: cellApi.CellFlow[]): Promise<void> {
    const inside = this.tunnels.stations();
    for (const flow of flows) if (inside.has(flow.msid)) this.flows.set(flow.key, flow);
  }

  async removeFlows(keys: number[]): Promise<void> {
    for (const key of keys) this.flows.delete(key);
  }

  async setShares(shares: cellApi.Shares): Promise<void> {
    this.shares = shares;
  }

  private get settings(): Nec {
    return necOf(this.record());
  }

  private fault(): string {
    const { tunnelPrefix } = this.settings;
    const unnamed = this.tunnels.all().find((tunnel) => !this.attachable(tunnel.interface))?.interface;
    const [missing] = this.missing;
    return [
      this.faults.gateway,
      this.faults.tunnels,
      this.lastRestart && !this.lastRestart.isOver ? "it is restarting" : this.faults.snmp,
      unnamed &&
        `the tunnel ${unnamed} is not attached; ${tunnelPrefix ? `only ${tunnelPrefix}* are` : "name the tunnels with --tunnels"}`,
      missing && `there is no interface ${missing}`,
    ]
      .filter(Boolean)
      .join("; ");
  }

  /** The datapath hears only of the interfaces that the operator has named. */
  private attachable(name: string | undefined): Interface | undefined {
    const { tunnelPrefix, tunnelNamespace: namespace = "" } = this.settings;
    return tunnelPrefix && name?.startsWith(tunnelPrefix) ? { name, namespace } : undefined;
  }

  private stationChanged(msid: string, isInside: boolean): void {
    if (!isInside) for (const [key, flow] of this.flows) if (flow.msid === msid) this.flows.delete(key);
    this.listener?.[isInside ? "entered" : "exited"](msid);
  }

  private async listen(): Promise<void> {
    this.faults.gateway = await this.gateway.listen(this.stop).then(
      () => "",
      (error) => `cannot listen for the gateway (${causeOf(error)}); use a free port of this machine`,
    );
  }

  /** Adopts the stations that entered while nobody listened, and ends the tunnels whose interfaces have gone. */
  private lookAtInterfaces(): void {
    const { tunnelPrefix, tunnelNamespace = "", tunnelFile } = this.settings;
    try {
      const present = new Set(tunnelPrefix ? new NamedNamespace(tunnelNamespace).interfaces() : []);
      const source = [tunnelPrefix, tunnelNamespace, tunnelFile].join(" ");
      if (tunnelPrefix && source !== this.adoptedFrom) {
        const known = new Set(this.tunnels.all().map((tunnel) => tunnel.interface));
        for (const tunnel of parseTunnelFile(readIfPresent(tunnelFile) ?? ""))
          if (this.attachable(tunnel.interface) && present.has(tunnel.interface) && !known.has(tunnel.interface))
            this.tunnels.up(tunnel);
        this.adoptedFrom = source;
      }
      const gone = this.tunnels.all().filter(({ interface: name }) => this.attachable(name) && !present.has(name));
      // One that was never there may still come: the gateway's message can be ahead of its interface.
      for (const tunnel of gone) if (this.seen.has(tunnel.interface)) this.tunnels.down(tunnel);
      this.missing = new Set(gone.flatMap(({ interface: name }) => (this.seen.has(name) ? [] : name)));
      this.seen = present;
      this.faults.tunnels = "";
    } catch (error) {
      this.faults.tunnels = `cannot look for tunnels (${causeOf(error)}); check their namespace and their file`;
    }
  }

  private async poll(): Promise<void> {
    const { settings } = this;
    let fault = "";
    try {
      this.reading = settings.snmpCommunity ? await readCell(settings, [...this.tunnels.stations().keys()]) : undefined;
    } catch (error) {
      this.reading = undefined;
      fault = causeOf(error);
      if (fault !== this.faults.snmp) this.log.warn({ cell: this.record().name, cause: fault }, "no link reports");
    }
    this.faults.snmp = fault;
  }

  private restart(): Restart {
    if (this.lastRestart && !this.lastRestart.isOver) return this.lastRestart;
    const station = {
      uptimeMs: async () => (await readCell(this.settings, [])).uptimeMs,
      reset: () => reset(this.settings),
    };
    this.lastRestart = new Restart(station, systemClock, this.stop);
    return this.lastRestart;
  }

  private async repeat(periodMs: () => number, work: () => Promise<void>): Promise<void> {
    while (!this.stop.aborted) {
      await work();
      await sleep(periodMs());
    }
  }
}
