import type { radioApi, Share, ShareRecord } from "#libs/contracts";
import { grantedPercent, type OwnedSlice, type SliceGrant, sliceGrants } from "#libs/radio";
import type { Collection } from "#libs/service-kit";

/** A slice or a client. */
interface Holder {
  readonly id: string;
}

/** The airtime shares that were asked for, and what they are granted. */
export class Shares {
  constructor(private readonly records: Collection<ShareRecord>) {}

  of({ id }: Holder): Share | undefined {
    return this.records.get(id)?.share;
  }

  /** Takes all the slices. */
  grants(slices: readonly OwnedSlice[]): Map<string, SliceGrant> {
    return sliceGrants(slices, (slice) => this.of(slice));
  }

  sliceAllotment({ id }: Holder, slices: readonly OwnedSlice[]): radioApi.Allotment {
    const grant = this.grants(slices).get(id);
    const limitPercent = grant?.isLimited ? slices.find((slice) => slice.id === id)?.airtimeLimitPercent : undefined;
    return { asked: this.of({ id }), grantedPercent: grant?.percent ?? 0, limitPercent };
  }

  /** Takes all the clients of one slice. */
  clientAllotments(siblings: readonly Holder[]): (holder: Holder) => radioApi.Allotment {
    const equalPart = grantedPercent(
      undefined,
      siblings.map((sibling) => this.of(sibling)),
    );
    return (holder) => ({ asked: this.of(holder), grantedPercent: this.of(holder)?.percent ?? equalPart });
  }

  set({ id }: Holder, share: Share | undefined): Promise<void> {
    return share ? this.records.put(id, { share }) : this.records.delete(id);
  }

  /** Releases the shares of slices and clients that are gone. */
  async keepOnly(holders: readonly Holder[]): Promise<void> {
    const alive = new Set(holders.map(({ id }) => id));
    for (const id of this.records.keys()) if (!alive.has(id)) await this.records.delete(id);
  }
}
