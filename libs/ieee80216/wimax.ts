import type { RadioStandard } from "#libs/radio";
import { Connection } from "./connection.js";
import { MANAGEMENT } from "./management-messages.js";
import { LINK_ADAPTATION } from "./mcs.js";
import { downlinkSlots, FRAME_MS, MAP_ENTRY_SLOTS, parseFrame, sharedSlots, uplinkSlots } from "./numerology.js";
import { reservedSlots } from "./reservations.js";

/** IEEE 802.16e, mobile WiMAX. Every frame has both directions, and a burst's bytes are in proportion to its slots. */
export const WIMAX: RadioStandard = {
  name: "wimax",
  carrier(given, base) {
    const profile = parseFrame(given, base);
    const shared = { downlink: sharedSlots(profile, "downlink"), uplink: sharedSlots(profile, "uplink") };
    return {
      radio: WIMAX.name,
      profile,
      frameMs: FRAME_MS,
      adaptation: LINK_ADAPTATION,
      management: MANAGEMENT,
      grantSlots: MAP_ENTRY_SLOTS,
      minBurstSlots: 12,
      dissector: "wimax_pdu_burst_handler",
      slotsIn: (_, direction) => shared[direction],
      sharedSlots: (direction) => shared[direction],
      totalSlots: (direction) => (direction === "downlink" ? downlinkSlots(profile) : uplinkSlots(profile)),
      // A downlink burst brings the slots for its own map entry.
      maxBursts: (direction, freeDownlinkSlots) =>
        direction === "uplink" ? Math.floor(freeDownlinkSlots / MAP_ENTRY_SLOTS.uplink) : Number.POSITIVE_INFINITY,
      bytesIn: (slots, { mcs }) => slots * mcs.bytesPerSlot,
      slotsFor: (bytes, { mcs }) => Math.ceil(bytes / mcs.bytesPerSlot),
      reservedSlots,
      openFlow: (parts, nowMs) => new Connection(parts, nowMs),
    };
  },
};
