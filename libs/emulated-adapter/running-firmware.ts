import type { LeaveReason, Terminal } from "#libs/air";
import type { Cancel } from "#libs/clock";
import { FaultKind } from "#libs/contracts";
import {
  Barker,
  type ControlMessage,
  ControlStatus,
  ControlType,
  DeviceState,
  decodeControl,
  decodeMessage,
  decodeOutboundData,
  decodeWanted,
  encodeControl,
  findTlv,
  findWord,
  isIdleTimeout,
  linkStatusTlv,
  MessageWriter,
  PayloadType,
  type ReorderCommand,
  ScanCommand,
  StateReason,
  Switch,
  type Tlv,
  TlvType,
  WANTED_BYTES,
  WireError,
  words,
  wordTlv,
} from "#libs/i2400m";
import type { LoadedImage } from "./boot-rom.js";
import { Downlink } from "./downlink.js";
import { type Faults, ReplyLane } from "./faults.js";
import { detailsTlv, type InterfaceVersion, interfaceVersionOf, versionTlv } from "./firmware-identity.js";
import { faultOf } from "./request-forms.js";
import { Scanner } from "./scanner.js";
import type { AdapterSettings } from "./settings.js";

const REASONS: Record<LeaveReason, number> = {
  no_network: StateReason.noNetwork,
  denied: StateReason.registrationFailed,
  deregistered: StateReason.deregistered,
  dropped: StateReason.dropped,
};

const CARRYING: readonly number[] = [DeviceState.dataPathConnected, DeviceState.idle];
const IN_NETWORK: readonly number[] = [DeviceState.connecting, DeviceState.wimaxConnected, ...CARRYING];
const OPERATING: readonly number[] = [DeviceState.rfOff, DeviceState.ready, ...IN_NETWORK];

export interface HostPort {
  send(message: Buffer): void;
  isCongested(): boolean;
  restart(): void;
}

/** A reply, and what follows once it is sent: commands answer with a status, and their consequences come as reports. */
interface Outcome {
  readonly status?: number;
  readonly tlvs?: readonly Tlv[];
  readonly effect?: () => void;
}

/** The adapter after the jump. It models the firmware's documented behaviour; the loaded image is never executed. */
export class RunningFirmware implements Terminal {
  readonly msid: string;
  private state: number = DeviceState.config;
  private softwareOn = false;
  private reportedSwitches = "";
  private tracing = false;
  private halted = false;
  private idleTimeoutMs = 0;
  private lastPacketMs = 0;
  private cancelIdleCheck: Cancel | undefined;
  private readonly counted = { bytesReceived: 0, bytesSent: 0, packetsReceived: 0, packetsSent: 0 };
  private readonly version: InterfaceVersion;
  private readonly writer: MessageWriter;
  private readonly lane: ReplyLane;
  private readonly downlink: Downlink;
  private readonly scanner = new Scanner();

  constructor(
    private readonly settings: AdapterSettings,
    image: LoadedImage,
    private readonly faults: Faults,
    private readonly host: HostPort,
  ) {
    const { msid, profile, clock } = settings;
    this.msid = msid;
    this.version = interfaceVersionOf(image.date, profile);
    this.writer = new MessageWriter(Barker.deviceMessage, (message) => this.halted || host.send(message), profile);
    this.lane = new ReplyLane(faults, clock, (bytes) => this.writer.add({ type: PayloadType.control, bytes }));
    this.downlink = new Downlink((payload) => this.writer.add(payload), host.isCongested);
    this.enter(DeviceState.config);
  }

  /** A malformed message is ignored: the protocol has no way to complain of one. */
  fromHost(message: Buffer): void {
    try {
      for (const { type, bytes } of decodeMessage(message, Barker.hostMessage, this.settings.profile)) {
        if (this.halted) return;
        if (type === PayloadType.control) this.answer(decodeControl(bytes));
        else if (type === PayloadType.data) this.transmit(decodeOutboundData(bytes));
      }
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
    }
  }

  hostDrained(): void {
    this.downlink.settle();
  }

  halt(): void {
    this.writer.flush();
    this.halted = true;
    this.lane.close();
    this.cancelIdleCheck?.();
    this.settings.air.leave(this);
  }

  /** The radio is on while both switches are. */
  followSwitches(): void {
    const switches = this.switchesTlv();
    if (!OPERATING.includes(this.state) || switches[1].toString("hex") === this.reportedSwitches) return;
    this.reportedSwitches = switches[1].toString("hex");
    this.leaveNetwork();
    this.enter(
      switches[1].includes(Switch.off) ? DeviceState.rfOff : DeviceState.ready,
      switches,
      this.mediaTlv(false),
    );
  }

  registered(): void {
    if (!CARRYING.includes(this.state)) this.enter(DeviceState.wimaxConnected);
  }

  dataPathUp(): void {
    const state = this.state === DeviceState.idle ? this.state : DeviceState.dataPathConnected;
    this.enter(state, this.mediaTlv(true), ...this.linkTlvs());
  }

  left(reason: LeaveReason): void {
    this.downlink.releaseAll();
    this.becomeReady(REASONS[reason]);
  }

  receive(packet: Buffer, order: ReorderCommand | undefined): boolean {
    if (packet.length > 0) {
      this.notePacket();
      this.counted.packetsReceived++;
      this.counted.bytesReceived += packet.length;
    }
    return this.downlink.receive(packet, order);
  }

  private transmit(packet: Buffer): void {
    this.notePacket();
    this.counted.packetsSent++;
    this.counted.bytesSent += packet.length;
    this.settings.air.transmit(this, packet);
  }

  /** A packet from the air pages an idle adapter. One from the host may have crossed the report of idle mode. */
  private notePacket(): void {
    if (this.idleTimeoutMs > 0) this.lastPacketMs = this.settings.clock.nowMs();
    if (this.state === DeviceState.idle) this.enter(DeviceState.dataPathConnected);
  }

  private watchForIdle(sinceMs: number): void {
    const { clock } = this.settings;
    this.cancelIdleCheck?.();
    this.lastPacketMs = sinceMs;
    if (this.idleTimeoutMs === 0 || this.state !== DeviceState.dataPathConnected) return;
    this.cancelIdleCheck = clock.after(sinceMs + this.idleTimeoutMs - clock.nowMs(), () => {
      if (this.lastPacketMs === sinceMs) this.enter(DeviceState.idle);
      else this.watchForIdle(this.lastPacketMs);
    });
  }

  private answer(request: ControlMessage): void {
    const fault = faultOf(request);
    const outcome: Outcome = fault === undefined ? this.decide(request) : { status: fault };
    const { status = ControlStatus.done, tlvs = [], effect } = outcome;
    this.lane.reply(encodeControl({ type: request.type, status, tlvs }).bytes);
    effect?.();
  }

  private decide(request: ControlMessage): Outcome {
    const { air } = this.settings;
    switch (request.type) {
      case ControlType.getVersion:
        return { tlvs: [versionTlv(this.version)] };
      case ControlType.getDeviceInfo:
        return { tlvs: [detailsTlv(this.msid)] };
      case ControlType.getState:
        return { tlvs: [wordTlv(TlvType.systemState, this.state), this.switchesTlv()] };
      case ControlType.getMediaStatus:
        return { tlvs: [this.mediaTlv(CARRYING.includes(this.state))] };
      case ControlType.getLinkStatus:
        return air.serving(this) ? { tlvs: this.linkTlvs() } : { status: ControlStatus.wrongState };
      case ControlType.getStatistics:
        return { tlvs: [[TlvType.statistics, words(...Object.values(this.counted))]] };
      case ControlType.getScanResult:
        return { tlvs: this.scanner.result() };
      case ControlType.setScanParameters:
        return this.onlyIn(OPERATING, () => {
          this.scanner.configure(request);
          air.reconsider(this);
        });
      case ControlType.setInitialConfig:
        return this.configure(request);
      case ControlType.init:
        return this.onlyIn([DeviceState.config], () => this.enter(DeviceState.init));
      case ControlType.modeOfOperation:
        return this.onlyIn([DeviceState.init], () => {
          this.state = DeviceState.rfOff;
          this.followSwitches();
        });
      case ControlType.rfControl:
        return this.onlyIn(OPERATING, () => {
          this.softwareOn = findWord(request, TlvType.radio) === Switch.on;
          this.followSwitches();
        });
      case ControlType.scan: {
        // A scan is over before a request to stop it can come.
        const canStart = findWord(request, TlvType.scanCommand) === ScanCommand.start && this.scanner.hasPlan;
        return this.onlyIn(canStart ? [DeviceState.ready, ...IN_NETWORK] : [], () => this.scan());
      }
      case ControlType.connect: {
        const wanted = findTlv(request, TlvType.wantedBaseStation, WANTED_BYTES);
        if (!wanted || !this.scanner.hasScannedPlan) return { status: ControlStatus.wrongState };
        return this.onlyIn([DeviceState.ready], () => {
          this.enter(DeviceState.connecting, wordTlv(TlvType.connectProgress, 1));
          air.join(this, this.scanner.accepting(decodeWanted(wanted), air.scan(this.msid)));
        });
      }
      case ControlType.disconnect:
        return this.onlyIn(IN_NETWORK, () => {
          this.enter(DeviceState.disconnecting);
          this.leaveNetwork();
          this.becomeReady(StateReason.normal);
        });
      case ControlType.exitIdle:
        return this.onlyIn([DeviceState.idle], () => this.enter(DeviceState.dataPathConnected));
      case ControlType.enterPowerSave:
        return { effect: () => this.state === DeviceState.dataPathConnected && this.host.restart() };
      case ControlType.resetDevice:
        return { effect: () => this.host.restart() };
      case ControlType.monitorControl:
        this.tracing = findWord(request, TlvType.monitor) === Switch.on;
        return {};
      default:
        return { status: ControlStatus.unknownOperation };
    }
  }

  private onlyIn(states: readonly number[], effect: () => void): Outcome {
    return states.includes(this.state) ? { effect } : { status: ControlStatus.wrongState };
  }

  /** Linux and Intel's service send this only before init. */
  private configure(request: ControlMessage): Outcome {
    if (this.state !== DeviceState.config) return { status: ControlStatus.wrongState };
    const isOld = this.version.minor < 2;
    const known: number[] = isOld
      ? [TlvType.idleParameters]
      : [TlvType.idleTimeout, TlvType.inboundFormat, TlvType.hostReorders];
    const idle = isOld ? findTlv(request, TlvType.idleParameters, 8) : findTlv(request, TlvType.idleTimeout, 4);
    const idleTimeoutMs = idle?.readUInt32LE(0) ?? this.idleTimeoutMs;
    if (request.tlvs.some(([type]) => !known.includes(type)) || !isIdleTimeout(idleTimeoutMs)) {
      return { status: ControlStatus.badValue };
    }
    const [format, reorders] = [TlvType.inboundFormat, TlvType.hostReorders].map((type) => findWord(request, type));
    if (format !== undefined) this.downlink.extendedFormat = format === 1;
    if (reorders !== undefined) this.downlink.hostReorders = reorders === 1;
    this.idleTimeoutMs = idleTimeoutMs;
    return {};
  }

  /** In a network, the scan runs in the background and changes no state. */
  private scan(): void {
    const wasReady = this.state === DeviceState.ready;
    if (wasReady) this.enter(DeviceState.scan);
    for (const tlvs of this.scanner.scan(this.settings.air.scan(this.msid))) this.report(ControlType.scanReport, tlvs);
    if (wasReady) this.enter(DeviceState.ready);
  }

  private leaveNetwork(): void {
    this.settings.air.leave(this);
    this.downlink.releaseAll();
  }

  private becomeReady(reason: number): void {
    this.enter(DeviceState.ready, this.mediaTlv(false), wordTlv(TlvType.stateReason, reason));
  }

  private enter(state: number, ...details: Tlv[]): void {
    this.state = state;
    this.watchForIdle(this.settings.clock.nowMs());
    const tlvs = [wordTlv(TlvType.systemState, state), ...details];
    this.report(ControlType.stateReport, tlvs);
    if (!this.tracing) return;
    const { bytes } = encodeControl({ type: ControlType.traceReport, status: ControlStatus.done, tlvs });
    this.writer.add({ type: PayloadType.trace, bytes });
  }

  private report(type: number, tlvs: readonly Tlv[]): void {
    this.lane.report(encodeControl({ type, status: ControlStatus.done, tlvs }).bytes);
  }

  private switchesTlv(): Tlv {
    const switches = [this.softwareOn, !this.faults.get(FaultKind.RF_KILL)].map((on) => (on ? Switch.on : Switch.off));
    return [TlvType.switches, Buffer.from([...switches, 0, 0])];
  }

  private mediaTlv(up: boolean): Tlv {
    return wordTlv(TlvType.mediaStatus, up ? Switch.on : Switch.off);
  }

  private linkTlvs(): Tlv[] {
    const serving = this.settings.air.serving(this);
    return serving ? [linkStatusTlv({ ...serving, id: serving.baseStationId })] : [];
  }
}
