import { type NetworkNamespace, tendSwitchSockets } from "#libs/linux";

/** Fewer between two looks are a hiccup. */
const MANY_PACKETS = 1000;
const MEMORY_MS = 10_000;

/** The packets that the switch lost because it did not read them in time. */
export class Overruns {
  private counts = new Map<string, number>();
  private manyAtMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly switchNetwork: NetworkNamespace,
    private readonly switchFolder: string,
  ) {}

  /** By interface. It also gives the switch's new ports room for a burst. */
  look(): ReadonlyMap<string, number> {
    const counts = tendSwitchSockets(this.switchNetwork, this.switchFolder);
    let grown = 0;
    for (const [name, count] of counts) grown += Math.max(0, count - (this.counts.get(name) ?? count));
    if (grown >= MANY_PACKETS) this.manyAtMs = performance.now();
    this.counts = counts;
    return counts;
  }

  isLosingMany(): boolean {
    if (performance.now() - this.manyAtMs >= MEMORY_MS / 2) this.look();
    return performance.now() - this.manyAtMs < MEMORY_MS;
  }
}
