import { type AirtimeShare, remainderPercent } from "./shares.js";

/** Slots are handed out this many at a time: at QPSK 1/2, smaller bursts would be mostly MAC header. */
const QUANTUM_SLOTS = 8;

export interface Claim {
  readonly id: string;
  readonly share: AirtimeShare | undefined;
  readonly slots: number;
}

interface Member {
  weight: number;
  wanted: number;
  granted: number;
  /** How far rounding to whole quanta has put it ahead of its share. It pays this back in later frames. */
  aheadSlots: number;
  /** What a capped member may still send. */
  allowanceSlots: number;
}

/**
 * Divides one frame after another among members by their shares, with start-time fair queueing. Airtime that a
 * member does not want goes to the others and is not owed back, so nobody can save up and then crowd out a neighbour.
 */
export class FairDivision {
  private members = new Map<string, Member>();

  /**
   * Opens a frame. `fullSlots` is what a share of 100% amounts to.
   * Returns the slots that the members want, once caps are applied.
   */
  claim(claims: readonly Claim[], fullSlots: number): number {
    const remainder = Math.max(0, remainderPercent(claims.map((claim) => claim.share)));
    const busyUnshared = claims.filter((claim) => !claim.share && claim.slots > 0).length;
    const members = new Map<string, Member>();
    let total = 0;
    for (const { id, share, slots } of claims) {
      const member = this.members.get(id) ?? { weight: 0, wanted: 0, granted: 0, aheadSlots: 0, allowanceSlots: 0 };
      member.weight = share ? share.percent : remainder / Math.max(1, busyUnshared);
      member.wanted = share?.capped ? withinCap(member, slots, (fullSlots * share.percent) / 100) : slots;
      member.granted = 0;
      members.set(id, member);
      total += member.wanted;
    }
    this.members = members;
    return total;
  }

  divide(slots: number): void {
    const members = [...this.members.values()];
    const entitled = members.filter((member) => member.weight > 0);
    const left = serve(entitled, slots);
    // Members with nothing to their name split what nobody else wants.
    const others = members.filter((member) => member.weight === 0);
    for (const member of others) member.weight = 1;
    serve(others, left);
    for (const member of members) member.allowanceSlots = Math.max(0, member.allowanceSlots - member.granted);
  }

  granted(id: string): number {
    return this.members.get(id)?.granted ?? 0;
  }
}

function withinCap(member: Member, slots: number, slotsPerFrame: number): number {
  if (slotsPerFrame === 0) return 0;
  member.allowanceSlots = Math.min(member.allowanceSlots + slotsPerFrame, slotsPerFrame + 2 * QUANTUM_SLOTS);
  if (slots <= member.allowanceSlots) return slots;
  return member.allowanceSlots >= QUANTUM_SLOTS ? Math.floor(member.allowanceSlots) : 0;
}

/** Returns the slots left over. */
function serve(members: readonly Member[], slots: number): number {
  let left = slots;
  let virtualTime = 0;
  while (left > 0) {
    let next: Member | undefined;
    for (const member of members) {
      if (member.granted === member.wanted) continue;
      if (!next || member.aheadSlots / member.weight < next.aheadSlots / next.weight) next = member;
    }
    if (!next) break;
    const grant = Math.min(QUANTUM_SLOTS, left, next.wanted - next.granted);
    virtualTime = next.aheadSlots / next.weight;
    next.granted += grant;
    next.aheadSlots += grant;
    left -= grant;
  }
  for (const member of members) member.aheadSlots = Math.max(0, member.aheadSlots - virtualTime * member.weight);
  return left;
}
