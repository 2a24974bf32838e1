import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import type { UserRecord } from "#libs/contracts";
import { invalid } from "#libs/refusals";

const SCRYPT_COST = 2 ** 15;
const HASH_BYTES = 32;
const MAX_PASSWORD_LENGTH = 1024;

export type StoredPassword = Pick<UserRecord, "salt" | "passwordHash" | "scryptCost">;

export async function storePassword(password: string): Promise<StoredPassword> {
  if (password === "" || password.length > MAX_PASSWORD_LENGTH) {
    throw invalid("BAD_PASSWORD", `a password has 1 to ${MAX_PASSWORD_LENGTH} characters; choose another`);
  }
  const salt = randomBytes(16);
  return { salt, passwordHash: await hash(password, salt, SCRYPT_COST), scryptCost: SCRYPT_COST };
}

/** An unknown user, or one without a password, takes as long as a wrong password. */
export async function isPassword(password: string, stored: StoredPassword | undefined): Promise<boolean> {
  const found = await hash(password, stored?.salt ?? randomBytes(16), stored?.scryptCost || SCRYPT_COST);
  return stored?.passwordHash.length === HASH_BYTES && timingSafeEqual(found, stored.passwordHash);
}

/** One accented letter has several encodings, and keyboards differ in which they send. */
function hash(password: string, salt: Uint8Array, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { N: cost, r: 8, p: 1, maxmem: 2048 * cost };
    scrypt(password.normalize("NFC"), salt, HASH_BYTES, options, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
