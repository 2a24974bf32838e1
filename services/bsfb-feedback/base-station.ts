import type { cellApi } from "#libs/contracts";

export interface StationListener {
  /** The line to the base station is up, for the first time or again. Anything may have changed meanwhile. */
  connected(): void;
  mayEnter(msid: string): Promise<boolean>;
  entered(msid: string): void;
  exited(msid: string): void;
}

/** What a driver makes of one kind of base station. */
export interface BaseStation {
  /** Reports to the listener from now on, across lost connections. */
  watch(listener: StationListener): void;
  report(): Promise<cellApi.CellReport>;
  deregister(msid: string): Promise<void>;
  addFlow(flow: cellApi.CellFlow): Promise<void>;
  removeFlow(key: number): Promise<void>;
  setShares(shares: cellApi.Shares): Promise<void>;
}
