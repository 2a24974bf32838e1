import type { Carrier, ClientClaim, FlowClaim, FlowSchedulerName } from "#libs/radio";

/** Proportional fair compares a client's rate with what it got over about this long. */
const AVERAGING_MS = 1000;
/** Earliest deadline looks at the queues anew after each such part of the slots. */
const DEADLINE_TURNS = 8;
/** For a flow without a latency: later than any that has one, and still in the order of arrival. */
const NO_DEADLINE_MS = 2 ** 33;

/** Says who is next, among flows that guarantees and clients' shares leave equal. */
export interface FlowOrder {
  /** Its ranks count before the flows' priorities, and among their guarantees too. */
  readonly overridesPriority?: boolean;
  beginFrame?(): void;
  /** The highest goes first. The flow has `grantedSlots` of this frame already. */
  rank(claim: FlowClaim, grantedSlots: number): number;
  /** The most that the first gets of a frame's `slots` before the ranks are taken again. By default, all. */
  turnSlots?(slots: number): number;
  served?(claim: FlowClaim, slots: number): void;
}

function roundRobin(): FlowOrder {
  const lastTurns = new WeakMap<ClientClaim, number>();
  let turns = 0;
  return {
    rank: ({ client }) => -(lastTurns.get(client) ?? 0),
    served: ({ client }) => void lastTurns.set(client, ++turns),
  };
}

function proportionalFair({ frameMs }: Carrier): FlowOrder {
  const memory = 1 - frameMs / AVERAGING_MS;
  const histories = new WeakMap<ClientClaim, { bytes: number; frame: number }>();
  let frame = 0;
  const historyOf = (client: ClientClaim): { bytes: number } => {
    const history = histories.get(client) ?? { bytes: 0, frame };
    if (history.frame !== frame) history.bytes *= memory ** (frame - history.frame);
    history.frame = frame;
    histories.set(client, history);
    return history;
  };
  return {
    beginFrame: () => void frame++,
    rank: ({ client, bytesPerSlot }) => bytesPerSlot / (historyOf(client).bytes + 1),
    served({ client, bytesPerSlot }, slots) {
      historyOf(client).bytes += slots * bytesPerSlot;
    },
  };
}

function maxRate(): FlowOrder {
  return { rank: ({ bytesPerSlot }) => bytesPerSlot };
}

function earliestDeadline(): FlowOrder {
  return {
    overridesPriority: true,
    rank(claim, grantedSlots) {
      const oldestMs = claim.waitingSinceMs(0);
      // All that it has is on its way, so it wants slots for copies, or has an unsolicited grant.
      if (!Number.isFinite(oldestMs)) return Number.POSITIVE_INFINITY;
      return -(claim.waitingSinceMs(grantedSlots) + Math.min(claim.deadlineMs - oldestMs, NO_DEADLINE_MS));
    },
    turnSlots: (slots) => Math.ceil(slots / DEADLINE_TURNS),
  };
}

const ORDERS: Readonly<Record<Exclude<FlowSchedulerName, "fair">, (carrier: Carrier) => FlowOrder>> = {
  "round-robin": roundRobin,
  "proportional-fair": proportionalFair,
  "max-rate": maxRate,
  "earliest-deadline": earliestDeadline,
};

export const FLOW_ORDERS: ReadonlyMap<string, (carrier: Carrier) => FlowOrder> = new Map(Object.entries(ORDERS));
