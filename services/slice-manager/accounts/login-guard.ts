import { exhausted } from "#libs/refusals";

const MAX_FAILURES = 5;
const WINDOW_MS = 5 * 60 * 1000;

/** Limits guesses at each name's password. Names that nobody has are treated alike, so that none is revealed. */
export class LoginGuard {
  private readonly failuresMs = new Map<string, number[]>();
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly nowMs: () => number = () => performance.now()) {}

  /** One at a time: guesses sent together all count, and hashing leaves Node's other threads free. */
  attempt(name: string, isRight: () => Promise<boolean>): Promise<boolean> {
    const result = this.last.then(async () => {
      this.forgetOld();
      const failures = this.failuresMs.get(name) ?? [];
      if (failures.length >= MAX_FAILURES) {
        const seconds = Math.ceil((Math.min(...failures) + WINDOW_MS - this.nowMs()) / 1000);
        throw exhausted("TOO_MANY_LOGINS", `${MAX_FAILURES} wrong passwords were given; try again in ${seconds} s`);
      }
      const right = await isRight();
      if (right) this.pardon(name);
      else this.failuresMs.set(name, [...failures, this.nowMs()]);
      return right;
    });
    this.last = result.catch(() => {});
    return result;
  }

  pardon(name: string): void {
    this.failuresMs.delete(name);
  }

  private forgetOld(): void {
    for (const [name, failures] of this.failuresMs) {
      const recent = failures.filter((atMs) => atMs + WINDOW_MS > this.nowMs());
      if (recent.length > 0) this.failuresMs.set(name, recent);
      else this.failuresMs.delete(name);
    }
  }
}
