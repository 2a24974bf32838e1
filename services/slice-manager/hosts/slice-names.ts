import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import type { NamedHost, NetworkNamespace } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import type { RunningSlice } from "../backends/backend.js";
import { namedHosts } from "../following.js";

/** Gives running slices their clients' names. A virtual machine takes a while, for which only its own commands wait. */
export class SliceNames {
  private readonly given = new WeakMap<NetworkNamespace, { hosts: NamedHost[] | undefined; done: Promise<void> }>();

  constructor(private readonly log: Pick<Logger, "warn">) {}

  follow({ slice, network, backend }: RunningSlice): void {
    const [hosts, before] = [namedHosts(slice), this.given.get(network)];
    if (isDeepStrictEqual(hosts, before?.hosts)) return;
    const give = async (): Promise<void> => {
      await before?.done;
      if (this.given.get(network) === entry) await backend.setHosts(slice, network);
    };
    const entry: { hosts: NamedHost[] | undefined; done: Promise<void> } = {
      hosts,
      done: give().catch((error) => {
        entry.hosts = undefined;
        this.log.warn({ sliceId: slice.id, cause: causeOf(error) }, "cannot give a slice its names yet");
      }),
    };
    this.given.set(network, entry);
  }

  async settled(network: NetworkNamespace): Promise<void> {
    await this.given.get(network)?.done;
  }
}
