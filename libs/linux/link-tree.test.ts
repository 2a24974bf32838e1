import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { linkTree } from "./link-tree.js";

test("a linked tree has the same files, and folders that are alike, whatever was in its place", async () => {
  const cwd = mkdtempSync(join(tmpdir(), "airslice-links-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const sh = (script: string) => execFileSync("sh", ["-ec", script], { cwd, encoding: "latin1" });
  sh(String.raw`mkdir -p copy/left-over original/tmp original/home/ada; cd original
    echo notes >"home/ada/$(printf 'caf\351')"; ln -s /nowhere dangling; ln -s home to-folder; mkfifo pipe
    chown 1879049192:1879048292 home/ada; chmod 2750 home/ada; chmod 1777 tmp; find . -type d -exec touch -t 200102030405 {} +`);
  await linkTree(join(cwd, "original"), join(cwd, "copy"));

  const listing = (tree: string) =>
    sh(String.raw`find ${tree} -type d -printf '%P %U:%G %m %T@\n' -o -printf '%P %y %i\n'`).split("\n").sort();
  expect(listing("copy")).toEqual(listing("original"));
  expect(listing("copy")).toContainEqual(expect.stringContaining("home/ada 1879049192:1879048292 2750"));
});
