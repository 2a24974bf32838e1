import {
  type adminApi,
  authApi,
  type ImageRecord,
  type RunRecord,
  type SliceRecord,
  type sliceApi,
} from "#libs/contracts";
import { defaultLimits, limitFault } from "#libs/linux";
import { exhausted, invalid, notNow } from "#libs/refusals";
import { eachLimit, formatAmount, LIMIT_NAMES, LIMIT_WORDS, type LimitName, type Limits } from "#libs/units";
import { NO_QUOTA, quotaOf, type Terms } from "./backends/backend.js";
import type { Host } from "./hosts/host.js";
import type { Hosts } from "./hosts/hosts.js";

const MIB = 2 ** 20;

export interface Holdings {
  slices(): readonly SliceRecord[];
  images(): readonly ImageRecord[];
  limitsOf(user: string): authApi.UserLimits | undefined;
  runsOf(user: string): readonly RunRecord[];
  readonly hosts: Hosts;
}

type Totals = Record<"total" | "allocated" | "free", Limits>;
interface Grantee extends Pick<SliceRecord, "owner" | "run"> {
  /** In a run: how many slices share the owner's limits. */
  readonly parts?: number;
}
type Grant = Pick<SliceRecord, "asked" | "quota">;

/** Who holds how much of the machines, and whether more fits. Ask inside `Store.exclusive`, and store before leaving. */
export class Ledger {
  /** By slice id: what it had before a change that may yet be put back. Nobody else can have that meanwhile. */
  private readonly revertible = new Map<string, Limits>();

  constructor(private readonly holdings: Holdings) {}

  totals(): adminApi.GetTotalParamsResponse {
    const hosts = this.holdings.hosts.all.map((host) => this.totalsOf(host));
    const ofAll = (column: keyof Totals): Limits => add(hosts.map((host) => host[column]));
    return {
      total: ofAll("total"),
      allocated: ofAll("allocated"),
      free: ofAll("free"),
      hosts: hosts.filter(({ name }) => name),
    };
  }

  /** Without a run, of the slices that belong to none. */
  heldBy(
    user: string,
    run = "",
  ): { slices: number; clients: number; cpuPercent: number; diskBytes: number; runs: number } {
    const slices = this.slicesOf(user, run);
    const { cpuPercent, diskBytes } = this.sum(slices);
    const imageBytes = (run ? [] : this.imagesOf(user)).reduce((total, image) => total + image.bytes, 0);
    const clients = slices.reduce((total, slice) => total + slice.clients.length, 0);
    return {
      slices: slices.length,
      clients,
      cpuPercent,
      diskBytes: diskBytes + imageBytes,
      runs: this.holdings.runsOf(user).length,
    };
  }

  requireRoomForClients({ owner: user, run }: Pick<SliceRecord, "owner" | "run">, more: number): void {
    const [limit = Infinity, held] = [this.holdings.limitsOf(user)?.clients, this.heldBy(user, run).clients];
    if (held + more <= limit) return;
    throw exhausted("USER_LIMIT", `${user} has ${held} of their limit of ${limit} clients; add fewer, or delete some`);
  }

  /** Keeps the slice's present quota set aside until `change` ends. */
  async keepingQuota<T>(slice: SliceRecord, change: () => Promise<T>): Promise<T> {
    this.revertible.set(slice.id, allocation(slice));
    return change().finally(() => this.revertible.delete(slice.id));
  }

  airtimeLimitPercent(user: string): number {
    return this.holdings.limitsOf(user)?.airtimePercent ?? 100;
  }

  /** The most that a new image of this user's may take. */
  roomForImage(user: string): number {
    const allowed = (this.holdings.limitsOf(user)?.diskBytes ?? Infinity) - this.heldBy(user).diskBytes;
    // Every host gets a copy.
    const free = this.holdings.hosts.all.flatMap((host) => (host.fault ? [] : this.totalsOf(host).free.diskBytes));
    return Math.max(0, Math.min(allowed, ...(free.length > 0 ? free : [0])));
  }

  /** The quota of a new slice, or of `slice` after a change. Throws if it cannot be enforced or does not fit. */
  grant(
    { owner, run, parts }: Grantee,
    host: Host,
    backend: Terms,
    change: sliceApi.QuotaChange = {},
    slice?: SliceRecord,
  ): Grant {
    const limits = this.holdings.limitsOf(owner) ?? {};
    const held = this.heldBy(owner, run);
    if (!slice && held.slices >= (limits.slices ?? Infinity)) {
      throw exhausted("USER_LIMIT", `${owner} has ${held.slices} slices, which is their limit; destroy one first`);
    }
    const before = slice ? allocation(slice) : NO_QUOTA;
    const room = {
      ...eachLimit(() => Infinity),
      cpuPercent: (limits.cpuPercent ?? Infinity) - held.cpuPercent + before.cpuPercent,
      diskBytes: (limits.diskBytes ?? Infinity) - held.diskBytes + before.diskBytes,
    };

    // A user with a limit gets, by default, an equal part of it for each slice that they may have.
    const usual = defaultLimits((name) => backend.limitFault(name));
    const part = (name: "cpuPercent" | "diskBytes", unit: number): number => {
      const amount = Math.min(
        room[name],
        (limits[name] ?? Infinity) / (parts ?? (limits.slices || 1)),
        usual[name] || Infinity,
      );
      return amount === Infinity ? 0 : Math.max(backend.smallest[name], unit * Math.floor(amount / unit));
    };
    const defaults = {
      ...usual,
      cpuPercent: part("cpuPercent", 1),
      diskBytes: usual.diskBytes && part("diskBytes", MIB),
    };

    const asked = eachLimit((name) => parseAmount(name, change[name], backend) ?? slice?.asked?.[name] ?? 0);
    const quota = eachLimit((name) =>
      slice && change[name] === undefined ? quotaOf(slice)[name] : asked[name] || defaults[name],
    );
    const after = allocation({ asked, quota });
    const { free } = this.totalsOf(host);
    for (const name of LIMIT_NAMES.filter((found) => after[found] > before[found])) {
      const tooMuch = (most: number): string =>
        `a ${LIMIT_WORDS[name]} quota of ${formatAmount(name, after[name])} is more than the ${formatAmount(name, Math.max(0, most))}`;
      if (after[name] > room[name]) {
        throw exhausted(
          "USER_LIMIT",
          `${tooMuch(room[name])} that ${owner}'s limit leaves; ask for less, or shrink another slice`,
        );
      }
      if (after[name] > before[name] + free[name]) {
        throw exhausted(
          "OVER_ALLOCATED",
          `${tooMuch(before[name] + free[name])} that is free${host.name && ` on ${host.name}`}; ask for less, or see "airslice capacity"`,
        );
      }
    }
    return { asked, quota };
  }

  /** Limits that the user does not exceed already, and that this machine can enforce. */
  parseUserLimits(user: string, limits: authApi.UserLimits = {}): authApi.UserLimits {
    const { cpuPercent = 0, airtimePercent = 0 } = limits;
    if (!(airtimePercent >= 0 && airtimePercent <= 100)) {
      throw invalid("BAD_LIMIT", `an airtime limit of ${airtimePercent}% is out of range; give 0 to 100`);
    }
    if (!(cpuPercent >= 0 && cpuPercent < Infinity)) {
      throw invalid("BAD_LIMIT", `a CPU limit of ${cpuPercent}% is out of range; give 0 or more`);
    }
    if (limits.claims === authApi.Claims.UNRECOGNIZED)
      throw invalid("BAD_LIMIT", "unknown claims; give any, nodes or assigned");
    const held = this.heldBy(user);
    if (held.slices > (limits.slices ?? Infinity)) {
      throw notNow("BELOW_USE", `${user} has ${held.slices} slices; destroy some first`);
    }
    if (held.clients > (limits.clients ?? Infinity)) {
      throw notNow("BELOW_USE", `${user} has ${held.clients} clients; delete some first`);
    }
    for (const name of ["cpuPercent", "diskBytes"] as const) {
      const limit = limits[name];
      if (limit === undefined) continue;
      requireEnforceable(name, limitFault(name));
      const unlimited = this.slicesOf(user).find((slice) => quotaOf(slice)[name] === 0);
      const mend = 'use "airslice slice set" first';
      if (unlimited)
        throw notNow("BELOW_USE", `${user}'s slice ${unlimited.name} has no ${LIMIT_WORDS[name]} quota; ${mend}`);
      if (held[name] > limit) {
        throw notNow("BELOW_USE", `${user} holds ${formatAmount(name, held[name])} of ${LIMIT_WORDS[name]}; ${mend}`);
      }
    }
    return limits;
  }

  requireIdle(user: string): void {
    const [slice] = this.slicesOf(user);
    if (slice) throw notNow("IN_USE", `${user} still has slice ${slice.name}; destroy it first`);
    const [run] = this.holdings.runsOf(user);
    if (run) throw notNow("IN_USE", `${user} still has ${run.id}; end it with "airslice runs end"`);
    const [image] = this.imagesOf(user);
    if (image) throw notNow("IN_USE", `${user} still has the image ${image.name}; remove it first`);
  }

  private totalsOf(host: Host): Totals & Pick<adminApi.HostTotals, "name" | "fault"> {
    const [total, allocated] = [host.capacity(), this.sum(this.holdings.hosts.slicesOn(host))];
    const free = eachLimit((name) => (host.fault ? 0 : Math.max(0, total[name] - allocated[name])));
    return { name: host.name, fault: host.fault ?? "", total, allocated, free };
  }

  private sum(slices: readonly SliceRecord[]): Limits {
    return add(
      slices.map((slice) => {
        const [now, before = NO_QUOTA] = [allocation(slice), this.revertible.get(slice.id)];
        return eachLimit((name) => Math.max(now[name], before[name]));
      }),
    );
  }

  private slicesOf(user: string, run = ""): SliceRecord[] {
    return this.holdings.slices().filter((slice) => slice.owner === user && slice.run === run);
  }

  private imagesOf(user: string): ImageRecord[] {
    return this.holdings.images().filter(({ owner, shared }) => owner === user && !shared);
  }
}

/** A default memory or process quota is a ceiling against accidents, and sets nothing aside. */
function allocation({ asked = NO_QUOTA, quota = NO_QUOTA }: Grant): Limits {
  return { ...quota, memoryBytes: asked.memoryBytes, processes: asked.processes };
}

function add(amounts: readonly Limits[]): Limits {
  return eachLimit((name) => amounts.reduce((total, amount) => total + amount[name], 0));
}

/** Sizes are rounded up to whole mebibytes. */
function parseAmount(name: LimitName, amount: number | undefined, backend: Terms): number | undefined {
  if (amount === undefined || amount === 0) return amount;
  if (!(amount >= backend.smallest[name] && amount < Infinity)) {
    const [given, least] = [amount, backend.smallest[name]].map((value) => formatAmount(name, value));
    throw invalid("BAD_QUOTA", `a ${LIMIT_WORDS[name]} quota of ${given} is out of range; give at least ${least}`);
  }
  requireEnforceable(name, backend.limitFault(name));
  return name === "memoryBytes" || name === "diskBytes" ? MIB * Math.ceil(amount / MIB) : amount;
}

function requireEnforceable(name: LimitName, fault: string | undefined): void {
  if (fault)
    throw notNow(
      "CANNOT_ENFORCE",
      `a ${LIMIT_WORDS[name]} quota cannot be enforced here: ${fault}; see "airslice doctor"`,
    );
}
