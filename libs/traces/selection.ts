import type { Choices, Spelling } from "./choices.js";
import { listed, shown } from "./reader.js";
import type { Trace, Track } from "./trace.js";

/** The vehicles or clients that were asked for: all of them with `each`, and otherwise one. */
export function chosenTracks(
  { name, tracks, quantity }: Trace,
  { id, each }: Choices,
  option: Spelling,
): readonly Track[] {
  if (each && id !== undefined) throw new Error(`${name}: give one of ${option("id")} and ${option("each")}`);
  if (each || (id === undefined && tracks.length === 1)) return tracks;
  const ids = listed(tracks.map((track) => track.id));
  if (id === undefined) {
    const mend = `choose one with ${option("id")}, or give ${option("each", "true")} for a node each`;
    throw new Error(
      `${name} has ${tracks.length} ${quantity === "route" ? "vehicles" : "clients"}, with the ids ${ids}; ${mend}`,
    );
  }
  // YAML reads 007 as 7.
  const alike = tracks.filter((track) => track.id !== "" && Number(track.id) === Number(id));
  const found = tracks.find((track) => track.id === id) ?? (alike.length === 1 ? alike[0] : undefined);
  if (found) return [found];
  const known = ids ? `it has ${ids}` : `it has no ids, so leave out ${option("id")}, or give ${option("id_column")}`;
  throw new Error(`${name} has no id ${shown(id)}; ${known}`);
}
