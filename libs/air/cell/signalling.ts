import type { LinkDirection, ManagementMessage } from "#libs/radio";
import type { Station } from "./station.js";
import type { Subframe } from "./subframe.js";

/** Management messages stop once they have taken this much of a frame. */
const FRAME_FRACTION = 0.25;
/** A slice's management messages wait while it owes more than this. */
const MAX_DEBT_SLOTS = 32;

// A station that is entering has no slice to charge. These bound what entry can take from everybody: a burst, enough
// for some 300 stations at once, and after that a part of each frame.
const ENTRY_BURST_SLOTS = 8192;
const ENTRY_FRACTION = 0.01;
/** An adapter gives up its entry after 10 s. One that has waited half of that may be gone before it is through. */
const STALE_MS = 5000;

export interface Exchange {
  readonly station: Station;
  /** Who pays. */
  readonly sliceId: string | undefined;
  readonly messages: ManagementMessage[];
  done?(): void;
}

interface Turn {
  readonly exchange: Exchange;
  /** The first frame that found it waiting. Undefined before that. */
  sinceFrame: number | undefined;
  isBegun: boolean;
}

/** The management exchanges under way in a cell. Each advances by one message a frame, at the most robust MCS, and none is lost. */
export class Signalling {
  private turns: Turn[] = [];
  private entrySlots = ENTRY_BURST_SLOTS;
  private entryFrame = 0;

  constructor(
    private readonly subframes: Readonly<Record<LinkDirection, Subframe>>,
    private readonly sent: (exchange: Exchange, message: ManagementMessage) => void,
  ) {}

  get isBusy(): boolean {
    return this.turns.length > 0;
  }

  begin(exchange: Exchange): void {
    this.turns.push({ exchange, sinceFrame: undefined, isBegun: exchange.station.stage !== "ranging" });
  }

  run(frame: number): void {
    if (!this.isBusy) return;
    const { downlink } = this.subframes;
    if (this.entrySlots <= 0) this.orderRush(frame);
    this.entrySlots = Math.min(
      ENTRY_BURST_SLOTS,
      this.entrySlots + (frame - this.entryFrame) * ENTRY_FRACTION * downlink.sharedSlots,
    );
    this.entryFrame = frame;
    const finished: Exchange[] = [];
    this.turns = this.turns.filter((turn) => {
      const { exchange } = turn;
      if (exchange.station.stage === "gone") return false;
      turn.sinceFrame ??= frame;
      this.advance(turn, frame);
      if (exchange.messages.length === 0) finished.push(exchange);
      return exchange.messages.length > 0;
    });
    for (const exchange of finished) exchange.done?.();
  }

  /**
   * With the slots for entry used up, they go first to entries that have begun, and last to those that have waited long.
   * In order of arrival, stations in a line of a thousand would get their turns just as they gave up.
   */
  private orderRush(frame: number): void {
    const staleFrame = frame - STALE_MS / this.subframes.downlink.carrier.frameMs;
    const rank = ({ isBegun, sinceFrame = frame }: Turn): number => (isBegun ? 0 : sinceFrame > staleFrame ? 1 : 2);
    this.turns.sort((a, b) => rank(a) - rank(b));
  }

  private advance(turn: Turn, frame: number): void {
    const { exchange } = turn;
    const {
      messages: [message],
      sliceId,
      station,
    } = exchange;
    if (!message) return;
    const { downlink, [message.direction]: subframe } = this.subframes;
    const isFull = ({ freeSlots, slots }: Subframe): boolean => freeSlots < slots * (1 - FRAME_FRACTION);
    if (subframe.slots === 0 || isFull(downlink) || isFull(subframe)) return;
    if (sliceId === undefined ? this.entrySlots <= 0 : !subframe.admitsMessage(sliceId, MAX_DEBT_SLOTS)) return;

    const { carrier, direction } = subframe;
    const format = { frame, direction, mcs: carrier.adaptation[direction].mostRobust };
    const slots = Math.min(subframe.slots, carrier.slotsFor(message.airBytes ?? message.pdu.length, format));
    if (slots > subframe.freeSlots) return;
    const grantSlots = carrier.grantSlots[direction];
    subframe.spend(frame, slots, sliceId);
    downlink.spend(frame, grantSlots, sliceId);
    station.counters[direction].used(frame, slots);
    station.counters.downlink.used(frame, grantSlots);
    if (sliceId === undefined) this.entrySlots -= slots + grantSlots;
    exchange.messages.shift();
    turn.isBegun = true;
    this.sent(exchange, message);
  }
}
