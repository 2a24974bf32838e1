import { randomBytes, randomUUID } from "node:crypto";
import { authApi, UserRecord } from "#libs/contracts";
import {
  alreadyExists,
  exhausted,
  forbidden,
  invalid,
  notFound,
  notNow,
  quoted,
  unauthenticated,
} from "#libs/refusals";
import { badToken, type Caller, type Collection, isAdministrator, type Store, tokenDigest } from "#libs/service-kit";
import { parseName } from "../names.js";
import { LoginGuard } from "./login-guard.js";
import { isPassword, storePassword } from "./passwords.js";
import { type Tokens, tokenId } from "./tokens.js";

const { Role } = authApi;
const MAX_SSH_KEYS = 32;

/** Whoever can read the home's token file. It has no password until one is set. */
const HOME_ADMINISTRATOR = UserRecord.fromPartial({ name: "admin", role: Role.ADMINISTRATOR });
const SERVICES_NAME = "service";

export function userOf({ id, name, role }: UserRecord): authApi.User {
  return { id: id || name, name, role };
}

/** Users, and how each proves who they are. */
export class Accounts {
  private readonly guard = new LoginGuard();
  private readonly adminDigest: Buffer;
  /** The user for whom each token of `actAs` stands, by its digest in hexadecimal. */
  private readonly standIns = new Map<string, authApi.User>();

  constructor(
    private readonly store: Store,
    private readonly users: Collection<UserRecord>,
    readonly tokens: Tokens,
    adminToken: string,
  ) {
    this.adminDigest = tokenDigest(adminToken);
  }

  get(name: string): UserRecord | undefined {
    return this.users.get(name) ?? (name === HOME_ADMINISTRATOR.name ? HOME_ADMINISTRATOR : undefined);
  }

  all(): UserRecord[] {
    return [...new Set([HOME_ADMINISTRATOR.name, ...this.users.keys().sort()])].flatMap((name) => this.get(name) ?? []);
  }

  /** Throws if the user has been removed since `user` was read, even if another now has the name. */
  current(user: authApi.User): UserRecord {
    const record = this.get(user.name);
    if (record && userOf(record).id === user.id) return record;
    throw notFound("NO_SUCH_USER", `there is no user ${quoted(user.name)}; see "airslice user list"`);
  }

  /** An empty name is the caller's. */
  find(name: string, caller: Caller): UserRecord {
    if (!name || name === caller.name) return this.current(caller);
    if (!isAdministrator(caller)) {
      throw forbidden("NOT_OWNER", `${quoted(name)} is not your account; ask an administrator`);
    }
    const user = this.get(name);
    if (user) return user;
    throw notFound("NO_SUCH_USER", `there is no user ${quoted(name)}; see "airslice user list"`);
  }

  async add(name: string, password: string, asked: authApi.Role, limits?: authApi.UserLimits): Promise<authApi.User> {
    parseName(name, "user");
    const role = parseRole(asked === Role.UNSPECIFIED ? Role.USER : asked);
    const record = UserRecord.create({ id: randomUUID(), name, role, limits, ...(await storePassword(password)) });
    await this.store.exclusive(() => {
      if (this.get(name) || name === SERVICES_NAME) {
        throw alreadyExists("USER_EXISTS", `there is a user ${name} already; choose another name`);
      }
      return this.users.put(name, record);
    });
    this.guard.pardon(name);
    return userOf(record);
  }

  /** `requireIdle` throws if the user still owns anything. */
  remove(name: string, caller: Caller, requireIdle: (name: string) => void): Promise<void> {
    return this.store.exclusive(async () => {
      const user = notBuiltIn(this.find(parseName(name, "user"), caller));
      requireIdle(user.name);
      await this.tokens.revoke(user.name);
      await this.users.delete(user.name);
    });
  }

  update(name: string, caller: Caller, change: (user: UserRecord) => Partial<UserRecord>): Promise<UserRecord> {
    return this.store.exclusive(async () => {
      const user = this.find(name, caller);
      const changed = { ...user, ...change(user) };
      await this.users.put(user.name, changed);
      return changed;
    });
  }

  setRole(name: string, role: authApi.Role, caller: Caller): Promise<UserRecord> {
    return this.update(parseName(name, "user"), caller, (user) => ({ ...notBuiltIn(user), role: parseRole(role) }));
  }

  async changePassword(request: authApi.ChangePasswordRequest, caller: Caller): Promise<void> {
    const { name } = this.find(request.user, caller);
    const stored = await storePassword(request.newPassword);
    if ((request.oldPassword || !isAdministrator(caller)) && !(await this.isPasswordOf(name, request.oldPassword))) {
      throw unauthenticated("BAD_LOGIN", "the old password is wrong; try again");
    }
    await this.update(name, caller, () => stored);
    await this.store.exclusive(() => this.tokens.revoke(name, (id) => id !== tokenId(caller.token)));
    this.guard.pardon(name);
  }

  async addSshKey(name: string, key: authApi.SshKey, caller: Caller): Promise<void> {
    await this.update(name, caller, (user) => {
      const others = user.sshKeys.filter(({ fingerprint }) => fingerprint !== key.fingerprint);
      if (others.length < MAX_SSH_KEYS) return { sshKeys: [...others, key] };
      throw exhausted("TOO_MANY_KEYS", `a user has ${MAX_SSH_KEYS} keys at most; remove one first`);
    });
  }

  async removeSshKey(name: string, fingerprint: string, caller: Caller): Promise<void> {
    await this.update(name, caller, (user) => {
      const sshKeys = user.sshKeys.filter((key) => key.fingerprint !== fingerprint);
      if (sshKeys.length < user.sshKeys.length) return { sshKeys };
      throw notFound("NO_SUCH_KEY", `${user.name} has no key ${quoted(fingerprint)}; see "airslice user show"`);
    });
  }

  /** An empty id means all. */
  revokeTokens(name: string, id: string, caller: Caller): Promise<number> {
    return this.store.exclusive(async () => {
      const user = this.find(name, caller);
      const revoked = await this.tokens.revoke(user.name, (found) => !id || found === id);
      if (revoked > 0 || !id) return revoked;
      throw notFound("NO_SUCH_TOKEN", `${user.name} has no token of that id; see "airslice user show"`);
    });
  }

  async logout(caller: Caller): Promise<void> {
    if (!this.tokens.find(tokenDigest(caller.token))) {
      throw notNow(
        "HOME_TOKEN",
        "this token is a file of the home; to replace it, delete the file while the testbed is down",
      );
    }
    await this.revokeTokens("", tokenId(caller.token), caller);
  }

  async login({ user, password, lifetimeSeconds }: authApi.LoginRequest): Promise<authApi.LoginResponse> {
    const hashBefore = this.get(user)?.passwordHash;
    const right = await this.isPasswordOf(user, password);
    return this.store.exclusive(() => {
      // The password may have been changed, or the user removed, while it was checked.
      const record = this.get(user);
      if (right && record && hashBefore && Buffer.compare(record.passwordHash, hashBefore) === 0)
        return this.tokens.issue(record, lifetimeSeconds);
      throw unauthenticated("BAD_LOGIN", "the user name or the password is wrong; try again");
    });
  }

  /** Throws once the name has had too many wrong passwords. */
  isPasswordOf(name: string, password: string): Promise<boolean> {
    return this.guard.attempt(name.slice(0, 64), () => isPassword(password, this.get(name)));
  }

  /** Lends `act` a token with a user's rights, as they are at each call. It is never stored, and ends when `act` does. */
  async actAs<T>(name: string, act: (token: string) => Promise<T>): Promise<T> {
    const user = this.get(name);
    if (!user) throw notFound("NO_SUCH_USER", `there is no user ${quoted(name)}; see "airslice user list"`);
    const token = randomBytes(32).toString("base64url");
    const key = tokenDigest(token).toString("hex");
    this.standIns.set(key, userOf(user));
    try {
      return await act(token);
    } finally {
      this.standIns.delete(key);
    }
  }

  holderOf(token: string): authApi.User | undefined {
    return this.holderOfDigest(tokenDigest(token));
  }

  /** How long a comparison of digests takes says nothing about a token. */
  holderOfDigest(digest: Uint8Array): authApi.User | undefined {
    if (this.adminDigest.equals(digest)) return userOf(HOME_ADMINISTRATOR);
    const token = this.tokens.find(digest);
    const holder = token
      ? { name: token.user, id: token.userId || token.user }
      : this.standIns.get(Buffer.from(digest).toString("hex"));
    const user = holder && this.get(holder.name);
    return user && userOf(user).id === holder.id ? userOf(user) : undefined;
  }

  async authenticate(token: string): Promise<authApi.User> {
    const user = this.holderOf(token);
    if (user) return user;
    throw badToken();
  }
}

function parseRole(role: authApi.Role): authApi.Role {
  if (role === Role.USER || role === Role.ADMINISTRATOR) return role;
  throw invalid("BAD_ROLE", "give the role user or administrator");
}

function notBuiltIn(user: UserRecord): UserRecord {
  if (user.name !== HOME_ADMINISTRATOR.name) return user;
  throw invalid("BUILT_IN_USER", `${user.name} is the home's own administrator, and stays so; name another user`);
}
