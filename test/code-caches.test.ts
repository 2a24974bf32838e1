import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { writeCache } from "#internal/libs/bundles/write-cache.js";
import { scratch } from "./support/experiments.js";

const LOADER = fileURLToPath(new URL("../dist/programs/loader/main.js", import.meta.url));

test("what a program loads late comes from its code cache too, though the program has a heap size", () => {
  const path = scratch({
    "program.js": '(function (exports, require) { setImmediate(() => require("./late.js")); })',
    "late.js": "(function () {})",
  });
  for (const chunk of ["program.js", "late.js"]) writeCache(path(chunk), { whole: true });
  const script = `const vm = require("node:vm");
    vm.Script = class extends vm.Script {
      constructor(...given) { super(...given); console.log(this.cachedDataRejected); }
    };
    require(process.argv[1]).runProgram(process.argv[2]);`;
  const said = execFileSync(process.execPath, ["--max-semi-space-size=2", "-e", script, LOADER, path()], {
    timeout: 30_000,
  });
  expect(`${said}`).toBe("false\nfalse\n");
});
