import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { importImage } from "#libs/client";
import { run } from "#libs/experiment";
import { means, readCsv, scratch } from "../support/experiments.js";
import { tar, tinyRoot } from "../support/images.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();

test("files go in and come back, a client waits for its one server, and the cell counts their traffic", async () => {
  const path = scratch({
    "e.yaml": `duration: 4s
slices: { lab: { delay: 30 } }
nodes: { car: { slice: lab, count: 2 } }
files: [app]
collect: [app/out.txt, logs, absent]
capture: [lab, car-2]
traffic:
  server:
    type: command
    in: slice
    once: true
    nodes: car
    command: mkdir logs; trap 'echo $NODES >logs/last-words; exit' TERM; sleep 0.5; python3 -m http.server -d app 8000 & wait
  client: { type: command, nodes: car, wait_for: 8000, command: "curl -sf lab:8000/blob | wc -c >app/out.txt" }
  lonely: { type: command, nodes: car-1, wait_for: "car-2:9", stop: 1s, command: touch absent }
expect: [{ metric: delay, traffic: client, direction: downlink, at_least: 30 }]
`,
  });
  mkdirSync(path("app"));
  writeFileSync(path("app/blob"), Buffer.alloc(100_000));
  const results = await run(path("e.yaml"), { testbed: rig.api, out: path("out") });
  const read = (name: string) => readFileSync(path("out", name), "utf8");
  expect(
    ["car-1/app/out.txt", "car-2/app/out.txt", "lab/logs/last-words"].map((name) => read(`files/${name}`)),
  ).toEqual(["100000\n", "100000\n", "car-1 car-2\n"]);
  const statuses = readCsv(path("out"), "commands").map((row) => `${row.traffic} ${row.node} ${row.exit_status}`);
  expect(statuses.sort()).toEqual(["client car-1 0", "client car-2 0", "lonely car-1 124", "server lab "]);
  expect(results.points[0].expectations.map(({ subject, met }) => [subject, met])).toEqual([
    ["client, downlink", true],
    ["server", true],
    ["client", true],
    ["lonely", false],
  ]);
  expect(results.notes).toEqual(
    expect.arrayContaining([expect.stringContaining("port 9 in node car-2"), expect.stringContaining("/root/absent")]),
  );

  const served = results.runs[0].traffic.filter((row) => row.traffic === "server" && row.direction === "downlink");
  const bytes = served.reduce((sum, row) => sum + (row.goodputMbps * 1e6) / 8, 0);
  expect(bytes).toSatisfy((counted) => counted > 200_000 && counted < 240_000);
  expect(means(results, "goodput")["client downlink"]).toBeGreaterThan(means(results, "goodput")["server downlink"]);
  const requests = (file: string) =>
    execFileSync("tshark", ["-r", path("out/captures", file), "-Y", "http.request", "-T", "fields", "-e", "ip.src"], {
      encoding: "utf8",
      stdio: "pipe",
    });
  expect([requests("slice-lab.pcap").split("\n").sort(), requests("node-car-2.pcap")]).toEqual([
    ["", "10.1.0.2", "10.1.0.3"],
    "10.1.0.3\n",
  ]);
  expect(read("experiment.yaml")).toContain("files: [inputs/files/app]");
});

test("an interrupted run still collects its files", async () => {
  const [path, stop] = [scratch(), new AbortController()];
  const traffic = { work: { type: "command", nodes: "car", command: "echo so far >out; exec sleep 600" } };
  const experiment = {
    duration: "10min",
    slices: { lab: {} },
    nodes: { car: { slice: "lab" } },
    collect: "out",
    traffic,
  };
  const running = run(experiment, { testbed: rig.api, out: path("out"), signal: stop.signal });
  await expect.poll(async () => (await rig.cli("node exec 9999,1 -- cat out")).stdout).toBe("so far\n");
  stop.abort(new Error("enough"));
  await expect(running).rejects.toThrow("enough");
  expect(readFileSync(path("out/files/car/out"), "utf8")).toBe("so far\n");
});

test("a private testbed has the home's images, for slices and nodes", async () => {
  const path = scratch();
  await importImage(rig.api, "tiny", [tar("--directory", tinyRoot(path(), "tiny"), ".")]);
  const here = { type: "command", nodes: "car", command: ". /etc/os-release; echo $ID" };
  const places = { slices: { lab: { image: "tiny" } }, nodes: { car: { slice: "lab", image: "tiny" } } };
  writeFileSync(
    path("e.yaml"),
    JSON.stringify({ duration: "1s", ...places, traffic: { here, there: { ...here, in: "slice" } } }),
  );
  await rig.json(["run", path("e.yaml"), "--private", "--out", path("out")]);
  for (const name of ["here", "there"])
    expect(readFileSync(path(`out/commands/1.${name}.car.stdout`), "utf8")).toBe("tiny\n");
  expect(readdirSync(rig.home)).not.toContain("demo");
  await rig.api.slices.createSlice({ name: "after", image: "tiny" });
});
