import type { SliceRecord, sliceApi } from "#libs/contracts";
import { forbidden, invalid, notNow } from "#libs/refusals";
import { type Caller, isAdministrator, type Reconciler } from "#libs/service-kit";
import { formatAmount, LIMIT_WORDS } from "#libs/units";
import { type Accounts, userOf } from "./accounts/accounts.js";
import { quotaOf } from "./backends/backend.js";
import type { WimaxrfListeners } from "./geni/wimaxrf-listeners.js";
import type { Hosts } from "./hosts/hosts.js";
import type { ImageLibrary } from "./images/image-library.js";
import type { Ledger } from "./ledger.js";
import { parseAllowed } from "./route-out/allowed.js";
import type { Runs } from "./runs/runs.js";
import type { SliceRegistry } from "./slice-registry.js";

export interface LifeParts {
  readonly accounts: Accounts;
  readonly registry: SliceRegistry;
  readonly hosts: Hosts;
  readonly images: ImageLibrary;
  readonly ledger: Ledger;
  readonly reconciler: Reconciler;
  readonly runs: Runs;
  readonly wimaxrf: WimaxrfListeners;
}

/** Changes to a slice that the machine may fail to follow. Each is stored, applied, and put back if it failed. */
export class SliceLife {
  private readonly resizing = new Map<string, Promise<unknown>>();

  constructor(private readonly parts: LifeParts) {}

  /** Resolves after a pass that has dealt with the changed slice. */
  async applied(change: Promise<SliceRecord>): Promise<SliceRecord> {
    const { hosts, reconciler } = this.parts;
    const slice = await change;
    await (hosts.find(slice)?.applied(slice.id) ?? reconciler.settle());
    return slice;
  }

  async create(request: sliceApi.CreateSliceRequest, caller: Caller): Promise<SliceRecord> {
    const { accounts, registry, hosts, images, ledger, runs } = this.parts;
    if (request.geni && !isAdministrator(caller)) {
      throw forbidden(
        "WRONG_ROLE",
        `only an administrator gives a slice a GENI site's tools; ask one for "slice create --geni --owner ${caller.name}"`,
      );
    }
    const host = await hosts.choose(request.host);
    const created = registry.create(request, () => {
      const run = request.run ? runs.admitSlice(request.run, caller) : undefined;
      const owner = userOf(accounts.find(run?.owner ?? request.owner, caller));
      const grantee = { owner: owner.name, run: request.run, parts: run?.slices };
      const backend = host.terms(request);
      const image = images.choose(request, owner);
      const fault = backend.fault();
      if (fault) throw notNow("BACKEND_MISSING", fault);
      return { owner: owner.name, host: host.name, image, ...ledger.grant(grantee, host, backend, request.quota) };
    });
    const slice = await this.started(created, (id) => registry.remove(id, caller));
    const fault = this.parts.wimaxrf.fault(slice.id);
    if (!fault) return slice;
    await this.applied(registry.remove(slice.id, caller));
    throw notNow("NO_WIMAXRF", `wimaxrf cannot be served: ${fault}`);
  }

  async start(name: string, caller: Caller): Promise<SliceRecord> {
    const { registry, hosts } = this.parts;
    await hosts.choose(hosts.of(registry.find(name, caller)).name);
    const setStarted = (slice: string, started: boolean): Promise<SliceRecord> =>
      registry.update(slice, caller, () => ({ started }));
    return this.started(setStarted(name, true), (id) => setStarted(id, false));
  }

  /** A route that a running slice cannot be given is not kept. */
  async setRouteOut(name: string, asked: sliceApi.RouteOut | undefined, caller: Caller): Promise<SliceRecord> {
    const { registry, hosts } = this.parts;
    const routeOut = asked && { allowed: parseAllowed(asked.allowed) };
    const { id, routeOut: before } = registry.find(name, caller);
    const slice = await this.applied(registry.update(id, caller, () => ({ routeOut })));
    const fault = routeOut && hosts.status(slice).routeOutFault;
    if (!fault) return slice;
    // What was open before may be more than is wanted now.
    if (!before) await this.applied(registry.update(id, caller, () => ({ routeOut: undefined })));
    throw notNow("NO_ROUTE_OUT", `slice ${slice.name} has no route out: ${fault}`);
  }

  /** One at a time for each slice, so that putting one back never undoes another. */
  setQuota(
    name: string,
    change: sliceApi.QuotaChange,
    caller: Caller,
  ): Promise<{ slice: SliceRecord; restarted: boolean }> {
    const { registry, ledger } = this.parts;
    const { id } = registry.find(name, caller);
    if (Object.values(change).every((amount) => amount === undefined)) {
      throw invalid("MISSING_FIELD", "the request changes no quota; give CPU, memory, processes or disk");
    }
    const result = (this.resizing.get(id) ?? Promise.resolve()).then(() =>
      ledger.keepingQuota(registry.find(id, caller), () => this.resize(id, change, caller)),
    );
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
    const { registry, hosts, ledger } = this.parts;
    const before = registry.find(id, caller);
    const host = await hosts.choose(hosts.of(before).name);
    await host.bootFailure(before);
    const [use, incarnation] = [await host.use(before), host.incarnation(before)];
    const slice = await this.applied(
      registry.update(id, caller, (stored) => {
        const grant = ledger.grant(stored, host, host.terms(stored), change, stored);
        requireAboveUse(stored, { ...stored, ...grant }, use);
        return grant;
      }),
    );
    const failure = host.quotaFailure(slice) ?? (incarnation ? await host.bootFailure(slice) : undefined);
    if (!failure) return { slice, restarted: host.incarnation(slice) !== incarnation };
    await host.bootFailure(
      await this.applied(registry.update(id, caller, () => ({ asked: before.asked, quota: before.quota }))),
    );
    // A damaged disk names its own mend.
    const mend = failure.startsWith("its disk") ? "" : "; give it more";
    throw notNow("QUOTA_FAILED", `slice ${slice.name} does not fit that quota (${failure})${mend}`);
  }

  private async started(
    change: Promise<SliceRecord>,
    undo: (id: string) => Promise<SliceRecord>,
  ): Promise<SliceRecord> {
    const slice = await this.applied(change);
    const failure = await this.parts.hosts.of(slice).bootFailure(slice);
    if (!failure) return this.parts.wimaxrf.settled(slice).then(() => slice);
    await this.applied(undo(slice.id));
    throw notNow("START_FAILED", `slice ${slice.name}: ${failure}; see "airslice doctor"`);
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
