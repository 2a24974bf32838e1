import { type Cancel, type Clock, Conditions, sleep } from "#libs/clock";
import { deviceApi } from "#libs/contracts";
import {
  type ControlMessage,
  ControlStatus,
  ControlType,
  codeName,
  DeviceState,
  findLinkStatus,
  findScanEntries,
  findTlv,
  findWord,
  isReport,
  type LinkStatus,
  type ScanEntry,
  ScanStatus,
  Switch,
  TlvType,
  wordTlv,
} from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { type Journal, Level } from "../journal.js";
import { ControlChannel, type Reply } from "./control-channel.js";
import { DeviceError, hasErrno } from "./errors.js";
import type { Link, LinkUser } from "./link.js";
import type { Reset } from "./loader.js";
import type { NetworkPort } from "./network-port.js";
import { ReceivePath } from "./receive-path.js";
import { stackStateOf } from "./stack-state.js";
import type { TransferCounter } from "./statistics.js";
import { TransmitPath } from "./transmit-path.js";

const WATCHDOG_PERIOD_MS = 2000;
const WAKE_TIMEOUT_MS = 20_500;
const WAKE_PAUSE_MS = 20;
const MAX_SCANNED_STATIONS = 1024;
const WAKE_UP_ENABLED = 1;

export interface SessionParts {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly port: NetworkPort;
  readonly counters: Readonly<Record<"rx" | "tx", TransferCounter>>;
  piped(pipe: deviceApi.Pipe, bytes: Buffer): void;
  changed(): void;
  /** The session is over, and `reset` is the least that mends it. */
  failed(cause: DeviceError, reset: Reset): void;
}

/** One run of the firmware, from the jump until it ends: what it has reported, and the paths to and from it. */
export class Session implements LinkUser {
  /** Undefined until the firmware has said. */
  state: number | undefined;
  reason: number | undefined;
  softwareRadio = false;
  hardwareRadio = true;
  serving: LinkStatus | undefined;
  scan: { readonly entries: ScanEntry[]; status: number } = { entries: [], status: ScanStatus.done };
  /** While it is set, packets are dropped and the firmware is left alone. */
  suspended = false;
  ended: DeviceError | undefined;
  readonly control: ControlChannel;
  readonly rx: ReceivePath;
  private readonly tx: TransmitPath;
  private readonly conditions: Conditions;
  private mediaUp = true;
  private waking = false;
  private cancelWatchdog: Cancel | undefined;

  constructor(
    readonly link: Link,
    private readonly parts: SessionParts,
  ) {
    const { clock, journal, port, counters } = parts;
    this.conditions = new Conditions(clock);
    this.tx = new TransmitPath(link, port, counters.tx, journal);
    this.control = new ControlChannel(clock, journal, {
      send: (bytes) => this.tx.control(bytes),
      unresponsive: (cause) => this.fail(cause, "warm"),
    });
    this.rx = new ReceivePath(
      link.profile,
      {
        packet: (packet) => (this.suspended ? port.drop("suspended") : port.deliver(packet)),
        drop: (reason) => port.drop(reason),
        control: (message, bytes) => this.received({ ...message, bytes }),
        trace: (bytes) => parts.piped(deviceApi.Pipe.TRACE, bytes),
        malformed: () => link.countError("malformed"),
        inconsistent: (why) => this.fail(new DeviceError("EPROTO", why), "warm"),
      },
      counters.rx,
      journal,
    );
  }

  get hasCarrier(): boolean {
    const carries = this.state === DeviceState.dataPathConnected || this.state === DeviceState.idle;
    return carries && this.mediaUp && !this.suspended && !this.ended;
  }

  message(bytes: Buffer): void {
    this.rx.receive(bytes);
  }

  drained(): void {
    this.tx.pump();
  }

  lost(cause: DeviceError): void {
    this.fail(cause, "none");
  }

  broken(cause: DeviceError): void {
    this.fail(cause, "bus");
  }

  transmit(packet: Buffer): void {
    if (this.state === DeviceState.idle && !this.waking) void this.wake();
    this.tx.packet(packet);
  }

  /** Waits for reports to make something true. */
  async until(holds: () => boolean, timeoutMs: number, what: string): Promise<void> {
    const held = await this.conditions.until(() => this.ended !== undefined || holds(), timeoutMs);
    if (this.ended) throw this.ended;
    if (!held) throw new DeviceError("ETIMEDOUT", `the adapter did not ${what} within ${timeoutMs / 1000} s`);
  }

  powerSave(): Promise<Reply> {
    return this.control.request(ControlType.enterPowerSave, wordTlv(TlvType.wakeUp, WAKE_UP_ENABLED));
  }

  /** Finds a silent adapter, and makes up for a lost report. All adapters are asked at once, which saves wake-ups. */
  setWatchdog(on: boolean): void {
    this.cancelWatchdog?.();
    if (!on || this.ended) return;
    const { clock } = this.parts;
    const waitMs = WATCHDOG_PERIOD_MS - (clock.nowMs() % WATCHDOG_PERIOD_MS);
    // A timer can fire a little early, which must not count as a period.
    this.cancelWatchdog = clock.after(waitMs < 5 ? waitMs + WATCHDOG_PERIOD_MS : waitMs, () => {
      this.setWatchdog(true);
      // The control channel itself follows a failure up.
      if (!this.suspended) this.control.request(ControlType.getState).catch(() => {});
    });
  }

  fail(cause: DeviceError, reset: Reset): void {
    if (this.ended) return;
    this.end(cause);
    this.parts.failed(cause, reset);
  }

  end(cause: DeviceError): void {
    if (this.ended) return;
    this.ended = cause;
    this.cancelWatchdog?.();
    this.link.enterBootMode();
    this.control.close(cause);
    this.tx.close();
    this.rx.close();
    this.conditions.changed();
  }

  private async wake(): Promise<void> {
    const { clock, journal } = this.parts;
    journal.note("netdev", Level.events, "waking the adapter to transmit");
    this.waking = true;
    this.tx.hold(true);
    try {
      // The statuses behind EILSEQ say that it is awake already.
      await this.control.request(ControlType.exitIdle).catch((error) => {
        if (!hasErrno(error, "EILSEQ")) throw error;
      });
      await this.until(() => this.state !== DeviceState.idle, WAKE_TIMEOUT_MS, "leave idle mode");
      await sleep(clock, WAKE_PAUSE_MS);
      this.waking = false;
      this.tx.hold(false);
    } catch (error) {
      this.fail(new DeviceError("EIO", `waking failed: ${causeOf(error)}`), "bus");
    }
  }

  /** A state in a reply is taken in here, in its place among the reports, so that it cannot undo a later one. */
  private received(message: Reply): void {
    if (!isReport(message)) {
      if (message.type === ControlType.getState) this.absorb(message);
      this.control.received(message);
      return;
    }
    this.parts.journal.note("control", Level.messages, `report "${codeName(ControlType, message.type)}"`);
    this.parts.piped(deviceApi.Pipe.CONTROL, message.bytes);
    if (message.type === ControlType.stateReport) {
      this.absorb(message);
    } else if (message.type === ControlType.scanReport) {
      if (this.scan.entries.length < MAX_SCANNED_STATIONS) this.scan.entries.push(...findScanEntries(message));
      this.scan.status = findWord(message, TlvType.scanStatus) ?? this.scan.status;
      this.conditions.changed();
    } else if (message.type === ControlType.powerSaveReady && message.status === ControlStatus.done) {
      // With its data path up, the adapter would take the request for a reason to reset itself.
      if (this.state === DeviceState.dataPathConnected) return;
      this.powerSave().catch((error) => this.parts.journal.note("control", Level.events, causeOf(error)));
    }
  }

  private absorb(message: ControlMessage): void {
    const state = findWord(message, TlvType.systemState) ?? this.state;
    if (state === DeviceState.deviceDisconnect) {
      this.fail(new DeviceError("EIO", "the firmware says that it is leaving the bus"), "bus");
      return;
    }
    if (state !== undefined && !stackStateOf(state)) {
      this.fail(new DeviceError("EPROTO", `the firmware reports the unknown state ${state}`), "warm");
      return;
    }
    const before = this.summary();
    if (state !== this.state) {
      this.reason = undefined;
      if (state === DeviceState.dataPathConnected) this.mediaUp = true;
    }
    this.state = state;
    this.reason = findWord(message, TlvType.stateReason) ?? this.reason;
    const media = findWord(message, TlvType.mediaStatus);
    if (media !== undefined) this.mediaUp = media !== Switch.off;
    const switches = findTlv(message, TlvType.switches, 4);
    if (switches) [this.softwareRadio, this.hardwareRadio] = [switches[0] === Switch.on, switches[1] === Switch.on];
    this.serving = findLinkStatus(message) ?? (this.hasCarrier || this.suspended ? this.serving : undefined);
    if (!this.hasCarrier) this.tx.discard("not_connected");
    if (this.summary() !== before) this.parts.changed();
    this.conditions.changed();
  }

  private summary(): string {
    return [this.state, this.mediaUp, this.softwareRadio, this.hardwareRadio, this.serving?.id].join();
  }
}
