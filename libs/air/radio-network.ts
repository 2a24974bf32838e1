import type { Clock } from "#libs/clock";
import type { baseStationApi } from "#libs/contracts";
import type { Carrier } from "#libs/radio";
import type { Accepts, Air, LeaveReason, Sighting, Terminal } from "./air.js";
import { Cell } from "./cell/cell.js";
import type { Levels, Station } from "./cell/station.js";
import type { Site } from "./cell-settings.js";
import type { ChannelModel } from "./channel/channel-model.js";
import { noiseFloorDbm } from "./channel/propagation.js";
import { type TimeLimit, Watchdog } from "./guard/watchdog.js";
import { Interference } from "./interference.js";
import type { Schedulers } from "./schedulers/built-in.js";

const HANDOVER_MARGIN_DB = 3;
/** A station stays this long with a cell that was retuned to a channel that its adapter does not accept yet. */
const RETUNING_MS = 3000;
const PREAMBLES = 114;
const REMEMBERED_KEYS = 65_536;

export interface NetworkSurroundings {
  readonly clock: Clock;
  /** For users' scheduler modules. */
  readonly timeLimit: TimeLimit;
  channelOf(msid: string): ChannelModel | undefined;
  /** The run whose cells an adapter hears. By default, and if it is empty, it hears those of no run. */
  runOf?(msid: string): string;
  toSwitch(key: number, packet: Buffer): void;
  announce(cell: string, event: baseStationApi.StationEvent, msid: string): void;
}

export interface CellPlan {
  readonly name: string;
  readonly carrier: Carrier;
  readonly site: Site;
  readonly schedulers: Schedulers;
  readonly run?: string;
}

interface Attachment {
  readonly cell: Cell;
  readonly station: Station;
  readonly accepts: Accepts;
  /** Its cell has just been retuned, and counts as accepted whatever the adapter's plan. */
  isRetuning?: boolean;
}

/** The emulated cells and the air between them: which cell each terminal is in, and when it moves to another. */
export class RadioNetwork implements Air {
  cells: readonly Cell[] = [];
  /** A module that hangs is replaced in all its cells at once, or each of them would hold up the process in turn. */
  readonly watchdog: Watchdog;
  private readonly attachments = new Map<string, Attachment>();
  /** The stations whose channels change, with the time between their reports. */
  private readonly changing = new Map<string, number>();
  /** The periods for which a timer runs. */
  private readonly reporting = new Set<number>();
  /** The cell in which each downlink flow last took a packet. What comes for it after it has gone is counted there. */
  private readonly cellByKey = new Map<number, Cell>();
  private readonly interference = new Interference((run) => this.cellsOf(run));

  constructor(private readonly around: NetworkSurroundings) {
    this.watchdog = new Watchdog(around.timeLimit, (module, reason) => {
      for (const { frames } of this.cells) frames.stopped(module, reason);
    });
  }

  /** A cell that gets another radio or frame length is made anew, and its stations enter again. */
  setCells(plans: readonly CellPlan[]): void {
    const before = this.cells;
    const idsBefore = new Map(before.map((cell) => [cell, cell.site.baseStationId]));
    const accepted = [...this.attachments.values()].filter(({ cell, accepts }) => isAccepted(cell, accepts));
    this.cells = plans.map(({ name, carrier, site, schedulers, run }) => {
      const earlier = before.find((found) => found.name === name);
      const cell = earlier?.canTake(carrier) ? earlier : this.newCell(name, carrier, site, run);
      if (earlier && earlier !== cell) cell.succeed(earlier);
      cell.frames.use(schedulers);
      cell.site = site;
      cell.setCarrier(carrier);
      return cell;
    });
    for (const [key, cell] of this.cellByKey) if (!this.cells.includes(cell)) this.cellByKey.delete(key);
    for (const attachment of accepted) {
      const { cell, station, accepts } = attachment;
      if (idsBefore.get(cell) !== cell.site.baseStationId || isAccepted(cell, accepts)) continue;
      attachment.isRetuning = true;
      this.around.clock.after(RETUNING_MS, () => {
        attachment.isRetuning = false;
        this.reconsider(station.terminal);
      });
    }
    this.followChannels();
  }

  /** Those that an adapter could hear. */
  cellsAround(msid: string): Cell[] {
    return this.cellsOf(this.around.runOf?.(msid) ?? "");
  }

  /** Call it when a channel has been replaced. */
  followChannels(msids: Iterable<string> = [...this.attachments.keys()]): void {
    for (const msid of msids) this.follow(msid);
  }

  /** By cell, best first. Entry and handover go by this signal, without interference. */
  heard(msid: string): { cell: Cell; cinrDb: number }[] {
    const channel = this.around.channelOf(msid);
    const nowMs = this.around.clock.nowMs();
    const all = channel
      ? this.cellsAround(msid).map((cell, index) => ({ cell, cinrDb: channel.meanCinrDb(cell, index === 0, nowMs) }))
      : [];
    return all.filter(({ cinrDb }) => Number.isFinite(cinrDb)).sort((a, b) => b.cinrDb - a.cinrDb);
  }

  scan(msid: string): Sighting[] {
    const channel = this.around.channelOf(msid);
    if (!channel) return [];
    return this.heard(msid).flatMap(({ cell, cinrDb }) => {
      if (cinrDb < cell.carrier.adaptation.downlink.minCinrDb) return [];
      return this.sighting(cell, channel, this.levelsIn(cell, channel, cinrDb).downlink, cinrDb);
    });
  }

  serving(terminal: Terminal): Sighting | undefined {
    const attachment = this.attachmentOf(terminal);
    if (!attachment) return undefined;
    const { channel, links, receivedDb } = attachment.station;
    return this.sighting(attachment.cell, channel, links.downlink.cinrDb, receivedDb);
  }

  join(terminal: Terminal, accepts: Accepts = () => true): void {
    const { msid } = terminal;
    const twin = this.attachments.get(msid);
    if (twin?.station.terminal === terminal) this.leave(terminal);
    else twin?.cell.expel(msid, "dropped");
    const [best] = this.candidates(msid, accepts);
    if (best) this.attach(terminal, best.cell, best.cinrDb, accepts);
    else terminal.left("no_network");
  }

  reconsider(terminal: Terminal): void {
    if (this.attachmentOf(terminal)) this.follow(terminal.msid);
  }

  leave(terminal: Terminal): void {
    const attachment = this.attachmentOf(terminal);
    if (!attachment) return;
    this.attachments.delete(terminal.msid);
    attachment.cell.remove(terminal.msid);
  }

  transmit(terminal: Terminal, packet: Buffer): void {
    const attachment = this.attachmentOf(terminal);
    if (attachment) attachment.cell.enqueue(attachment.station.classify("uplink", packet), packet);
    else this.cellsAround(terminal.msid)[0]?.countDrops("no_flow");
  }

  fromSwitch(key: number, packet: Buffer): void {
    const last = this.cellByKey.get(key);
    const cell = last?.flows.has(key) ? last : this.cells.find(({ flows }) => flows.has(key));
    const flow = cell?.flows.get(key);
    if (!cell || flow?.direction !== "downlink") {
      (last ?? this).countDrops("no_flow");
      return;
    }
    if (cell !== last) {
      if (this.cellByKey.size >= REMEMBERED_KEYS) this.cellByKey.clear();
      this.cellByKey.set(key, cell);
    }
    cell.throughBackhaul(flow, packet);
  }

  /** What belongs to no cell is counted in the first. */
  countDrops(reason: string): void {
    this.cells[0]?.countDrops(reason);
  }

  private cellsOf(run: string): Cell[] {
    return this.cells.filter((cell) => cell.run === run);
  }

  private levelsIn(cell: Cell, channel: ChannelModel, signalDb: number): Levels {
    return this.interference.levelsIn(cell, channel, signalDb, this.around.clock.nowMs());
  }

  private newCell(name: string, carrier: Carrier, site: Site, run: string | undefined): Cell {
    const { clock, toSwitch, announce } = this.around;
    const expelled = (terminal: Terminal, reason: LeaveReason): void => {
      this.attachments.delete(terminal.msid);
      terminal.left(reason);
    };
    return new Cell(
      name,
      carrier,
      site,
      {
        clock,
        watchdog: this.watchdog,
        toSwitch,
        expelled,
        announce: (event, msid) => announce(name, event, msid),
      },
      run,
    );
  }

  private attachmentOf(terminal: Terminal): Attachment | undefined {
    const attachment = this.attachments.get(terminal.msid);
    return attachment?.station.terminal === terminal ? attachment : undefined;
  }

  private candidates(msid: string, accepts: Accepts, retuned?: Cell): { cell: Cell; cinrDb: number }[] {
    const channel = this.around.channelOf(msid);
    return this.heard(msid).filter(
      ({ cell, cinrDb }) => channel?.isInRange(cell, cinrDb) && (cell === retuned || isAccepted(cell, accepts)),
    );
  }

  private attach(terminal: Terminal, cell: Cell, cinrDb: number, accepts: Accepts): void {
    const channel = this.around.channelOf(terminal.msid);
    if (!channel) return;
    const station = cell.admit(terminal, channel, this.levelsIn(cell, channel, cinrDb));
    this.attachments.set(terminal.msid, { cell, station, accepts });
    this.watch(terminal.msid, channel, cell);
  }

  /** Adapts one station's link to its channel, hands it over to a better cell, or drops it. */
  private follow(msid: string): void {
    this.changing.delete(msid);
    const attachment = this.attachments.get(msid);
    if (!attachment) return;
    const { cell, station, accepts } = attachment;
    const channel = this.around.channelOf(msid);
    const candidates = this.candidates(msid, accepts, attachment.isRetuning ? cell : undefined);
    const [best] = candidates;
    const own = candidates.find((candidate) => candidate.cell === cell);
    if (!channel || !best) {
      cell.expel(msid, "dropped");
    } else if (own && best.cinrDb < own.cinrDb + HANDOVER_MARGIN_DB) {
      station.measure(channel, this.levelsIn(cell, channel, own.cinrDb), this.around.clock.nowMs());
      this.watch(msid, channel, cell);
    } else {
      cell.remove(msid);
      this.attach(station.terminal, best.cell, best.cinrDb, accepts);
    }
  }

  private watch(msid: string, channel: ChannelModel, cell: Cell): void {
    if (channel.isStill(this.around.clock.nowMs()) && !this.interference.affects(cell)) return;
    const { reportMs } = cell.carrier.adaptation.downlink;
    this.changing.set(msid, reportMs);
    if (this.reporting.has(reportMs)) return;
    this.reporting.add(reportMs);
    this.around.clock.after(reportMs, () => {
      this.reporting.delete(reportMs);
      this.followChannels([...this.changing.keys()].filter((one) => this.changing.get(one) === reportMs));
    });
  }

  private sighting(cell: Cell, channel: ChannelModel, cinrDb: number, receivedDb: number): Sighting {
    const {
      site: { baseStationId, frequencyKhz },
      carrier: {
        profile: { bandwidthKhz },
      },
    } = cell;
    const preambleIndex = Math.max(0, this.cells.indexOf(cell)) % PREAMBLES;
    return {
      baseStationId,
      frequencyKhz,
      bandwidthKhz,
      preambleIndex,
      cinrDb,
      rssiDbm: noiseFloorDbm(bandwidthKhz) + receivedDb,
      compressedMaps: cell.carrier.air.compressedMaps,
      txPowerDbm: channel.txPowerDbm(cell.carrier),
    };
  }
}

function isAccepted({ site: { baseStationId, frequencyKhz }, carrier }: Cell, accepts: Accepts): boolean {
  return accepts(baseStationId, { frequencyKhz, bandwidthKhz: carrier.profile.bandwidthKhz });
}
