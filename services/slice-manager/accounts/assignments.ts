import { authApi, type SliceRecord, type UserRecord } from "#libs/contracts";
import { alreadyExists, exhausted, forbidden, notFound, notNow } from "#libs/refusals";
import { type Caller, isAdministrator } from "#libs/service-kit";

const { Claims } = authApi;
/** A user is one record, and NATS takes a megabyte. */
const MAX_ASSIGNED = 4096;

export interface Holders {
  users(): readonly UserRecord[];
  slices(): readonly SliceRecord[];
}

/** Which user may have which MSID as a client. Ask inside `Store.exclusive`, and store before leaving. */
export class Assignments {
  constructor(private readonly holders: Holders) {}

  /** The user's MSIDs with these added. */
  with(user: UserRecord, msids: readonly string[]): string[] {
    const others = this.ofOthers(user);
    const taken = msids.find((msid) => others.has(msid));
    if (taken) throw alreadyExists("ASSIGNED", `${taken} is assigned to ${others.get(taken)}; unassign it first`);
    const asked = new Set(msids);
    for (const slice of this.holders.slices()) {
      const client = slice.owner !== user.name && slice.clients.find(({ msid }) => asked.has(msid));
      if (client)
        throw notNow("IN_USE", `${client.msid} is a client of ${slice.owner}'s slice ${slice.name}; delete it first`);
    }
    const all = [...new Set([...user.assignedMsids, ...msids])].sort();
    if (all.length <= MAX_ASSIGNED) return all;
    throw exhausted("TOO_MANY_MSIDS", `a user is assigned ${MAX_ASSIGNED} MSIDs at most; assign fewer`);
  }

  without(user: UserRecord, msids: readonly string[]): string[] {
    const stranger = msids.find((msid) => !user.assignedMsids.includes(msid));
    if (!stranger) return user.assignedMsids.filter((msid) => !msids.includes(msid));
    throw notFound("NOT_ASSIGNED", `${stranger} is not assigned to ${user.name}; see "airslice user show"`);
  }

  /** Throws unless the caller may add these to a slice of `owner`'s. An administrator may go beyond the owner's claims. */
  admit(owner: UserRecord, msids: readonly string[], caller: Caller, nodeMsids: ReadonlySet<string>): void {
    const [own, others] = [new Set(owner.assignedMsids), this.ofOthers(owner)];
    const claims = isAdministrator(caller) ? Claims.ANY : owner.limits?.claims;
    for (const msid of msids.filter((found) => !own.has(found))) {
      if (others.has(msid)) {
        const whose = isAdministrator(caller) ? `${others.get(msid)}; unassign it first` : "another user; add another";
        throw forbidden("ASSIGNED", `${msid} is assigned to ${whose}`);
      }
      if (claims === Claims.ASSIGNED)
        throw forbidden("NOT_ASSIGNED", `${msid} is not assigned to ${owner.name}; ask an administrator for it`);
      if (claims === Claims.NODES && !nodeMsids.has(msid))
        throw forbidden("NOT_ASSIGNED", `no node has the MSID ${msid}; add a node, or ask an administrator for it`);
    }
  }

  /** User names, by MSID. */
  private ofOthers({ name }: UserRecord): Map<string, string> {
    const others = this.holders.users().filter((user) => user.name !== name);
    return new Map(others.flatMap((user) => user.assignedMsids.map((msid) => [msid, user.name])));
  }
}
