import { adminApi, authApi } from "#libs/contracts";
import { type Api, api } from "#libs/service-kit";
import type { Accounts } from "./accounts.js";

export function accountServices(accounts: Accounts): Api[] {
  return [
    api(
      authApi.AuthServiceDefinition,
      { login: "anyone", whoAmI: "user" },
      {
        login: ({ user, password }) => accounts.login(user, password),
        whoAmI: async (_, { caller }) => ({ user: { name: caller.name, role: caller.role } }),
      },
    ),
    api(adminApi.AdminServiceDefinition, "administrator", {
      addUser: async ({ name, password, role }) => ({ user: await accounts.add(name, password, role) }),
    }),
  ];
}
