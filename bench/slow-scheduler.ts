import type { SchedulerModule } from "#libs/client";

const THINKING_MS = 3;

/** Stands in for a scheduler that solves a problem in each downlink frame. */
export const createSliceScheduler: SchedulerModule["createSliceScheduler"] = (direction) => ({
  divide(claims, slots) {
    const endMs = performance.now() + (direction === "downlink" ? THINKING_MS : 0);
    while (performance.now() < endMs);
    return claims.map(() => slots / claims.length);
  },
});
