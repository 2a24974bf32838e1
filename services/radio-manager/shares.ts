import type { radioApi, Share, ShareRecord } from "#libs/contracts";
import { grantedPercent, remainderPercent } from "#libs/ieee80216";
import { type Collection, exhausted, invalid } from "#libs/service-kit";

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
    const asked = this.of(holder);
    return {
      asked,
      grantedPercent: grantedPercent(
        asked,
        siblings.map((sibling) => this.of(sibling)),
      ),
    };
  }

  async set(
    holder: Holder,
    siblings: readonly Holder[],
    share: Share | undefined,
    kind: "slices" | "clients",
  ): Promise<void> {
    if (!share) return this.records.delete(holder.id);
    if (!(share.percent >= 0 && share.percent <= 100)) {
      throw invalid("BAD_SHARE", `a share of ${share.percent}% is impossible; give 0 to 100`);
    }
    const others = siblings.filter(({ id }) => id !== holder.id).map((sibling) => this.of(sibling));
    if (remainderPercent([...others, share]) < 0) {
      const free = remainderPercent(others);
      const taken = remainderPercent([{ percent: free, capped: false }]);
      throw exhausted(
        "OVERBOOKED",
        `${share.percent}% and the ${taken}% of other ${kind} exceed 100%; ask for at most ${free}%, or lower another share`,
      );
    }
    await this.records.put(holder.id, { share });
  }

  /** Releases the shares of slices and clients that are gone. */
  async keepOnly(holders: readonly Holder[]): Promise<void> {
    const alive = new Set(holders.map(({ id }) => id));
    for (const id of this.records.keys()) if (!alive.has(id)) await this.records.delete(id);
  }
}
