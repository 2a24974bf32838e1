import type { channelApi } from "#libs/contracts";
import { isRoute } from "#libs/radio";
import { exhausted } from "#libs/refusals";
import { type Caller, isAdministrator } from "#libs/service-kit";
import { formatBytes } from "#libs/units";

const BYTES_A_NUMBER = Float64Array.BYTES_PER_ELEMENT;
const MIB = 2 ** 20;
/** `bytes` are in memory. `storedBytes` are compressed, and bound the store's copies, its backups and the time to start. */
const LIMITS = {
  user: { bytes: 64 * MIB, storedBytes: 24 * MIB },
  emulator: { bytes: 256 * MIB, storedBytes: 64 * MIB },
} as const;
/** A series counts as at least this much, which bounds their number too. */
const LEAST_BYTES = 16 * 1024;

/** What one series takes. */
export interface Holding {
  readonly owner: string;
  bytes: number;
  readonly storedBytes: number;
}

export function bytesOf(record: Pick<channelApi.SeriesRecord, "kind" | "points">): number {
  return Math.max(LEAST_BYTES, record.points * (isRoute(record) ? 3 : 2) * BYTES_A_NUMBER);
}

/** Which limit these would pass, if any. */
export function excess(held: readonly Holding[], caller: Caller): string | undefined {
  const passed = (some: readonly Holding[], limits: (typeof LIMITS)["user"]): string | undefined => {
    const isOver = (kind: keyof typeof limits): boolean => some.reduce((sum, one) => sum + one[kind], 0) > limits[kind];
    if (isOver("bytes")) return `${formatBytes(limits.bytes)} of memory`;
    return isOver("storedBytes") ? `${formatBytes(limits.storedBytes)} of the store` : undefined;
  };
  const own = held.filter(({ owner }) => owner === caller.id);
  const [ofUser, ofAll] = [!isAdministrator(caller) && passed(own, LIMITS.user), passed(held, LIMITS.emulator)];
  if (ofUser) return `${caller.name}'s traces would take over ${ofUser}`;
  return ofAll && `the traces of all channels would take over ${ofAll}`;
}

export function requireWithin(held: readonly Holding[], caller: Caller): void {
  const cause = excess(held, caller);
  if (cause)
    throw exhausted("TOO_MANY_POINTS", `${cause}; shorten this one, or first replace a channel that has a long one`);
}
