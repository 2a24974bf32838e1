import { setTimeout as sleep } from "node:timers/promises";
import { Home } from "#libs/home";
import { type LogEntry, LogReader } from "#libs/launcher";
import { interruption } from "#libs/signals";

export async function* logEntries(
  names: string[],
  { follow, lines, request }: { follow?: boolean; lines: number; request?: string },
): AsyncGenerator<LogEntry> {
  const reader = new LogReader(new Home(), names);
  const read = (): LogEntry[] => reader.read().filter((entry) => !request || entry.requestId === request);
  const past = read();
  yield* request ? past : past.slice(Math.max(0, past.length - lines));
  for (const signal = follow && interruption(); signal && !signal.aborted; await sleep(200)) yield* read();
}
