import type { CellView, ClientView, SliceView, View } from "../view.js";
import { asked, clientName } from "./words.js";

export interface TestbedEvent {
  readonly unixMs: number;
  /** A slice's or a cell's name. */
  readonly subject: string;
  readonly text: string;
  readonly isTrouble: boolean;
}

type Change = readonly [text: string, isTrouble?: boolean];

function* paired<T>(
  before: readonly T[],
  after: readonly T[],
  keyOf: (item: T) => string,
): Generator<{ item: T; was: T | undefined; isGone: boolean }> {
  const old = new Map(before.map((item) => [keyOf(item), item]));
  for (const item of after) {
    yield { item, was: old.get(keyOf(item)), isGone: false };
    old.delete(keyOf(item));
  }
  for (const item of old.values()) yield { item, was: item, isGone: true };
}

function* cellChanges(was: CellView | undefined, cell: CellView): Generator<Change> {
  if (!was) return;
  if (was.profile !== cell.profile) yield [`frame is now ${cell.profile}`];
  if (was.enforcesShares !== cell.enforcesShares) yield [`slicing is ${cell.enforcesShares ? "on" : "off"}`];
  if (was.frame && !cell.frame) yield ["does not report", true];
  if (!was.frame && cell.frame) yield ["reports again"];
}

function* clientChanges(was: ClientView | undefined, client: ClientView): Generator<Change> {
  const [before, now] = [was?.radio, client.radio];
  if (!was) yield [`was added, as ${client.ip}`];
  if (before && now) {
    if (before.cell !== now.cell) {
      if (!now.cell) yield [`left ${before.cell}`, true];
      else yield [before.cell ? `moved from ${before.cell} to ${now.cell}` : `entered ${now.cell}`];
    } else {
      if (before.mcs.downlink && now.mcs.downlink && before.mcs.downlink !== now.mcs.downlink) {
        yield [`went from ${before.mcs.downlink} to ${now.mcs.downlink}, at ${now.cinrDb?.toFixed(1)} dB`];
      }
      for (const { item, was: old, isGone } of paired(before.flows, now.flows, ({ way, name }) => way + name)) {
        if (isGone || !old) yield [`${isGone ? "lost" : "got"} ${item.way} ${item.name}`];
      }
    }
    if (asked(before.allotment) !== asked(now.allotment)) yield [`now asks for ${asked(now.allotment)}`];
  }
  if (client.ready !== (was?.ready ?? false)) {
    yield client.ready ? ["is ready"] : [`is not ready: ${client.reason}`, true];
  }
}

function* sliceChanges(was: SliceView | undefined, slice: SliceView): Generator<Change> {
  if (!was) yield ["was created"];
  else if (was.state !== slice.state) {
    yield [`is ${slice.state}${slice.reason && `: ${slice.reason}`}`, slice.state === "failed"];
  }
  if (was?.radio && slice.radio && asked(was.radio.allotment) !== asked(slice.radio.allotment)) {
    yield [`now asks for ${asked(slice.radio.allotment)}`];
  }
  for (const { item, was: old, isGone } of paired(was?.clients ?? [], slice.clients, ({ msid }) => msid)) {
    const changes: Iterable<Change> = isGone ? [["was removed"]] : clientChanges(old, item);
    for (const [text, isTrouble] of changes) yield [`${clientName(item)} ${text}`, isTrouble];
  }
}

/** What happened between two views. */
export function eventsBetween(before: View, after: View): TestbedEvent[] {
  const events: TestbedEvent[] = [];
  const add = (subject: string, changes: Iterable<Change>): void => {
    for (const [text, isTrouble = false] of changes) events.push({ unixMs: after.unixMs, subject, text, isTrouble });
  };
  // A user learns of cells from their slices' reports, so sees none while there are no reports.
  if (before.cells.length > 0 && after.cells.length > 0) {
    for (const { item, was, isGone } of paired(before.cells, after.cells, ({ name }) => name)) {
      add(item.name, isGone || !was ? [[isGone ? "was removed" : "was added"]] : cellChanges(was, item));
    }
  }
  for (const { item, was, isGone } of paired(before.slices, after.slices, ({ id }) => id)) {
    add(item.name, isGone ? [["was destroyed"]] : sliceChanges(was, item));
  }
  for (const fault of after.faults) if (!before.faults.includes(fault)) add("testbed", [[fault, true]]);
  if (before.faults.length > 0 && after.faults.length === 0) add("testbed", [["answers again"]]);
  return events;
}
