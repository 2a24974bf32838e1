import { spawn } from "node:child_process";
import { once } from "node:events";
import { run, toolEnvironment } from "#libs/linux";

const AS_NAMESPACE_ROOT: readonly string[] = ["unshare", "--user", "--map-root-user", "--mount"];

export function canBecomeNamespaceRoot(): Promise<boolean> {
  return run([...AS_NAMESPACE_ROOT, "--net", "ip", "link", "set", "lo", "up"]).then(
    () => true,
    () => false,
  );
}

/** What to put before a command that makes namespaces. It is empty for root, and where it would not help. */
export async function rootPrefix(): Promise<readonly string[]> {
  const helps = process.platform === "linux" && process.geteuid?.() !== 0 && (await canBecomeNamespaceRoot());
  return helps ? AS_NAMESPACE_ROOT : [];
}

/**
 * For an ordinary user, runs this same command as root of a new user namespace, and exits as it does. Returns for
 * root, and where there are no user namespaces: the command's own checks then say so.
 */
export async function continueAsNamespaceRoot(): Promise<void> {
  const prefix = await rootPrefix();
  if (prefix.length === 0) return;
  const [program = "", ...args] = [...prefix, process.execPath, ...process.argv.slice(1)];
  const child = spawn(program, args, { stdio: "inherit", env: toolEnvironment() });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  await once(child, "exit");
  process.exit(child.exitCode ?? 1);
}
