import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Way } from "../view.js";
import { AirtimePanel } from "./airtime.js";
import { ChartPanel } from "./chart.js";
import { ClientsPanel } from "./clients.js";
import type { TestbedEvent } from "./events.js";
import { FramePanel } from "./frame.js";
import { MapPanel } from "./map.js";
import { Brand, Choice, Panel, Problem } from "./parts.js";
import { record, type Seen } from "./record.js";
import { causeOf, followViews, post, type Session } from "./session.js";
import { timeOfDay } from "./words.js";

interface DashboardProps {
  readonly session: Session;
  leave(cause?: string): void;
}

export function Dashboard({ session, leave }: DashboardProps): VNode {
  const [seen, setSeen] = useState<Seen | undefined>(undefined);
  const [broken, setBroken] = useState<string | undefined>(undefined);
  const [way, setWay] = useState<Way>("downlink");
  const [cellName, setCellName] = useState("");

  // A hidden tab closes its stream, so that it costs the testbed nothing.
  useEffect(() => {
    let stream = new AbortController();
    function follow(): void {
      stream.abort();
      stream = new AbortController();
      if (document.hidden) return;
      followViews(session, stream.signal, {
        view(view): void {
          setBroken(undefined);
          setSeen((before) => record(before, view));
        },
        broken: setBroken,
        ended: leave,
      });
    }
    follow();
    document.addEventListener("visibilitychange", follow);
    return () => {
      stream.abort();
      document.removeEventListener("visibilitychange", follow);
    };
  }, [session]);

  function logOut(): void {
    (session.isOwn ? post("logout", {}, session) : Promise.resolve()).then(
      () => leave(),
      (error) => leave(`the token was not revoked: ${causeOf(error)}`),
    );
  }

  const view = seen?.view;
  const cell = view?.cells.find(({ name }) => name === cellName) ?? view?.cells[0];
  return (
    <>
      <header class="bar">
        <Brand />
        <span class={view && !broken ? "state good" : "state bad"}>{view && !broken ? "live" : "connecting"}</span>
        <span class="spacer" />
        {view && cell && view.cells.length > 1 && (
          <Choice label="Cell" values={view.cells.map(({ name }) => name)} chosen={cell.name} choose={setCellName} />
        )}
        <Choice label="Direction" values={["downlink", "uplink"]} chosen={way} choose={setWay} />
        <span class="user">
          {view?.user} <span class="note">{view?.isAdministrator && "administrator"}</span>
        </span>
        <button type="button" onClick={logOut}>
          Log out
        </button>
      </header>
      {(broken ? [broken] : (view?.faults ?? [])).map((fault) => (
        <Problem key={fault} cause={fault} />
      ))}
      {seen && (
        <main class={broken ? "old" : ""}>
          <MapPanel view={seen.view} way={way} session={session} />
          <AirtimePanel view={seen.view} cell={cell} way={way} session={session} />
          <FramePanel view={seen.view} cell={cell} />
          <ChartPanel seen={seen} way={way} measure="goodputMbps" />
          <ChartPanel seen={seen} way={way} measure="delayMs" />
          <EventsPanel events={seen.events} />
          <ClientsPanel view={seen.view} way={way} session={session} />
        </main>
      )}
    </>
  );
}

function EventsPanel({ events }: { events: readonly TestbedEvent[] }): VNode {
  return (
    <Panel name="events" title="Events" note="since this page was opened">
      {events.length === 0 && <p class="empty">Nothing has changed yet.</p>}
      <ol>
        {events.map((event) => (
          <li key={event} class={event.isTrouble ? "trouble" : ""}>
            <time>{timeOfDay(event.unixMs)}</time>
            <span>
              <b>{event.subject}</b> {event.text}
            </span>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
