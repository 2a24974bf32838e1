import { bothWays, DIRECTIONS, type FrameProfile, type LinkDirection } from "#libs/radio";
import { CYCLE_MS, type Numerology, numerologyOf, refuse, SYMBOLS } from "./numerology.js";

/** The downlink's first symbol holds the grants, and the uplink's last the acknowledgements, requests and reports. */
const CONTROL_SYMBOLS = 1;
/** A pilot symbol, and two of data. */
const MIN_SYMBOLS = 3;
const SYMBOLS_A_PILOT = 4;
const SUBCARRIERS = 12;
/** The synchronisation block, in the first downlink slot of each cycle. */
const SSB_PRBS = 20;
/** From data to its acknowledgement, and from a grant to its uplink data: k1 and k2. */
const PROCESSING_SLOTS = 4;

interface Slot {
  /** Of this direction, with the one for control. */
  readonly symbols: number;
  /** Those that the schedulers hand out. */
  readonly prbs: number;
}

const NO_SLOT: Slot = { symbols: 0, prbs: 0 };
const plans = new WeakMap<FrameProfile, SlotPlan>();

/** What each slot of a cell holds, and how long its control messages take. Slots count from the cell's start. */
export class SlotPlan {
  readonly numerology: Numerology;
  readonly cycleSlots: number;
  private readonly slots: Readonly<Record<LinkDirection, readonly Slot[]>>;

  /** Refuses a pattern that carries data only one way. */
  static of(profile: FrameProfile): SlotPlan {
    const known = plans.get(profile);
    if (known) return known;
    const plan = new SlotPlan(numerologyOf(profile));
    plans.set(profile, plan);
    return plan;
  }

  private constructor(numerology: Numerology) {
    this.numerology = numerology;
    this.cycleSlots = CYCLE_MS / numerology.slotMs;
    this.slots = bothWays((direction) => cycleOf(numerology, direction));
    const silent = DIRECTIONS.find((direction) => this.meanPrbs(direction) === 0);
    if (silent)
      throw refuse(
        `the pattern ${numerology.tdd} has no room for ${silent} data; give it a ${silent === "uplink" ? "U" : "D"}, or a special slot with ${CONTROL_SYMBOLS + MIN_SYMBOLS} ${silent} symbols`,
      );
  }

  prbsIn(slot: number, direction: LinkDirection): number {
    return this.at(slot, direction).prbs;
  }

  meanPrbs(direction: LinkDirection): number {
    return this.slots[direction].reduce((sum, { prbs }) => sum + prbs, 0) / this.cycleSlots;
  }

  /** The resource elements of one resource block that carry data. A short slot has fewer pilots. */
  elementsIn(slot: number, direction: LinkDirection, pilots: number): number {
    const symbols = this.at(slot, direction).symbols - CONTROL_SYMBOLS;
    return symbols < MIN_SYMBOLS ? 0 : SUBCARRIERS * (symbols - Math.min(pilots, Math.ceil(symbols / SYMBOLS_A_PILOT)));
  }

  /** The first from this one on in which a direction has a symbol for control. */
  nextControl(slot: number, direction: LinkDirection): number {
    let next = slot;
    while (this.at(next, direction).symbols === 0) next++;
    return next;
  }

  /** The last before this one that carries data. */
  previousData(slot: number, direction: LinkDirection): number {
    let previous = slot - 1;
    while (this.prbsIn(previous, direction) === 0) previous--;
    return previous;
  }

  /** The first slot that the base station can grant in answer to what it heard in this one. */
  grantableAfter(slot: number): number {
    return this.nextControl(slot + 1, "downlink") + PROCESSING_SLOTS;
  }

  /** The first slot in which the HARQ process that sent in this one can send again. */
  reusableAfter(slot: number, direction: LinkDirection): number {
    return direction === "uplink" ? this.grantableAfter(slot) : this.nextControl(slot + PROCESSING_SLOTS, "uplink") + 1;
  }

  private at(slot: number, direction: LinkDirection): Slot {
    const { cycleSlots, slots } = this;
    return (direction === "downlink" ? slots.downlink : slots.uplink)[(slot + cycleSlots) % cycleSlots] ?? NO_SLOT;
  }
}

function cycleOf({ prbs, slotMs, tdd, special }: Numerology, direction: LinkDirection): Slot[] {
  const [own, inSpecial] = direction === "downlink" ? ["D", special.downlinkSymbols] : ["U", special.uplinkSymbols];
  let ssbPrbs = direction === "downlink" ? Math.min(SSB_PRBS, prbs - 1) : 0;
  return Array.from({ length: CYCLE_MS / slotMs }, (_, index) => {
    const kind = tdd[index % tdd.length] ?? own;
    const symbols = kind === own ? SYMBOLS : kind === "S" ? inSpecial : 0;
    if (symbols < CONTROL_SYMBOLS + MIN_SYMBOLS) return { symbols, prbs: 0 };
    const slot = { symbols, prbs: prbs - ssbPrbs };
    ssbPrbs = 0;
    return slot;
  });
}
