import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Home } from "#libs/home";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();
const project = mkdtempSync(join(tmpdir(), "airslice-project-"));
const installed = join(project, "node_modules", "airslice");

async function sh(script: string, cwd = project) {
  const env = {
    ...process.env,
    AIRSLICE_HOME: rig.home,
    AIRSLICE_TOKEN: "",
    PATH: `${project}/bin:${process.env.PATH}`,
  };
  const result = await promisify(execFile)("sh", ["-ec", script], { cwd, env }).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`);
  });
  return result.stdout;
}

// A project outside the checkout, with the files that the package ships and only the dependencies that it declares.
beforeAll(async () => {
  const manifest = JSON.parse(readFileSync("package.json", "utf8"));
  const shipped = manifest.files.filter((name) => !name.startsWith("!"));
  mkdirSync(installed, { recursive: true });
  await sh(`cp -r package.json ${shipped.join(" ")} "${installed}"`, ".");
  for (const name of [...Object.keys(manifest.dependencies), "@types/node"]) {
    const link = join(project, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(resolve("node_modules", name), link);
  }
  mkdirSync(join(project, "bin"));
  symlinkSync(join(installed, manifest.bin.airslice), join(project, "bin", "airslice"));
});

afterAll(() => rmSync(project, { recursive: true }));

/** The manual's own code. */
const fromManual = (language: string) =>
  new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(readFileSync("docs/api.md", "utf8"))[1];

test("the manual's Python steps work on the package's .proto files", async () => {
  const steps = fromManual("sh")
    .replace(/^(sudo |AIRSLICE=).*$/gm, "")
    .replace("python3 ", "/usr/bin/python3 ");
  expect(await sh(`AIRSLICE="${installed}"\n${steps}`)).toMatch(
    /^granted 40%\nINVALID_ARGUMENT: .*140.* 3 received.*\n20 dB, MCS_QAM16_1_2\n$/s,
  );
  expect([await rig.api.slices.listSlices({}), await rig.api.nodes.listNodes({})]).toEqual([
    { slices: [] },
    { nodes: [] },
  ]);
});

test("the manual's TypeScript compiles strictly and runs, and mistakes do not compile", async () => {
  const mistakes = `
    export function mistakes(): void {
      // @ts-expect-error
      testbed.slices.createSlice({ nam: "lab" });
      // @ts-expect-error
      testbed.slices.listSlices({}, { deadlineMs: "soon" });
      // @ts-expect-error
      testbed.slices.listSlices({}).then(({ slices }): number | undefined => slices[0]?.name);
    }`;
  writeFileSync(join(project, "main.mts"), fromManual("ts") + mistakes);
  const tsc = `${resolve("node_modules/.bin/tsc")} --strict --module nodenext --target es2022 --types node main.mts`;
  expect(await sh(`${tsc}; node main.mjs`)).toMatch(/ 1 received.*\nMCS_QAM64_5_6\n$/s);
});

test("a change that is made while its service restarts goes through", async () => {
  await rig.api.slices.createSlice({ name: "patient" });
  const { radio } = rig.connect({ retryMs: 60_000 });
  process.kill(new Home(rig.home).recordedProcess("radio-manager").pid, "SIGKILL");
  const { allotment } = await radio.setRadioResource({ slice: "patient", share: { percent: 7 } });
  expect(allotment.grantedPercent).toBe(7);
});
