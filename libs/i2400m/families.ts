import { Barker } from "./barkers.js";

export type Family = "5x50" | "6x50";

export type UsbRole = "bulkOut" | "notification" | "coldReset" | "bulkIn";

export interface FamilyFacts {
  readonly bootBarker: number;
  /** In the order that a driver tries them. */
  readonly firmwareNames: readonly [string, ...string[]];
  /** Vendor and product, as lsusb prints them. */
  readonly usbIds: readonly string[];
  /** Positions in the interface's descriptor, and not addresses. */
  readonly usbEndpoints: Readonly<Record<UsbRole, number>>;
}

export const FAMILIES: Readonly<Record<Family, FamilyFacts>> = {
  "5x50": {
    bootBarker: Barker.signedBoot,
    firmwareNames: ["i2400m-fw-usb-1.5.sbcf", "i2400m-fw-usb-1.4.sbcf", "i2400m-fw-usb-1.3.sbcf"],
    usbIds: ["8086:0180", "8086:0181", "8086:0182", "8086:1403", "8086:1405", "8086:1406"],
    usbEndpoints: { bulkOut: 0, notification: 1, coldReset: 2, bulkIn: 3 },
  },
  "6x50": {
    bootBarker: Barker.signedBoot6050,
    firmwareNames: ["i6050-fw-usb-1.5.sbcf"],
    usbIds: ["8086:0186", "8086:0187", "8086:0188", "8087:07d6", "8087:07d7", "8087:07d9"],
    usbEndpoints: { bulkOut: 0, notification: 3, coldReset: 2, bulkIn: 1 },
  },
};

export function familyOfUsbId(vendor: number, product: number): Family | undefined {
  const id = [vendor, product].map((part) => part.toString(16).padStart(4, "0")).join(":");
  return (["5x50", "6x50"] as const).find((family) => FAMILIES[family].usbIds.includes(id));
}
