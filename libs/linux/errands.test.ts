import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { runErrand } from "./errands.js";

test("arguments stay text, whatever a shell would make of them", async () => {
  const cwd = mkdtempSync(join(tmpdir(), "it's $HOME "));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const names = ["a b", "'; touch c; '", "$(touch d)", "line\nbreak", "*", "\\"];
  await Promise.all(names.map((name) => runErrand(["touch", name], { cwd })));
  expect(readdirSync(cwd).sort()).toEqual(names.sort());
});

test("a failure has the program's complaint, and the next errand runs even if the shell has died", async () => {
  await expect(runErrand(["sh", "-c", "echo out; printf no >&2; exit 3"])).rejects.toThrow(/^sh failed: no$/);
  await expect(runErrand(["no-such-program"])).rejects.toThrow(/not found/);
  await expect(runErrand(["sh", "-c", "kill -9 $PPID"])).rejects.toThrow("it ended with SIGKILL");
  await expect(runErrand(["true"])).resolves.toBeUndefined();
});
