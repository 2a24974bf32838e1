import type { VNode } from "preact";
import type { CellView, SliceView, View, Way } from "../view.js";
import { sliceColour } from "./colours.js";
import { Panel, Swatch } from "./parts.js";
import type { Session } from "./session.js";
import { ShareForm } from "./share-form.js";
import { asked, oneWay, percent } from "./words.js";

interface AirtimeProps {
  readonly view: View;
  readonly cell: CellView | undefined;
  readonly way: Way;
  readonly session: Session;
}

export function AirtimePanel(props: AirtimeProps): VNode {
  const { view, cell, way } = props;
  const note = cell && `${way} of ${cell.name}: ${cell.enforcesShares ? "the mark is the share" : "slicing is off"}`;
  return (
    <Panel name="airtime" title="Airtime" note={note}>
      {view.slices.length === 0 && (
        <p class="empty">
          No slice yet. Make one with <code>airslice slice create NAME</code>.
        </p>
      )}
      <ul>
        {view.slices.map((slice) => (
          <SliceAirtime key={slice.id} slice={slice} {...props} />
        ))}
      </ul>
    </Panel>
  );
}

function SliceAirtime({ slice, view, cell, way, session }: AirtimeProps & { slice: SliceView }): VNode {
  const { id, name, owner, state, radio } = slice;
  const allotment = radio && oneWay(radio.allotment, way);
  // Where the directions differ, the form sets the one that is shown.
  const target = { slice: id, way: radio?.allotment.uplink && way };
  const measured = (cell?.frame && radio?.airtimePercent[cell.name]?.[way]) ?? undefined;
  return (
    <li>
      <div class="holder">
        <b title={name}>
          <Swatch colour={sliceColour(id)} />
          {name}
        </b>
        <span class="note">{[view.isAdministrator && owner, state].filter(Boolean).join(" · ")}</span>
      </div>
      <div>
        <div class="figures">
          <span>
            <span class="note">asked</span> {allotment ? asked(allotment) : "unknown"}
            {allotment && !allotment.asked && `, gets ${percent(allotment.grantedPercent)}`}
          </span>
          <span>
            <span class="note">measured</span>{" "}
            <b class="measured">{measured === undefined ? "unknown" : `${measured.toFixed(1)}%`}</b>
          </span>
        </div>
        <div class="gauge">
          <div class="fill" style={{ width: `${measured ?? 0}%`, background: sliceColour(id) }} />
          {allotment && <div class="mark" style={{ left: `${allotment.grantedPercent}%` }} />}
        </div>
      </div>
      {allotment && <ShareForm holder={name} target={target} allotment={allotment} session={session} />}
    </li>
  );
}
