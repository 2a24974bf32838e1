import type { ReorderCommand } from "#libs/i2400m";

export type LeaveReason = "no_network" | "denied" | "deregistered" | "dropped";

/** A base station, as one adapter hears it now. */
export interface Sighting {
  /** A MAC address, whose first three bytes are the id of its provider. */
  readonly baseStationId: string;
  readonly frequencyKhz: number;
  readonly bandwidthKhz: number;
  readonly preambleIndex: number;
  readonly cinrDb: number;
  readonly rssiDbm: number;
  /** Its maps then carry only the last byte of the provider's id and the last byte of its own. */
  readonly compressedMaps?: boolean;
  /** What the adapter sends with, where the cell's uplink has a budget of its own. */
  readonly txPowerDbm?: number;
}

/** Whether an adapter would enter this base station. */
export type Accepts = (baseStationId: string, channel: Pick<Sighting, "frequencyKhz" | "bandwidthKhz">) => boolean;

/** An adapter's radio, as the air sees it. */
export interface Terminal {
  readonly msid: string;
  registered(): void;
  /** It has a service flow each way. After a handover this is said again. */
  dataPathUp(): void;
  /** Entry failed, or the station is no longer in a cell. A handover that succeeds is no such event. */
  left(reason: LeaveReason): void;
  /**
   * Packets come in the order in which they finished crossing the air, and `order` says how to restore their own: each
   * flow with ARQ has one of the 16 queues, which starts with a reset. A reset or a window move comes with an empty
   * packet. Returns false if the adapter has no room, because its host is not reading.
   */
  receive(packet: Buffer, order: ReorderCommand | undefined): boolean;
  /** A queue has dropped this packet, which was to or from the terminal. The air no longer holds its buffer. */
  discarded?(packet: Buffer): void;
}

/** The cells, as an adapter's radio sees them. */
export interface Air {
  /** The base stations in range, best first. */
  scan(msid: string): Sighting[];
  /** Enters the best cell that `accepts` allows, and later hands over only to such cells. */
  join(terminal: Terminal, accepts?: Accepts): void;
  /** What the terminal accepts has changed: it may be handed over, or dropped. */
  reconsider(terminal: Terminal): void;
  /** Undefined unless the terminal is in a cell. */
  serving(terminal: Terminal): Sighting | undefined;
  leave(terminal: Terminal): void;
  transmit(terminal: Terminal, packet: Buffer): void;
}

export const NO_COVERAGE: Air = {
  scan: () => [],
  join: (terminal) => terminal.left("no_network"),
  reconsider: () => {},
  serving: () => undefined,
  leave: () => {},
  transmit: () => {},
};
