import { type Clock, Inbox } from "#libs/clock";
import {
  Barker,
  type ControlMessage,
  ControlType,
  DEVICE_DETAILS_BYTES,
  DEVICE_DETAILS_MAC_OFFSET,
  DeviceState,
  decodeBootBarker,
  encodeOutboundData,
  type Firmware,
  findTlv,
  findWord,
  isReport,
  MessageWriter,
  NORMAL_MODE,
  Switch,
  TlvType,
  words,
  wordTlv,
} from "#libs/i2400m";
import { formatMac } from "#libs/ieee80216";
import { Bootstrap } from "./bootstrap.js";
import type { AdapterBus } from "./bus.js";
import { ControlChannel } from "./control-channel.js";
import { ReceivePath } from "./receive-path.js";

const STATE_TIMEOUT_MS = 5000;
const [AUTOMATIC_CONNECTION, CONNECT_HIGH_PRIORITY, NO_REALM] = [2, 4, 2];

/** The network interface above the driver. */
export interface NetworkPort {
  deliver(packet: Buffer): void;
  setCarrier(up: boolean): void;
  drop(reason: string): void;
}

export interface BootResult {
  readonly mac: string;
  readonly barker: number;
  readonly interfaceVersion: string;
}

export interface StateReport {
  readonly state: number;
  readonly reason: number | undefined;
}

/** Drives one adapter from power-on until it fails or is closed. From then on every call throws the cause. */
export class Driver {
  /** Resolves with the cause. */
  readonly ended: Promise<Error>;
  private end: (cause: Error) => void = () => {};
  private readonly notifications: Inbox<Buffer>;
  private readonly reports: Inbox<StateReport>;
  private readonly writer: MessageWriter;
  private readonly control: ControlChannel;
  private mode: "boot" | "normal" | "closed" = "boot";
  private carrier = false;

  constructor(
    private readonly bus: AdapterBus,
    private readonly port: NetworkPort,
    clock: Clock,
  ) {
    this.ended = new Promise((resolve) => {
      this.end = resolve;
    });
    this.notifications = new Inbox(clock);
    this.reports = new Inbox(clock);
    this.writer = new MessageWriter(Barker.hostMessage, (message) => bus.write(message));
    this.control = new ControlChannel(clock, (payload) => this.writer.add(payload));
    const receivePath = new ReceivePath({
      packet: (packet) => port.deliver(packet),
      drop: (reason) => port.drop(reason),
      control: (message) => (isReport(message) ? this.report(message) : this.control.replies.put(message)),
    });
    bus.listen({
      notification: (bytes) => {
        if (this.mode === "boot" && bytes.length > 0) this.notifications.put(bytes);
        else if (decodeBootBarker(bytes) !== undefined) this.close(new Error("the adapter restarted"));
      },
      message: (bytes) => {
        try {
          if (this.mode !== "closed") receivePath.receive(bytes);
        } catch (cause) {
          this.close(new Error(`reordering failed: ${cause}`, { cause }));
        }
      },
      closed: (cause) => this.close(cause),
    });
  }

  /** Loads the firmware, initialises it and switches the radio on. */
  async boot(firmware: Firmware): Promise<BootResult> {
    const rom = new Bootstrap((bytes) => this.bus.write(bytes), this.notifications);
    await rom.handshake();
    const romMac = await rom.readMac();
    // USB adapters get a second full handshake before the download.
    const barker = await rom.handshake();
    await rom.download(firmware, barker);
    if (this.mode === "boot") this.mode = "normal";

    const interfaceVersion = await this.checkVersion();
    const info = await this.control.request(ControlType.getDeviceInfo);
    const details = findTlv(info, TlvType.deviceDetails, DEVICE_DETAILS_BYTES);
    const mac = details?.subarray(DEVICE_DETAILS_MAC_OFFSET, DEVICE_DETAILS_MAC_OFFSET + 6);
    await this.initialise();
    return { mac: formatMac(mac?.some((byte) => byte !== 0) ? mac : romMac), barker, interfaceVersion };
  }

  /** Asks for entry to any base station. The outcome comes as reports. */
  async connect(): Promise<void> {
    this.reports.clear();
    await this.control.request(
      ControlType.connect,
      [TlvType.wantedBaseStation, Buffer.alloc(12)],
      [TlvType.thresholds, words(0, 0)],
      wordTlv(TlvType.connectionMode, AUTOMATIC_CONNECTION),
      [TlvType.visitedProvider, words(0, NO_REALM)],
      wordTlv(TlvType.coexistencePriority, CONNECT_HIGH_PRIORITY),
    );
  }

  async nextReport(timeoutMs?: number): Promise<StateReport> {
    const report = await this.reports.take(timeoutMs);
    if (!report) throw new Error("the adapter stopped reporting its state");
    return report;
  }

  transmit(packet: Buffer): void {
    if (!this.carrier) this.port.drop("not_connected");
    else if (this.bus.isCongested) this.port.drop("adapter_stalled");
    else this.writer.add(encodeOutboundData(packet));
  }

  close(cause: Error = new Error("the driver was closed")): void {
    if (this.mode === "closed") return;
    this.mode = "closed";
    this.setCarrier(false);
    for (const inbox of [this.notifications, this.reports, this.control.replies]) inbox.fail(cause);
    this.bus.close();
    this.end(cause);
  }

  private async checkVersion(): Promise<string> {
    const version = findTlv(await this.control.request(ControlType.getVersion), TlvType.interfaceVersion, 8);
    if (!version) throw new Error("the firmware did not give its interface version");
    const [major, minor] = [version.readUInt16LE(0), version.readUInt16LE(2)];
    const text = `${major}.${minor}.${version.readUInt16LE(4)}`;
    if (major !== 9 || minor < 2) throw new Error(`the firmware's interface is ${text}; use firmware 1.4 or later`);
    return text;
  }

  /** Fresh firmware goes from config to init to RF off, each step on request. */
  private async initialise(): Promise<void> {
    const idleModeOff = wordTlv(TlvType.idleTimeout, 0);
    const hostReordering = [wordTlv(TlvType.inboundFormat, 1), wordTlv(TlvType.hostReorders, 1)];
    await this.control.request(ControlType.setInitialConfig, idleModeOff, ...hostReordering);
    const steps = [
      { from: DeviceState.config, request: () => this.control.request(ControlType.init) },
      {
        from: DeviceState.init,
        request: () => this.control.request(ControlType.modeOfOperation, wordTlv(TlvType.mode, NORMAL_MODE)),
      },
      {
        from: DeviceState.rfOff,
        request: () => this.control.request(ControlType.rfControl, wordTlv(TlvType.radio, Switch.on)),
      },
    ];
    let state = findWord(await this.control.request(ControlType.getState), TlvType.systemState);
    for (const { from, request } of steps) {
      if (state !== from) continue;
      await request();
      while (state === from) state = (await this.nextReport(STATE_TIMEOUT_MS)).state;
    }
    if (state !== DeviceState.ready) throw new Error(`the adapter started in state ${state} instead of ready`);
  }

  private report(message: ControlMessage): void {
    const state = message.type === ControlType.stateReport ? findWord(message, TlvType.systemState) : undefined;
    if (state === undefined) return;
    this.setCarrier(state === DeviceState.dataPathConnected);
    this.reports.put({ state, reason: findWord(message, TlvType.stateReason) });
  }

  private setCarrier(up: boolean): void {
    if (up === this.carrier) return;
    this.carrier = up;
    this.port.setCarrier(up);
  }
}
