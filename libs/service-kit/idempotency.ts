import { createHmac } from "node:crypto";
import { DiscardPolicy } from "@nats-io/jetstream";
import type { KV } from "@nats-io/kv";
import type { ServerMiddleware } from "nice-grpc";
import { invalid, quoted, unavailable } from "#libs/refusals";
import { causeOf, IDEMPOTENCY_HEADER } from "#libs/rpc";
import type { CallerContext } from "./auth.js";
import type { Bus } from "./bus.js";

const KEPT_MS = 24 * 60 * 60 * 1000;
/** Beyond this, the oldest answers are forgotten early. */
const KEPT_BYTES = 64 * 1024 * 1024;
const DIGEST_BYTES = 32;
export const CHANGES_NOTHING = /\/(Get|List|Find|Read|Watch|Capture|Check|WhoAmI)[^/]*$/;

export interface MessageCodec {
  encodeRequest(request: unknown): Uint8Array;
  encodeResponse(response: unknown): Uint8Array;
  decodeResponse<Response>(bytes: Uint8Array): Response;
}

/** The answers to one service's calls that carried a key. They are in JetStream, so they outlive the service. */
export class Answers {
  private bucket: KV | undefined;
  private readonly turns = new Map<string, Promise<void>>();

  constructor(
    private readonly bus: Bus,
    private readonly service: string,
    private readonly secret: string,
  ) {
    // A cluster makes no bucket while one of its servers is away, so the first call may be too late. It tries again.
    if (bus.isCluster) this.stored(async () => {}).catch(() => {});
  }

  /** Keyed, because a request may hold a password. */
  digest(content: string | Uint8Array): Buffer {
    return createHmac("sha256", this.secret).update(content).digest();
  }

  /** Waits for earlier calls with the same key. Returns what lets the next one in. */
  async turn(key: string): Promise<() => void> {
    while (this.turns.has(key)) await this.turns.get(key);
    let release = (): void => {};
    this.turns.set(
      key,
      new Promise((resolve) => {
        release = resolve;
      }),
    );
    return () => {
      this.turns.delete(key);
      release();
    };
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return (await this.stored((bucket) => bucket.get(key)))?.value;
  }

  async put(key: string, answer: Uint8Array): Promise<void> {
    await this.stored((bucket) => bucket.put(key, answer));
  }

  private async stored<T>(use: (bucket: KV) => Promise<T>): Promise<T> {
    try {
      if (!this.bus.connected) throw new Error("it is unreachable");
      const bucket = this.bucket ?? (await this.bus.whileConnected(() => this.open()));
      this.bucket = bucket;
      return await this.bus.whileConnected(() => use(bucket));
    } catch (error) {
      throw unavailable(
        "STORE_UNAVAILABLE",
        `nats-server did not answer for the idempotency key (${causeOf(error)}); try again`,
      );
    }
  }

  private async open(): Promise<KV> {
    const name = `answers-${this.service}`;
    const bucket = await this.bus.bucket(name, { ttl: KEPT_MS, max_bytes: KEPT_BYTES });
    await this.bus.streams.update(`KV_${name}`, { discard: DiscardPolicy.Old });
    return bucket;
  }
}

/**
 * A call that repeats a successful one, with its key, gets the same answer and changes nothing. Of a stream of answers
 * the last is kept. Login is left out: its answer is a secret, and a second token harms nothing.
 */
export function answerOnce(
  answers: Answers,
  codecOf: (path: string) => MessageCodec | undefined,
): ServerMiddleware<object, CallerContext> {
  return (call, context) => {
    const { path } = call.method;
    const given = context.metadata.get(IDEMPOTENCY_HEADER);
    const codec = codecOf(path);
    if (given === undefined || !codec || !context.caller.name || CHANGES_NOTHING.test(path))
      return call.next(call.request, context);
    return underKey(answers, codec, given)(call, context);
  };
}

function underKey(answers: Answers, codec: MessageCodec, given: string): ServerMiddleware<object, CallerContext> {
  return async function* (call, context) {
    const { path } = call.method;
    if (!/^[!-~]{1,200}$/.test(given)) {
      throw invalid("BAD_KEY", "an idempotency key has 1 to 200 ASCII characters and no space; use a UUID");
    }
    const key = answers.digest(JSON.stringify([context.caller.id, path, given])).toString("hex");
    const asked = answers.digest(call.requestStream ? "" : codec.encodeRequest(call.request));
    const remember = (response: unknown): Promise<void> =>
      answers.put(key, Buffer.concat([asked, codec.encodeResponse(response)]));

    const release = await answers.turn(key);
    try {
      const earlier = await answers.get(key);
      if (earlier && !asked.equals(earlier.subarray(0, DIGEST_BYTES))) {
        throw invalid("KEY_REUSED", `the idempotency key ${quoted(given)} came with another request; use a new key`);
      }
      const answer = earlier?.subarray(DIGEST_BYTES);
      if (!call.responseStream) {
        if (answer) return codec.decodeResponse(answer);
        const response = yield* call.next(call.request, context);
        await remember(response);
        return response;
      }
      if (answer) return yield codec.decodeResponse(answer);
      let last: unknown;
      for await (const response of call.next(call.request, context)) {
        last = response;
        yield response;
      }
      if (last) await remember(last);
    } finally {
      release();
    }
  };
}
