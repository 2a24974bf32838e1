import { isDeepStrictEqual } from "node:util";
import {
  type Channel,
  CoexistencePriority,
  ControlType,
  channelTlv,
  codeName,
  DeviceState,
  MAX_CHANNELS,
  ScanCommand,
  type ScanEntry,
  ScanPolicy,
  ScanStatus,
  TlvType,
  wordTlv,
} from "#libs/i2400m";
import { DeviceError } from "./errors.js";
import type { Session } from "./session.js";

const SCAN_TIMEOUT_MS = 30_000;

/** A base station that a scan found. The channel is zero if the firmware names one that it was not given. */
export type Found = Omit<ScanEntry, "channelId"> & Channel;

/** The channels that one run of the firmware listens on, and its scans of them. */
export class Scanner {
  private given: readonly Channel[] | undefined;
  private hasScannedGiven = false;

  constructor(private readonly session: Session) {}

  /** The firmware enters a cell only on channels that it has scanned since it was given them. */
  canEnterOn(channels: readonly Channel[]): boolean {
    return this.hasScannedGiven && isDeepStrictEqual(channels, this.given);
  }

  /** Somebody else has given the firmware channels. */
  forget(): void {
    this.given = undefined;
  }

  /** At most `MAX_CHANNELS`. A connected adapter hands over only on these. */
  async listenOn(channels: readonly Channel[]): Promise<void> {
    if (!isDeepStrictEqual(channels, this.given)) await this.give(channels);
  }

  /** A long plan is scanned in parts. Each part has the channels of `servingKhz`, so that a connection lasts. */
  async scan(plan: readonly Channel[], servingKhz?: number): Promise<Found[]> {
    if (plan.length <= MAX_CHANNELS) return this.scanPart(plan);
    const kept = plan.filter(({ frequencyKhz }) => frequencyKhz === servingKhz);
    const others = plan.filter((channel) => !kept.includes(channel));
    const room = MAX_CHANNELS - kept.length;
    const found: Found[] = [];
    for (let first = 0; first < others.length; first += room) {
      const part = await this.scanPart([...kept, ...others.slice(first, first + room)]);
      found.push(...part.filter(({ frequencyKhz }) => first === 0 || frequencyKhz !== servingKhz));
    }
    return found;
  }

  private async give(channels: readonly Channel[]): Promise<void> {
    this.given = undefined;
    this.hasScannedGiven = false;
    await this.session.control.request(
      ControlType.setScanParameters,
      ...channels.map((channel, id) => channelTlv({ ...channel, id })),
      wordTlv(TlvType.scanPolicy, ScanPolicy.findAll),
    );
    this.given = channels;
  }

  private async scanPart(channels: readonly Channel[]): Promise<Found[]> {
    const { session } = this;
    await this.give(channels);
    session.scan = { entries: [], status: ScanStatus.running };
    await session.control.request(
      ControlType.scan,
      wordTlv(TlvType.scanCommand, ScanCommand.start),
      wordTlv(TlvType.coexistencePriority, CoexistencePriority.scanHigh),
    );
    const isOver = (): boolean => session.scan.status !== ScanStatus.running && session.state !== DeviceState.scan;
    const isOff = (): boolean => session.state === DeviceState.rfOff || session.state === DeviceState.rfShutdown;
    await session.until(() => isOver() || isOff(), SCAN_TIMEOUT_MS, "finish its scan");
    if (session.scan.status !== ScanStatus.done)
      throw new DeviceError("EIO", `the scan was cut short (${codeName(ScanStatus, session.scan.status)})`);
    this.hasScannedGiven = true;
    return session.scan.entries.map(({ channelId, ...entry }) => ({
      ...entry,
      ...(channels[channelId] ?? { frequencyKhz: 0, bandwidthKhz: 0 }),
    }));
  }
}
