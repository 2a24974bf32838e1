import type { KV } from "@nats-io/kv";
import type { Bus } from "./bus.js";

/**
 * Deleting a key leaves a marker, which JetStream keeps for good. This removes those from before `before`. A young one
 * must stay: until the server has written out that the value is gone, the marker is what a crash would go by. So
 * does the bucket's last message, or a server that rebuilds its index would take the bucket to end earlier than it does.
 */
export async function purgeTombstones(bus: Bus, kv: KV, isLive: (key: string) => boolean, before: Date): Promise<void> {
  const { bucket } = await kv.status();
  const stream = `KV_${bucket}`;
  const { state } = await bus.streams.info(stream, { subjects_filter: ">" });
  for (const subject of Object.keys(state.subjects ?? {})) {
    const key = subject.slice(`$KV.${bucket}.`.length);
    const entry = isLive(key) ? null : await kv.get(key);
    // The bound on the sequence spares a value that is written meanwhile.
    if (entry && entry.operation !== "PUT" && entry.created < before && entry.revision < state.last_seq)
      await bus.streams.purge(stream, { filter: subject, seq: entry.revision + 1 });
  }
}
