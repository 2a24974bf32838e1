import { type datapathApi, type SliceRecord, sliceApi } from "#libs/contracts";
import { invalid, notNow, quoted, unavailable } from "#libs/refusals";
import type { Host, SliceStatus } from "./host.js";

export interface Ports {
  readonly running: readonly datapathApi.SlicePort[];
  /** The ids of the started slices whose host has not been heard from. They may well be running. */
  readonly unseen: ReadonlySet<string>;
}

/** The machines that run slices, and which has which. */
export class Hosts {
  constructor(
    readonly all: readonly Host[],
    private readonly slices: () => readonly SliceRecord[],
  ) {}

  /** Undefined if the slice's host has left the site. A testbed's only host has every slice. */
  find(slice: SliceRecord): Host | undefined {
    return this.all.length === 1 ? this.all[0] : this.all.find(({ name }) => name === slice.host);
  }

  of(slice: SliceRecord): Host {
    const host = this.find(slice);
    if (host) return host;
    throw notNow("HOST_GONE", `slice ${slice.name}: ${this.fault(slice)}; destroy it, or put the host back`);
  }

  slicesOn(host: Host): SliceRecord[] {
    return this.slices().filter((slice) => this.find(slice) === host);
  }

  /** Why the slice's host is out of reach, if it is. */
  fault(slice: SliceRecord): string | undefined {
    const host = this.find(slice);
    return host ? host.fault : `its host ${quoted(slice.host)} is not in site.yaml`;
  }

  status(slice: SliceRecord): SliceStatus {
    const reason = this.fault(slice);
    if (!reason) return this.of(slice).status(slice);
    return {
      state: slice.started ? sliceApi.SliceState.FAILED : sliceApi.SliceState.STOPPED,
      reason,
      routeOutFault: "",
    };
  }

  /** The slices and images of which any host has files. Undefined unless all answer. */
  storedIds(): Set<string> | undefined {
    return this.all.some(({ fault }) => fault) ? undefined : new Set(this.all.flatMap((host) => host.storedIds()));
  }

  /** The host for a new slice: the named one, or else the one with the fewest slices of those that answer. */
  async choose(name: string): Promise<Host> {
    const candidates = this.all
      .filter((host) => name === "" || host.name === name)
      .sort((a, b) => Number(!!a.fault) - Number(!!b.fault) || this.slicesOn(a).length - this.slicesOn(b).length);
    for (const host of candidates) {
      await host.refresh();
      if (!host.fault) return host;
    }
    if (candidates[0]) throw unavailable("HOST_UNAVAILABLE", `${candidates[0].fault}; see "airslice status" there`);
    const names = this.all.map((host) => host.name).join(" or ");
    throw invalid(
      "NO_SUCH_HOST",
      names
        ? `no slice host is named ${quoted(name)}; use ${names}`
        : "this testbed is one machine; leave the host out",
    );
  }

  async keep(slices: readonly SliceRecord[]): Promise<Ports> {
    const running: datapathApi.SlicePort[] = [];
    const unseen = new Set<string>();
    for (const host of this.all) {
      const own = slices.filter((slice) => this.find(slice) === host);
      const ports = await host.keep(own);
      if (ports) running.push(...ports);
      else for (const { id, started } of own) if (started) unseen.add(id);
    }
    return { running, unseen };
  }
}
