import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "./support/experiments.js";

const FILES = {
  "libs/clock/index.ts": 'import type { Up } from "#libs/air";',
  "libs/air/index.ts": "export type Up = 1;",
  "libs/air/io.ts": 'import "node:fs"; import "#libs/rpc"; export * from "#libs/ieee80216";',
  "libs/air/radios.ts": 'import "#libs/ieee80216";',
  "libs/ieee80216/index.ts": "",
  "libs/rpc/index.ts": 'import "./one.js";',
  "libs/rpc/one.ts": 'import type { Two } from "./index.js";',
  "libs/client/index.ts": 'await import("#libs/air");',
  "libs/cli/main.ts": 'import "../../services/b/main.js"; import "../air/radios.js"; import "#libs/client";',
  "services/a/main.ts": 'import "../b/main.js"; import "#libs/air"; import "./own.js";',
  "services/a/own.ts": "",
  "services/b/main.ts": "",
};

test("the linter finds each import that breaks the layout, and no other", () => {
  const path = scratch();
  for (const name of ["package.json", ".dependency-cruiser.js"]) copyFileSync(name, path(name));
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text);
  }
  const args = ["--output-type", "json", "libs", "services"];
  const { stdout } = spawnSync(resolve("node_modules/.bin/depcruise"), args, { cwd: path(), encoding: "utf8" });
  const found = JSON.parse(stdout).summary.violations.map(({ rule, from, to }) => `${rule.name}: ${from} ${to}`);
  expect(found.sort()).toEqual([
    "no-circles: libs/rpc/index.ts libs/rpc/one.ts",
    "no-io: libs/air/io.ts fs",
    "no-io: libs/air/io.ts libs/rpc/index.ts",
    "no-library-imports-a-service: libs/cli/main.ts services/b/main.ts",
    "only-lower-floors: libs/client/index.ts libs/air/index.ts",
    "only-lower-floors: libs/clock/index.ts libs/air/index.ts",
    "only-through-the-index: libs/cli/main.ts libs/air/radios.ts",
    "radios-behind-one-interface: libs/air/io.ts libs/ieee80216/index.ts",
    "services-stay-apart: services/a/main.ts services/b/main.ts",
  ]);
});
