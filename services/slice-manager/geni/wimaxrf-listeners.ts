import type { Logger } from "pino";
import { type SliceRecord, sliceApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import type { Host } from "../hosts/host.js";
import type { Hosts } from "../hosts/hosts.js";
import type { WithBaseStation } from "./base-station.js";
import { WIMAXRF } from "./site-addresses.js";
import { wimaxrfServer } from "./wimaxrf-server.js";

export interface ListenerParts {
  readonly hosts: Hosts;
  readonly log: Pick<Logger, "warn">;
  baseStationOf(slice: SliceRecord): WithBaseStation;
}

interface Listener {
  readonly incarnation: string;
  /** Aborted once it does not listen, and is not about to. */
  readonly life: AbortController;
  /** Resolves when it listens or has failed to. */
  opened: Promise<void>;
  fault: string;
}

/** Keeps wimaxrf's port open in each running GENI slice. The socket is in the slice's network, so no other reaches it. */
export class WimaxrfListeners {
  private readonly listeners = new Map<string, Listener>();

  constructor(private readonly parts: ListenerParts) {}

  /** It waits for none, as a virtual machine takes a while. One that has failed is tried again. */
  keep(slices: readonly SliceRecord[]): void {
    const served = new Set(slices.filter((slice) => this.follow(slice)).map(({ id }) => id));
    for (const [id, { life }] of this.listeners) {
      if (served.has(id)) continue;
      life.abort();
      this.listeners.delete(id);
    }
  }

  /** Resolves once wimaxrf answers in a slice that has just started, or has a fault. */
  async settled(slice: SliceRecord): Promise<void> {
    await this.follow(slice)?.opened;
  }

  /** Empty if there is none. */
  fault(sliceId: string): string {
    return this.listeners.get(sliceId)?.fault ?? "";
  }

  private follow(slice: SliceRecord): Listener | undefined {
    const { hosts } = this.parts;
    if (!slice.geni || hosts.status(slice).state !== sliceApi.SliceState.RUNNING) return undefined;
    const host = hosts.of(slice);
    const [incarnation, before] = [host.incarnation(slice), this.listeners.get(slice.id)];
    if (before?.incarnation === incarnation && !before.life.signal.aborted) return before;
    before?.life.abort();
    const listener = {
      incarnation,
      life: new AbortController(),
      opened: Promise.resolve(),
      fault: before?.fault ?? "",
    };
    listener.opened = this.open(host, slice, listener);
    this.listeners.set(slice.id, listener);
    return listener;
  }

  private async open(host: Host, slice: SliceRecord, listener: Listener): Promise<void> {
    const { life } = listener;
    const ended = (fault: string): void => {
      if (!life.signal.aborted && fault !== listener.fault)
        this.parts.log.warn({ sliceId: slice.id, cause: fault }, "wimaxrf does not answer");
      listener.fault = fault;
      life.abort();
    };
    try {
      await host.listen(slice, {
        ip: WIMAXRF.ip,
        port: WIMAXRF.port,
        signal: life.signal,
        accept: wimaxrfServer(this.parts.baseStationOf(slice)),
        ended: () => ended("its port has closed, and is being opened again"),
      });
      if (!life.signal.aborted) listener.fault = "";
    } catch (error) {
      ended(causeOf(error));
    }
  }
}
