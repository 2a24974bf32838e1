import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { ClientRadio, ClientView, SliceView, View, Way } from "../view.js";
import { mcsColour, sliceColour } from "./colours.js";
import { Panel, Swatch } from "./parts.js";
import type { Session } from "./session.js";
import { ShareForm } from "./share-form.js";
import { asked, clientName, delay, NOTHING, percent, rate } from "./words.js";

const MOST_SHOWN = 50;

interface ClientsProps {
  readonly view: View;
  readonly way: Way;
  readonly session: Session;
}

export function ClientsPanel(props: ClientsProps): VNode {
  const [filter, setFilter] = useState("");
  const all = props.view.slices.flatMap((slice) => slice.clients.map((client) => ({ slice, client })));
  const wanted = filter.trim().toLowerCase();
  const found = all.filter(({ slice, client }) =>
    [slice.name, clientName(client), client.msid, client.ip].some((text) => text.toLowerCase().includes(wanted)),
  );
  // Where some must be left out, those that need attention stay.
  if (found.length > MOST_SHOWN) found.sort((a, b) => Number(a.client.ready) - Number(b.client.ready));
  const search = (
    <input
      type="search"
      aria-label="Filter clients"
      placeholder="slice, node or address"
      onInput={(event) => setFilter(event.currentTarget.value)}
    />
  );
  const note = `${all.filter(({ client }) => client.ready).length} of ${all.length} ready; open a row for its flows and share`;
  return (
    <Panel name="clients" title="Clients" note={note} tools={search}>
      {all.length === 0 && (
        <p class="empty">
          No client yet. Add some with <code>airslice client add --nodes NODES --slice NAME</code>.
        </p>
      )}
      <div>
        {found.slice(0, MOST_SHOWN).map(({ slice, client }) => (
          <ClientPath key={client.msid} slice={slice} client={client} {...props} />
        ))}
      </div>
      {found.length > MOST_SHOWN && <p class="empty">{found.length - MOST_SHOWN} more. Use the filter to find one.</p>}
    </Panel>
  );
}

/** `isUp` is undefined where nothing is known. */
function Step(props: { isUp: boolean | undefined; detail: string; children: ComponentChildren }): VNode {
  return (
    <span class={`step ${props.isUp === undefined ? "unknown" : props.isUp ? "up" : "down"}`}>
      <b>{props.children}</b>
      <span class="note">{props.detail}</span>
    </span>
  );
}

function ClientPath({
  slice,
  client,
  view,
  way,
  session,
}: ClientsProps & { slice: SliceView; client: ClientView }): VNode {
  const { radio, node } = client;
  const flows = radio?.flows.filter((flow) => flow.way === way) ?? [];
  const isRunning = slice.state === "running";
  const obstacles = [client.reason, ...(radio?.waiting ?? [])].filter(Boolean);
  return (
    <details>
      <summary>
        <Step isUp={isRunning} detail={isRunning ? slice.dataIp : slice.state}>
          <Swatch colour={sliceColour(slice.id)} />
          {slice.name}
        </Step>
        <Step isUp={radio && flows.length > 0} detail={flows.map(({ type }) => type).join(", ") || NOTHING}>
          {flows.length || "no"} {flows.length > 1 ? "flows" : "flow"}
        </Step>
        <Step
          isUp={radio && radio.cell !== ""}
          detail={radio?.cell ? `${radio.mcs[way]}, ${radio.cinrDb?.toFixed(1)} dB` : NOTHING}
        >
          <Swatch colour={mcsColour(view.mcsSteps, radio?.mcs[way])} />
          {radio?.cell || "no cell"}
        </Step>
        <Step isUp={node && node.state === "connected"} detail={client.msid}>
          adapter {node?.state}
        </Step>
        <Step isUp={client.ready} detail={client.ip}>
          {node ? clientName(client) : "client"}
        </Step>
        <span class="traffic">
          <b>{rate(radio?.traffic[way].goodputMbps)}</b>
          <span class="note">{delay(radio?.traffic[way].delayMs)}</span>
        </span>
        <span class={client.ready ? "state good" : "state bad"}>{client.ready ? "ready" : "not ready"}</span>
        {obstacles.length > 0 && <span class="reason">{obstacles.join("; ")}</span>}
      </summary>
      {radio && (
        <div class="more">
          <FlowTable radio={radio} />
          <div class="own-share">
            <span>
              <span class="note">Its part of the slice: asked</span> {asked(radio.allotment)},{" "}
              <span class="note">gets</span> {percent(radio.allotment.grantedPercent)}
            </span>
            <ShareForm
              holder={clientName(client)}
              target={{ slice: slice.id, msid: client.msid }}
              allotment={radio.allotment}
              session={session}
            />
            {node?.firmware && <span class="note">Firmware: {node.firmware}</span>}
          </div>
        </div>
      )}
    </details>
  );
}

function FlowTable({ radio }: { radio: ClientRadio }): VNode {
  return (
    <table>
      <thead>
        <tr>
          {["Flow", "Direction", "Type", "Tunnel key", "MCS", "Goodput", "Delay", "Drops"].map((heading) => (
            <th key={heading}>{heading}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {radio.flows.map(({ key, name, way, type, mcs, goodputMbps, delayMs, drops }) => {
          const dropped = Object.entries(drops).map((entry) => entry.join(" "));
          const row = [name, way, type, key, mcs, rate(goodputMbps), delay(delayMs), dropped.join(", ") || NOTHING];
          return (
            <tr key={key}>
              {row.map((text, column) => (
                <td key={column}>{text}</td>
              ))}
            </tr>
          );
        })}
      </tbody>
    </table>
  );
}
