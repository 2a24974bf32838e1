import type { VNode } from "preact";
import type { CellView, Subframe, View, Way } from "../view.js";
import { runsOf } from "./burst-runs.js";
import { GREY } from "./colours.js";
import { Panel, Swatch } from "./parts.js";
import { ResourceBlocks } from "./resource-blocks.js";

const ROWS = 10;
const PITCH = 10;
const WAYS: readonly Way[] = ["downlink", "uplink"];

function SubframeGrid({ way, subframe, view }: { way: Way; subframe: Subframe; view: View }): VNode {
  const columns = Math.ceil(subframe.slots / ROWS);
  const runs = runsOf(subframe, view, "slots");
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
    <Panel
      name="frame"
      title="Frame"
      note={cell && `${cell.grid ? 20 : 5} ms of ${cell.name}: ${cell.profile}`}
      tools={others}
    >
      {frame ? (
        <div class="subframes">
          {WAYS.map((way) =>
            cell.grid ? (
              <ResourceBlocks key={way} way={way} grid={cell.grid} subframe={frame[way]} view={view} />
            ) : (
              <SubframeGrid key={way} way={way} subframe={frame[way]} view={view} />
            ),
          )}
        </div>
      ) : (
        <p class="empty">No cell reports on a slice of yours.</p>
      )}
    </Panel>
  );
}
