import type { ClientClaim, FlowClaim, FlowScheduler } from "#libs/radio";
import type { FlowOrder } from "./flow-orders.js";

/** A turn's slots. Larger turns spend less on map entries, and make clients wait longer for theirs. */
const QUANTUM_SLOTS = 96;

/** The service that a group, client or flow has had, in the virtual time of start-time fair queueing. */
interface Tag {
  finish: number;
}

/** A client with a share, or all the clients without one. */
interface Group extends Tag {
  weight: number;
}

interface Entry {
  readonly claim: FlowClaim;
  readonly client: Tag;
  group: Group;
  /** 0 where an order overrides it. */
  priority: number;
  finish: number;
  granted: number;
  wanted: number;
  /** 0 without an order. */
  rank: number;
}

/**
 * Divides a slice's slots. Guarantees come first, by priority and then by deadline. The rest goes to clients by their
 * shares. Within one client, and among all clients without a share, the higher priority goes first, and equals take turns,
 * unless an order ranks them.
 */
export class QosScheduler implements FlowScheduler {
  private readonly known = new WeakMap<FlowClaim, Entry>();
  private readonly clients = new WeakMap<ClientClaim, { readonly asGroup: Group; readonly asMember: Tag }>();
  private readonly unshared: Group = { finish: 0, weight: 0 };
  /** One for each claim. The claims of one frame are mostly those of the last, which saves looking each up. */
  private readonly entries: Entry[] = [];
  private groupTime = 0;
  private memberTime = 0;
  private burstsLeft = 0;

  /** Fairness in bytes is that of a base station without slices: it ignores shares, and slow clients slow everybody. */
  constructor(
    private readonly fairness: "slots" | "bytes" = "slots",
    private readonly order?: FlowOrder,
  ) {}

  divide(claims: readonly FlowClaim[], slots: number, maxBursts = Number.POSITIVE_INFINITY): number[] {
    const { order, entries } = this;
    if (claims.length === 1 && !order) return claims.map(({ demandSlots }) => Math.min(demandSlots, slots));

    order?.beginFrame?.();
    const hasGuarantees = this.open(claims);
    this.burstsLeft = Math.min(maxBursts, claims.length);
    let left = hasGuarantees ? this.keepGuarantees(slots) : slots;
    if (order) for (const entry of entries) entry.rank = order.rank(entry.claim, entry.granted);
    while (left > 0) {
      const next = this.next();
      if (!next) break;
      if (next.group.weight > 0) this.groupTime = next.group.finish;
      if (next.group === this.unshared) this.memberTime = Math.max(this.memberTime, next.client.finish);
      const usualTurn = left < 1.5 * QUANTUM_SLOTS ? left : QUANTUM_SLOTS;
      const turn = order ? Math.min(left, order.turnSlots?.(slots) ?? left) : usualTurn;
      const granted = this.grant(next, Math.min(turn, next.wanted));
      left -= granted;
      if (!order) continue;
      order.served?.(next.claim, granted);
      next.rank = order.rank(next.claim, next.granted);
    }
    return entries.map((entry) => entry.granted);
  }

  /** Whoever was idle starts from the present, with nothing saved up. Returns whether any claim has a guarantee. */
  private open(claims: readonly FlowClaim[]): boolean {
    const { entries, unshared, groupTime, memberTime } = this;
    const hasShares = this.fairness === "slots";
    const byPriority = !this.order?.overridesPriority;
    let shared: Set<Group> | undefined;
    let hasGuarantees = false;
    let count = 0;
    for (const claim of claims) {
      const entry = this.entryAt(count++, claim);
      const percent = hasShares ? claim.client.percent : undefined;
      const group = percent === undefined ? unshared : this.tagsOf(claim.client).asGroup;
      if (percent !== undefined) {
        group.weight = percent;
        shared = (shared ?? new Set<Group>()).add(group);
      }
      if (entry.group !== group) entry.group = group;
      if (group.finish < groupTime) group.finish = groupTime;
      if (entry.client.finish < memberTime) entry.client.finish = memberTime;
      entry.priority = byPriority ? claim.priority : 0;
      entry.granted = 0;
      entry.wanted = claim.demandSlots;
      if (claim.guaranteedSlots > 0) hasGuarantees = true;
    }
    if (entries.length > count) entries.length = count;
    let remainder = 100;
    if (shared) for (const { weight } of shared) remainder -= weight;
    unshared.weight = remainder > 1e-6 ? remainder : 0;
    return hasGuarantees;
  }

  /** Returns the slots that are left. */
  private keepGuarantees(slots: number): number {
    const guaranteed = this.entries.filter(({ claim }) => claim.guaranteedSlots > 0);
    guaranteed.sort(
      (a, b) => b.priority - a.priority || a.claim.deadlineMs - b.claim.deadlineMs || a.finish - b.finish,
    );
    let left = slots;
    for (const entry of guaranteed) left -= this.grant(entry, Math.min(entry.claim.guaranteedSlots, left));
    return left;
  }

  private next(): Entry | undefined {
    const hasBursts = this.burstsLeft > 0;
    let next: Entry | undefined;
    for (const entry of this.entries)
      if (entry.wanted > 0 && (hasBursts || entry.granted > 0) && (next === undefined || goesFirst(entry, next)))
        next = entry;
    return next;
  }

  private grant(entry: Entry, slots: number): number {
    if (slots === 0 || (entry.granted === 0 && this.burstsLeft === 0)) return 0;
    if (entry.granted === 0) this.burstsLeft--;
    const cost = this.fairness === "slots" ? slots : slots * entry.claim.bytesPerSlot;
    entry.granted += slots;
    entry.wanted -= slots;
    entry.client.finish += cost;
    entry.finish = entry.client.finish;
    if (entry.group.weight > 0) entry.group.finish += cost / entry.group.weight;
    return slots;
  }

  private entryAt(index: number, claim: FlowClaim): Entry {
    const { entries } = this;
    const last = index < entries.length ? entries[index] : undefined;
    if (last?.claim === claim) return last;
    const entry = this.known.get(claim) ?? this.enter(claim);
    entries[index] = entry;
    return entry;
  }

  private enter(claim: FlowClaim): Entry {
    const client = this.tagsOf(claim.client).asMember;
    const entry = { claim, client, group: this.unshared, priority: 0, finish: 0, granted: 0, wanted: 0, rank: 0 };
    this.known.set(claim, entry);
    return entry;
  }

  private tagsOf(client: ClientClaim): { readonly asGroup: Group; readonly asMember: Tag } {
    const known = this.clients.get(client);
    if (known) return known;
    const tags = { asGroup: { finish: 0, weight: 0 }, asMember: { finish: 0 } };
    this.clients.set(client, tags);
    return tags;
  }
}

/** Those with nothing to their name get only what nobody else wants. */
function goesFirst(a: Entry, b: Entry): boolean {
  if (a.group !== b.group && (a.group.weight > 0 || b.group.weight > 0))
    return a.group.weight > 0 && (b.group.weight === 0 || a.group.finish < b.group.finish);
  if (a.priority !== b.priority) return a.priority > b.priority;
  if (a.rank !== b.rank) return a.rank > b.rank;
  return a.client === b.client ? a.finish < b.finish : a.client.finish < b.client.finish;
}
