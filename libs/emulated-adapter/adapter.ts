import type { Duplex } from "node:stream";
import { type Fault, FaultKind } from "#libs/contracts";
import { Barker, busFrameReader, decodeBarker, Endpoint, encodeBusFrame } from "#libs/i2400m";
import { BootRom, type LoadedImage } from "./boot-rom.js";
import { Faults, parseFault } from "./faults.js";
import { RunningFirmware } from "./running-firmware.js";
import type { AdapterSettings } from "./settings.js";

const MAX_UNREAD_BYTES = 1024 * 1024;
const RESTARTING: readonly FaultKind[] = [FaultKind.STUCK_ROM, FaultKind.RESTART_AT_SECTION, FaultKind.CRASH];

/** An i2400m. It has power for as long as a byte stream is attached. */
export class EmulatedAdapter {
  /** What the boot ROM last verified and stored. */
  image: LoadedImage | undefined;
  readonly faults: Faults;
  private bus: Duplex | undefined;
  private mode: BootRom | RunningFirmware | undefined;
  private stalled = false;

  constructor(private readonly settings: AdapterSettings) {
    this.faults = new Faults(settings.clock, () => this.followFaults());
  }

  /** A new stream is a bus reset: the adapter starts as from power-on. */
  attach(bus: Duplex): void {
    this.powerOff();
    bus.on("error", () => bus.destroy());
    if (this.faults.get(FaultKind.UNPLUG)) {
      bus.destroy();
      return;
    }
    this.faults.end(FaultKind.STALL);
    this.bus = bus;
    const ifAttached = (action: () => void): void => {
      if (this.bus === bus) action();
    };
    bus.on(
      "data",
      busFrameReader((endpoint, transfer) => ifAttached(() => this.receive(endpoint, transfer))),
    );
    bus.on("drain", () => ifAttached(() => this.mode instanceof RunningFirmware && this.mode.hostDrained()));
    bus.on("close", () => ifAttached(() => this.powerOff()));
    this.restart();
  }

  powerOff(): void {
    this.mode?.halt();
    this.bus?.destroy();
    this.mode = undefined;
    this.bus = undefined;
    this.stalled = false;
  }

  inject(request: Fault): void {
    const fault = parseFault(request, this.image?.writes.length);
    if (fault.kind !== FaultKind.CRASH) this.faults.arm(fault);
    if (this.bus && RESTARTING.includes(fault.kind)) this.restart();
    this.followFaults();
  }

  clearFaults(): void {
    for (const { kind } of this.faults.list()) this.faults.end(kind);
  }

  private followFaults(): void {
    if (this.faults.get(FaultKind.UNPLUG)) this.powerOff();
    if (this.mode instanceof RunningFirmware) this.mode.followSwitches();
    const stalled = this.faults.get(FaultKind.STALL) !== undefined;
    if (!this.bus || stalled === this.stalled) return;
    this.stalled = stalled;
    if (stalled) this.bus.pause().cork();
    else this.bus.resume().uncork();
  }

  private receive(endpoint: number, transfer: Buffer): void {
    const { mode } = this;
    const isSdio = this.settings.profile.name === "sdio";
    // SDIO moves whole blocks only.
    if (isSdio && transfer.length % this.settings.profile.blockBytes !== 0) return;
    const barker = mode instanceof BootRom && mode.isDeaf ? undefined : decodeBarker(transfer.subarray(0, 16));
    if (barker === Barker.coldReset && endpoint === Endpoint.coldReset) {
      if (isSdio) this.restart();
      else this.powerOff();
    } else if (endpoint === Endpoint.bulkOut) {
      if (barker === Barker.warmReset) this.restart();
      else mode?.fromHost(transfer);
    }
  }

  private restart(): void {
    const { faults, settings } = this;
    this.mode?.halt();
    const replyEndpoint = settings.profile.name === "usb" ? Endpoint.notification : Endpoint.bulkIn;
    const host = {
      send: (message: Buffer): void => this.send(Endpoint.bulkIn, message),
      isCongested: (): boolean => (this.bus?.writableLength ?? 0) > MAX_UNREAD_BYTES,
      restart: (): void => this.restart(),
    };
    this.mode = new BootRom(settings, faults, {
      send: (bytes) => this.send(replyEndpoint, bytes),
      restart: host.restart,
      jump: (image) => {
        this.image = image;
        this.mode = new RunningFirmware(settings, image, faults, host);
      },
    });
  }

  private send(endpoint: number, transfer: Buffer): void {
    if (this.bus?.writable) this.bus.write(encodeBusFrame(endpoint, transfer));
  }
}
