import { parseChannel } from "#libs/air";
import { type Channel, channelWith, USUAL_CINR_DB } from "#libs/radio";
import type { Trace, Track, Use } from "#libs/traces";
import { count } from "#libs/units";
import type { ChannelKeys, TraceKeys } from "../file/schema.js";
import type { Path, Source } from "../file/source.js";
import { type Replay, warningsOf } from "./idle-traces.js";
import type { PlannedCell } from "./plan.js";

/** One channel for all the nodes of an entry or, where a file has `each`, one for every vehicle. */
export interface Channels {
  readonly all: readonly { readonly id: string; readonly channel: Channel }[];
  readonly isEach: boolean;
}

/** Where in an experiment a channel is. */
export interface Occasion {
  readonly path: Path;
  /** From the channel's start to the experiment's end. */
  readonly spanMs: number;
  /** How many vehicles are wanted of a file with `each`. By default, all that come in time. */
  readonly nodes: number | undefined;
  /** It is the first channel of its nodes, so they have one even if the keys name none. */
  readonly isFirst: boolean;
}

export interface ChannelSurroundings {
  readonly source: Source;
  readonly seed: number;
  readonly cells: ReadonlyMap<string, PlannedCell>;
  /** Returns the path of a file that the experiment names. */
  input(name: string): string;
}

/** Turns the keys of channels, and the files that they name, into channels. */
export class ChannelPlanner {
  /** Of what the files hold. */
  readonly fileWarnings = new Set<string>();
  /** Of what the experiment's duration leaves of them. */
  readonly spanWarnings = new Set<string>();

  constructor(private readonly around: ChannelSurroundings) {}

  /** Undefined if the keys say nothing of a channel. */
  plan(keys: ChannelKeys, occasion: Occasion): Channels | undefined {
    const { position, waypoints, trace, uplink_trace, cell, loop, shadowing, doppler, rician_k, block_errors } = keys;
    const { source, seed } = this.around;
    const isImplied = (occasion.isFirst || uplink_trace) && !(position ?? waypoints ?? trace);
    const cinr = keys.cinr ?? (isImplied ? USUAL_CINR_DB : undefined);
    const kinds = [cinr, position, waypoints, trace].filter((given) => given !== undefined);
    if (
      kinds.length === 0 &&
      (cell ?? loop ?? shadowing ?? doppler ?? rician_k ?? block_errors ?? keys.node_power) === undefined
    )
      return undefined;
    return source.at(occasion.path, () => {
      if (kinds.length !== 1)
        throw new Error("a channel has one of cinr, position, waypoints and trace; give exactly one");
      if (rician_k !== undefined && doppler === undefined)
        throw new Error("rician_k describes fading; give doppler too");
      const route = position ? [[0, ...position]] : waypoints;
      const settings = channelWith({
        cinrDb: cinr,
        waypoints: Array.isArray(route) ? route.map(([ms = 0, xM, yM]) => ({ timeS: ms / 1000, xM, yM })) : [],
        trace: Array.isArray(trace) ? trace.map(([ms, cinrDb]) => ({ timeS: ms / 1000, cinrDb })) : [],
        cell,
        loop,
        shadowingDb: shadowing,
        fading: doppler === undefined ? undefined : { dopplerHz: doppler, ricianKDb: rician_k },
        blockErrorRate: block_errors === undefined ? undefined : block_errors / 100,
        nodePowerDbm: keys.node_power,
        seed,
      });
      const files = (["waypoints", "trace", "uplink_trace"] as const).flatMap((use) => {
        const given = keys[use];
        if (given === undefined || Array.isArray(given)) return [];
        return this.read(typeof given === "string" ? { file: given } : given, use, occasion);
      });
      const endless = loop === false && files.find((file) => file.trace.repeats);
      if (endless)
        throw new Error(`${endless.trace.name} is ${endless.trace.title}, which always repeats; leave loop out`);
      return this.join(settings, files, occasion);
    });
  }

  private read({ file, ...choices }: TraceKeys, use: Use, { spanMs, nodes }: Occasion): Replay {
    const { traces } = this.around.source;
    const { trace, tracks } = traces.read(this.around.input(file), file, use, choices);
    for (const warning of trace.warnings) this.fileWarnings.add(warning);
    if (!choices.each) return { trace, tracks, isEach: false };
    if (tracks.length < (nodes ?? 0))
      throw new Error(`${file} has ${count(tracks.length, "id")}, which is too few for ${nodes} nodes; give fewer`);
    const inTime = tracks.filter(({ firstS }) => 1000 * firstS < spanMs);
    const taken = nodes === undefined && inTime.length > 0 ? inTime : tracks.slice(0, nodes ?? 1);
    if (nodes === undefined && taken.length < tracks.length)
      this.spanWarnings.add(
        `${file}: ${tracks.length - taken.length} of its ${tracks.length} ids come after the experiment ends, and get no node`,
      );
    return { trace, tracks: taken, isEach: true };
  }

  private join(settings: Channel, files: readonly Replay[], { spanMs }: Occasion): Channels {
    const cells = [...this.around.cells.values()];
    const leader = files.find(({ isEach }) => isEach);
    const all = (leader?.tracks.map(({ id }) => id) ?? [""]).map((id) => {
      const series = files.flatMap((file) => trackOf(file, id, leader?.trace).series);
      return { id, channel: parseChannel({ ...settings, series }, cells) };
    });
    const channels = all.map(({ channel }) => channel);
    for (const warning of warningsOf(files, channels, cells, spanMs, this.around.source.traces.spelling))
      this.spanWarnings.add(warning);
    return { all, isEach: !!leader };
  }
}

function trackOf({ trace, tracks, isEach }: Replay, id: string, leader: Trace | undefined): Track {
  const track = isEach ? tracks.find((one) => one.id === id) : tracks[0];
  if (track) return track;
  throw new Error(
    `${trace.name} has no id ${JSON.stringify(id)}, which ${leader?.name} has; give files with the same ids`,
  );
}
