import { type Duplex, duplexPair } from "node:stream";
import { onTestFinished } from "vitest";
import type { Accepts, Air, LeaveReason, Sighting, Terminal } from "#libs/air";
import { VirtualClock } from "#libs/clock";
import { Fault, type NodeSettingsRecord } from "#libs/contracts";
import { EmulatedAdapter, keysOf } from "#libs/emulated-adapter";
import type { FirmwareFile } from "#libs/firmware-folder";
import {
  Barker,
  buildFirmware,
  type Channel,
  ControlType,
  decodeControl,
  decodeMessage,
  encodeControl,
  generateSigningKey,
  type ImageSettings,
  MessageWriter,
  type Payload,
  PayloadType,
  parseFirmware,
  type Tlv,
  USB,
} from "#libs/i2400m";
import { NEC_CHANNEL } from "../../services/device-agent/connection/channel-plan.js";
import type { Probe } from "../../services/device-agent/connection/probe.js";
import { type Attachment, type BusListener, socketAttachment } from "../../services/device-agent/driver/bus.js";
import { Journal } from "../../services/device-agent/journal.js";
import { Station } from "../../services/device-agent/station.js";

export const MSID = "02:a5:00:01:00:01";
export const SIGNING_KEY = generateSigningKey();

export function imageFile(name: string, settings: ImageSettings = {}, key = SIGNING_KEY): FirmwareFile {
  return { name, firmware: parseFirmware(buildFirmware("5x50", key, settings)) };
}

export const IMAGE = imageFile("own.sbcf");

export function cell(baseStationId: string, cinrDb: number, more: Partial<Sighting> = {}): Sighting {
  return {
    baseStationId,
    cinrDb,
    rssiDbm: cinrDb - 97,
    frequencyKhz: 2_590_000,
    bandwidthKhz: 10_000,
    preambleIndex: 7,
    ...more,
  };
}

/** A message from the adapter. */
export function deviceMessage(...payloads: Payload[]) {
  const messages: Buffer[] = [];
  const writer = new MessageWriter(Barker.deviceMessage, (message) => messages.push(message));
  for (const payload of payloads) writer.add(payload);
  writer.flush();
  return Buffer.concat(messages);
}

export function stateReport(...tlvs: Tlv[]) {
  return deviceMessage(encodeControl({ type: ControlType.stateReport, status: 0, tlvs }));
}

/** Cells that admit one terminal at once. */
export class FakeAir implements Air {
  cells = [cell("02:a5:ff:00:00:01", 30)];
  denies = (_baseStationId: string) => false;
  terminal: Terminal | undefined;
  current: Sighting | undefined;
  readonly joins: number[] = [];
  readonly uplink: Buffer[] = [];
  private accepts: Accepts = () => true;

  constructor(private readonly clock: VirtualClock) {}

  scan() {
    return this.cells;
  }

  join(terminal: Terminal, accepts: Accepts = () => true) {
    this.accepts = accepts;
    this.joins.push(this.clock.nowMs());
    const found = this.cells.find((heard) => accepts(heard.baseStationId, heard));
    if (!found || this.denies(found.baseStationId)) return terminal.left(found ? "denied" : "no_network");
    [this.terminal, this.current] = [terminal, found];
    terminal.registered();
    terminal.dataPathUp();
  }

  /** Hands over to the first cell that the terminal accepts, or drops it. Call it when `cells` has changed. */
  reconsider(terminal = this.terminal) {
    if (!terminal || terminal !== this.terminal) return;
    const before = this.current;
    this.current = this.cells.find((heard) => this.accepts(heard.baseStationId, heard));
    if (!this.current) this.expel("dropped");
    else if (this.current.baseStationId !== before?.baseStationId) terminal.dataPathUp();
  }

  expel(reason: LeaveReason) {
    const { terminal } = this;
    [this.terminal, this.current] = [undefined, undefined];
    terminal?.left(reason);
  }

  serving(terminal: Terminal) {
    return terminal === this.terminal ? this.current : undefined;
  }

  leave(terminal: Terminal) {
    if (terminal === this.terminal) [this.terminal, this.current] = [undefined, undefined];
  }

  transmit(_: Terminal, packet: Buffer) {
    this.uplink.push(packet);
  }
}

const DEFAULTS = {
  profile: USB,
  bootBarker: Barker.signedBoot as number,
  files: [IMAGE] as (FirmwareFile | string)[],
  stored: undefined as NodeSettingsRecord | undefined,
  probe: (async () => ({ status: 204, detail: "" })) as Probe,
  /** Another bus than the socket. */
  attach: undefined as ((connect: () => Duplex, clock: VirtualClock) => Attachment) | undefined,
  /** Runs before the driver starts. */
  prepare: (_bench: Bench): unknown => undefined,
};

/** A station and an emulated adapter in virtual time, with a tap on the wire between them. */
export class Bench {
  readonly clock = new VirtualClock();
  readonly air = new FakeAir(this.clock);
  readonly journal = new Journal();
  readonly adapter: EmulatedAdapter;
  readonly station: Station;
  readonly written: Buffer[] = [];
  readonly delivered: Buffer[] = [];
  readonly drops: Record<string, number> = {};
  files: (FirmwareFile | string)[];
  stored: NodeSettingsRecord | undefined;
  paused = false;
  /** Turns each transfer from the adapter into those that the driver gets. */
  tamper = (bytes: Buffer): Buffer[] => [bytes];
  /** The channels of the testbed's cells. */
  defaultPlan: readonly Channel[] = [NEC_CHANNEL];
  private planChanged = () => {};
  private listener: BusListener | undefined;

  constructor(settings: Partial<typeof DEFAULTS> = {}) {
    const { profile, bootBarker, files, stored, probe, attach, prepare } = { ...DEFAULTS, ...settings };
    const { clock, air, journal } = this;
    this.files = files;
    this.adapter = new EmulatedAdapter({
      msid: MSID,
      profile,
      bootBarker,
      air,
      clock,
      romKeys: () => keysOf(IMAGE.firmware),
    });
    const connect = () => {
      const [hostEnd, adapterEnd] = duplexPair();
      hostEnd.on("close", () => adapterEnd.destroy());
      adapterEnd.on("close", () => hostEnd.destroy());
      this.adapter.attach(adapterEnd);
      return hostEnd;
    };
    const attachment = attach?.(connect, clock) ?? socketAttachment(profile, connect);
    const open = (listener: BusListener) => {
      this.listener = listener;
      const bus = attachment.open({ ...listener, received: (bytes) => this.inject(...this.tamper(bytes)) });
      const write = bus.write.bind(bus);
      return Object.assign(bus, { write: (bytes: Buffer) => this.written.push(bytes) && write(bytes) });
    };
    prepare(this);
    this.station = new Station({
      mac: MSID,
      attachment: { ...attachment, open },
      firmware: () => this.files,
      clock,
      journal,
      probe,
      defaultPlan: {
        current: () => this.defaultPlan,
        refresh: async () => {},
        watch: (changed) => {
          this.planChanged = changed;
          return () => {};
        },
      },
      stored,
      save: async (record) => {
        this.stored = record;
      },
      changed: () => {},
      port: {
        deliver: (packet) => this.delivered.push(packet),
        setCarrier: () => {},
        setPaused: (paused) => {
          this.paused = paused;
        },
        drop: (reason) => {
          this.drops[reason] = (this.drops[reason] ?? 0) + 1;
        },
      },
    });
    onTestFinished(() => this.station.close());
  }

  /** A bench after its first second, in which a sound adapter connects. */
  static async started(settings: Partial<typeof DEFAULTS> = {}) {
    const bench = new Bench(settings);
    await bench.clock.elapse(1000);
    return bench;
  }

  get device() {
    return this.station.device;
  }

  get manager() {
    return this.station.manager;
  }

  get status() {
    return this.device.status();
  }

  get isConnected() {
    return this.status.carrier && this.air.terminal !== undefined && this.station.summary().reason === "";
  }

  get log() {
    return this.journal.lines.map(({ text }) => text).join("\n");
  }

  /** The control requests that the driver has sent. */
  get requests() {
    return this.written
      .filter((bytes) => bytes.readUInt32LE(0) === Barker.hostMessage)
      .flatMap((bytes) => decodeMessage(bytes, Barker.hostMessage))
      .filter(({ type }) => type === PayloadType.control)
      .map(({ bytes }) => decodeControl(bytes));
  }

  /** Hands transfers to the driver as if the adapter had sent them. */
  inject(...transfers: Buffer[]) {
    for (const bytes of transfers) this.listener?.received(bytes);
  }

  setDefaultPlan(channels: readonly Channel[]) {
    this.defaultPlan = channels;
    this.planChanged();
  }

  fault(fault: Partial<Fault>) {
    this.adapter.inject(Fault.create(fault));
  }

  /** Lets time pass until an operation has ended. */
  async settle<T>(operation: Promise<T>) {
    let ended = false;
    const end = () => {
      ended = true;
    };
    operation.then(end, end);
    for (await this.clock.elapse(0); !ended; ) await this.clock.elapse(50);
    return operation;
  }

  configure(options: Partial<Station["settings"]["current"]["device"]>) {
    return this.settle(this.station.settings.update((draft) => Object.assign(draft.device, options)));
  }
}
