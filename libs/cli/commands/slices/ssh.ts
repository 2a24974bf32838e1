import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { Command } from "commander";
import { defaultToken, type sliceApi, type Testbed } from "#libs/client";
import { Home } from "#libs/home";
import { interruption } from "#libs/signals";
import { type Result, testbedAction, wantsJson } from "../../action.js";

export function addSshCommands(slice: Command): void {
  slice
    .command("ssh <name> [command...]")
    .usage("<name> [options] [-- <command...>]")
    .description("log in with ssh, by your key or else your token; a shell in the slice reads the command")
    .option("--password", "ask for the owner's password instead of sending the token")
    .action(
      testbedAction((testbed, name: string, command: string[], { password }: { password?: boolean }) =>
        ssh(testbed, name, command, { withToken: !password, capture: wantsJson(slice) }),
      ),
    );

  slice
    .command("ssh-config <name>")
    .description("print an ssh_config entry, with which ssh, scp and sftp reach the slice as airslice-NAME")
    .action(
      testbedAction(async ({ slices }, name: string) => {
        const login = await slices.getSliceLogin({ slice: name });
        const config = [`Host ${alias(login)}`, ...settings(login).map((line) => `  ${line}`)].join("\n");
        return { value: { ...login, alias: alias(login), config }, text: config };
      }),
    );
}

function alias({ user }: sliceApi.GetSliceLoginResponse): string {
  return `airslice-${user}`;
}

/** The entry carries the host key itself, so that it needs no file and no question on first use. */
function settings({ host, port, user, hostKey }: sliceApi.GetSliceLoginResponse): string[] {
  return [
    `HostName ${host}`,
    `Port ${port}`,
    `User ${user}`,
    "HostKeyAlias airslice",
    `KnownHostsCommand /bin/echo airslice ${hostKey}`,
    "UserKnownHostsFile /dev/null",
    "StrictHostKeyChecking yes",
  ];
}

async function ssh(
  { slices }: Testbed,
  name: string,
  command: readonly string[],
  { withToken, capture }: { withToken: boolean; capture: boolean },
): Promise<Result> {
  const { FEATURES, featureFault } = await import("#libs/linux");
  const fault = featureFault(FEATURES["slice ssh"]);
  if (fault) throw new Error(fault);
  const login = await slices.getSliceLogin({ slice: name });
  const folder = mkdtempSync(join(tmpdir(), "airslice-ssh-"));
  try {
    // ssh takes a password only from a terminal or a program. The token is in neither a file nor a command line.
    const askpass = join(folder, "askpass");
    writeFileSync(askpass, '#!/bin/sh\ncase $1 in *"password: ") exec printenv AIRSLICE_TOKEN ;; esac\nexit 1\n', {
      mode: 0o700,
    });
    const asking = withToken && {
      AIRSLICE_TOKEN: defaultToken(new Home()),
      SSH_ASKPASS: askpass,
      SSH_ASKPASS_REQUIRE: "force",
    };
    const output = capture ? "pipe" : "inherit";
    const child = spawn("ssh", [...settings(login).flatMap((line) => ["-o", line]), "--", alias(login), ...command], {
      env: { ...process.env, ...asking },
      stdio: ["inherit", output, output],
    });
    interruption().addEventListener("abort", () => child.kill());
    const [stdout, stderr] = await Promise.all([
      child.stdout && text(child.stdout),
      child.stderr && text(child.stderr),
      once(child, "close"),
    ]);
    process.exitCode = child.exitCode ?? 255;
    return { value: { exitStatus: process.exitCode, stdout, stderr }, text: "" };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
