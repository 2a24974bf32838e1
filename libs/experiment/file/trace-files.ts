import {
  AS_KEYS,
  type Choices,
  chosenTracks,
  type Origin,
  readTrace,
  type Spelling,
  type Trace,
  type Track,
  type Use,
} from "#libs/traces";

export interface ReadTraces {
  readonly traces: ReadonlyMap<string, Trace>;
  readonly origin: Origin | undefined;
}

/** The traces of one experiment. Each is read once, however many nodes, seeds and points of a sweep have it. */
export class TraceFiles {
  private readonly traces = new Map<string, Trace>();
  /** That of the first file in degrees, so that all of them are on one map. */
  private origin: Origin | undefined;

  constructor(readonly spelling: Spelling = AS_KEYS) {}

  static from({ traces, origin }: ReadTraces): TraceFiles {
    const files = new TraceFiles();
    for (const [key, trace] of traces) files.traces.set(key, trace);
    files.origin = origin;
    return files;
  }

  copy(): ReadTraces {
    return { traces: this.traces, origin: this.origin };
  }

  /** Messages call the file `name`. */
  read(path: string, name: string, use: Use, choices: Choices): { trace: Trace; tracks: readonly Track[] } {
    const { spelling } = this;
    const { id, each, ...others } = choices;
    const key = JSON.stringify([path, name, use, others, id !== undefined || each === true]);
    const trace = this.traces.get(key) ?? readTrace(path, { name, use, choices, spelling, nearOrigin: this.origin });
    this.traces.set(key, trace);
    this.origin ??= trace.origin;
    return { trace, tracks: chosenTracks(trace, choices, spelling) };
  }
}
