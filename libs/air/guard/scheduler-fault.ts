import { inspect } from "node:util";

const MAX_CHARACTERS = 200;

/** What a scheduler module did wrong. The message continues "the scheduler PATH ...". */
export class SchedulerFault extends Error {}

/** Whatever a module threw or returned, as one short line. */
export function valueText(value: unknown): string {
  const text = value instanceof Error ? String(value) : inspect(value, { depth: 1, maxArrayLength: 4 });
  const line = text.replace(/\s+/g, " ");
  return line.length > MAX_CHARACTERS ? `${line.slice(0, MAX_CHARACTERS)}...` : line;
}
