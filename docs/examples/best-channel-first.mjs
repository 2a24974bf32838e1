// A flow scheduler that serves guarantees, and then the flows that carry the most bytes in a slot.

/** @type {import("airslice").SchedulerModule["createFlowScheduler"]} */
export function createFlowScheduler() {
  return {
    divide(claims, slots) {
      const grants = claims.map(() => 0);
      const bestFirst = [...claims.keys()].sort((a, b) => claims[b].bytesPerSlot - claims[a].bytesPerSlot);
      let left = slots;
      for (const need of ["guaranteedSlots", "demandSlots"]) {
        for (const index of bestFirst) {
          const more = Math.min(left, claims[index][need] - grants[index]);
          grants[index] += more;
          left -= more;
        }
      }
      return grants;
    },
  };
}
