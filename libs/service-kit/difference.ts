import { isDeepStrictEqual } from "node:util";

export interface Remote<T> {
  key(item: T): string | number;
  add(item: T): Promise<unknown>;
  remove(item: T): Promise<unknown>;
  /** Whether adding this is all that it takes to replace the old item with its key. */
  updates?(item: T, old: T): boolean;
}

/** Makes a remote list equal the wanted one. An item that differs is removed and added. True if anything changed. */
export async function applyDifference<T>(
  actual: readonly T[],
  wanted: readonly T[],
  remote: Remote<T>,
): Promise<boolean> {
  const lacking = (items: readonly T[], others: readonly T[]): T[] => {
    const byKey = new Map(others.map((item) => [remote.key(item), item]));
    return items.filter((item) => !isDeepStrictEqual(item, byKey.get(remote.key(item))));
  };
  const [surplus, missing] = [lacking(actual, wanted), lacking(wanted, actual)];
  const successors = new Map(missing.map((item) => [remote.key(item), item]));
  const isUpdated = (old: T): boolean => {
    const successor = successors.get(remote.key(old));
    return successor !== undefined && remote.updates?.(successor, old) === true;
  };
  await Promise.all(surplus.filter((item) => !isUpdated(item)).map((item) => remote.remove(item)));
  await Promise.all(missing.map((item) => remote.add(item)));
  return surplus.length + missing.length > 0;
}
