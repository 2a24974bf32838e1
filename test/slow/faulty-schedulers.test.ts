import { once } from "node:events";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { means, scratch } from "../support/experiments.js";
import { ping, Rig, sharedRig } from "../support/rig.js";

const dividing = (body: string) => `export const createSliceScheduler = () => ({ divide(claims, slots) { ${body} } });`;
const EQUAL = "return claims.map(() => slots / claims.length);";
const MODULES = {
  "equal.mjs": dividing(EQUAL),
  "loops.mjs": dividing("for (;;);"),
  "nan.mjs": dividing("return claims.map(() => NaN);"),
  "starves.mjs": dividing("return claims.map(() => 0);"),
  "loads-forever.mjs": "for (;;);",
};
const EXPERIMENT = `
duration: 3s
slices: { trial: {} }
nodes: { phone: { slice: trial } }
traffic: { load: { type: udp, nodes: phone, rate: 2M } }
`;
const sweep = (...modules: string[]) => `${EXPERIMENT}sweep: { parameters: { cells.cell0.scheduler: [${modules}] } }`;
const warning = (reason: string) => expect.stringMatching(`^Warning: in cell0, .*${reason}.*built-in one took over`);

describe("on a testbed", () => {
  const rig = sharedRig();
  const fault = async () => (await rig.api.cells.listCells({})).cells[0]?.report?.fault;

  test("run warns of a module that loops, and measures the built-in scheduler", async () => {
    const path = scratch({ ...MODULES, "e.yaml": `${EXPERIMENT}cells: { cell0: { scheduler: loops.mjs } }` });
    const result = await rig.json(["run", path("e.yaml"), "--out", path("out")]);
    expect(result.notes).toContainEqual(warning("did not return from divide"));
    expect(means(result, "goodput")["load downlink"]).toBeGreaterThan(0.5);
    expect((await rig.api.cells.listCells({})).cells).toMatchObject([
      { settings: { scheduler: "slices" }, report: { fault: "" } },
    ]);
  });

  test("traffic goes on, cell list says why, and the setting can be undone, also after down and up", async () => {
    const path = scratch(MODULES);
    const lab = await rig.pair("lab");
    const expectReplaced = async (reason: string) => {
      await expect.poll(() => lab.inSlice(ping(lab.ip))).toMatchObject({ exitStatus: 0 });
      expect((await rig.cli("cell list")).stdout).toContain(reason);
    };
    for (const [module, reason] of [
      ["nan.mjs", "granted NaN"],
      ["starves.mjs", "starved every slice"],
      ["loads-forever.mjs", "did not finish loading"],
      ["loops.mjs", "did not return from divide"],
    ] as const) {
      await rig.json(["cell", "set", "--scheduler", path(module)]);
      await expectReplaced(reason);
    }
    expect((await rig.json("cell set --power 39")).report.fault).toContain("did not return");

    await rig.json("down");
    await rig.up();
    await expectReplaced("did not return from divide");

    writeFileSync(path("loops.mjs"), MODULES["equal.mjs"]);
    await rig.json(["cell", "set", "--scheduler", path("loops.mjs")]);
    expect(await lab.inSlice(ping(lab.ip))).toMatchObject({ exitStatus: 0 });
    expect(await fault()).toBe("");

    rmSync(path("loops.mjs"));
    await rig.json("radio frame --ratio 35:12");
    await rig.json("down");
    await rig.up();
    await expectReplaced("no longer loads");
    await rig.json("cell set --scheduler slices");
    expect(await fault()).toBe("");
  });

  test("a module whose timer ends the emulator after every restart can still be given up", async () => {
    const path = scratch({ ends: "" });
    const end = `setTimeout(() => { appendFileSync("${path("ends")}", "x"); process.exit(1); }, 1000);`;
    writeFileSync(path("m.mjs"), `import { appendFileSync } from "node:fs"; ${MODULES["equal.mjs"]} ${end}`);
    await rig.json(["cell", "set", "--scheduler", path("m.mjs")]);
    await expect.poll(() => readFileSync(path("ends"), "utf8")).toContain("xx");
    expect((await rig.json("cell set --scheduler slices")).settings.scheduler).toBe("slices");
    await expect.poll(fault).toBe("");
  });
});

describe("in a simulation", () => {
  function simulate(files: Record<string, string>) {
    const path = scratch({ ...MODULES, ...files });
    const rig = new Rig();
    const child = rig.spawn(["simulate", path("e.yaml"), "--out", path("out"), "--json"], { MARK: path("mark") });
    onTestFinished(() => {
      child.kill("SIGKILL");
      rmSync(rig.home, { recursive: true });
    });
    const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return {
      child,
      marked: () => expect.poll(() => existsSync(path("mark")), { interval: 10 }).toBe(true),
      traffic: () => readFileSync(join(path("out"), "traffic.csv"), "utf8"),
      ended: ended.then(([stdout, stderr]) => ({ status: child.exitCode, stdout, stderr })),
    };
  }
  /** `mark()` tells the test that the module has got this far. */
  const MARK = 'import { writeFileSync } from "node:fs"; const mark = () => writeFileSync(process.env.MARK, "");';

  test("each fault is a warning, and the traffic arrives", async () => {
    const { ended } = simulate({
      "late.mjs": `let calls = 0; ${dividing(`while (++calls > 300); ${EQUAL}`)}`,
      "creates-forever.mjs": "export function createFlowScheduler() { for (;;); }",
      "waits-forever.mjs": "await new Promise(() => {});",
      "exits.mjs": "process.exit(0);",
      "sleeps.mjs": dividing("Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);"),
      "e.yaml": sweep("late.mjs", "creates-forever.mjs", "waits-forever.mjs", "exits.mjs", "sleeps.mjs", "nan.mjs"),
    });
    const { status, stdout, stderr } = await ended;
    expect(status, stderr).toBe(0);
    const { notes, points } = JSON.parse(stdout);
    expect(notes).toEqual([
      warning("late.mjs did not return from divide"),
      warning("did not return from createFlowScheduler"),
      warning("did not finish loading"),
      warning("ended its process while loading"),
      warning("sleeps.mjs did not return from divide"),
      warning("granted NaN"),
    ]);
    for (const point of points) expect(means({ points: [point] }, "goodput")["load downlink"]).toBeCloseTo(2, 1);
  });

  test("it ends although a module keeps a timer", async () => {
    const module = `${MODULES["equal.mjs"]} setInterval(() => {}, 100);`;
    const { status, stdout } = await simulate({ "m.mjs": module, "e.yaml": sweep("m.mjs") }).ended;
    expect([status, JSON.parse(stdout).notes]).toEqual([0, []]);
  });

  test("a fault is reported although the timeline ends it before the next sample", async () => {
    const timeline = "timeline: [{ at: 100ms, cells: { cell0: { scheduler: slices } } }]";
    const { ended } = simulate({ "e.yaml": `${EXPERIMENT}cells: { cell0: { scheduler: nan.mjs } }\n${timeline}` });
    const { stdout, stderr } = await ended;
    expect(stdout, stderr).toMatch(/by 0.1s, .* granted NaN/);
  });

  test.each([
    ["loops in divide", dividing("mark(); for (;;);")],
    ["loops while loading", "mark(); for (;;);"],
    ["is slow", dividing(`mark(); for (const end = Date.now() + 100; Date.now() < end; ); ${EQUAL}`)],
  ])("Ctrl-C ends it while a module %s", async (_, module) => {
    const { child, marked, ended } = simulate({
      "m.mjs": MARK + module,
      "e.yaml": sweep("m.mjs").replace("3s", "3600s"),
    });
    await marked();
    child.kill("SIGINT");
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringContaining("airslice: interrupted") });
  });

  test("Ctrl-Z within a module is not held against it, and changes no result", async () => {
    const suspend =
      'mark(); execSync("kill -STOP " + process.pid); for (const end = Date.now() + 100; Date.now() < end; );';
    const module = (atCall: number) =>
      `${MARK} import { execSync } from "node:child_process"; let calls = 0; ${dividing(`if (++calls === ${atCall}) { ${suspend} } ${EQUAL}`)}`;
    const plain = simulate({ "m.mjs": module(0), "e.yaml": sweep("m.mjs") });
    const suspended = simulate({ "m.mjs": module(300), "e.yaml": sweep("m.mjs") });
    await suspended.marked();
    await sleep(1500);
    suspended.child.kill("SIGCONT");
    const [{ stdout, stderr }] = await Promise.all([suspended.ended, plain.ended]);
    expect(stderr).toContain("starts again");
    expect(JSON.parse(stdout).notes).toEqual([]);
    expect(suspended.traffic()).toBe(plain.traffic());
  });
});
