import { adminApi, authApi, type UserRecord } from "#libs/contracts";
import { type Api, api } from "#libs/service-kit";
import type { Ledger } from "../ledger.js";
import { parseName } from "../names.js";
import { parseSshKey } from "../ssh/keys.js";
import type { Accounts } from "./accounts.js";

/** `limitsChanged` tells radio-manager, which holds users to their airtime. */
export function accountServices(accounts: Accounts, ledger: Ledger, limitsChanged: (user: string) => void): Api[] {
  function describe({ name, role, limits = {}, sshKeys }: UserRecord): authApi.Account {
    return { name, role, limits, sshKeys, used: ledger.heldBy(name), tokens: accounts.tokens.of(name) };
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
        whoAmI: async (_, { caller }) => ({ user: { name: caller.name, role: caller.role } }),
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
        const changed = await accounts.update(parseName(user, "user"), caller, ({ name }) => ({
          limits: ledger.parseUserLimits(name, limits),
        }));
        limitsChanged(changed.name);
        return { account: describe(changed) };
      },
      getTotalParams: async () => ledger.totals(),
    }),
  ];
}
