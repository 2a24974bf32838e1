import { FAMILIES, type Family } from "./families.js";

/** What a driver must do differently for each way of attaching an adapter. */
export interface BusProfile {
  readonly name: "usb" | "sdio";
  /** A message to running firmware is filled to a multiple of this. */
  readonly blockBytes: number;
  /** The same for a boot command. Linux works out a multiple of 16 for USB, but sends the length that the file has. */
  readonly bootBlockBytes: number;
  readonly maxPayloadBytes: number;
  readonly bootReplyMs: number;
  readonly pauseAfterDownloadMs: number;
  /** The first handshake begins with a reset, and a second one follows the MAC read. */
  readonly resetsAtProbe: boolean;
  readonly romKnowsMac: boolean;
  /** Written before an unsigned image. */
  readonly pokes: readonly (readonly [address: number, value: number])[];
  /** In the order that a driver tries them. */
  firmwareNames(family: Family): readonly string[];
}

export const USB: BusProfile = {
  name: "usb",
  blockBytes: 16,
  bootBlockBytes: 4,
  maxPayloadBytes: 0x3eff,
  bootReplyMs: 1000,
  pauseAfterDownloadMs: 0,
  resetsAtProbe: true,
  romKnowsMac: true,
  pokes: [],
  firmwareNames: (family) => FAMILIES[family].firmwareNames,
};

export const SDIO: BusProfile = {
  name: "sdio",
  blockBytes: 256,
  bootBlockBytes: 256,
  maxPayloadBytes: 0x3e00,
  bootReplyMs: 2000,
  pauseAfterDownloadMs: 200,
  resetsAtProbe: false,
  romKnowsMac: false,
  pokes: [
    [0x6be260, 0x88],
    [0x080550, 5],
    [0xae0000, 0],
  ],
  firmwareNames: () => ["i2400m-fw-sdio-1.3.sbcf"],
};
