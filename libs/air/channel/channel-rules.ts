import type { channelApi } from "#libs/contracts";
import { findCell, parseCinrDb } from "#libs/radio";
import { invalid } from "#libs/refusals";
import { MAX_DISTANCE_M } from "../cell-settings.js";

/** A channel is one record, and NATS takes a megabyte. */
const MAX_POINTS = 20_000;

export function parseChannel(
  channel: channelApi.Channel,
  cells: readonly { readonly name: string }[],
): channelApi.Channel {
  const { cinrDb, waypoints, trace, cell, loop, shadowingDb, fading, blockErrorRate } = channel;
  const refuse = (cause: string): Error => invalid("BAD_CHANNEL", cause);
  const within = (value: number | undefined, least: number, most: number, what: string): void => {
    if (value !== undefined && !(value >= least && value <= most))
      throw refuse(`${what} of ${value} is out of range; give ${least} to ${most}`);
  };
  if ([cinrDb !== undefined, waypoints.length > 0, trace.length > 0].filter(Boolean).length !== 1) {
    throw refuse("a channel is a fixed CINR, a position with any waypoints, or a trace; give exactly one");
  }
  const points = [...waypoints, ...trace];
  if (points.length > MAX_POINTS) throw refuse(`${points.length} points are too many; give up to ${MAX_POINTS}`);
  for (const [index, { timeS }] of points.entries()) {
    const beforeS = points[index - 1]?.timeS ?? 0;
    if (!(timeS >= beforeS && Number.isFinite(timeS)))
      throw refuse(`point ${index + 1} is at ${timeS} s, before ${beforeS} s; give times in order, from 0`);
  }
  for (const value of waypoints.flatMap(({ xM, yM }) => [xM, yM]))
    within(value, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a coordinate in metres");
  for (const point of cinrDb === undefined ? trace : [{ cinrDb }]) parseCinrDb(point.cinrDb);
  for (const name of new Set([cell, ...trace.map((point) => point.cell)])) if (name) findCell(cells, name);
  if (cell && waypoints.length > 0)
    throw refuse("with a position, distance decides which cell is heard; leave the cell out");
  if (shadowingDb !== 0 && waypoints.length === 0) throw refuse("shadowing depends on place; give a position");
  if (loop && !points.at(-1)?.timeS) throw refuse("there is nothing to loop; give waypoints or a trace");
  within(shadowingDb, 0, 20, "shadowing in dB");
  within(fading?.dopplerHz, 0.01, 1000, "a Doppler shift in Hz");
  within(fading?.ricianKDb, -30, 40, "a Rician K in dB");
  within(blockErrorRate, 0, 1, "a block error rate");
  return channel;
}
