import { adminApi, authApi, type UserRecord } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { invalid } from "#libs/refusals";
import { type Api, api, type Caller } from "#libs/service-kit";
import type { Ledger } from "../ledger.js";
import { parseName } from "../names.js";
import { parseSshKey } from "../ssh/keys.js";
import { type Accounts, userOf } from "./accounts.js";
import type { Assignments } from "./assignments.js";

export interface AccountApiParts {
  readonly accounts: Accounts;
  readonly assignments: Assignments;
  readonly ledger: Ledger;
  /** Throws radio-manager's refusal if the user holds more airtime than this. */
  checkAirtime(user: string, percent: number): Promise<unknown>;
  /** Tells radio-manager, which holds users to their airtime. */
  limitsChanged(user: string): void;
}

export function accountServices(parts: AccountApiParts): Api[] {
  const { accounts, assignments, ledger, checkAirtime, limitsChanged } = parts;
  function describe(record: UserRecord): authApi.Account {
    const { name, limits = {}, sshKeys, assignedMsids } = record;
    const [used, tokens] = [ledger.heldBy(name), accounts.tokens.of(name)];
    return { ...userOf(record), limits, sshKeys, assignedMsids, used, tokens };
  }
  async function reassign(
    how: "with" | "without",
    { user, msids }: adminApi.AssignMsidsRequest,
    caller: Caller,
  ): Promise<adminApi.AssignMsidsResponse> {
    if (msids.length === 0) throw invalid("MISSING_FIELD", "the request has no MSID; give at least one");
    const changed = await accounts.update(parseName(user, "user"), caller, (record) => ({
      assignedMsids: assignments[how](
        record,
        msids.map((msid) => parseMsid(msid)),
      ),
    }));
    return { account: describe(changed) };
  }
  const done = (change: Promise<unknown>): Promise<object> => change.then(() => ({}));

  return [
    api(
      authApi.AuthServiceDefinition,
      {
        login: "anyone",
        logout: "user",
        whoAmI: "user",
        findTokenHolders: "service",
        getAccount: "user",
        changePassword: "user",
        revokeTokens: "user",
        addSshKey: "user",
        removeSshKey: "user",
      },
      {
        login: (request) => accounts.login(request),
        logout: (_, { caller }) => done(accounts.logout(caller)),
        whoAmI: async (_, { caller }) => ({ user: { id: caller.id, name: caller.name, role: caller.role } }),
        findTokenHolders: async ({ digests }) => ({
          users: digests.map((digest) => accounts.holderOfDigest(digest) ?? {}),
        }),
        getAccount: async ({ user }, { caller }) => ({ account: describe(accounts.find(user, caller)) }),
        changePassword: (request, { caller }) => done(accounts.changePassword(request, caller)),
        revokeTokens: async ({ user, tokenId }, { caller }) => ({
          revoked: await accounts.revokeTokens(user, tokenId, caller),
        }),
        async addSshKey({ user, publicKey }, { caller }) {
          const { name } = accounts.find(user, caller);
          const key = await parseSshKey(publicKey);
          await accounts.addSshKey(name, key, caller);
          return { key };
        },
        removeSshKey: ({ user, fingerprint }, { caller }) => done(accounts.removeSshKey(user, fingerprint, caller)),
      },
    ),
    api(adminApi.AdminServiceDefinition, "administrator", {
      addUser: async ({ name, password, role, limits }) => ({
        user: await accounts.add(name, password, role, ledger.parseUserLimits(name, limits)),
      }),
      removeUser: ({ user }, { caller }) => done(accounts.remove(user, caller, (name) => ledger.requireIdle(name))),
      listUsers: async () => ({ accounts: accounts.all().map(describe) }),
      setUserRole: async ({ user, role }, { caller }) => ({
        account: describe(await accounts.setRole(user, role, caller)),
      }),
      async setUserLimits({ user, limits }, { caller }) {
        const { name } = accounts.find(parseName(user, "user"), caller);
        const { airtimePercent = 100 } = ledger.parseUserLimits(name, limits);
        if (airtimePercent < ledger.airtimeLimitPercent(name)) await checkAirtime(name, airtimePercent);
        const changed = await accounts.update(name, caller, () => ({
          limits: ledger.parseUserLimits(name, limits),
        }));
        limitsChanged(changed.name);
        return { account: describe(changed) };
      },
      assignMsids: (request, { caller }) => reassign("with", request, caller),
      unassignMsids: (request, { caller }) => reassign("without", request, caller),
      getTotalParams: async () => ledger.totals(),
    }),
  ];
}
