export type LeaveReason = "no_network" | "denied" | "deregistered" | "dropped";

/** An adapter's radio, as a cell sees it. */
export interface Terminal {
  readonly msid: string;
  registered(): void;
  /** It has a service flow each way. */
  dataPathUp(): void;
  /** Entry failed, or the station is no longer in the cell. */
  left(reason: LeaveReason): void;
  /** False if the adapter has no room, because its host is not reading. */
  receive(packet: Buffer): boolean;
}

/** A cell, as an adapter's radio sees it. */
export interface Air {
  join(terminal: Terminal): void;
  leave(terminal: Terminal): void;
  transmit(terminal: Terminal, packet: Buffer): void;
}

export const NO_COVERAGE: Air = {
  join: (terminal) => terminal.left("no_network"),
  leave: () => {},
  transmit: () => {},
};
