import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { FEATURES, hasProgram, howToFetch, isRootless, toolEnvironment } from "#libs/linux";
import { missingRequirements, type Requirement } from "./requirements.js";

const APT_INSTALL = join(createRequire(import.meta.url).resolve("airslice/package.json"), "../deploy/apt-install.sh");

/**
 * Installs the Debian packages whose programs are missing, and says what and why. Without apt it leaves them to the
 * checks that follow, which say what to install.
 */
export async function installMissing(progress: (line: string) => void): Promise<void> {
  // Without root, what a testbed runs without is no reason to stop.
  const missing = [...missingRequirements(), ...(isRootless() ? [] : missingForRoutesOut())];
  if (missing.length === 0 || process.platform !== "linux") return;
  if (!hasProgram("apt-get")) return progress("There is no apt-get here, so nothing is installed for you.");
  const packages = missing.map((requirement) => requirement.debianPackage);
  if (isRootless()) throw new Error(`installing ${packages.join(", ")} needs root; run the command with sudo`);

  progress("Installing with apt-get:");
  const width = Math.max(...packages.map(({ length }) => length));
  for (const { debianPackage, why } of missing) progress(`  ${debianPackage.padEnd(width)}  ${why}`);
  const unknown = (await aptInstall(packages)).filter((name) =>
    missingRequirements().some(({ debianPackage }) => debianPackage === name),
  );
  if (unknown.length > 0) {
    throw new Error(unknown.map((name) => `apt has no ${name} here; ${howToFetch(name)}`).join("; "));
  }
}

function missingForRoutesOut(): Requirement[] {
  const { why, programs } = FEATURES["route out"];
  return Object.entries(programs).flatMap(([program, debianPackage]) =>
    hasProgram(program) ? [] : { debianPackage, programs: [program], why },
  );
}

/** Returns the packages that apt does not have. */
async function aptInstall(packages: readonly string[]): Promise<string[]> {
  const child = spawn("sh", [APT_INSTALL, ...packages], { env: toolEnvironment(), stdio: ["ignore", "pipe", "pipe"] });
  const [unknown, complaint] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  if (child.exitCode !== 0) throw new Error(`apt-get failed: ${complaint.trim() || "it was interrupted"}`);
  return unknown.split("\n").filter(Boolean);
}
