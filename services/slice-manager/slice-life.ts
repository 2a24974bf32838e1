import type { SliceRecord, sliceApi } from "#libs/contracts";
import { type Caller, invalid, notNow, type Reconciler } from "#libs/service-kit";
import { formatAmount, LIMIT_WORDS } from "#libs/units";
import { quotaOf } from "./backends/backend.js";
import type { ImageLibrary } from "./images/image-library.js";
import type { Ledger } from "./ledger.js";
import type { SliceHost } from "./slice-host.js";
import type { SliceRegistry } from "./slice-registry.js";

export interface LifeParts {
  readonly registry: SliceRegistry;
  readonly host: SliceHost;
  readonly images: ImageLibrary;
  readonly ledger: Ledger;
  readonly reconciler: Reconciler;
}

/** Changes to a slice that the machine may fail to follow. Each is stored, applied, and put back if it failed. */
export class SliceLife {
  private readonly resizing = new Map<string, Promise<unknown>>();

  constructor(private readonly parts: LifeParts) {}

  /** Resolves after a pass that has dealt with the changed slice. */
  async applied(change: Promise<SliceRecord>): Promise<SliceRecord> {
    const { host, reconciler } = this.parts;
    const slice = await change;
    await reconciler.settle();
    while (host.chores.wasLeftOut(slice.id)) {
      await host.chores.done(slice.id);
      await reconciler.settle();
    }
    return slice;
  }

  create(request: sliceApi.CreateSliceRequest, caller: Caller): Promise<SliceRecord> {
    const { registry, host, images, ledger } = this.parts;
    const created = registry.create(request, caller, () => {
      const backend = host.backend(request);
      const image = images.choose(request, caller);
      const fault = backend.fault();
      if (fault) throw notNow("BACKEND_MISSING", fault);
      return { image, ...ledger.grant(caller.name, backend, request.quota) };
    });
    return this.started(created, (id) => registry.remove(id, caller));
  }

  start(name: string, caller: Caller): Promise<SliceRecord> {
    const setStarted = (slice: string, started: boolean): Promise<SliceRecord> =>
      this.parts.registry.update(slice, caller, () => ({ started }));
    return this.started(setStarted(name, true), (id) => setStarted(id, false));
  }

  /** One at a time for each slice, so that putting one back never undoes another. */
  setQuota(
    name: string,
    change: sliceApi.QuotaChange,
    caller: Caller,
  ): Promise<{ slice: SliceRecord; restarted: boolean }> {
    const { id } = this.parts.registry.find(name, caller);
    if (Object.values(change).every((amount) => amount === undefined)) {
      throw invalid("MISSING_FIELD", "the request changes no quota; give CPU, memory, processes or disk");
    }
    const result = (this.resizing.get(id) ?? Promise.resolve()).then(() => this.resize(id, change, caller));
    const turn: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.resizing.get(id) === turn && this.resizing.delete(id));
    this.resizing.set(id, turn);
    return result;
  }

  private async resize(
    id: string,
    change: sliceApi.QuotaChange,
    caller: Caller,
  ): Promise<{ slice: SliceRecord; restarted: boolean }> {
    const { registry, host, ledger } = this.parts;
    const before = registry.find(id, caller);
    await host.startFailure(before);
    const [use, incarnation] = [await host.use(before), host.incarnation(before)];
    const slice = await this.applied(
      registry.update(id, caller, (stored) => {
        const grant = ledger.grant(stored.owner, host.backend(stored), change, stored);
        requireAboveUse(stored, { ...stored, ...grant }, use);
        return grant;
      }),
    );
    const failure = host.quotaFailure(slice) ?? (incarnation ? await this.bootFailure(slice) : undefined);
    if (!failure) return { slice, restarted: host.incarnation(slice) !== incarnation };
    await this.bootFailure(
      await this.applied(registry.update(id, caller, () => ({ asked: before.asked, quota: before.quota }))),
    );
    throw notNow("QUOTA_FAILED", `slice ${slice.name} does not fit that quota (${failure}); give it more`);
  }

  private async started(
    change: Promise<SliceRecord>,
    undo: (id: string) => Promise<SliceRecord>,
  ): Promise<SliceRecord> {
    const slice = await this.applied(change);
    const failure = await this.bootFailure(slice);
    if (!failure) return slice;
    await this.applied(undo(slice.id));
    throw notNow("START_FAILED", `slice ${slice.name}: ${failure}; see "airslice doctor"`);
  }

  private async bootFailure(slice: SliceRecord): Promise<string | undefined> {
    const { host, reconciler } = this.parts;
    const wasBooted = host.backend(slice).isBooted(slice);
    const failure = await host.startFailure(slice);
    // One that was still booting gets its port on the switch in the pass after.
    if (!wasBooted && !failure) await reconciler.settle();
    return failure;
  }
}

function requireAboveUse(before: SliceRecord, after: SliceRecord, use: sliceApi.SliceUse): void {
  for (const name of ["memoryBytes", "processes", "diskBytes"] as const) {
    const [quota, used = 0] = [quotaOf(after)[name], use[name]];
    if (quota === quotaOf(before)[name] || quota >= used) continue;
    const [asked, needed] = [quota, used].map((amount) => formatAmount(name, amount));
    throw notNow(
      "BELOW_USE",
      `a ${LIMIT_WORDS[name]} quota of ${asked} is below the ${needed} that slice ${after.name} uses; free some first`,
    );
  }
}
