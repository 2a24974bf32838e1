import { Share } from "#libs/contracts";
import { DIRECTIONS, type LinkDirection, NO_SHARES, parseShareFor, type SharePair, withShare } from "#libs/radio";
import type { ServiceKeys, ShareKeys } from "../file/schema.js";
import type { Path } from "../file/source.js";
import type { Cast } from "./cast.js";
import type { Action, Holder, PlannedNode, PlannedSlice } from "./plan.js";

/** What a file says of one slice, or of some of its nodes. */
export interface Entry {
  readonly holder: Holder;
  readonly keys: ServiceKeys;
  readonly path: Path;
}

interface Request {
  readonly holder: Holder;
  readonly direction: LinkDirection | undefined;
  readonly share: Share | undefined;
  readonly path: Path;
}

const KEYS = ["reserve", "share", "minimum", "dedicated", "maximum", "cap"] as const;

/** Follows the shares through an experiment, to refuse early what cannot be. */
export class ShareBook {
  constructor(
    private readonly cast: Cast,
    private readonly held = new Map<PlannedSlice | PlannedNode, SharePair>(),
  ) {}

  copy(): ShareBook {
    return new ShareBook(this.cast, new Map(this.held));
  }

  /** What frees airtime goes before what takes it, so that two slices can swap their shares in one step. */
  book(entries: readonly Entry[], isEnforced: boolean): { path: Path; action: Action }[] {
    const requests = entries.flatMap((entry) => this.requestsOf(entry));
    const growth = new Map(requests.map((request) => [request, Math.sign(this.growthOf(request))]));
    return requests
      .toSorted((a, b) => (growth.get(a) ?? 0) - (growth.get(b) ?? 0))
      .map((request) => {
        const { holder, direction, path } = request;
        const share = this.cast.source.at(path, () => this.hold(request, isEnforced));
        return { path, action: { kind: "share", ...holder, share, direction } };
      });
  }

  /** A direction's own keys replace all of the entry's. */
  private requestsOf({ holder, keys, path }: Entry): Request[] {
    const common = this.requestOf(holder, undefined, keys, path);
    // Uneven shares may grow one way and shrink the other, so each direction takes its own turn.
    const isUneven = !holder.nodes && !keys.reserve && this.isUneven(holder.slice);
    if (!keys.downlink && !keys.uplink && !isUneven) return common ? [common] : [];
    return DIRECTIONS.flatMap((direction) => {
      const own = keys[direction];
      if (!own) return common ? { ...common, direction } : [];
      const request = this.requestOf(holder, direction, own, [...path, direction]);
      if (!request) throw this.cast.source.fault([...path, direction], "it says nothing; give a share");
      return request;
    });
  }

  private requestOf(
    holder: Holder,
    direction: LinkDirection | undefined,
    keys: ShareKeys,
    base: Path,
  ): Request | undefined {
    const first = KEYS.find((key) => keys[key] !== undefined);
    if (!first) return undefined;
    const path = [...base, first];
    return { holder, direction, path, share: this.cast.source.at(path, () => shareOf(keys)) };
  }

  private pairOf(one: PlannedSlice | PlannedNode): SharePair {
    return this.held.get(one) ?? NO_SHARES;
  }

  private isUneven(slice: PlannedSlice): boolean {
    const { downlink, uplink } = this.pairOf(slice);
    return downlink?.percent !== uplink?.percent;
  }

  private growthOf({ holder, direction = "downlink", share }: Request): number {
    const asked = share?.rateKbps ? (100 * share.rateKbps) / share.referenceRateKbps : (share?.percent ?? 0);
    return asked - (this.pairOf(holder.nodes?.[0] ?? holder.slice)[direction]?.percent ?? 0);
  }

  private hold({ holder: { slice, nodes }, direction, share: asked }: Request, isEnforced: boolean): Share | undefined {
    if (asked && !isEnforced)
      throw new Error("no cell enforces shares by then; give a cell the scheduler slices first");
    const holders = nodes ?? [slice];
    const set = (some: readonly (PlannedSlice | PlannedNode)[], share: Share | undefined): void => {
      for (const one of some) this.held.set(one, withShare(this.pairOf(one), share, direction));
    };
    const siblings = nodes ? this.cast.nodes.filter((node) => node.slice === slice) : [...this.cast.slices.values()];
    set(holders.slice(1), asked);
    const others = siblings.filter((one) => one !== holders[0]).map((one) => this.pairOf(one));
    const share = asked && parseShareFor(asked, direction, others, nodes ? "clients" : "slices");
    set(holders, share);
    return share;
  }
}

function shareOf({ share, minimum, reserve, cap, dedicated, maximum }: ShareKeys): Share | undefined {
  if (share !== undefined && minimum !== undefined) throw new Error("the minimum is the share; give one of them");
  const percent = share ?? minimum;
  if (reserve && percent !== undefined) throw new Error("a slice has a share or a reservation; give one of them");
  if (!reserve && typeof percent !== "number") {
    if (cap !== undefined) throw new Error("a cap belongs to a share; give the share with it");
    if ((dedicated ?? maximum) !== undefined)
      throw new Error("a dedicated or maximum ratio belongs to a share; give the share with it");
    return undefined;
  }
  return Share.fromPartial({
    percent: typeof percent === "number" ? percent : 0,
    capped: cap,
    rateKbps: reserve?.rate,
    referenceRateKbps: reserve?.reference,
    dedicatedPercent: dedicated,
    maximumPercent: maximum,
  });
}
