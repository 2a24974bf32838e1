import { setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { isAlive, type NetworkNamespace } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { ListenRequest, RunningSlice } from "../backends/backend.js";

const CONNECT_MS = 30_000;

/** The TCP connections and listeners that this process has in slices. Each would keep a stopped slice's network alive. */
export class SliceSockets {
  private readonly lives = new Map<NetworkNamespace, AbortController>();

  /** Without an address, to the slice's loopback or else its own address. */
  async dial(
    { slice, network, backend }: RunningSlice,
    ip: string,
    port: number,
    signal: AbortSignal,
  ): Promise<Duplex> {
    const life = this.lifeOf(network);
    const patience = AbortSignal.any([signal, life, AbortSignal.timeout(CONNECT_MS)]);
    try {
      return endingWith(life, await backend.dial(network, ip ? [ip] : ["127.0.0.1", slice.dataIp], port, patience));
    } catch (error) {
      throw notNow("CANNOT_CONNECT", `slice ${slice.name} ${causeOf(error)}; start the server there first`);
    }
  }

  async listen({ slice, network, backend }: RunningSlice, request: ListenRequest): Promise<number> {
    const life = this.lifeOf(network);
    const signal = AbortSignal.any([request.signal, life]);
    const accept = (connection: Duplex): void => request.accept(endingWith(life, connection));
    return backend.listen(network, { ...request, signal, accept }).catch((error) => {
      throw notNow("CANNOT_LISTEN", `in slice ${slice.name}: ${causeOf(error)}`);
    });
  }

  closeStopped(): void {
    for (const [network, life] of this.lives) {
      if (isAlive(network.holder)) continue;
      life.abort();
      this.lives.delete(network);
    }
  }

  private lifeOf(network: NetworkNamespace): AbortSignal {
    const life = this.lives.get(network) ?? new AbortController();
    this.lives.set(network, life);
    setMaxListeners(0, life.signal);
    return life.signal;
  }
}

function endingWith(life: AbortSignal, connection: Duplex): Duplex {
  const end = (): void => void connection.destroy();
  life.addEventListener("abort", end);
  return connection.on("error", () => {}).once("close", () => life.removeEventListener("abort", end));
}
