import type { CaptureBatch, cellApi, Mcs } from "#libs/contracts";
import type { FrameProfile } from "#libs/radio";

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
  /** The caller needs no single flows, so a driver may leave them out. */
  readonly withoutFlows?: boolean;
}

export interface Parameters {
  /** One parameter, a category, or without a name, all. */
  get(name: string): Promise<cellApi.Parameter[]>;
  set(values: Readonly<Record<string, string>>): Promise<cellApi.SetParametersResponse>;
}

/** The operations that only some base stations have, by capability. */
export interface Extras {
  readonly air_capture: (sliceId: string, signal: AbortSignal) => AsyncIterable<{ batch: CaptureBatch | undefined }>;
  readonly parameters: Parameters;
  readonly restart: (signal: AbortSignal) => AsyncIterable<cellApi.RestartStage>;
}

/** The line to one base station. */
export interface BaseStation {
  /** How long the answer to an entry request may safely be put off. By default not at all. */
  readonly entryPatienceMs?: number;
  readonly extras: Partial<Extras>;
  /** What a real base station says that it is set to. */
  readonly observed?: { readonly frame: FrameProfile | undefined; readonly txPowerDbm: number | undefined };
  /** Reports to the listener until the signal aborts, across lost connections. */
  watch(listener: StationListener, signal: AbortSignal): void;
  /** Rejects if this machine cannot hold its end of the line. */
  check?(): Promise<void>;
  report(filter: ReportFilter): Promise<cellApi.CellReport>;
  /** What the whole cell can be trusted to carry to one client at this MCS. */
  downlinkKbps(mcs: Mcs, frame: FrameProfile | undefined): number;
  deregister?(msid: string): Promise<void>;
  addFlows(flows: cellApi.CellFlow[]): Promise<void>;
  removeFlows(keys: number[]): Promise<void>;
  setShares(shares: cellApi.Shares): Promise<void>;
}
