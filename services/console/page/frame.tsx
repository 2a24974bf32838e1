import type { VNode } from "preact";
import type { CellView, Subframe, View, Way } from "../view.js";
import { GREY, sliceColour } from "./colours.js";
import { Panel, Swatch } from "./parts.js";

const ROWS = 10;
const PITCH = 10;
const WAYS: readonly Way[] = ["downlink", "uplink"];

interface Run {
  readonly slots: number;
  readonly colour: string;
  /** Every other burst is lighter, so that two of one slice can be told apart. */
  readonly opacity: number;
  readonly title: string;
}

function runsOf({ slots, bursts, othersSlots }: Subframe, view: View): Run[] {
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
      title: `${slice}, ${node}: ${burst.slots} slots at ${burst.mcs}`,
    };
  });
  const others = {
    slots: take(othersSlots),
    colour: GREY,
    opacity: 1,
    title: `others: ${othersSlots} slots, the mean of the last second`,
  };
  return [...own, others, { slots: free, colour: GREY, opacity: 0.2, title: `free: ${free} slots` }];
}

function SubframeGrid({ way, subframe, view }: { way: Way; subframe: Subframe; view: View }): VNode {
  const columns = Math.ceil(subframe.slots / ROWS);
  const runs = runsOf(subframe, view);
  let next = 0;
  const square = (): string => {
    const slot = next++;
    return `M${PITCH * Math.floor(slot / ROWS)} ${PITCH * (slot % ROWS)}h8.600v8.600h-8.600z`;
  };
  return (
    <figure style={{ flex: `${columns} 1 0` }}>
      <svg viewBox={`0 0 ${PITCH * columns} ${PITCH * ROWS}`} role="img" aria-label={`The ${way}'s slots`}>
        {runs.map(({ slots, colour, opacity, title }, index) =>
          slots > 0 ? (
            <path key={index} d={Array.from({ length: slots }, square).join("")} fill={colour} opacity={opacity}>
              <title>{title}</title>
            </path>
          ) : null,
        )}
      </svg>
      <figcaption>
        {way}{" "}
        <span class="note">
          {subframe.slots - (runs.at(-1)?.slots ?? 0)} of {subframe.slots} slots
        </span>
      </figcaption>
    </figure>
  );
}

export function FramePanel({ view, cell }: { view: View; cell: CellView | undefined }): VNode {
  const frame = cell?.frame;
  const others = !view.isAdministrator && (
    <span class="note">
      <Swatch colour={GREY} />
      other slices and signalling
    </span>
  );
  return (
    <Panel name="frame" title="Frame" note={cell && `5 ms of ${cell.name}: ${cell.profile}`} tools={others}>
      {frame ? (
        <div class="subframes">
          {WAYS.map((way) => (
            <SubframeGrid key={way} way={way} subframe={frame[way]} view={view} />
          ))}
        </div>
      ) : (
        <p class="empty">No cell reports on a slice of yours.</p>
      )}
    </Panel>
  );
}
