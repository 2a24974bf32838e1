// What the console's server sends to its page, once a second.

export type Way = "downlink" | "uplink";
export type BothWays<T> = Readonly<Record<Way, T>>;

export interface Point {
  readonly xM: number;
  readonly yM: number;
}

export interface View {
  readonly unixMs: number;
  readonly user: string;
  readonly isAdministrator: boolean;
  /** The MCS of the cells' radios, in the steps that the map colours, slowest first. */
  readonly mcsSteps: readonly McsStep[];
  readonly cells: readonly CellView[];
  readonly slices: readonly SliceView[];
  readonly nodes: readonly MapNode[];
  /** Why parts of the view are missing or old. */
  readonly faults: readonly string[];
}

/** One of WiMAX's, or a range of NR's. */
export interface McsStep {
  readonly label: string;
  readonly names: readonly string[];
  /** From 0 for the slowest of its radio to 7 for the fastest. */
  readonly level: number;
}

export interface CellView extends Point {
  readonly name: string;
  /** As "10 MHz, 29:18", or "NR, 20 MHz at 30 kHz, FDD, 1 layer". */
  readonly profile: string;
  readonly enforcesShares: boolean;
  /** How far each of the view's steps of MCS reaches by path loss alone. */
  readonly reachM: readonly number[];
  /** Absent while the base station is unreachable. */
  readonly frame?: BothWays<Subframe>;
  /** For an NR cell, whose frame is the last 20 ms. */
  readonly grid?: ResourceGrid;
}

export interface ResourceGrid {
  /** Of a whole slot. */
  readonly prbs: number;
  /** What the schedulers divide in each slot. */
  readonly prbsBySlot: BothWays<readonly number[]>;
  /** D, S or U for each slot; empty for FDD. */
  readonly pattern: string;
}

export interface Subframe {
  readonly slots: number;
  readonly bursts: readonly Burst[];
  /** The mean of the last second, for slices that are not the user's. */
  readonly othersSlots: number;
}

interface Burst {
  readonly sliceId: string;
  readonly msid: string;
  readonly slots: number;
  readonly mcs: string;
  /** In an NR cell, where `slots` are resource blocks. */
  readonly nrSlot?: number;
}

export interface Allotment {
  /** Absent if no share was set. */
  readonly asked?: {
    readonly percent: number;
    readonly capped: boolean;
    readonly rateKbps: number;
    readonly dedicatedPercent?: number;
    readonly maximumPercent?: number;
  };
  readonly grantedPercent: number;
  /** Where a slice's uplink differs. The rest is then the downlink's. */
  readonly uplink?: Allotment;
}

export interface Traffic {
  /** Absent until there are two readings. */
  readonly goodputMbps?: number;
  /** Absent if no packet crossed the air. */
  readonly delayMs?: number;
}

export interface SliceView {
  readonly id: string;
  readonly name: string;
  readonly owner: string;
  readonly state: string;
  readonly reason: string;
  readonly dataIp: string;
  readonly clients: readonly ClientView[];
  /** Absent while radio-manager does not report. */
  readonly radio?: {
    readonly allotment: Allotment;
    /** By cell. */
    readonly airtimePercent: Readonly<Record<string, BothWays<number>>>;
    readonly traffic: BothWays<Traffic>;
  };
}

export interface ClientView {
  readonly msid: string;
  readonly ip: string;
  readonly ready: boolean;
  readonly reason: string;
  /** Absent if none of the testbed's nodes has the MSID. */
  readonly node?: { readonly label: string; readonly state: string; readonly firmware: string };
  /** Absent until radio-manager has reported on it. */
  readonly radio?: ClientRadio;
}

export interface ClientRadio {
  readonly allotment: Allotment;
  /** Empty while it is in no cell. */
  readonly cell: string;
  readonly cinrDb?: number;
  readonly mcs: BothWays<string>;
  readonly traffic: BothWays<Traffic>;
  readonly flows: readonly FlowView[];
  /** Why a class has not been admitted, one line for each. */
  readonly waiting: readonly string[];
}

interface FlowView extends Traffic {
  readonly key: number;
  readonly name: string;
  readonly way: Way;
  readonly type: string;
  readonly mcs: string;
  readonly drops: Readonly<Record<string, number>>;
}

export interface MapNode extends Point {
  readonly msid: string;
  readonly label: string;
  /** Otherwise it has no position, and is drawn as far from its cell as its CINR suggests. */
  readonly placed: boolean;
  readonly movable: boolean;
}

/** A line of the stream of views. After `ended`, the token is no longer good. */
export type Update = { readonly view: View } | { readonly ended: string };
