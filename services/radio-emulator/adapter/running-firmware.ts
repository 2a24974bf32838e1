import {
  Barker,
  type ControlMessage,
  ControlStatus,
  ControlType,
  DEVICE_DETAILS_BYTES,
  DEVICE_DETAILS_MAC_OFFSET,
  DeviceState,
  decodeControl,
  decodeMessage,
  decodeOutboundData,
  encodeControl,
  encodeExtendedData,
  findTlv,
  findWord,
  MessageWriter,
  NORMAL_MODE,
  PayloadType,
  type ReorderCommand,
  StateReason,
  Switch,
  type Tlv,
  TlvType,
  WireError,
  words,
  wordTlv,
} from "#libs/i2400m";
import { macBytes } from "#libs/ieee80216";
import type { Air, LeaveReason, Terminal } from "../air.js";

/** 9.3.2, as Intel's firmware 1.5 reports, whatever image was loaded. */
const INTERFACE_VERSION = words(9 | (3 << 16), 2);

const REASONS: Record<LeaveReason, number> = {
  no_network: StateReason.noNetwork,
  denied: StateReason.registrationFailed,
  deregistered: StateReason.deregistered,
  dropped: StateReason.dropped,
};

const IN_NETWORK: readonly number[] = [
  DeviceState.connecting,
  DeviceState.wimaxConnected,
  DeviceState.dataPathConnected,
];

export interface HostPort {
  send(message: Buffer): void;
  isCongested(): boolean;
}

/** A reply, and what follows once it is sent: commands answer with a status, and their consequences come as reports. */
interface Outcome {
  readonly status?: number;
  readonly tlvs?: readonly Tlv[];
  readonly effect?: () => void;
}

/** The adapter after the jump. It models the firmware's documented behaviour; the loaded image is never executed. */
export class RunningFirmware implements Terminal {
  private state: number = DeviceState.config;
  private extendedFormat = false;
  private hostReorders = false;
  private readonly writer: MessageWriter;

  constructor(
    readonly msid: string,
    private readonly host: HostPort,
    private readonly air: Air,
  ) {
    this.writer = new MessageWriter(Barker.deviceMessage, (message) => host.send(message));
  }

  /** A malformed message is ignored: the protocol has no way to complain of one. */
  fromHost(message: Buffer): void {
    try {
      for (const { type, bytes } of decodeMessage(message, Barker.hostMessage)) {
        if (type === PayloadType.control) this.answer(decodeControl(bytes));
        else if (type === PayloadType.data) this.air.transmit(this, decodeOutboundData(bytes));
      }
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
    }
  }

  halt(): void {
    this.air.leave(this);
  }

  registered(): void {
    this.enter(DeviceState.wimaxConnected);
  }

  dataPathUp(): void {
    if (this.state === DeviceState.dataPathConnected) return;
    this.enter(DeviceState.dataPathConnected, wordTlv(TlvType.mediaStatus, Switch.on));
  }

  left(reason: LeaveReason): void {
    this.becomeReady(REASONS[reason]);
  }

  receive(packet: Buffer, order: ReorderCommand | undefined): boolean {
    if (this.host.isCongested()) return false;
    const reorder = this.hostReorders ? order : undefined;
    this.writer.add(
      this.extendedFormat ? encodeExtendedData(reorder, packet) : { type: PayloadType.data, bytes: packet },
    );
    return true;
  }

  private answer(request: ControlMessage): void {
    const { status = ControlStatus.done, tlvs = [], effect } = this.decide(request);
    this.writer.add(encodeControl({ type: request.type, status, tlvs }));
    effect?.();
  }

  private decide(request: ControlMessage): Outcome {
    const onlyIn = (states: readonly number[], effect: () => void): Outcome =>
      states.includes(this.state) ? { effect } : { status: ControlStatus.wrongState };
    switch (request.type) {
      case ControlType.getVersion:
        return { tlvs: [[TlvType.interfaceVersion, INTERFACE_VERSION]] };
      case ControlType.getDeviceInfo: {
        const details = Buffer.alloc(DEVICE_DETAILS_BYTES);
        macBytes(this.msid).copy(details, DEVICE_DETAILS_MAC_OFFSET);
        return { tlvs: [[TlvType.deviceDetails, details]] };
      }
      case ControlType.getState:
        return { tlvs: [wordTlv(TlvType.systemState, this.state)] };
      case ControlType.setInitialConfig:
        return onlyIn([DeviceState.config], () => {
          this.extendedFormat = findWord(request, TlvType.inboundFormat) === 1;
          this.hostReorders = findWord(request, TlvType.hostReorders) === 1;
        });
      case ControlType.init:
        return onlyIn([DeviceState.config], () => this.enter(DeviceState.init));
      case ControlType.modeOfOperation:
        if (findWord(request, TlvType.mode) !== NORMAL_MODE) return { status: ControlStatus.badValue };
        return onlyIn([DeviceState.init], () => this.switchRadio(Switch.off));
      case ControlType.rfControl: {
        const radio = findWord(request, TlvType.radio);
        if (radio !== Switch.on && radio !== Switch.off) return { status: ControlStatus.badValue };
        return onlyIn([DeviceState.rfOff, DeviceState.ready, ...IN_NETWORK], () => {
          if ((radio === Switch.on) === (this.state === DeviceState.rfOff)) this.switchRadio(radio);
        });
      }
      case ControlType.connect:
        if (!findTlv(request, TlvType.wantedBaseStation, 12)) return { status: ControlStatus.parameterMissing };
        return onlyIn([DeviceState.ready], () => {
          this.enter(DeviceState.connecting, wordTlv(TlvType.connectProgress, 1));
          this.air.join(this);
        });
      case ControlType.disconnect:
        return onlyIn(IN_NETWORK, () => {
          this.enter(DeviceState.disconnecting);
          this.air.leave(this);
          this.becomeReady(StateReason.normal);
        });
      default:
        return { status: ControlStatus.unknownOperation };
    }
  }

  private switchRadio(software: number): void {
    this.air.leave(this);
    const switches = Buffer.from([software, Switch.on, 0, 0]);
    this.enter(software === Switch.on ? DeviceState.ready : DeviceState.rfOff, [TlvType.switches, switches]);
  }

  private becomeReady(reason: number): void {
    this.enter(DeviceState.ready, wordTlv(TlvType.mediaStatus, Switch.off), wordTlv(TlvType.stateReason, reason));
  }

  private enter(state: number, ...details: Tlv[]): void {
    this.state = state;
    const tlvs = [wordTlv(TlvType.systemState, state), ...details];
    this.writer.add(encodeControl({ type: ControlType.stateReport, status: ControlStatus.done, tlvs }));
  }
}
