import type { Command } from "commander";
import { authApi, connect, type Testbed } from "#libs/client";
import { action, type Result, testbedAction } from "../action.js";
import { readPassword } from "../password.js";
import { word } from "../text.js";

export function addUserCommands(program: Command): void {
  program
    .command("user")
    .description("manage users")
    .command("add <name>")
    .description("add a user; the password is asked for, or read from standard input")
    .option("--admin", "make an administrator")
    .action(testbedAction(add));

  program
    .command("login <name>")
    .description("print a token for AIRSLICE_TOKEN; the password is asked for, or read from standard input")
    .action(action(login));
}

async function add(testbed: Testbed, name: string, { admin }: { admin?: boolean }): Promise<Result> {
  const role = admin ? authApi.Role.ADMINISTRATOR : authApi.Role.USER;
  await testbed.admin.addUser({ name, role, password: await readPassword(`New password for ${name}: `) });
  return { value: { name, role: word(role, authApi.Role) }, text: `Added ${word(role, authApi.Role)} ${name}.` };
}

async function login(user: string): Promise<Result> {
  const testbed = connect({ token: null });
  try {
    const value = await testbed.auth.login({ user, password: await readPassword("Password: ") });
    return { value, text: value.token };
  } finally {
    testbed.close();
  }
}
