import { createHash } from "node:crypto";
import { mkdir, open, rename } from "node:fs/promises";
import { dirname } from "node:path";
import type * as z from "zod/mini";
import { readIfPresent } from "#libs/home";

// A sealed file is one line of JSON, and a second with that line's SHA-256.

export const DAMAGED = "damaged";

/** Once this resolves, a power cut leaves the new contents. */
export async function writeSealed(path: string, value: unknown): Promise<void> {
  const [line, draft] = [JSON.stringify(value), `${path}.new`];
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(draft, "w", 0o600);
  try {
    await file.writeFile(`${line}\n${digest(line)}\n`);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, path);
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

/** Undefined if there is no such file. One that `mayBeUnsealed` may lack its second line. */
export function readSealed<T>(
  path: string,
  schema: z.ZodMiniType<T>,
  { mayBeUnsealed } = { mayBeUnsealed: false },
): T | typeof DAMAGED | undefined {
  const text = readIfPresent(path);
  if (text === undefined) return undefined;
  const [line = "", seal] = text.split("\n");
  if (seal !== digest(line) && !(mayBeUnsealed && seal === undefined)) return DAMAGED;
  try {
    return schema.parse(JSON.parse(line));
  } catch {
    return DAMAGED;
  }
}

function digest(line: string): string {
  return createHash("sha256").update(line).digest("hex");
}
