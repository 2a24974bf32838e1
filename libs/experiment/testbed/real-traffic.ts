import pMap from "p-map";
import { agentsOf, prepareAgent } from "./agents.js";
import { Listeners, prepareCommand } from "./commands.js";
import type { Performer, TrafficParts } from "./performers.js";
import { preparePing } from "./pings.js";

const STARTS_AT_ONCE = 8;

/** Starts every program of the traffic, up to its cue. */
export function prepareTraffic(parts: TrafficParts): Promise<Performer[]> {
  const { plan } = parts.recording;
  const listeners = new Listeners(parts);
  const preparations = [
    ...agentsOf(plan).map(
      ({ place, streams }) =>
        () =>
          prepareAgent(parts, place, streams),
    ),
    ...plan.streams.filter(({ type }) => type === "ping").map((stream) => () => preparePing(parts, stream)),
    ...plan.commands.map((command) => () => prepareCommand(parts, listeners, command)),
  ];
  return pMap(preparations, (prepare) => prepare(), { concurrency: STARTS_AT_ONCE });
}
