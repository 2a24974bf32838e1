import { randomBytes } from "node:crypto";
import type { authApi, TokenRecord, UserRecord } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { type Collection, tokenDigest } from "#libs/service-kit";

const DAY_S = 24 * 60 * 60;
const MAX_LIFETIME_S = 30 * DAY_S;
const MAX_TOKENS_A_USER = 100;

/** The tokens that Login gave. Only their hashes are stored. Change them only inside `Store.exclusive`. */
export class Tokens {
  constructor(private readonly records: Collection<TokenRecord>) {}

  async issue({ name: user, id: userId }: UserRecord, lifetimeSeconds: number): Promise<authApi.LoginResponse> {
    if (lifetimeSeconds > MAX_LIFETIME_S) throw invalid("BAD_LIFETIME", "a token lasts 30 days at most; ask for less");
    for (const key of this.records.keys()) if (!this.live(key)) await this.records.delete(key);
    const oldest = this.of(user).slice(0, 1 - MAX_TOKENS_A_USER);
    await this.revoke(user, (id) => oldest.some((token) => token.id === id));
    const token = randomBytes(32).toString("base64url");
    const expiresUnixMs = Date.now() + 1000 * (lifetimeSeconds || DAY_S);
    await this.records.put(keyOf(token), { user, userId, expiresUnixMs });
    return { token, expiresUnixMs, tokenId: tokenId(token) };
  }

  find(digest: Uint8Array): TokenRecord | undefined {
    return this.live(Buffer.from(digest).toString("hex"));
  }

  /** The one that ends soonest is first. */
  of(user: string): authApi.Token[] {
    return this.keysOf(user)
      .map((key) => ({ id: idOf(key), expiresUnixMs: this.records.get(key)?.expiresUnixMs ?? 0 }))
      .sort((a, b) => a.expiresUnixMs - b.expiresUnixMs);
  }

  async revoke(user: string, which: (id: string) => boolean = () => true): Promise<number> {
    const keys = this.keysOf(user).filter((key) => which(idOf(key)));
    for (const key of keys) await this.records.delete(key);
    return keys.length;
  }

  private keysOf(user: string): string[] {
    return this.records.keys().filter((key) => this.live(key)?.user === user);
  }

  private live(key: string): TokenRecord | undefined {
    const record = this.records.get(key);
    return record && record.expiresUnixMs > Date.now() ? record : undefined;
  }
}

export function tokenId(token: string): string {
  return idOf(keyOf(token));
}

function keyOf(token: string): string {
  return tokenDigest(token).toString("hex");
}

function idOf(key: string): string {
  return key.slice(0, 12);
}
