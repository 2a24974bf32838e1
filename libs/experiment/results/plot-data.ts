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
  /** Lines that are much lower than the highest get an axis of their own. */
  readonly hasPanels?: boolean;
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
  /** Undefined for an entry whose nodes are in several slices. */
  readonly sliceOfTraffic: ReadonlyMap<string, string | undefined>;
  readonly overTime: readonly Plot[];
  readonly distributions: readonly Distribution[];
}
