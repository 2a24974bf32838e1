import { Argument, type Command } from "commander";
import { authApi, connect, type Testbed } from "#libs/client";
import { readTextFile } from "#libs/text-file";
import { count } from "#libs/units";
import { action, type Result, testbedAction } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { fields, table, word } from "../../text.js";
import { findNodes, msidOf, nodeLabels, withNode } from "../nodes/node.js";
import { readPasswords } from "./password.js";
import { holdings, type LimitOptions, withChanges, withLimitOptions } from "./user-limits.js";

const { Role } = authApi;
const PASSWORDS = "passwords are asked for, or read from standard input";

export function addUserCommands(program: Command): void {
  const user = program.command("user").description("manage users");
  const whose = (): Argument => new Argument("[name]", "the user (default: you)").argParser(notEmpty);

  withLimitOptions(user.command("add <name>"))
    .description(`add a user; ${PASSWORDS}`)
    .option("--admin", "make an administrator")
    .action(testbedAction(add));

  user
    .command("remove <name>")
    .description("remove a user who has no slices or images")
    .action(
      testbedAction(({ admin }, name: string) => done(admin.removeUser({ user: name }), `Removed user ${name}.`)),
    );

  user.command("list").description("list users, with what each holds of their limits").action(testbedAction(list));

  user
    .command("show")
    .addArgument(whose())
    .description("show a user's role, limits, SSH keys and tokens")
    .action(
      testbedAction(async (testbed, name?: string) =>
        shownWithNodes(testbed, await testbed.auth.getAccount({ user: name })),
      ),
    );

  user
    .command("role <name>")
    .addArgument(new Argument("<role>").choices(["user", "administrator"]))
    .description("change a user's role")
    .action(
      testbedAction(async ({ admin }, name: string, role: string) =>
        shown(await admin.setUserRole({ user: name, role: role === "user" ? Role.USER : Role.ADMINISTRATOR })),
      ),
    );

  withLimitOptions(user.command("limit <name>"))
    .description("limit what all of a user's slices have together, and their runs of experiments")
    .action(testbedAction(limit));

  for (const [name, call, description] of [
    ["assign", "assignMsids", "set nodes or MSIDs aside for a user, so that nobody else can add them"],
    ["unassign", "unassignMsids", "free nodes or MSIDs that were assigned to a user"],
  ] as const) {
    user
      .command(`${name} <name> [msids...]`)
      .description(description)
      .option("--nodes <nodes>", "the MSIDs of these nodes", notEmpty)
      .action(
        testbedAction(async (testbed, owner: string, given: string[], { nodes }: { nodes?: string }) => {
          if (given.length === 0 && !nodes) throw new Error("give MSIDs or --nodes");
          const ofNodes = nodes ? (await findNodes(testbed, nodes)).map(({ msid }) => msid) : [];
          const msids = await Promise.all(given.map((text) => msidOf(testbed, text)));
          const changed = await testbed.admin[call]({ user: owner, msids: [...msids, ...ofNodes] });
          return shownWithNodes(testbed, changed);
        }),
      );
  }

  user
    .command("passwd")
    .addArgument(whose())
    .description(`change a password, and revoke the user's other tokens; ${PASSWORDS}, the old one first`)
    .action(testbedAction(passwd));

  user
    .command("revoke")
    .addArgument(whose())
    .description("revoke a user's tokens")
    .option("--token <id>", 'only this one, as "user show" lists it', notEmpty)
    .action(
      testbedAction(async ({ auth }, name: string | undefined, { token }: { token?: string }) => {
        const value = await auth.revokeTokens({ user: name, tokenId: token });
        return { value, text: `Revoked ${count(value.revoked, "token")}.` };
      }),
    );

  user
    .command("add-key <file>")
    .addArgument(whose())
    .description("let an SSH key, from its .pub file, into all of a user's slices")
    .action(testbedAction(addKey));

  user
    .command("remove-key <fingerprint>")
    .addArgument(whose())
    .description("take an SSH key away")
    .action(
      testbedAction(({ auth }, fingerprint: string, name?: string) =>
        done(auth.removeSshKey({ user: name, fingerprint }), `Removed key ${fingerprint}.`),
      ),
    );

  program
    .command("login <name>")
    .description(`print a token for AIRSLICE_TOKEN; ${PASSWORDS}`)
    .option("--hours <hours>", "how long it lasts", decimal("h", "8"), 24)
    .action(action(login));

  program
    .command("logout")
    .description("revoke the token in AIRSLICE_TOKEN")
    .action(testbedAction(({ auth }) => done(auth.logout({}), "The token is revoked.")));
}

async function done(call: Promise<object>, text: string): Promise<Result> {
  return { value: await call, text };
}

async function shownWithNodes(testbed: Testbed, answer: { account: authApi.Account | undefined }): Promise<Result> {
  return shown(
    answer,
    answer.account?.assignedMsids.length ? await nodeLabels(testbed).catch(() => undefined) : undefined,
  );
}

function shown(
  { account = authApi.Account.fromPartial({}) }: { account: authApi.Account | undefined },
  nodes: ReadonlyMap<string, string> = new Map(),
): Result {
  const claims = account.limits?.claims && word(account.limits.claims, authApi.Claims);
  const value = { ...account, role: word(account.role, Role), limits: { ...account.limits, claims } };
  const text = fields({
    name: value.name,
    role: value.role,
    ...holdings(account),
    assigned: account.assignedMsids.map((msid) => withNode(msid, nodes)).join(" "),
    ...Object.fromEntries(
      account.sshKeys.map((key, index) => [`key ${index + 1}`, `${key.fingerprint} ${key.comment}`]),
    ),
    ...Object.fromEntries(
      account.tokens.map((token) => [`token ${token.id}`, `until ${new Date(token.expiresUnixMs).toISOString()}`]),
    ),
  });
  return { value, text };
}

async function list({ admin }: Testbed): Promise<Result> {
  const { accounts } = await admin.listUsers({});
  const rows = accounts.map((account) => [account.name, word(account.role, Role), ...Object.values(holdings(account))]);
  return {
    value: accounts.map((account) => shown({ account }).value),
    text: table(["NAME", "ROLE", "SLICES", "CPU", "DISK", "AIRTIME", "CLIENTS", "CLAIMS", "RUNS"], rows),
  };
}

async function add(testbed: Testbed, name: string, options: LimitOptions & { admin?: boolean }): Promise<Result> {
  const role = options.admin ? Role.ADMINISTRATOR : Role.USER;
  const [password] = await readPasswords(`New password for ${name}: `);
  await testbed.admin.addUser({ name, role, password, limits: withChanges({}, options) });
  return { value: { name, role: word(role, Role) }, text: `Added ${word(role, Role)} ${name}.` };
}

async function limit({ auth, admin }: Testbed, user: string, options: LimitOptions): Promise<Result> {
  if (Object.keys(options).length === 0)
    throw new Error("give --slices, --cpu, --disk, --airtime, --clients, --claims or a limit of runs");
  const { account } = await auth.getAccount({ user });
  return shown(await admin.setUserLimits({ user, limits: withChanges(account?.limits ?? {}, options) }));
}

async function passwd({ auth }: Testbed, user?: string): Promise<Result> {
  const needsOld = (await auth.whoAmI({})).user?.role === Role.USER;
  const given = await readPasswords(...(needsOld ? ["Old password: "] : []), "New password: ");
  const request = { user, oldPassword: needsOld ? given[0] : "", newPassword: given.at(-1) };
  return done(auth.changePassword(request), "The password is changed.");
}

async function addKey({ auth }: Testbed, file: string, user?: string): Promise<Result> {
  const text = readTextFile(file);
  if (text.includes("PRIVATE KEY")) throw new Error(`${file} is a private key; give its .pub file`);
  const publicKey = text.replace(/^\s*#.*$/gm, "");
  const { key } = await auth.addSshKey({ user, publicKey });
  return { value: key, text: `Added key ${key?.fingerprint}.` };
}

async function login(user: string, { hours }: { hours: number }): Promise<Result> {
  if (!(hours > 0 && hours <= 720)) throw new Error(`a token of ${hours} hours is out of range; give up to 720`);
  const testbed = connect({ token: null });
  try {
    const [password] = await readPasswords("Password: ");
    const value = await testbed.auth.login({ user, password, lifetimeSeconds: Math.ceil(3600 * hours) });
    return { value, text: value.token };
  } finally {
    testbed.close();
  }
}
