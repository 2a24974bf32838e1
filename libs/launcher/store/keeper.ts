import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import pMap from "p-map";
import { Inbox, systemClock } from "#libs/clock";
import type { Home, RunningTestbed } from "#libs/home";
import { causeOf } from "#libs/rpc";
import { type BucketEntry, type Bus, type ConfirmedWrite, readEntry, StoreVerdict } from "#libs/service-kit";
import { lastingBuckets, RELOADS } from "./buckets.js";
import { checkStore } from "./check.js";
import { type BucketCopy, withWrites, writeCopy } from "./copies.js";
import { openBus } from "./home-bus.js";
import { strayReport } from "./inspection.js";
import { planRecovery } from "./recovery.js";
import { answerRecoveryRequest, isRecoveryRequested } from "./recovery-request.js";
import { DamagedPendingError } from "./reload.js";

/** Writes come in bursts, and one copy serves them all. */
const REST_MS = 100;
const RETRY_MS = 200;
const SOUND_RETRY_MS = 1000;
/** All that needs a round wakes the keeper, but for the periods below. */
const IDLE_MS = 15_000;
/** For the writes whose announcement was lost. */
const FOLLOW_ALL_MS = 60_000;
const CHECK_MS = 600_000;
const DAMAGED_CHECK_MS = 2000;
/** A cluster's new leader may lag for a moment. */
const CLUSTER_PATIENCE_MS = 5000;
/** Beyond this many writes, reading the whole store is no dearer than reading each. */
const MOST_FOLLOWED = 5000;

export interface KeeperParts {
  readonly home: Home;
  readonly testbed: RunningTestbed;
  log(message: string): void;
  /** They have the records in memory, so after a reload they must begin again. */
  restartServices(): Promise<void>;
}

/** Keeps this machine's copies of the buckets up to date, and tells its services whether the store is sound. */
export class StoreKeeper {
  /** Of the files that no record names. */
  warnings: readonly string[] = [];
  private readonly verdict: StoreVerdict;
  private readonly stopping = new AbortController();
  private readonly news = new Inbox<true>(systemClock, 1);
  /** The buckets that have been written, each with the writes that its announcements held, by revision. */
  private readonly written = new Map<string, Map<number, ConfirmedWrite>>();
  private readonly running: Promise<void>;
  /** Undefined unless the store was found sound, and has been followed since. */
  private copies: Map<string, BucketCopy> | undefined;
  /** Of the records that the services were let at. */
  private servedReloadUnixMs: number | undefined;
  private damagedSinceMs: number | undefined;
  private disconnections = 0;
  private checkDueMs = 0;
  private followAllDueMs = 0;
  private lastLogged = "";

  constructor(private readonly parts: KeeperParts) {
    this.verdict = new StoreVerdict(parts.home);
    this.running = this.run().catch((error) => {
      if (!this.stopping.signal.aborted) this.log(`cannot reach the store: ${causeOf(error)}`);
    });
  }

  /** Copies the last writes. Call it once the services have ended, and before NATS does. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake();
    await this.running;
  }

  /** Has it look for a request to recover. */
  wake(): void {
    this.news.put(true);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    const bus = await openBus(this.parts.home, this.parts.testbed, signal);
    bus.onWrite((bucket, confirmed) => {
      const known = this.written.get(bucket) ?? new Map<number, ConfirmedWrite>();
      this.written.set(bucket, known);
      if (this.copies && known.size < MOST_FOLLOWED) for (const write of confirmed) known.set(write.revision, write);
      this.news.put(true);
    });
    bus.onStatus(() => this.connectionChanged(bus));
    try {
      while (!signal.aborted) {
        try {
          if (bus.connected) await this.round(bus);
          await sleep(REST_MS);
          await this.news.take(this.damagedSinceMs === undefined ? IDLE_MS : RETRY_MS);
        } catch (error) {
          if (error instanceof DamagedPendingError) this.verdict.give(error.message);
          this.log(`cannot check or copy the store yet: ${causeOf(error)}`);
          this.doubt();
          await sleep(this.verdict.damage === "" ? SOUND_RETRY_MS : RETRY_MS);
        }
      }
      if (bus.connected && this.copies) await this.follow(bus, await bus.whileConnected(() => lastingBuckets(bus)));
    } finally {
      await bus.close();
    }
  }

  /** A lone server may come back with other files than it left with. */
  private connectionChanged(bus: Bus): void {
    if (!bus.connected) this.disconnections++;
    if (!bus.isCluster && !this.verdict.damage) this.verdict.withdraw();
    this.doubt();
    this.news.put(true);
  }

  private doubt(): void {
    this.copies = undefined;
    this.checkDueMs = 0;
    for (const known of this.written.values()) known.clear();
  }

  private async round(bus: Bus): Promise<void> {
    const { home, testbed } = this.parts;
    const nowMs = performance.now();
    if (isRecoveryRequested(home)) {
      this.verdict.withdraw();
      const report = await planRecovery(home, bus, testbed.site);
      await this.check(bus);
      await answerRecoveryRequest(home, report);
    } else if (nowMs >= this.checkDueMs || this.written.has(RELOADS)) {
      await this.check(bus);
    } else if (this.copies && nowMs >= this.followAllDueMs) {
      this.followAllDueMs = nowMs + FOLLOW_ALL_MS;
      await this.follow(bus, await bus.whileConnected(() => lastingBuckets(bus)));
    } else await this.follow(bus, [...this.written.keys()]);
  }

  private async check(bus: Bus): Promise<void> {
    const { home, restartServices } = this.parts;
    const { disconnections } = this;
    this.written.clear();
    this.copies = undefined;
    const { inspection, damage, save } = await checkStore(home, bus);
    if (disconnections !== this.disconnections) return;
    if (damage) return this.damaged(bus, damage);
    this.damagedSinceMs = undefined;

    for (const file of inspection.damagedCopies) this.log(`${file} is damaged; writing it anew from the store`);
    const strays = inspection.strays.filter(({ kind }) => kind !== "node's image");
    this.warnings = strays.length > 0 ? [`${strayReport(strays)}; "airslice recover" brings such files back`] : [];
    if ((this.servedReloadUnixMs ?? inspection.reloadUnixMs) !== inspection.reloadUnixMs) {
      this.verdict.withdraw();
      this.log("records have been loaded; restarting the services");
      await restartServices();
    }
    this.servedReloadUnixMs = inspection.reloadUnixMs;
    try {
      this.copies = await save();
    } finally {
      // A full disk takes no copies, and must not keep the services from freeing some of it.
      if (disconnections === this.disconnections && !existsSync(home.restoredRecordsFile)) this.verdict.give("");
    }
    this.lastLogged = "";
    this.checkDueMs = disconnections === this.disconnections ? performance.now() + CHECK_MS : 0;
    this.followAllDueMs = performance.now() + FOLLOW_ALL_MS;
  }

  private damaged(bus: Bus, damage: string): void {
    const nowMs = performance.now();
    this.damagedSinceMs ??= nowMs;
    this.checkDueMs = nowMs + DAMAGED_CHECK_MS;
    if (bus.isCluster && nowMs - this.damagedSinceMs < CLUSTER_PATIENCE_MS) return;
    this.log(damage);
    this.verdict.give(damage);
  }

  /** Reads only the writes since each copy that were not announced whole. One that is gone was overwritten by a later one. */
  private async follow(bus: Bus, buckets: readonly string[]): Promise<void> {
    const { copies } = this;
    const announced = new Map(this.written);
    this.written.clear();
    for (const bucket of copies ? buckets : []) {
      const copy = copies?.get(bucket);
      const { last_seq: last } = (await bus.whileConnected(() => bus.streams.info(`KV_${bucket}`))).state;
      if (copy?.revision === last) continue;
      if (!copy || last < copy.revision || last - copy.revision > MOST_FOLLOWED) return this.check(bus);
      const revisions = Array.from({ length: last - copy.revision }, (_, index) => copy.revision + 1 + index);
      const find = async (seq: number): Promise<Omit<BucketEntry, "unixMs"> | undefined> =>
        announced.get(bucket)?.get(seq) ?? this.written.get(bucket)?.get(seq) ?? readEntry(bus, bucket, { seq });
      const read = () => pMap(revisions, find, { concurrency: 32 });
      const entries = await bus.whileConnected(read);
      if (this.copies !== copies) return;
      const next = withWrites(
        copy,
        entries.flatMap((entry) => entry ?? []),
        last,
      );
      await writeCopy(this.parts.home, bucket, next);
      copies?.set(bucket, next);
    }
  }

  private log(message: string): void {
    if (message !== this.lastLogged) this.parts.log(message);
    this.lastLogged = message;
  }
}
