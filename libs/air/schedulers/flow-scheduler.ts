import type { ClientClaim, FlowClaim, FlowScheduler } from "#libs/radio";
import type { FlowOrder } from "./flow-orders.js";

/** A turn's slots. Larger turns spend less on map entries, and make clients wait longer for theirs. */
const QUANTUM_SLOTS = 96;

/** The service that a group, client or flow has had, in the virtual time of start-time fair queueing. */
interface Tag {
  finish: number;
}

interface Entry {
  readonly claim: FlowClaim;
  readonly client: Tag;
  /** Its client's, if that has a share. The clients without one form a single group. */
  group: Tag;
  weight: number;
  finish: number;
  granted: number;
  /** 0 without an order. */
  rank: number;
}

/**
 * Divides a slice's slots. Guarantees come first, by priority and then by deadline. The rest goes to clients by their
 * shares. Within one client, and among all clients without a share, the higher priority goes first, and equals take turns,
 * unless an order ranks them.
 */
export class QosScheduler implements FlowScheduler {
  private readonly entries = new WeakMap<FlowClaim, Entry>();
  private readonly clients = new WeakMap<ClientClaim, { readonly asGroup: Tag; readonly asMember: Tag }>();
  private readonly unshared: Tag = { finish: 0 };
  /** The claims of one frame are mostly those of the last, which saves looking each up. */
  private lastEntries: readonly Entry[] = [];
  private groupTime = 0;
  private memberTime = 0;
  private burstsLeft = 0;

  /** Fairness in bytes is that of a base station without slices: it ignores shares, and slow clients slow everybody. */
  constructor(
    private readonly fairness: "slots" | "bytes" = "slots",
    private readonly order?: FlowOrder,
  ) {}

  divide(claims: readonly FlowClaim[], slots: number, maxBursts = Number.POSITIVE_INFINITY): number[] {
    const [only] = claims;
    const { order } = this;
    if (only && claims.length === 1 && !order) return [Math.min(only.demandSlots, slots)];

    order?.beginFrame?.();
    const byPriority = !order?.overridesPriority;
    const entries = this.open(claims);
    let left = slots;
    this.burstsLeft = maxBursts;
    const guaranteed = entries.filter(({ claim }) => claim.guaranteedSlots > 0);
    guaranteed.sort(
      (a, b) =>
        (byPriority && b.claim.priority - a.claim.priority) ||
        a.claim.deadlineMs - b.claim.deadlineMs ||
        a.finish - b.finish,
    );
    for (const entry of guaranteed) left -= this.grant(entry, Math.min(entry.claim.guaranteedSlots, left));

    if (order) for (const entry of entries) entry.rank = order.rank(entry.claim, entry.granted);
    while (left > 0) {
      let next: Entry | undefined;
      for (const entry of entries) {
        const isOpen = entry.granted < entry.claim.demandSlots && (entry.granted > 0 || this.burstsLeft > 0);
        if (isOpen && (!next || goesFirst(entry, next, byPriority))) next = entry;
      }
      if (!next) break;
      if (next.weight > 0) this.groupTime = next.group.finish;
      if (next.group === this.unshared) this.memberTime = Math.max(this.memberTime, next.client.finish);
      const usualTurn = left < 1.5 * QUANTUM_SLOTS ? left : QUANTUM_SLOTS;
      const turn = order ? Math.min(left, order.turnSlots?.(slots) ?? left) : usualTurn;
      const granted = this.grant(next, Math.min(turn, next.claim.demandSlots - next.granted));
      left -= granted;
      if (!order) continue;
      order.served?.(next.claim, granted);
      next.rank = order.rank(next.claim, next.granted);
    }
    return entries.map((entry) => entry.granted);
  }

  /** Whoever was idle starts from the present, with nothing saved up. */
  private open(claims: readonly FlowClaim[]): Entry[] {
    let shared: Set<ClientClaim> | undefined;
    const entries = claims.map((claim, index) => {
      const last = this.lastEntries[index];
      const entry = last?.claim === claim ? last : (this.entries.get(claim) ?? this.enter(claim));
      const { percent } = claim.client;
      entry.group = this.unshared;
      if (percent !== undefined && this.fairness === "slots") {
        entry.group = this.tagsOf(claim.client).asGroup;
        entry.weight = percent;
        shared = (shared ?? new Set<ClientClaim>()).add(claim.client);
      }
      entry.group.finish = Math.max(entry.group.finish, this.groupTime);
      entry.client.finish = Math.max(entry.client.finish, this.memberTime);
      entry.granted = 0;
      return entry;
    });
    this.lastEntries = entries;
    let remainder = 100;
    for (const client of shared ?? []) remainder -= client.percent ?? 0;
    for (const entry of entries) if (entry.group === this.unshared) entry.weight = remainder > 1e-6 ? remainder : 0;
    return entries;
  }

  private grant(entry: Entry, slots: number): number {
    if (slots === 0 || (entry.granted === 0 && this.burstsLeft === 0)) return 0;
    if (entry.granted === 0) this.burstsLeft--;
    const cost = this.fairness === "slots" ? slots : slots * entry.claim.bytesPerSlot;
    entry.granted += slots;
    entry.client.finish += cost;
    entry.finish = entry.client.finish;
    if (entry.weight > 0) entry.group.finish += cost / entry.weight;
    return slots;
  }

  private enter(claim: FlowClaim): Entry {
    const entry = {
      claim,
      client: this.tagsOf(claim.client).asMember,
      group: this.unshared,
      weight: 0,
      finish: 0,
      granted: 0,
      rank: 0,
    };
    this.entries.set(claim, entry);
    return entry;
  }

  private tagsOf(client: ClientClaim): { readonly asGroup: Tag; readonly asMember: Tag } {
    const tags = this.clients.get(client) ?? { asGroup: { finish: 0 }, asMember: { finish: 0 } };
    this.clients.set(client, tags);
    return tags;
  }
}

/** Those with nothing to their name get only what nobody else wants. */
function goesFirst(a: Entry, b: Entry, byPriority: boolean): boolean {
  if (a.group !== b.group && (a.weight > 0 || b.weight > 0))
    return a.weight > 0 && (b.weight === 0 || a.group.finish < b.group.finish);
  if (byPriority && a.claim.priority !== b.claim.priority) return a.claim.priority > b.claim.priority;
  if (a.rank !== b.rank) return a.rank > b.rank;
  return a.client === b.client ? a.finish < b.finish : a.client.finish < b.client.finish;
}
