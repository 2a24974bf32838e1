import type { CaptureBatch, cellApi } from "#libs/contracts";

export interface StationListener {
  /** The line to the base station is up, for the first time or again. Anything may have changed meanwhile. */
  connected(): void;
  mayEnter(msid: string): Promise<boolean>;
  entered(msid: string): void;
  exited(msid: string): void;
}

/** Each field, if set, narrows the list of stations. */
export interface ReportFilter {
  readonly msids?: string[];
  readonly sliceId?: string;
  readonly withoutStations?: boolean;
}

/** What a driver makes of one kind of base station. */
export interface BaseStation {
  /** Reports to the listener until the signal aborts, across lost connections. */
  watch(listener: StationListener, signal: AbortSignal): void;
  report(filter: ReportFilter): Promise<cellApi.CellReport>;
  deregister(msid: string): Promise<void>;
  addFlows(flows: cellApi.CellFlow[]): Promise<void>;
  removeFlows(keys: number[]): Promise<void>;
  setShares(shares: cellApi.Shares): Promise<void>;
  capture(sliceId: string, signal: AbortSignal): AsyncIterable<{ batch: CaptureBatch | undefined }>;
}
