import type { Reply } from "./lines.js";
import type { Observation } from "./observation.js";
import type { Controller } from "./steering.js";

interface Promised<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** Lets a caller who makes calls be the controller of a run, which asks for replies. Calls are answered in order. */
export class Exchange implements Controller {
  readonly mayRetry = true;
  /** The first observation, which answers no call. */
  readonly first: Promise<Observation>;
  latest: Observation | undefined;
  private readonly calls: { readonly reply?: Reply; readonly answer: Promised<Observation> }[];
  private asked: Promised<Reply> | undefined;
  private failure: { readonly error: unknown } | undefined;

  constructor() {
    const answer = promised<Observation>();
    this.calls = [{ answer }];
    this.first = answer.promise;
  }

  send(reply: Reply): Promise<Observation> {
    if (this.failure) return Promise.reject(this.failure.error);
    const answer = promised<Observation>();
    this.calls.push({ reply, answer });
    this.asked?.resolve(reply);
    this.asked = undefined;
    return answer.promise;
  }

  tell(observation: Observation): void {
    this.latest = observation;
    this.calls.shift()?.answer.resolve(observation);
  }

  reply(): Promise<Reply> {
    if (this.failure) return Promise.reject(this.failure.error);
    const waiting = this.calls[0]?.reply;
    if (waiting) return Promise.resolve(waiting);
    this.asked ??= promised();
    return this.asked.promise;
  }

  /** Fails whoever waits, on either side, now and later. */
  fail(error: unknown): void {
    this.failure ??= { error };
    this.asked?.reject(error);
    for (const { answer } of this.calls.splice(0)) answer.reject(error);
  }
}

function promised<T>(): Promised<T> {
  let settle: Omit<Promised<T>, "promise"> = { resolve() {}, reject() {} };
  const promise = new Promise<T>((resolve, reject) => {
    settle = { resolve, reject };
  });
  return { promise, ...settle };
}
