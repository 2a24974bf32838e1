import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { ImageRecord } from "#libs/contracts";
import type { Home } from "#libs/home";
import { originalTree } from "#libs/image-copies";
import { linkTree } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { readCopies } from "./store/copies.js";
import { RecordSet } from "./store/record-set.js";
import { writePending } from "./store/reload.js";

const TYPES: Readonly<Record<string, string>> = { 1: "debian", 2: "ubuntu", 3: "fedora" };

/** Gives a testbed that has not started yet those of these images that `lender` has, up or down, as hard links. */
export async function borrowImages(lender: Home, home: Home, names: readonly string[]): Promise<void> {
  if (names.length === 0) return;
  const entries = Object.entries(readCopies(lender).copies.get("images")?.entries ?? {});
  const wanted = entries.filter(([key]) => names.some((name) => key === (TYPES[name] ?? name)));
  const records = { images: Object.fromEntries(wanted.map(([key, { value }]) => [key, value])) };
  for (const { id, name } of new RecordSet(records).all("images", ImageRecord)) {
    mkdirSync(dirname(originalTree(home, id)), { recursive: true, mode: 0o700 });
    await linkTree(originalTree(lender, id), originalTree(home, id)).catch((cause: unknown) => {
      throw new Error(`cannot borrow the image ${name} from ${lender.root}: ${causeOf(cause)}`, { cause });
    });
  }
  if (wanted.length > 0) await writePending(home.restoredRecordsFile, { records, replaced: [] });
}
