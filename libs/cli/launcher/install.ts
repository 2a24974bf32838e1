import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { text } from "node:stream/consumers";
import { hasProgram, isRootless, run, toolEnvironment } from "#libs/linux";
import { table } from "../text.js";
import { missingRequirements } from "./requirements.js";

/** Installs the Debian packages whose programs are missing, and says what and why. */
export async function installMissing(progress: (line: string) => void): Promise<void> {
  const missing = missingRequirements();
  if (missing.length === 0 || process.platform !== "linux") return;
  const packages = missing.map((requirement) => requirement.debianPackage);
  if (!hasProgram("apt-get"))
    throw new Error(`${packages.join(", ")} missing, and there is no apt-get; install them yourself`);
  if (isRootless()) throw new Error(`installing ${packages.join(", ")} needs root; run the command with sudo`);

  progress("Installing with apt-get:");
  progress(
    table(
      undefined,
      missing.map(({ debianPackage, why }) => [`  ${debianPackage}`, why]),
    ),
  );
  // One broken source fails an update; whether it matters shows in the next step.
  await aptGet("update").catch((error: Error) => progress(error.message));
  await aptGet("install", "--yes", "--no-install-recommends", ...packages);

  const units = missing.flatMap((requirement) => requirement.units ?? []);
  if (units.length > 0 && existsSync("/run/systemd/system")) {
    progress(`Switching off the system-wide ${units.join(" and ")} that apt-get just started: a testbed runs its own`);
    await run(["systemctl", "disable", "--now", ...units]).catch((error: Error) => progress(error.message));
  }
}

async function aptGet(...args: string[]): Promise<void> {
  const child = spawn("apt-get", ["-qq", "-o", "DPkg::Lock::Timeout=300", ...args], {
    env: toolEnvironment({ DEBIAN_FRONTEND: "noninteractive" }),
    stdio: ["ignore", "ignore", "pipe"],
  });
  const [complaint] = await Promise.all([text(child.stderr), once(child, "close")]);
  if (child.exitCode !== 0) throw new Error(`apt-get ${args[0]} failed: ${complaint.trim() || "it was interrupted"}`);
}
