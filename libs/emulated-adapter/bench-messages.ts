// What `airslice firmware boot` and device-agent's program for it say to each other.

export interface BenchOrder {
  /** The firmware file's, and its unpacked bytes. */
  readonly name: string;
  readonly bytes: Uint8Array;
  readonly bus: "usb" | "sdio";
  /** What the adapter's ROM announces. */
  readonly bootBarker: number;
}

export interface Booted {
  readonly kind: "booted";
  readonly mac: string;
  readonly pokes: number;
  readonly sections: number;
  readonly storedBytes: number;
  readonly entryAddress: number;
  readonly interfaceVersion: string;
  readonly state: string;
}

export type BenchReport =
  | { readonly kind: "sending"; readonly sectionsSent: number; readonly sections: number }
  | { readonly kind: "failed"; readonly cause: string }
  | Booted;
