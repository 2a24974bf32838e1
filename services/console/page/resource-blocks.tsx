import type { VNode } from "preact";
import type { ResourceGrid, Subframe, View, Way } from "../view.js";
import { runsOf } from "./burst-runs.js";

const [WIDTH, HEIGHT, LETTERS] = [400, 130, 14];
const GAP = 1;

interface ResourceBlocksProps {
  readonly way: Way;
  readonly grid: ResourceGrid;
  readonly subframe: Subframe;
  readonly view: View;
}

/** One direction of an NR cell: a column for each slot, in which the bursts stand on each other. */
export function ResourceBlocks({
  way,
  grid: { prbs, prbsBySlot, pattern },
  subframe,
  view,
}: ResourceBlocksProps): VNode {
  const pitch = WIDTH / prbsBySlot[way].length;
  const columns = prbsBySlot[way].map((slots, slot) => {
    const bursts = subframe.bursts.filter(({ nrSlot }) => nrSlot === slot);
    const othersSlots = Math.round((subframe.othersSlots * slots) / prbs);
    return slots > 0 ? runsOf({ slots, bursts, othersSlots }, view, "resource blocks") : [];
  });
  const offered = prbsBySlot[way].reduce((sum, slots) => sum + slots, 0);
  const free = columns.reduce((sum, runs) => sum + (runs.at(-1)?.slots ?? 0), 0);

  function column(runs: (typeof columns)[number], slot: number): VNode {
    let y = HEIGHT;
    return (
      <g key={slot} transform={`translate(${slot * pitch} 0)`}>
        {runs.map(({ slots, colour, opacity, title }, index) => {
          const height = (HEIGHT * slots) / prbs;
          y -= height;
          return slots > 0 ? (
            <rect key={index} y={y} width={pitch - GAP} height={height} fill={colour} opacity={opacity}>
              <title>{`slot ${slot}, ${title}`}</title>
            </rect>
          ) : null;
        })}
        <text class="slot-kind" x={(pitch - GAP) / 2} y={HEIGHT + LETTERS - 2}>
          {pattern[slot]}
        </text>
      </g>
    );
  }

  return (
    <figure style={{ flex: "1 1 0" }}>
      <svg
        viewBox={`0 0 ${WIDTH} ${HEIGHT + (pattern ? LETTERS : 0)}`}
        role="img"
        aria-label={`The ${way}'s resource blocks by slot`}
      >
        {columns.map(column)}
      </svg>
      <figcaption>
        {way}{" "}
        <span class="note">
          {offered - free} of {offered} resource blocks
        </span>
      </figcaption>
    </figure>
  );
}
