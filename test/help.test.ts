import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { HELP_GROUPS } from "../libs/cli/help-groups.js";
import { MAIN } from "./support/rig.js";

/** Each heading of a command's help, with the commands that are listed under it. */
function groupsOf(...command: string[]) {
  const help = execFileSync(process.execPath, [MAIN, ...command, "--help"], { encoding: "utf8" });
  return help
    .split("\n\n")
    .map((section) => [section.split("\n")[0], section.match(/(?<=^ {2})[a-z][\w-]*/gm)])
    .filter(([, names]) => names);
}

test("--help lists every command under a task, and each task has only commands that exist", () => {
  expect(groupsOf()).toEqual(Object.entries(HELP_GROUPS));
});

test("a command's own subcommands stay in one list", () => {
  expect(groupsOf("node")).toEqual([["Commands:", expect.arrayContaining(["create", "image", "run", "help"])]]);
});

test("the manual says where each command is described", () => {
  const page = readFileSync("docs/command-line.md", "utf8");
  const names = Object.values(HELP_GROUPS).flat();
  expect(names.filter((name) => !new RegExp(`\`(airslice )?${name}[\` ]`).test(page))).toEqual([]);
});
