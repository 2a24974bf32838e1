import { createRequire } from "node:module";
import { causeOf } from "#libs/rpc";

// The part of the `usb` package, version 2, that we use. It is optional, so the build cannot rely on its own types.

/** A transfer that ends badly has one of libusb's statuses, and a call that fails has one of its errors. */
export const Errno = {
  timedOut: 2,
  stall: 4,
  transferNoDevice: 5,
  access: -3,
  noDevice: -4,
  busy: -6,
} as const;

export interface UsbTransfer {
  submit(buffer: Buffer): unknown;
  /** The transfer's callback still follows. */
  cancel(): boolean;
}

export interface UsbEndpoint {
  readonly direction: "in" | "out";
  readonly transferType: number;
  /** A timeout of 0 is none. `actual` counts the bytes that were moved, also after an error. */
  makeTransfer(
    timeoutMs: number,
    done: (error: Error | undefined, buffer: Buffer, actual: number) => void,
  ): UsbTransfer;
  clearHalt(done: (error?: Error) => void): void;
}

export interface UsbDevice {
  readonly busNumber: number;
  /** A root hub has none. */
  readonly portNumbers?: readonly number[];
  readonly deviceDescriptor: { readonly idVendor: number; readonly idProduct: number };
  open(): void;
  /** Throws while a transfer or another request is pending. */
  close(): void;
  setAutoDetachKernelDriver(enable: boolean): void;
  /** Its endpoints are in the order of their descriptors. */
  interface(number: number): { readonly endpoints: readonly UsbEndpoint[]; claim(): void };
  reset(done: (error?: Error) => void): void;
}

export interface UsbLibrary {
  /** Unless it is 0, the library has no other function. */
  readonly INIT_ERROR: number;
  getDeviceList(): UsbDevice[];
  on(event: "attach", listener: (device: UsbDevice) => void): unknown;
}

export function errnoOf(error: unknown): unknown {
  return error instanceof Error && "errno" in error ? error.errno : undefined;
}

/** Returns why, if it cannot be had. */
export function loadUsbLibrary(
  load: (name: string) => { usb: UsbLibrary } = createRequire(import.meta.url),
): UsbLibrary | string {
  try {
    const { usb } = load("usb");
    if (usb.INIT_ERROR === 0) return usb;
    return `libusb does not start (error ${usb.INIT_ERROR}); check that this machine has USB, under /dev/bus/usb`;
  } catch (error) {
    const cause = causeOf(error).replace(/ Require stack:.*/, "");
    return `a USB adapter needs the optional package "usb", which does not load (${cause}); install airslice with its optional dependencies`;
  }
}
