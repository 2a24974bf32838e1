import type { sliceApi } from "#libs/contracts";
import type { Testbed } from "./testbed.js";

/** Resolves once packets pass between a slice and each of these clients. If time runs out, the error says why. */
export async function waitForClients(
  testbed: Testbed,
  slice: string,
  msids: readonly string[],
  timeoutMs = 30_000,
): Promise<sliceApi.Client[]> {
  const signal = AbortSignal.timeout(timeoutMs);
  let waitingFor: sliceApi.Client[] = [];
  try {
    for await (const { clients } of testbed.slices.watchClients({ slice }, { signal })) {
      const wanted = msids.map((msid) => {
        const client = clients.find((found) => found.msid === msid.toLowerCase());
        if (!client) throw new Error(`${msid} is not a client of slice ${slice}`);
        return client;
      });
      waitingFor = wanted.filter((client) => !client.ready);
      if (waitingFor.length === 0) return wanted;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  const [first] = waitingFor;
  const others = waitingFor.length > 1 ? ` and ${waitingFor.length - 1} more` : "";
  const cause = first ? `${first.msid}${others} not ready: ${first.reason}` : "slice-manager did not answer";
  throw new Error(`after ${timeoutMs / 1000} s, ${cause}`);
}
