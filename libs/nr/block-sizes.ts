import { type Mcs, NR_MCS_CODES } from "#libs/contracts";
import type { BurstFormat, LinkDirection } from "#libs/radio";
import type { NrRules } from "./air-rules.js";
import { mcsTable, type Scheme } from "./mcs.js";
import type { SlotPlan } from "./slot-plan.js";
import { transportBlockBits } from "./transport-block.js";

/** What any number of resource blocks holds in any slot of one cell. */
export class BlockSizes {
  private readonly schemes: readonly Scheme[];
  private readonly pilots: number;
  /** By the MCS and a block's resource elements: the bytes for 0, 1, 2 and more blocks. */
  private readonly known = new Map<Mcs, (Uint32Array | undefined)[]>();

  constructor(
    private readonly plan: SlotPlan,
    { nr }: NrRules,
  ) {
    this.schemes = mcsTable(nr.mcsTable).schemes;
    this.pilots = nr.pilots || Math.ceil(plan.numerology.layers / 2);
  }

  /** Of one resource block. */
  elementsIn(slot: number, direction: LinkDirection): number {
    return this.plan.elementsIn(slot, direction, this.pilots);
  }

  /** No block is larger than the whole band's. */
  bytesIn(prbs: number, format: BurstFormat): number {
    const sizes = this.sizesOf(format);
    return sizes[Math.min(prbs, sizes.length - 1)] ?? 0;
  }

  /** For more bytes than a slot holds, as many resource blocks as they would take of such slots. */
  prbsFor(bytes: number, format: BurstFormat): number {
    const sizes = this.sizesOf(format);
    let low = 0;
    let high = sizes.length - 1;
    const most = sizes[high] ?? 0;
    if (bytes > most) return Math.ceil((bytes * high) / most);
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sizes[middle] ?? 0) >= bytes) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** Of one resource block, over a cycle in which one flow has them all. */
  meanBytes(direction: LinkDirection, scheme: Scheme): number {
    const { plan } = this;
    let bytes = 0;
    for (let slot = 0; slot < plan.cycleSlots; slot++)
      bytes += this.blockBytes(plan.prbsIn(slot, direction), this.elementsIn(slot, direction), scheme);
    return bytes / (plan.cycleSlots * plan.meanPrbs(direction));
  }

  private blockBytes(prbs: number, elements: number, scheme: Scheme): number {
    return prbs === 0 ? 0 : transportBlockBits({ prbs, elements, layers: this.plan.numerology.layers, ...scheme }) / 8;
  }

  private sizesOf({ frame, direction, mcs }: BurstFormat): Uint32Array {
    const elements = this.elementsIn(frame, direction);
    return this.known.get(mcs.code)?.[elements] ?? this.learn(elements, mcs.code);
  }

  private learn(elements: number, code: Mcs): Uint32Array {
    // A flow may hold the last index of table 1 for a moment after its cell has changed to table 2.
    const scheme = this.schemes[NR_MCS_CODES.indexOf(code)] ?? this.schemes.at(-1);
    const sizes = Uint32Array.from({ length: this.plan.numerology.prbs + 1 }, (_, prbs) =>
      scheme ? this.blockBytes(prbs, elements, scheme) : 0,
    );
    const byElements = this.known.get(code) ?? [];
    byElements[elements] = sizes;
    this.known.set(code, byElements);
    return sizes;
  }
}
