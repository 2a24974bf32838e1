import pMap from "p-map";
import { causeOf } from "#libs/rpc";
import type { Recording } from "../measure/recording.js";
import { sum } from "../measure/statistics.js";
import type { PlannedSlice } from "../plan/plan.js";
import type { Site } from "./launch.js";

/** Of a slice's packets. Fewer do not change its figures. */
const NOTABLE_PART = 0.002;
const AT_ONCE = 8;

/** Notes the packets that the machine lost, and the radio did not. A simulation loses none of these. */
export async function noteLostPackets({ testbed, lease, signal }: Site, recording: Recording): Promise<void> {
  async function check(slice: PlannedSlice): Promise<void> {
    const carried = recording.downlinkPackets.get(slice) ?? 0;
    if (carried === 0) return;
    const { switchDrops } = await testbed.radio.getSliceResource({ slice: lease.idOf(slice) }, { signal });
    const { policed = 0, switch_overrun: overrun = 0, shaped = 0 } = switchDrops;
    if (shaped > 0)
      recording.countDrop({
        cell: "",
        slice,
        node: undefined,
        direction: "downlink",
        reason: "shaped",
        packets: shaped,
      });
    const stalled = sum(
      Array.from(recording.drops.values(), ({ node, reason, packets }) =>
        node?.slice === slice && reason === "receiver_stalled" ? packets : 0,
      ),
    );
    const isNotable = (packets: number): boolean => packets > NOTABLE_PART * carried;
    if (isNotable(overrun)) recording.noteOverload(`slice ${slice.name}`, `the switch lost ${overrun} of its packets`);
    if (isNotable(stalled))
      recording.noteOverload(`slice ${slice.name}`, `its nodes' adapters lost ${stalled} packets`);
    if (isNotable(policed))
      recording.notes.add(`The switch dropped ${policed} packets of slice ${slice.name}, which sent over its limit.`);
  }
  await pMap(recording.plan.slices, check, { concurrency: AT_ONCE }).catch((error) =>
    recording.notes.add(`Warning: the switch's drops are not known: ${causeOf(error)}.`),
  );
}
