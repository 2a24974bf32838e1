import type { CaptureBatch } from "#libs/contracts";
import type { Testbed } from "./testbed.js";

/** The frames of a client's wmx0. As in the captures of a slice and of the air, `missed` is the total so far. */
export async function* captureClient(
  { nodes }: Testbed,
  msid: string,
  signal: AbortSignal,
): AsyncGenerator<{ batch: CaptureBatch }> {
  let missed = 0;
  for await (const batch of nodes.captureNode({ msid }, { signal })) {
    missed += batch.missed;
    yield { batch: { frames: batch.frames, missed } };
  }
}
