import { type Claim, FairDivision } from "./fair-division.js";
import { type AirtimeShare, grantedPercent } from "./shares.js";

export interface SharePolicy {
  readonly slices: ReadonlyMap<string, AirtimeShare>;
  readonly clients: ReadonlyMap<string, AirtimeShare>;
}

export interface Demand {
  readonly sliceId: string;
  readonly msid: string;
  readonly slots: number;
}

/**
 * Divides one direction of each frame among slices, then each slice's slots among its clients. It counts slots and
 * never bytes, so a bad channel costs only the slice that has it.
 */
export class SliceScheduler {
  private readonly slices = new FairDivision();
  private clientsBySlice = new Map<string, FairDivision>();

  constructor(private readonly frameSlots: number) {}

  /** Takes one demand for every client, idle ones too, and returns the slots granted to each, in order. */
  schedule(demands: readonly Demand[], policy: SharePolicy): number[] {
    const claimsBySlice = new Map<string, Claim[]>();
    for (const { sliceId, msid, slots } of demands) {
      const claims = claimsBySlice.get(sliceId) ?? [];
      claims.push({ id: msid, share: policy.clients.get(msid), slots });
      claimsBySlice.set(sliceId, claims);
    }

    const sliceShares = [...claimsBySlice.keys()].map((sliceId) => policy.slices.get(sliceId));
    const sliceClaims: Claim[] = [];
    const clientsBySlice = new Map<string, FairDivision>();
    for (const [id, claims] of claimsBySlice) {
      const clients = this.clientsBySlice.get(id) ?? new FairDivision();
      const share = policy.slices.get(id);
      const slots = clients.claim(claims, (this.frameSlots * grantedPercent(share, sliceShares)) / 100);
      sliceClaims.push({ id, share, slots });
      clientsBySlice.set(id, clients);
    }
    this.clientsBySlice = clientsBySlice;

    this.slices.claim(sliceClaims, this.frameSlots);
    this.slices.divide(this.frameSlots);
    for (const [id, clients] of clientsBySlice) clients.divide(this.slices.granted(id));
    return demands.map(({ sliceId, msid }) => clientsBySlice.get(sliceId)?.granted(msid) ?? 0);
  }
}
