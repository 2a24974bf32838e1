import type { Duplex } from "node:stream";
import type { datapathApi, hostApi, SliceRecord, sliceApi } from "#libs/contracts";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import type { Limits } from "#libs/units";
import type { ListenRequest, Terms } from "../backends/backend.js";

export type SliceStatus = Pick<sliceApi.Slice, "state" | "reason" | "routeOutFault">;

/** A machine that runs slices, as slice-manager sees it. */
export interface Host {
  /** Empty on a testbed of one machine. */
  readonly name: string;
  /** Why it could not be reached the last time, if it could not. */
  readonly fault: string | undefined;
  /** Brings what is known of it up to date. */
  refresh(): Promise<void>;
  /** Takes its slices, and returns the ports of those that run. Undefined if it has never been heard from. */
  keep(slices: readonly SliceRecord[]): Promise<datapathApi.SlicePort[] | undefined>;

  capacity(): Limits;
  /** The slices and images of which it has files. */
  storedIds(): readonly string[];
  terms(slice: Pick<SliceRecord, "backend">): Terms;
  status(slice: SliceRecord): SliceStatus;
  /** Undefined unless the slice runs. */
  link(slice: SliceRecord): hostApi.LinkHealth | undefined;
  quotaFailure(slice: SliceRecord): string | undefined;
  /** Changes when the slice is started again, and is empty while it does not run. */
  incarnation(slice: SliceRecord): string;

  /** Resolves once it and the datapath have dealt with a stored change to the slice, or have failed to. */
  applied(sliceId: string): Promise<void>;
  /** Waits for a started slice to boot. Returns why it does not run, if it does not. */
  bootFailure(slice: SliceRecord): Promise<string | undefined>;
  /** With the CPU's, it watches the slice for a second. */
  use(slice: SliceRecord, withCpu?: boolean): Promise<sliceApi.SliceUse>;
  exec(slice: SliceRecord, command: ContainerCommand): AsyncIterable<CommandOutput>;
  /** A TCP connection that starts in the slice. Without an address, it goes to the slice itself. */
  dial(slice: SliceRecord, ip: string, port: number, signal: AbortSignal): Promise<Duplex>;
  /** Resolves with the port. */
  listen(slice: SliceRecord, request: ListenRequest): Promise<number>;
}
