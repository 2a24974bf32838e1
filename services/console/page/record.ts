import type { BothWays, Traffic, View } from "../view.js";
import { eventsBetween, type TestbedEvent } from "./events.js";

export const HISTORY_MS = 120_000;
const KEPT_EVENTS = 200;
/** A longer wait between two views is a gap in the charts. */
const GAP_MS = 5000;

interface Sample {
  readonly unixMs: number;
  /** By slice id. */
  readonly traffic: ReadonlyMap<string, BothWays<Traffic> | undefined>;
}

/** All that the page has seen since it was opened. */
export interface Seen {
  readonly view: View;
  readonly samples: readonly Sample[];
  /** Newest first. */
  readonly events: readonly TestbedEvent[];
}

export function record(seen: Seen | undefined, view: View): Seen {
  const { unixMs } = view;
  const sample = { unixMs, traffic: new Map(view.slices.map(({ id, radio }) => [id, radio?.traffic])) };
  if (!seen) return { view, samples: [sample], events: [] };
  const gap = unixMs - seen.view.unixMs > GAP_MS ? [{ unixMs: unixMs - 1, traffic: new Map() }] : [];
  return {
    view,
    samples: [...seen.samples.filter((old) => old.unixMs > unixMs - HISTORY_MS), ...gap, sample],
    events: [...eventsBetween(seen.view, view).reverse(), ...seen.events].slice(0, KEPT_EVENTS),
  };
}
