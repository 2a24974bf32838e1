import { bothWays, type RadioStandard, USUAL_QUEUE } from "#libs/radio";
import { parseAir, USUAL_AIR } from "./air-rules.js";
import { Bearer } from "./bearer.js";
import { BlockSizes } from "./block-sizes.js";
import { linkAdaptation } from "./link-adaptation.js";
import { DISSECTOR } from "./mac-pdu.js";
import { CYCLE_MS, parseFrame, RADIO } from "./numerology.js";
import { randomAccess } from "./random-access.js";
import { reservedPrbs } from "./reservations.js";
import { SlotPlan } from "./slot-plan.js";

/** At the slowest MCS, fewer would hold little but headers. */
const MIN_BLOCK_PRBS = 4;
/** A queue holds this long of the downlink's fastest rate, as WiMAX's does, up to the size of srsRAN's. */
const QUEUE = { ms: 150, mostBytes: 6_000_000 } as const;

/** 5G NR in FR1. The cells' frame is its slot, and their slot is its resource block. */
export const NR: RadioStandard = {
  name: RADIO,
  presets: new Map([["default", { frame: parseFrame(), air: USUAL_AIR }]]),
  carrier(given, base) {
    const profile = parseFrame(given.frame, base?.profile);
    const air = parseAir(given.air, parseAir(base?.air));
    const plan = SlotPlan.of(profile);
    const { prbs, slotMs, layers } = plan.numerology;
    const sizes = new BlockSizes(plan, air);
    const adaptation = bothWays((way) => linkAdaptation(way, air, layers, (scheme) => sizes.meanBytes(way, scheme)));
    const shared = bothWays((way) => plan.meanPrbs(way));
    const queueBytes = Math.round((QUEUE.ms / slotMs) * shared.downlink * adaptation.downlink.fastest.bytesPerSlot);
    return {
      radio: RADIO,
      profile,
      frameMs: slotMs,
      cycleFrames: plan.cycleSlots,
      slotWords: `resource blocks in ${CYCLE_MS} ms`,
      queueBytes: Math.max(USUAL_QUEUE.bytes, Math.min(QUEUE.mostBytes, queueBytes)),
      air,
      adaptation,
      management: randomAccess(profile),
      grantSlots: bothWays(() => 0),
      minBurstSlots: bothWays(() => MIN_BLOCK_PRBS),
      hasBlockSizes: true,
      dissector: DISSECTOR,
      slotsIn: (slot, direction) => plan.prbsIn(slot, direction),
      layoutOf: (slot, direction) => sizes.elementsIn(slot, direction),
      sharedSlots: (direction) => shared[direction],
      totalSlots: () => prbs,
      maxBursts: () => air.nr.grants,
      bytesIn: (count, format) => sizes.bytesIn(count, format),
      slotsFor: (bytes, format) => sizes.prbsFor(bytes, format),
      reservedSlots: (flow, mcs) => reservedPrbs(flow, mcs, slotMs),
      openFlow: (parts) => new Bearer(parts),
    };
  },
};
