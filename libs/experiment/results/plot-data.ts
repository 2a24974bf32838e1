// What is kept of a run for its plots.

export interface Series {
  readonly name: string;
  /** The slice that it belongs to, unless it is of several. */
  readonly slice?: string | undefined;
}

export interface Line extends Series {
  readonly values: readonly (number | undefined)[];
}

/** Values over time. Each holds from one edge to the next. */
export interface Plot {
  readonly title: string;
  readonly unit: string;
  readonly edgesS: readonly number[];
  /** When the timeline changes something. */
  readonly marksS: readonly number[];
  readonly lines: readonly Line[];
  /** The names of the values 0, 1, 2 and so on. */
  readonly levels?: readonly string[];
  /** The axis goes at least this high. */
  readonly top?: number;
}

/** Cumulative distributions of times over a whole run. */
export interface Distribution {
  readonly title: string;
  readonly unit: string;
  /** Ascending, from 0 to 1. A line's values are the quantiles at these. */
  readonly parts: readonly number[];
  readonly lines: readonly Line[];
}

export interface RunPlots {
  /** In the order of the experiment. */
  readonly slices: readonly string[];
  /** The slice of each traffic entry whose nodes are all in one. */
  readonly sliceOfTraffic: ReadonlyMap<string, string>;
  readonly overTime: readonly Plot[];
  readonly distributions: readonly Distribution[];
}
