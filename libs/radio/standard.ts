import type { cellApi, Mcs, Qos } from "#libs/contracts";
import type { Random } from "#libs/random";
import type { AirChange, AirRules } from "./air-rules.js";
import type { LinkDirection } from "./link.js";

// The one interface between the emulated air and a radio standard. Two of its words are wider than any standard's:
// - A frame is the time for which the schedulers decide at once: a frame in 802.16e, and a slot in NR.
// - A slot is the unit of airtime that they hand out: a slot in 802.16e, and a resource block in NR.

/** The settings of a cell that its radio standard gives a meaning to. */
export type FrameProfile = Readonly<cellApi.Frame>;

export interface RadioStandard {
  readonly name: string;
  /** What is not given stays as in `base`, or has its default. Refuses what the standard lacks, with the choices. */
  carrier(given: CarrierSettings, base?: Pick<Carrier, "profile" | "air">): Carrier;
  /** Whole sets of settings, by name. */
  readonly presets: ReadonlyMap<string, Preset>;
}

export interface CarrierSettings {
  readonly frame?: Partial<FrameProfile> | undefined;
  readonly air?: AirChange | undefined;
}

export interface Preset {
  readonly frame: FrameProfile;
  readonly air: AirRules;
  /** By default, that of a new cell. */
  readonly networkId?: number;
}

/** A radio standard with one cell's settings. It has no state, so cells may share one. */
export interface Carrier {
  /** Its standard's name. */
  readonly radio: string;
  readonly profile: FrameProfile;
  /** A second is a whole number of frames. */
  readonly frameMs: number;
  /** After this many frames the layout repeats. Admission reckons in such cycles, and a report has the last one's bursts. */
  readonly cycleFrames: number;
  /** How its own standard would speak of the slots of a cycle, such as "slots a frame". */
  readonly slotWords: string;
  /** The size of a flow's queue that was given none. */
  readonly queueBytes: number;
  readonly air: AirRules;
  readonly adaptation: Readonly<Record<LinkDirection, LinkAdaptation>>;
  readonly management: Management;
  /** The downlink slots that it takes to tell a station of one burst. */
  readonly grantSlots: Readonly<Record<LinkDirection, number>>;
  /** A smaller burst would be mostly grant and headers, so slices and capped clients save up for this much. */
  readonly minBurstSlots: Readonly<Record<LinkDirection, number>>;
  /** Bursts come in set sizes. One that is cut short takes all its slots, even if fewer would hold as much. */
  readonly hasBlockSizes?: boolean;
  readonly dissector: Dissector;

  /** What the schedulers divide in one frame, counted from the cell's start. A TDD pattern may make it 0. */
  slotsIn(frame: number, direction: LinkDirection): number;
  /** Frames with the same number give the same `bytesIn` and `slotsFor`. Without it, all frames do. */
  layoutOf?(frame: number, direction: LinkDirection): number;
  /** The mean of `slotsIn`, which shares are percentages of. */
  sharedSlots(direction: LinkDirection): number;
  /** Those of a whole frame of this direction, with what the cell takes for itself. */
  totalSlots(direction: LinkDirection): number;
  /** How many bursts a frame can grant while this many of its downlink slots are free. */
  maxBursts(direction: LinkDirection, freeDownlinkSlots: number): number;
  /** What a burst holds. It need not be in proportion to the slots. */
  bytesIn(slots: number, burst: BurstFormat): number;
  /** The fewest slots that hold this many bytes. */
  slotsFor(bytes: number, burst: BurstFormat): number;
  /** For admission: what a flow's guarantee takes of each frame, on average, with its headers, polls and grants. */
  reservedSlots(flow: cellApi.CellFlow, mcs: McsEntry): Readonly<Record<LinkDirection, number>>;
  /** Why no share would let it serve a flow with a guarantee, and the mend. It continues "in CELL, ". */
  refusalOf?(flow: cellApi.CellFlow): string | undefined;
  openFlow(flow: FlowParts, nowMs: number): FlowMac;
}

/** What decodes a radio's PDUs in Wireshark. */
export interface Dissector {
  readonly name: string;
  /** It is one of those that recognise their own data, and that a user has to switch on. */
  readonly isHeuristic?: boolean;
}

export interface BurstFormat {
  readonly frame: number;
  readonly direction: LinkDirection;
  readonly mcs: McsEntry;
}

/** A modulation and coding scheme. */
export interface McsEntry {
  readonly name: string;
  readonly code: Mcs;
  /** 2 or 4 where every block is sent that many times over. */
  readonly repetition?: number;
  /** For schedulers, which compare clients by it. `Carrier.bytesIn` is exact. */
  readonly bytesPerSlot: number;
  /** What a receiver needs for it. */
  readonly receiverSnrDb: number;
  /** From here up, link adaptation chooses it. */
  readonly switchingCinrDb: number;
}

export interface LinkAdaptation {
  /** Those that the cell may use, slowest first. */
  readonly table: readonly McsEntry[];
  /** For management messages. */
  readonly mostRobust: McsEntry;
  /** The fastest that it chooses. */
  readonly fastest: McsEntry;
  /** Below it a station is out of range. */
  readonly minCinrDb: number;
  /** A channel that changes is looked at this often. */
  readonly reportMs: number;
  /** Without it, the MCS follows each look at once. */
  readonly feedback?: ChannelFeedback;
  /** The choice after a report. `current` is undefined for a new link. */
  choose(cinrDb: number, current?: McsEntry): McsEntry;
  /** A CINR that is in range, and at which it chooses the MCS that stands for a trace's CQI, which is above 0. */
  cinrFor(cqi: number): number;
  /** The chance that a block is lost: one of `AIR_MTU` bytes in 802.16e, and a transport block in NR. */
  blockErrorRate(mcs: McsEntry, cinrDb: number): number;
}

/** How the base station learns of a channel. */
export interface ChannelFeedback {
  readonly periodMs: number;
  /** From a measurement until the MCS follows it. */
  readonly delayMs: number;
  /** What a station reports at this CINR, where the report is a CQI. */
  cqiAt(cinrDb: number): number | undefined;
  /** The outer loop, for a channel that fades: what to take off each report, after one more first transmission. */
  marginAfter(marginDb: number, isDamaged: boolean): number;
}

export interface ManagementMessage {
  readonly direction: LinkDirection;
  /** As the carrier's dissector reads it. */
  readonly pdu: Buffer;
  /** What of that crosses the air, if not all. */
  readonly airBytes?: number;
}

/** The messages of each exchange, in order. A cell numbers its stations and its connections from 0, as they come. */
export interface Management {
  /** Up to the point at which the network decides whether the station may enter. */
  entry(station: number, msid: string): ManagementMessage[];
  registration(station: number, allowed: boolean): ManagementMessage[];
  flowSetUp(station: number, connection: number, flow: cellApi.CellFlow): ManagementMessage[];
  flowDeletion(station: number, connection: number, flow: cellApi.CellFlow): ManagementMessage[];
}

/** A packet on its way across the air. */
export interface Sdu {
  readonly packet: Buffer;
  readonly arrivedMs: number;
  /** Counts the flow's packets as each is first sent. */
  sequence: number;
  tries: number;
  /** Its next try goes no sooner. */
  readyMs: number;
  /** The bytes that were damaged on the way, and that have not begun to be sent again. */
  missing: { start: number; end: number } | undefined;
}

export interface Load {
  readonly packets: number;
  readonly bytes: number;
}

/** A flow's packets that have not begun to cross the air. The base station grants slots only for those that it knows of. */
export interface WaitingPackets extends Load {
  readonly knownPackets: number;
  /** When the first of them came. */
  readonly oldestMs: number | undefined;
  /** The base station now knows of them all. */
  reveal(): void;
}

/** What the cell gives a flow's MAC. */
export interface FlowParts {
  readonly direction: LinkDirection;
  readonly qos: Qos;
  readonly station: number;
  readonly connection: number;
  /** From 0. No other flow of its station and direction has it. */
  readonly ordinal: number;
  readonly random: Random;
  readonly waiting: WaitingPackets;
  /** The cell's, which may change at any time to another of the same radio and frame length. */
  carrier(): Carrier;
  /** Tells link adaptation how a block's first transmission went. */
  decoded(isDamaged: boolean): void;
  /** The next new packet, if one may go now. */
  take(): Sdu | undefined;
  /** Each packet that was taken ends in `arrived` or `lost`, in any order unless its MAC `keepsOrder`. */
  arrived(sdu: Sdu, nowMs: number): void;
  lost(sdu: Sdu): void;
}

export interface Burst extends BurstFormat {
  readonly roomBytes: number;
  readonly nowMs: number;
  /** What `blockErrorRate` follows from. Undefined where the channel fixes that rate. */
  readonly cinrDb: number | undefined;
  readonly blockErrorRate: number;
  /** Sees each PDU, while somebody captures the air. */
  readonly tap: ((pdu: Buffer) => void) | undefined;
}

/** One flow's headers, fragments, retransmissions and, in the uplink, requests for airtime. */
export interface FlowMac {
  /** Those that it has taken, and that have neither arrived nor been lost. */
  readonly heldPackets: number;
  readonly retransmissions: number;
  /** It takes airtime even when it has nothing to send. */
  readonly isPeriodic: boolean;
  /** Time alone does not change the bytes that it demands, so `beginFrame` may be left out. */
  readonly isSteady: boolean;
  /** Its next burst was granted in advance, so that it does not count towards `Carrier.maxBursts`. */
  readonly isPreGranted?: boolean;
  /** It reports its packets in their order. Otherwise the cell restores that, for a flow with ARQ. */
  readonly keepsOrder?: boolean;
  /** Comes first in each frame in which the flow is visited. It reveals the packets that the base station has learnt of. */
  beginFrame(nowMs: number, frame: number): void;
  /** The burst that would carry these new packets, with all else that is due. */
  demandBytes(load: Load): number;
  /** As `demandBytes`, for what the flow is guaranteed. `load` is undefined if it has no reserved rate. */
  guaranteedBytes(load: Load | undefined): number;
  /** Returns the bytes that it used. */
  send(burst: Burst): number;
  /** Forgets the packets that it holds, and returns them. */
  abandon(): Sdu[];
}

/** What a whole cell carries at its fastest MCS, with the headers. */
export function peakKbps(carrier: Carrier, direction: LinkDirection): number {
  return (8 * carrier.sharedSlots(direction) * carrier.adaptation[direction].fastest.bytesPerSlot) / carrier.frameMs;
}
