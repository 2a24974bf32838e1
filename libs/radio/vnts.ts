import { type cellApi, type datapathApi, Mcs, type Share } from "#libs/contracts";
import { grantedPercent } from "./shares.js";
import type { Carrier } from "./standard.js";

/** The scheduler setting that shapes above the base station, after Bhanage et al., ICC 2010. */
export const VNTS = "vnts";

/** The rates follow the link reports this often. A client is busy for so long after its counter last grew. */
export const SHAPING = { periodMs: 250, busyMs: 1000 } as const;
/** Of each client's queue in the shaper: its length, and what it may make up for after a late timer. */
export const SHAPER_QUEUE = { ms: 100, minPackets: 12, burstMs: 10 } as const;

/** The rest is for headers, map entries and ARQ. A cell without slices isolates nothing once it is full. */
const USABLE_PART = 0.9;
/** The part of a slice that its idle clients keep between them, so that they can be seen to wake. */
const IDLE_PART = 0.05;

export interface ShapedCell {
  readonly name: string;
  readonly stations: readonly cellApi.Station[];
  readonly shares: cellApi.Shares;
  /** What the whole cell would carry to one client. An MCS that was not reported counts as the slowest. */
  kbpsAt(mcs: Mcs): number;
  isBusy(msid: string): boolean;
}

interface Member {
  readonly msid: string;
  readonly share: Share | undefined;
  readonly cellKbps: number;
  readonly isBusy: boolean;
}

/** What the shaper takes an emulated cell to carry to one client. */
export function emulatedDownlinkKbps(carrier: Carrier, mcs: Mcs): number {
  const { table, mostRobust } = carrier.adaptation.downlink;
  const { bytesPerSlot } = table.find(({ code, repetition }) => code === mcs && !repetition) ?? mostRobust;
  return (USABLE_PART * carrier.sharedSlots("downlink") * bytesPerSlot * 8) / carrier.frameMs;
}

/**
 * Turns shares of airtime into rates: a client that may use a tenth of the cell gets a tenth of what the cell would
 * carry at its MCS. So a client that falls to a slow MCS gets fewer bytes, and takes no more airtime than before.
 */
export function ratesOf({ name, stations, shares, kbpsAt, isBusy }: ShapedCell): datapathApi.ShapedSlice[] {
  const bySlice = new Map<string, Member[]>();
  for (const { msid, downlink, flows } of stations) {
    const sliceId = flows[0]?.flow?.sliceId;
    if (!sliceId) continue;
    const cellKbps = kbpsAt(downlink?.mcs ?? Mcs.UNSPECIFIED) / (downlink?.repetition ?? 1);
    const member = { msid, share: shares.clients[msid], cellKbps, isBusy: isBusy(msid) };
    bySlice.set(sliceId, [...(bySlice.get(sliceId) ?? []), member]);
  }
  const unshared = [...bySlice.keys()].filter((id) => !shares.slices[id]).map(() => undefined);
  return Array.from(bySlice, ([sliceId, members]) => {
    const share = shares.slices[sliceId];
    const granted = grantedPercent(share, [...Object.values(shares.slices), ...unshared]) / 100;
    const mostKbps = share?.capped && share.rateKbps > 0 ? share.rateKbps : Number.POSITIVE_INFINITY;
    const scaled = members.map((member) => ({ ...member, cellKbps: Math.min(mostKbps, granted * member.cellKbps) }));
    return { id: `${name}/${sliceId}`, ...divide(scaled) };
  });
}

/** Here `cellKbps` is what a member would get with the slice to itself. */
function divide(members: readonly Member[]): Omit<datapathApi.ShapedSlice, "id"> {
  const shares = members.map(({ share }) => share);
  const partOf = ({ share }: Member): number => grantedPercent(share, shares) / 100;
  const busy = members.some(({ isBusy }) => isBusy) ? members.filter(({ isBusy }) => isBusy) : members;
  const idleCount = members.length - busy.length;
  const busyParts = busy.reduce((sum, member) => sum + partOf(member), 0);
  const clients = members.map((member) => {
    const isIdle = !busy.includes(member);
    const amongBusy = busyParts > 0 ? partOf(member) / busyParts : 1 / busy.length;
    const part = isIdle ? IDLE_PART / idleCount : amongBusy * (idleCount > 0 ? 1 - IDLE_PART : 1);
    const most = member.share?.capped ? partOf(member) : isIdle ? Math.max(part, partOf(member)) : 1;
    return {
      msid: member.msid,
      rateKbps: Math.floor(Math.min(part, most) * member.cellKbps),
      ceilingKbps: Math.floor(most * member.cellKbps),
    };
  });
  // Borrowed bytes are counted as if the slowest client sent them, so that they too stay within the slice's airtime.
  return { rateKbps: Math.floor(Math.min(...busy.map(({ cellKbps }) => cellKbps))), clients };
}
