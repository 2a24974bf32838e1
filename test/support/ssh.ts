import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { Rig } from "./rig.js";

/** OpenSSH's own programs, with the ssh_config entry that airslice prints, and no agent or key of the machine's user. */
export async function openSsh(rig: Rig, slice: string) {
  const [config, askpass] = [join(rig.home, `${slice}.ssh_config`), join(rig.home, "askpass")];
  const entry = (await rig.cli(`slice ssh-config ${slice}`)).stdout;
  writeFileSync(config, `${entry}  IdentityAgent none\n  NumberOfPasswordPrompts 1\n`);
  writeFileSync(askpass, "#!/bin/sh\nexec printenv PASSWORD\n", { mode: 0o700 });

  return async (program: "ssh" | "scp", args: string[], { password = "", key = "", input = "" } = {}) => {
    const child = spawn(
      program,
      ["-F", config, ...(key ? ["-i", key, "-o", "BatchMode yes"] : ["-o", "PubkeyAuthentication no"]), ...args],
      {
        env: { ...process.env, PASSWORD: password, SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: "force" },
      },
    );
    child.stdin.on("error", () => {}).end(input);
    const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { status: child.exitCode, stdout, stderr };
  };
}
