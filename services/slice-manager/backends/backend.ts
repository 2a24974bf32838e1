import { type SliceRecord, sliceApi } from "#libs/contracts";
import type { CommandOutput, ContainerCommand, LinkState, NetworkNamespace } from "#libs/linux";
import { invalid } from "#libs/refusals";
import { eachLimit, type LimitName, type Limits } from "#libs/units";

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
}
