import { renameSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type Home, readIfPresent } from "#libs/home";

const POLL_MS = 20;

/**
 * What the launcher found when it compared the store with this machine's copies and files. Services read and write the
 * store only while it is sound, so that none acts on records that are missing.
 */
export class StoreVerdict {
  private readonly file: string;

  constructor(home: Home) {
    this.file = home.path("run", "store-verdict");
  }

  /** Empty if the store is sound, and undefined until it has been checked. */
  get damage(): string | undefined {
    return readIfPresent(this.file);
  }

  /** As `damage`, once there is a verdict or the time is over. */
  async awaited(withinMs: number): Promise<string | undefined> {
    for (const endMs = performance.now() + withinMs; ; await sleep(POLL_MS)) {
      const { damage } = this;
      if (damage !== undefined || performance.now() >= endMs) return damage;
    }
  }

  /** A sound store's file is empty, so that it fits on a disk that is full. */
  give(damage: string): void {
    if (damage === this.damage) return;
    this.withdraw();
    writeFileSync(`${this.file}.new`, damage);
    renameSync(`${this.file}.new`, this.file);
  }

  withdraw(): void {
    rmSync(this.file, { force: true });
  }
}
