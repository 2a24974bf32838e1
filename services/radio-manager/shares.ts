import { isDeepStrictEqual } from "node:util";
import type { cellApi, radioApi, Share, ShareRecord, sliceApi } from "#libs/contracts";
import {
  bothWays,
  cellShares,
  grantedPercent,
  type LinkDirection,
  type OwnedSlice,
  pairOf,
  type SharePair,
  type SliceGrant,
  sliceGrants,
} from "#libs/radio";
import type { Collection } from "#libs/service-kit";

/** A slice or a client. */
interface Holder {
  readonly id: string;
}

/** The airtime shares that were asked for, and what they are granted. */
export class Shares {
  constructor(private readonly records: Collection<ShareRecord>) {}

  of({ id }: Holder): SharePair {
    return pairOf(this.records.get(id));
  }

  /** A client's holds both ways. */
  ofClient(client: Holder): Share | undefined {
    return this.of(client).downlink;
  }

  /** Takes all the slices. */
  grants(slices: readonly OwnedSlice[], direction: LinkDirection): Map<string, SliceGrant> {
    return sliceGrants(slices, (slice) => this.of(slice)[direction]);
  }

  /** What a cell is told. Takes all the slices that share it, and any clients. */
  forCells(slices: readonly OwnedSlice[], clients: readonly sliceApi.Client[]): cellApi.Shares {
    const grants = bothWays((way) => this.grants(slices, way));
    return cellShares(
      slices.map(({ id }) => [id, bothWays((way) => grants[way].get(id)?.inCell)]),
      clients.flatMap((client) => (grants.downlink.has(client.sliceId) ? [[client.msid, this.ofClient(client)]] : [])),
    );
  }

  sliceAllotment({ id }: Holder, slices: readonly OwnedSlice[]): radioApi.Allotment {
    const { downlink, uplink } = bothWays((direction) => {
      const grant = this.grants(slices, direction).get(id);
      const limitPercent = grant?.isLimited ? slices.find((slice) => slice.id === id)?.airtimeLimitPercent : undefined;
      return { asked: this.of({ id })[direction], grantedPercent: grant?.percent ?? 0, limitPercent };
    });
    return isDeepStrictEqual(downlink, uplink) ? downlink : { ...downlink, uplink };
  }

  /** Takes all the clients of one slice. */
  clientAllotments(siblings: readonly Holder[]): (holder: Holder) => radioApi.Allotment {
    const equalPart = grantedPercent(
      undefined,
      siblings.map((sibling) => this.ofClient(sibling)),
    );
    return (holder) => ({ asked: this.ofClient(holder), grantedPercent: this.ofClient(holder)?.percent ?? equalPart });
  }

  set({ id }: Holder, { downlink, uplink }: SharePair): Promise<void> {
    if (!downlink && !uplink) return this.records.delete(id);
    const isApart = !isDeepStrictEqual(downlink, uplink);
    return this.records.put(id, { share: downlink, uplink: isApart ? { share: uplink } : undefined });
  }

  /** Releases the shares of slices and clients that are gone. */
  async keepOnly(holders: readonly Holder[]): Promise<void> {
    const alive = new Set(holders.map(({ id }) => id));
    for (const id of this.records.keys()) if (!alive.has(id)) await this.records.delete(id);
  }
}
