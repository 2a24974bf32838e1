import type { KV, KvEntry } from "nats";
import pMap from "p-map";
import type { Bus } from "./bus.js";

/** The last entry of each key that has not been deleted. */
export async function entriesOf(bus: Bus, kv: KV): Promise<KvEntry[]> {
  const found: (KvEntry | null)[] = [];
  if (bus.isCluster) {
    // A history comes from a consumer, which a cluster may put on a server that lags or is gone. These ask the leader.
    const { bucket } = await kv.status();
    const { state } = await bus.streams.info(`KV_${bucket}`, { subjects_filter: ">" });
    const keys = Object.keys(state.subjects ?? {}).map((subject) => subject.slice(`$KV.${bucket}.`.length));
    found.push(...(await pMap(keys, (key) => kv.get(key), { concurrency: 64 })));
  } else {
    for await (const entry of await kv.history()) found.push(entry);
  }
  return found.flatMap((entry) => (entry?.operation === "PUT" ? entry : []));
}
