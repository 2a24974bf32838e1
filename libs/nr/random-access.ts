import type { FrameProfile, Management, ManagementMessage } from "#libs/radio";
import { framed, type PduContext, rntiOf, twoBytes } from "./mac-pdu.js";

const HAS_PREAMBLE_ID = 0x40;
const PREAMBLES = 64;
const Lcid = { cellRnti: 58, timingAdvance: 61 } as const;
const NO_ADVANCE = 31;

/** Entry is random access alone. There is no RRC, so a flow is set up and deleted without a message. */
export function randomAccess(profile: FrameProfile): Management {
  const message = (context: Omit<PduContext, "profile">, bytes: readonly number[]): ManagementMessage => ({
    direction: context.direction,
    pdu: framed({ ...context, profile }, [Buffer.from(bytes)]),
    airBytes: bytes.length,
  });
  return {
    entry(station) {
      const rnti = twoBytes(rntiOf(station));
      // The timing advance and the grant, which are all 0, come before the identity.
      const response = [HAS_PREAMBLE_ID | (station % PREAMBLES), 0, 0, 0, 0, 0, ...rnti];
      return [
        message({ station, direction: "downlink", isRandomAccess: true }, response),
        message({ station, direction: "uplink" }, [Lcid.cellRnti, ...rnti]),
      ];
    },
    registration: (station, allowed) =>
      allowed ? [message({ station, direction: "downlink" }, [Lcid.timingAdvance, NO_ADVANCE])] : [],
    flowSetUp: () => [],
    flowDeletion: () => [],
  };
}
