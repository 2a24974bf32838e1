import type { Subframe, View } from "../view.js";
import { GREY, sliceColour } from "./colours.js";

interface Run {
  readonly slots: number;
  readonly colour: string;
  /** Every other burst is lighter, so that two of one slice can be told apart. */
  readonly opacity: number;
  readonly title: string;
}

/** What fills a subframe, in order. The last run is what is free. */
export function runsOf({ slots, bursts, othersSlots }: Subframe, view: View, unit: string): Run[] {
  let free = slots;
  const take = (wanted: number): number => {
    const taken = Math.min(free, wanted);
    free -= taken;
    return taken;
  };
  const own = bursts.map((burst, index) => {
    const slice = view.slices.find(({ id }) => id === burst.sliceId)?.name;
    const node = view.nodes.find(({ msid }) => msid === burst.msid)?.label;
    const nth = index - bursts.findIndex(({ sliceId }) => sliceId === burst.sliceId);
    return {
      slots: take(burst.slots),
      colour: sliceColour(burst.sliceId),
      opacity: nth % 2 ? 0.65 : 1,
      title: `${slice}, ${node}: ${burst.slots} ${unit} at ${burst.mcs}`,
    };
  });
  const others = {
    slots: take(othersSlots),
    colour: GREY,
    opacity: 1,
    title: `others: ${othersSlots} ${unit}, the mean of the last second`,
  };
  return [...own, others, { slots: free, colour: GREY, opacity: 0.2, title: `free: ${free} ${unit}` }];
}
