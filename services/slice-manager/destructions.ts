import type { DestroyedRecord } from "#libs/contracts";
import type { Collection } from "#libs/service-kit";

/** Longer than a machine's account of its files can be out of date. */
const KEPT_AT_LEAST_MS = 60_000;

/**
 * The slices and images that were destroyed on request. Files are removed only for these, never because a record is
 * absent. Change them only inside `Store.exclusive`.
 */
export class Destructions {
  constructor(private readonly records: Collection<DestroyedRecord>) {}

  has(id: string): boolean {
    return this.records.get(id) !== undefined;
  }

  ids(): string[] {
    return this.records.keys();
  }

  record(id: string): Promise<void> {
    return this.records.put(id, { unixMs: Date.now() }, { freesRoom: true });
  }

  /** `storedIds` are those of which some machine has files, or undefined if one does not answer. */
  async forgetFinished(storedIds: () => ReadonlySet<string> | undefined): Promise<void> {
    const old = this.ids().filter((id) => (this.records.get(id)?.unixMs ?? 0) < Date.now() - KEPT_AT_LEAST_MS);
    const stored = old.length > 0 && storedIds();
    for (const id of old) if (stored && !stored.has(id)) await this.records.delete(id);
  }
}
