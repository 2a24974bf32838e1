import { randomBytes } from "node:crypto";
import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { jetstream, type StoredMsg } from "@nats-io/jetstream";
import { progress } from "#internal/libs/cli/action.js";
import { MAX_LOG_BYTES } from "#internal/libs/launcher/housekeeping.js";
import { withBus } from "#internal/libs/launcher/store/home-bus.js";
import type { Home } from "#libs/home";
import { type Bus, EVENT_STREAM } from "#libs/service-kit";

const AT_ONCE = 500;

/** Brings the events, the idempotent answers and the logs to their bounds, with copies of what they hold so far. */
export async function fillStores(home: Home, signal: AbortSignal): Promise<void> {
  await withBus(home, home.requireTestbed(), async (bus) => {
    await fill(bus, EVENT_STREAM, (subject) => subject, signal);
    const newKey = (subject: string): string => subject.replace(/\w+$/, randomBytes(32).toString("hex"));
    for await (const stream of bus.streams.names())
      if (stream.startsWith("KV_answers-")) await fill(bus, stream, newKey, signal);
  });
  for (const log of readdirSync(home.path("logs")).map((name) => home.path("logs", name))) {
    const lines = readFileSync(log);
    if (lines.length > 0)
      appendFileSync(log, Buffer.concat(Array(Math.ceil(MAX_LOG_BYTES / lines.length)).fill(lines)));
  }
}

/** Writes until the stream has begun to forget. */
async function fill(bus: Bus, stream: string, subjectOf: (like: string) => string, signal: AbortSignal): Promise<void> {
  const { state: before } = await bus.streams.info(stream);
  const models: StoredMsg[] = [];
  for (let seq = before.first_seq; seq <= before.last_seq; seq++) {
    const stored = await bus.streams.getMessage(stream, { seq });
    if (stored) models.push(stored);
  }
  const batch = Array.from({ length: Math.ceil(AT_ONCE / models.length) }, () => models).flat();
  const writer = jetstream(bus.connection, { timeout: 60_000 });
  let state = before;
  while (state.first_seq === before.first_seq) {
    signal.throwIfAborted();
    await Promise.all(batch.map(({ subject, data }) => writer.publish(subjectOf(subject), data)));
    ({ state } = await bus.streams.info(stream));
  }
  progress(`${stream} is full: ${state.messages} entries, ${Math.round(state.bytes / 1e6)} MB`);
}
