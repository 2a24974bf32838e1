import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { authApi, type TokenRecord, type UserRecord } from "#libs/contracts";
import {
  alreadyExists,
  type Collection,
  invalid,
  type Store,
  sameToken,
  tokenDigest,
  unauthenticated,
} from "#libs/service-kit";
import { parseName } from "./names.js";

const { Role } = authApi;
const SCRYPT_COST = 2 ** 15;
const TOKEN_LIFE_MS = 24 * 60 * 60 * 1000;
const MAX_PASSWORD_LENGTH = 1024;

/** Whoever can read the home's token file. It has no password. */
const HOME_ADMINISTRATOR: authApi.User = { name: "admin", role: Role.ADMINISTRATOR };
const RESERVED_NAMES = [HOME_ADMINISTRATOR.name, "service"];

/** Users and their tokens. Neither a password nor a token is stored, only its hash. */
export class Accounts {
  constructor(
    private readonly store: Store,
    private readonly users: Collection<UserRecord>,
    private readonly tokens: Collection<TokenRecord>,
    private readonly adminToken: string,
  ) {}

  async add(name: string, password: string, asked: authApi.Role): Promise<authApi.User> {
    parseName(name, "user");
    const role = asked === Role.UNSPECIFIED ? Role.USER : asked;
    if (role !== Role.USER && role !== Role.ADMINISTRATOR)
      throw invalid("BAD_ROLE", "give the role user or administrator");
    if (password === "" || password.length > MAX_PASSWORD_LENGTH) {
      throw invalid("BAD_PASSWORD", `a password has 1 to ${MAX_PASSWORD_LENGTH} characters; choose another`);
    }
    const salt = randomBytes(16);
    const passwordHash = await hashPassword(password, salt, SCRYPT_COST);
    await this.store.exclusive(() => {
      if (this.users.get(name) || RESERVED_NAMES.includes(name)) {
        throw alreadyExists("USER_EXISTS", `there is a user ${name} already; choose another name`);
      }
      return this.users.put(name, { name, role, salt, passwordHash, scryptCost: SCRYPT_COST });
    });
    return { name, role };
  }

  async login(name: string, password: string): Promise<authApi.LoginResponse> {
    const user = this.users.get(name);
    // An unknown name takes as long as a wrong password.
    const hash = await hashPassword(password, user?.salt ?? randomBytes(16), user?.scryptCost ?? SCRYPT_COST);
    if (!user || !timingSafeEqual(hash, user.passwordHash)) {
      throw unauthenticated("BAD_LOGIN", "the user name or the password is wrong; try again");
    }
    const token = randomBytes(32).toString("base64url");
    const expiresUnixMs = Date.now() + TOKEN_LIFE_MS;
    await this.store.exclusive(async () => {
      for (const key of this.tokens.keys()) if (!this.liveToken(key)) await this.tokens.delete(key);
      await this.tokens.put(tokenDigest(token).toString("hex"), { user: name, expiresUnixMs });
    });
    return { token, expiresUnixMs };
  }

  async authenticate(token: string): Promise<authApi.User> {
    if (sameToken(token, this.adminToken)) return HOME_ADMINISTRATOR;
    const record = this.liveToken(tokenDigest(token).toString("hex"));
    const user = record && this.users.get(record.user);
    if (!user) throw unauthenticated("BAD_TOKEN", 'the token is unknown or has expired; get one with "airslice login"');
    return { name: user.name, role: user.role };
  }

  private liveToken(key: string): TokenRecord | undefined {
    const record = this.tokens.get(key);
    return record && record.expiresUnixMs > Date.now() ? record : undefined;
  }
}

/** One accented letter has several encodings, and keyboards differ in which they send. */
function hashPassword(password: string, salt: Uint8Array, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const options = { N: cost, r: 8, p: 1, maxmem: 2048 * cost };
    scrypt(password.normalize("NFC"), salt, 32, options, (error, hash) => (error ? reject(error) : resolve(hash)));
  });
}
