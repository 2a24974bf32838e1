import type { BucketContents } from "#libs/service-kit";
import { count } from "#libs/units";
import { base64 } from "./buckets.js";
import type { BucketCopy } from "./copies.js";
import type { Extent } from "./jetstream-index.js";

/** What is known of a bucket from outside the server. */
export interface Evidence {
  readonly copy?: BucketCopy;
  /** For a bucket without a copy. */
  readonly extent?: Extent;
}

/** What is wrong with a bucket, as the end of a sentence about it. `found` is undefined if the server has none. */
export function damageOf(found: BucketContents | undefined, { copy, extent }: Evidence): string | undefined {
  const revision = copy?.revision ?? extent?.revision ?? 0;
  if (!found) return revision > 0 || (extent && !copy) ? "is missing" : undefined;
  if (found.unreadable.length > 0) return `has ${count(found.unreadable.length, "record")} that cannot be read`;
  if (found.revision < revision) return `ends at change ${found.revision} of ${revision}`;
  const lost = copy ? lostRecords(found, copy) : (extent?.messages ?? 0) - found.entries.length;
  return lost > 0 ? `has lost ${count(lost, "record")}` : undefined;
}

function lostRecords(found: BucketContents, copy: BucketCopy): number {
  const known = new Map(Object.entries(copy.entries));
  const keys = new Set(found.entries.map(({ key }) => key));
  const earlier = found.entries.filter(({ revision }) => revision <= copy.revision);
  const changed = earlier.filter(({ key, value }) => (value && base64(value)) !== known.get(key)?.value).length;
  const absent = [...known.keys()].filter((key) => !keys.has(key)).length;
  // The marker of a deletion is purged in the end. Each such deletion took a revision that no entry has now.
  const later = found.entries.filter(({ revision }) => revision > copy.revision && revision <= found.revision).length;
  const unexplained = found.revision - copy.revision - later;
  return changed + (absent > unexplained ? absent : 0);
}
