import { deviceApi } from "#libs/contracts";
import {
  CoexistencePriority,
  ConnectionMode,
  ControlType,
  DEVICE_DETAILS_BYTES,
  DEVICE_DETAILS_MAC_OFFSET,
  DeviceState,
  findLinkStatus,
  findTlv,
  INTERFACE_MAJOR,
  type LinkStatus,
  type MaskedId,
  NORMAL_MODE,
  RequestRealm,
  Switch,
  serviceHeaderVersion,
  type Tlv,
  TlvType,
  wantedTlv,
  words,
  wordTlv,
} from "#libs/i2400m";
import { formatMac } from "#libs/mac-address";
import { type Journal, Level } from "../journal.js";
import { DeviceError } from "./errors.js";
import type { DeviceOptions } from "./options.js";
import { Scanner } from "./scanner.js";
import type { Session } from "./session.js";
import { stackStateOf } from "./stack-state.js";

const { StackState } = deviceApi;
const STATE_TIMEOUT_MS = 5000;
const NEWEST_KNOWN_MINOR = 3;

/** The exchanges with one run of the firmware. Each returns when its consequences have been reported. */
export class Commands {
  interfaceVersion = "";
  /** Undefined if the firmware gives none. */
  mac: string | undefined;
  readonly scanner: Scanner;
  /** Firmware up to 1.3 has the old data format, does its own reordering, and takes another TLV for idle mode. */
  private isOld = false;
  private idleTimeoutMs = 0;

  constructor(
    readonly session: Session,
    private readonly journal: Journal,
  ) {
    this.scanner = new Scanner(session);
  }

  /** Fresh firmware goes from config to init to RF off, each step on request. */
  async initialise({ reorder, idleTimeoutMs }: DeviceOptions): Promise<void> {
    const { session } = this;
    const { control } = session;
    await this.checkVersion();
    const details = findTlv(
      await control.request(ControlType.getDeviceInfo),
      TlvType.deviceDetails,
      DEVICE_DETAILS_BYTES,
    );
    const mac = details?.subarray(DEVICE_DETAILS_MAC_OFFSET, DEVICE_DETAILS_MAC_OFFSET + 6);
    this.mac = mac?.some((byte) => byte !== 0) ? formatMac(mac) : undefined;

    session.rx.reorders = reorder;
    const format = [wordTlv(TlvType.inboundFormat, 1), ...(reorder ? [wordTlv(TlvType.hostReorders, 1)] : [])];
    await this.configure(idleTimeoutMs, this.isOld ? [] : format);
    await control.request(ControlType.getState);
    if (session.state === DeviceState.config) {
      await control.request(ControlType.init);
      await session.until(() => session.state !== DeviceState.config, STATE_TIMEOUT_MS, "initialise");
    }
    if (session.state === DeviceState.init)
      await control.request(ControlType.modeOfOperation, wordTlv(TlvType.mode, NORMAL_MODE));
    await session.until(() => this.stackState() !== StackState.UNINITIALIZED, STATE_TIMEOUT_MS, "become operational");
  }

  /** Why these options need a reset, if they do: the firmware is configured only before its init. */
  needsReset({ reorder, idleTimeoutMs }: DeviceOptions): string | undefined {
    if (reorder !== this.session.rx.reorders) return "the data format can only be set at boot";
    return idleTimeoutMs === this.idleTimeoutMs ? undefined : "the idle timeout can only be set at boot";
  }

  /** Applies the options that need no reset. */
  async follow({ radio, watchdog }: DeviceOptions): Promise<void> {
    const { session } = this;
    session.setWatchdog(watchdog);
    if (radio === session.softwareRadio) return;
    const word = radio ? "on" : "off";
    this.journal.note("rfkill", Level.events, `switching the radio ${word}`);
    await session.control.request(ControlType.rfControl, wordTlv(TlvType.radio, Switch[word]));
    const hasFollowed = (): boolean =>
      (this.stackState() !== StackState.RADIO_OFF) === (radio && session.hardwareRadio);
    await session.until(hasFollowed, STATE_TIMEOUT_MS, `switch its radio ${word}`);
    session.softwareRadio = radio;
  }

  /** Only begins the entry, whose outcome shows in the device's state. */
  async connect(wanted: MaskedId): Promise<void> {
    await this.session.control.request(
      ControlType.connect,
      wantedTlv(wanted),
      [TlvType.thresholds, words(0, 0)],
      wordTlv(TlvType.connectionMode, ConnectionMode.manual),
      [TlvType.visitedProvider, words(0, RequestRealm.no)],
      wordTlv(TlvType.coexistencePriority, CoexistencePriority.connectHigh),
    );
  }

  async disconnect(): Promise<void> {
    const isOut = (): boolean =>
      this.stackState() !== StackState.CONNECTING && this.stackState() !== StackState.CONNECTED;
    if (isOut()) return;
    await this.session.control.request(ControlType.disconnect).catch((error) => {
      if (!isOut()) throw error;
    });
    await this.session.until(isOut, STATE_TIMEOUT_MS, "disconnect");
  }

  async linkStatus(): Promise<LinkStatus> {
    const status = findLinkStatus(await this.session.control.request(ControlType.getLinkStatus));
    if (!status) throw new DeviceError("ENOMSG", "the adapter gave no link status");
    return status;
  }

  stackState(): deviceApi.StackState {
    return stackStateOf(this.session.state ?? DeviceState.uninitialised) ?? StackState.UNINITIALIZED;
  }

  private async checkVersion(): Promise<void> {
    const version = findTlv(await this.session.control.request(ControlType.getVersion), TlvType.interfaceVersion, 8);
    if (!version) throw new DeviceError("EPROTO", "the firmware did not give its interface version");
    const [major, minor, branch] = [version.readUInt16LE(0), version.readUInt16LE(2), version.readUInt16LE(4)];
    this.interfaceVersion = `${major}.${minor}.${branch}`;
    const stated = `the firmware's interface is ${this.interfaceVersion}`;
    if (major !== INTERFACE_MAJOR) throw new DeviceError("ENOEXEC", `${stated}, not 9.x; use firmware 1.3 to 1.5`);
    if (minor > NEWEST_KNOWN_MINOR) this.journal.note("fw", Level.always, `${stated}, newer than any that is known`);
    this.isOld = minor < 2;
    this.session.control.serviceVersion = serviceHeaderVersion(branch);
  }

  private async configure(idleTimeoutMs: number, others: readonly Tlv[]): Promise<void> {
    const idle: Tlv = this.isOld
      ? [TlvType.idleParameters, words(idleTimeoutMs, 0)]
      : wordTlv(TlvType.idleTimeout, idleTimeoutMs);
    await this.session.control.request(ControlType.setInitialConfig, idle, ...others);
    this.idleTimeoutMs = idleTimeoutMs;
  }
}
