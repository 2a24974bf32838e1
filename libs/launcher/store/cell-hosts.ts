import { CellRecord } from "#libs/contracts";
import type { Home } from "#libs/home";
import { decodeAll } from "./buckets.js";
import { readCopy } from "./copies.js";
import { readPending } from "./reload.js";
import { DAMAGED } from "./sealed-file.js";

/** The emulators that stored cells are in, as far as that is known before NATS starts. The store's check tells of damage. */
export function storedCellHosts(home: Home): string[] {
  const copy = readCopy(home, "cells");
  const copied = Object.entries(copy === DAMAGED ? {} : (copy?.entries ?? {})).map(([key, { value }]) => [key, value]);
  try {
    const cells = decodeAll(CellRecord, { ...Object.fromEntries(copied), ...readPending(home)?.records.cells });
    return cells.map(({ host }) => host);
  } catch {
    return [];
  }
}
