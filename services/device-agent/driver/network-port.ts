/** The network interface above the driver. */
export interface NetworkPort {
  deliver(packet: Buffer): void;
  setCarrier(up: boolean): void;
  /** Back-pressure: while it is paused, the interface is to keep its packets. */
  setPaused(paused: boolean): void;
  drop(reason: string): void;
}
