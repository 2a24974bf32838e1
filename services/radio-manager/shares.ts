import type { radioApi, Share, ShareRecord } from "#libs/contracts";
import { grantedPercent } from "#libs/ieee80216";
import type { Collection } from "#libs/service-kit";

/** A slice or a client. Its siblings are all the slices, or all the clients of its slice, itself among them. */
interface Holder {
  readonly id: string;
}

/** The airtime shares that were asked for. */
export class Shares {
  constructor(private readonly records: Collection<ShareRecord>) {}

  of({ id }: Holder): Share | undefined {
    return this.records.get(id)?.share;
  }

  allotment(holder: Holder, siblings: readonly Holder[]): radioApi.Allotment {
    return this.allotments(siblings)(holder);
  }

  allotments(siblings: readonly Holder[]): (holder: Holder) => radioApi.Allotment {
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
