import { Barker } from "./barkers.js";

export type Family = "5x50" | "6x50";

export interface FamilyFacts {
  readonly bootBarker: number;
  /** In the order that a driver tries them. */
  readonly firmwareNames: readonly [string, ...string[]];
}

export const FAMILIES: Readonly<Record<Family, FamilyFacts>> = {
  "5x50": {
    bootBarker: Barker.signedBoot,
    firmwareNames: ["i2400m-fw-usb-1.5.sbcf", "i2400m-fw-usb-1.4.sbcf", "i2400m-fw-usb-1.3.sbcf"],
  },
  "6x50": { bootBarker: Barker.signedBoot6050, firmwareNames: ["i6050-fw-usb-1.5.sbcf"] },
};
