import type { Duplex } from "node:stream";
import { type SliceRecord, sliceApi } from "#libs/contracts";
import type { CommandOutput, ContainerCommand, LinkState, NetworkNamespace } from "#libs/linux";
import { invalid } from "#libs/refusals";
import { eachLimit, type LimitName, type Limits } from "#libs/units";

/** A slice's end of its route out. */
export const OUT_INTERFACE = "out0";

/** A slice passes packets between its clients, and to its route out. A redirect would cost airtime, and lead nowhere. */
export const ROUTER_SETTINGS: Readonly<Record<string, number>> = {
  "ipv4/ip_forward": 1,
  "ipv4/conf/all/send_redirects": 0,
  "ipv4/conf/eth0/send_redirects": 0,
};

export const NO_QUOTA: Limits = eachLimit(() => 0);

export function quotaOf(slice: SliceRecord): Limits {
  return slice.quota ?? NO_QUOTA;
}

/** The slice's address on its link, as ADDRESS/LENGTH. */
export function linkAddress({ dataIp, dataSubnet }: SliceRecord): string {
  return `${dataIp}/${dataSubnet.split("/")[1]}`;
}

export type BackendName = "container" | "vm";

export function backendName({ backend }: Pick<SliceRecord, "backend">): BackendName {
  if (backend === sliceApi.Backend.UNRECOGNIZED) throw invalid("BAD_BACKEND", "unknown backend; give container or vm");
  return backend === sliceApi.Backend.VM ? "vm" : "container";
}

/** What one machine can do for the slices of one backend. */
export interface Terms {
  readonly smallest: Limits;
  /** Why it cannot run such slices now, with the mend. */
  fault(): string | undefined;
  /** Why it cannot hold them to a limit. */
  limitFault(name: LimitName): string | undefined;
}

/** The slice's end of its link, as the slice's own kernel has it. */
export interface LinkView {
  /** Whether a frame that arrives is dropped if it is over the slice's own MTU. */
  readonly dropsOverMtu: boolean;
  /** Text: why it is not known. */
  read(peerIps: readonly string[]): LinkState | string;
  close(): void;
}

/** A TCP port to listen on in a slice, until the signal aborts. */
export interface ListenRequest {
  readonly ip: string;
  /** 0 takes a free one. */
  readonly port: number;
  readonly signal: AbortSignal;
  accept(connection: Duplex): void;
  /** The listener is gone with the virtual machine or the slice host that kept it, or after the signal. */
  ended?(): void;
}

/**
 * One way to run a slice. Each runs it in the container of the slice's id, so that stopping, adopting and cleaning up
 * are the same for all.
 */
export interface Backend extends Terms {
  start(slice: SliceRecord): Promise<NetworkNamespace>;
  /** Gives the slice the link that has just appeared in its container as eth0. */
  connect(slice: SliceRecord, network: NetworkNamespace): Promise<void>;
  /** For a slice that has booted. `changed` hears when `read` may give another answer. */
  watchLink(slice: SliceRecord, network: NetworkNamespace, changed: () => void): LinkView;
  /** Resolves once the running slice takes commands. */
  booted(slice: SliceRecord): Promise<void>;
  isBooted(slice: SliceRecord): boolean;

  /** Applies the slice's quota while it runs. False if that takes a restart. */
  adjust(slice: SliceRecord): Promise<boolean>;
  /** The memory, processes and disk that the running slice uses, as far as they can be known. */
  use(slice: SliceRecord): Promise<sliceApi.SliceUse>;
  exec(slice: SliceRecord, command: ContainerCommand): AsyncIterable<CommandOutput>;

  /** Lets the booted slice resolve its clients' names. */
  setHosts(slice: SliceRecord, network: NetworkNamespace): Promise<void>;
  /** Gives the booted slice the route that has appeared in its container as out0, with its name server; or takes both. */
  setRouteOut(slice: SliceRecord, network: NetworkNamespace, isOpen: boolean): Promise<void>;
  /** A TCP connection that starts in the slice. It takes the first of the addresses that accepts. */
  dial(network: NetworkNamespace, ips: readonly string[], port: number, signal: AbortSignal): Promise<Duplex>;
  /** Resolves with the port. */
  listen(network: NetworkNamespace, request: ListenRequest): Promise<number>;
}

/** A slice that takes commands. */
export interface RunningSlice {
  readonly slice: SliceRecord;
  readonly network: NetworkNamespace;
  readonly backend: Backend;
}
