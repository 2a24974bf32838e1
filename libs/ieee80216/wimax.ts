import { type LinkDirection, type RadioStandard, USUAL_QUEUE } from "#libs/radio";
import { parseAir } from "./air-rules.js";
import { Connection } from "./connection.js";
import { MANAGEMENT } from "./management-messages.js";
import { linkAdaptation } from "./mcs.js";
import { downlinkSlots, FRAME_MS, MAP_ENTRY_SLOTS, parseFrame, sharedSlots, uplinkSlots } from "./numerology.js";
import { PRESETS } from "./presets.js";
import { refusalOf, reservedSlots } from "./reservations.js";

const MIN_BURST = { slots: 12, bytes: 36, mostOfFrame: 0.75 } as const;
/** So that a slot's bytes, which overhead makes a fraction, add up the same both ways. */
const ROUNDING = 1e-9;

/** IEEE 802.16e, mobile WiMAX. Every frame has both directions, and a burst's bytes are in proportion to its slots. */
export const WIMAX: RadioStandard = {
  name: "wimax",
  presets: PRESETS,
  carrier(given, base) {
    const profile = parseFrame(given.frame, base?.profile);
    const air = parseAir(given.air, parseAir(base?.air));
    const adaptation = { downlink: linkAdaptation(air.downlink), uplink: linkAdaptation(air.uplink) };
    const shared = { downlink: sharedSlots(profile, "downlink"), uplink: sharedSlots(profile, "uplink") };
    const minBurstSlots = (direction: LinkDirection): number => {
      const leastBytes = Math.min(...adaptation[direction].table.map(({ bytesPerSlot }) => bytesPerSlot));
      const slots = MAP_ENTRY_SLOTS.downlink + Math.ceil(MIN_BURST.bytes / leastBytes);
      return Math.max(MIN_BURST.slots, Math.min(slots, Math.floor(MIN_BURST.mostOfFrame * shared[direction])));
    };
    return {
      radio: WIMAX.name,
      profile,
      frameMs: FRAME_MS,
      cycleFrames: 1,
      slotWords: "slots a frame",
      queueBytes: USUAL_QUEUE.bytes,
      air,
      adaptation,
      management: MANAGEMENT,
      grantSlots: MAP_ENTRY_SLOTS,
      minBurstSlots: { downlink: minBurstSlots("downlink"), uplink: minBurstSlots("uplink") },
      dissector: { name: "wimax_pdu_burst_handler" },
      slotsIn: (_, direction) => shared[direction],
      sharedSlots: (direction) => shared[direction],
      totalSlots: (direction) => (direction === "downlink" ? downlinkSlots(profile) : uplinkSlots(profile)),
      // A downlink burst brings the slots for its own map entry. Room for an entry for each uplink slot is no limit.
      maxBursts(direction, freeDownlinkSlots) {
        const entries = Math.floor(freeDownlinkSlots / MAP_ENTRY_SLOTS.uplink);
        return direction === "uplink" && entries < shared.uplink ? entries : Number.POSITIVE_INFINITY;
      },
      bytesIn: (slots, { mcs }) => Math.floor(slots * mcs.bytesPerSlot + ROUNDING),
      slotsFor: (bytes, { mcs }) => Math.ceil(bytes / mcs.bytesPerSlot - ROUNDING),
      reservedSlots,
      refusalOf,
      openFlow: (parts, nowMs) => new Connection(parts, nowMs),
    };
  },
};
