import type { KeyObject } from "node:crypto";
import type { Duplex } from "node:stream";
import { Barker, busFrameReader, decodeBarker, Endpoint, encodeBusFrame, FAMILIES, type Family } from "#libs/i2400m";
import { macBytes } from "#libs/ieee80216";
import type { Air } from "../air.js";
import { BootRom, type LoadedImage } from "./boot-rom.js";
import { RunningFirmware } from "./running-firmware.js";

const MAX_UNREAD_BYTES = 1024 * 1024;

export interface AdapterSettings {
  readonly family: Family;
  readonly msid: string;
  readonly romKeys: readonly KeyObject[];
  readonly air: Air;
}

/** An i2400m on a byte stream. It has power for as long as the stream is open. */
export class EmulatedAdapter {
  /** What the boot ROM verified and stored; undefined until then. */
  image: LoadedImage | undefined;
  private mode: BootRom | RunningFirmware;

  constructor(
    private readonly bus: Duplex,
    private readonly settings: AdapterSettings,
  ) {
    this.mode = this.startRom();
    const read = busFrameReader((endpoint, transfer) => {
      if (endpoint === Endpoint.bulkOut) this.receive(transfer);
    });
    bus.on("data", read);
    bus.on("error", () => bus.destroy());
    bus.on("close", () => this.halt());
  }

  powerOff(): void {
    this.halt();
    this.bus.destroy();
  }

  private receive(transfer: Buffer): void {
    const { mode } = this;
    if (decodeBarker(transfer) === Barker.warmReset && !(mode instanceof BootRom && mode.isDeaf)) {
      this.halt();
      this.mode = this.startRom();
    } else if (mode instanceof BootRom) {
      mode.receive(transfer);
    } else {
      mode.fromHost(transfer);
    }
  }

  private startRom(): BootRom {
    const { family, msid, romKeys, air } = this.settings;
    const host = {
      send: (message: Buffer): void => this.send(Endpoint.bulkIn, message),
      isCongested: (): boolean => this.bus.writableLength > MAX_UNREAD_BYTES,
    };
    this.image = undefined;
    return new BootRom(
      { barker: FAMILIES[family].bootBarker, mac: macBytes(msid), keys: romKeys },
      (bytes) => this.send(Endpoint.notification, bytes),
      (image) => {
        this.image = image;
        this.mode = new RunningFirmware(msid, host, air);
      },
    );
  }

  private halt(): void {
    if (this.mode instanceof RunningFirmware) this.mode.halt();
  }

  private send(endpoint: number, transfer: Buffer): void {
    if (this.bus.writable) this.bus.write(encodeBusFrame(endpoint, transfer));
  }
}
