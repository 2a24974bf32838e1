import { readFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { execInSlice } from "#libs/client";
import { run } from "#libs/experiment";
import { Home } from "#libs/home";
import { isAlive } from "#libs/linux";
import { means, scratch } from "../support/experiments.js";
import { ownRig, ping, type Rig, refusal } from "../support/rig.js";

async function upWith(rig: Rig, emulators: string) {
  vi.stubEnv("AIRSLICE_EMULATORS", emulators);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { infrastructure } = await rig.up();
  return infrastructure.filter(({ name }) => name.startsWith("radio-"));
}

const reaches = (rig: Rig, { ip }) =>
  expect.poll(() => execInSlice(rig.api, "lab", ["sh", "-c", ping(ip, 3)])).toMatchObject({ exitStatus: 0 });

const heard = async (rig: Rig) =>
  Object.fromEntries((await rig.api.channel.listChannels({})).channels.map(({ msid, cinrDb }) => [msid, cinrDb]));

test("a cell in a second emulator has a thread of its own, and keeps its channels wherever the home goes", async () => {
  const rig = ownRig();
  const home = new Home(rig.home);
  expect(await upWith(rig, "2")).toMatchObject([{ name: "radio-emulator2", healthy: true }]);
  expect(await rig.json("cell add hill --host emulator2")).toMatchObject({ host: "emulator2" });
  expect((await rig.cli("cell add lost --host emulator3")).stderr).toContain('no emulator "emulator3"; use emulator2');
  await rig.json("slice create lab");
  await rig.json("node create 1,1");
  await rig.json("node create 1,2 --cell hill");
  const [near, far] = await rig.json("client add --nodes [1,1..2] --slice lab --wait");
  await Promise.all([reaches(rig, near), reaches(rig, far)]);

  const long = scratch({ f: `time,snr\n${Array.from({ length: 5000 }, (_, at) => `${at},25`).join("\n")}` });
  await rig.json(["channel", "set", "[1,1..2]", "--trace", long("f")]);
  const channels = { [near.msid]: { cell0: 25 }, [far.msid]: { hill: 25 } };
  expect(await heard(rig)).toEqual(channels);
  const cross = ({ msid }, cell: string) => rig.api.channel.setChannel({ msids: [msid], channel: { cinrDb: 9, cell } });
  expect(await refusal(cross(near, "hill"))).toBe("OTHER_EMULATOR");
  expect(await refusal(cross(far, "cell0"))).toBe("OTHER_EMULATOR");

  const headers = { authorization: `Bearer ${readFileSync(home.metricsTokenFile, "utf8").trim()}` };
  const scrape = await fetch(`http://${home.requireTestbed().probes["radio-emulator"]}/metrics`, { headers });
  expect((await scrape.text()).match(/^airslice_stations.*/gm)).toEqual([
    'airslice_stations{cell="cell0"} 1',
    'airslice_stations{cell="hill"} 1',
  ]);

  // While one emulator stands still, the other's frames go on. The launcher then replaces it.
  const frozen = home.recordedProcess("radio-emulator2");
  process.kill(frozen.pid, "SIGSTOP");
  await reaches(rig, near);
  expect(JSON.parse((await rig.cli("status --json")).stdout).infrastructure).toContainEqual(
    expect.objectContaining({ name: "radio-emulator2", healthy: false }),
  );
  await expect.poll(() => isAlive(frozen)).toBe(false);
  await reaches(rig, far);

  const backup = scratch({})("backup.tar");
  await rig.json(["backup", backup]);
  const last = home.recordedProcess("radio-emulator2");
  await rig.json("down");
  expect(isAlive(last)).toBe(false);
  const restored = ownRig();
  await restored.json(["restore", backup]);
  for (const smaller of [rig, restored]) {
    expect(await upWith(smaller, "1")).toHaveLength(1);
    expect(await heard(smaller)).toEqual(channels);
    await reaches(smaller, far);
  }

  await rig.json("cell remove hill");
  await rig.json("down");
  expect(await upWith(rig, "1")).toEqual([]);
});

test("runs at the same time get different emulators, and each keeps its cells together", async () => {
  const rig = ownRig();
  await upWith(rig, "3");
  vi.stubEnv("AIRSLICE_HOME", rig.home).stubEnv("AIRSLICE_TOKEN", "");
  const path = scratch({
    "e.yaml": `duration: 6s
cells: { west: {}, east: {} }
slices: { lab: {} }
nodes: { a: { slice: lab, cell: west }, b: { slice: lab, cell: east, cinr: 20 } }
traffic: { load: { type: udp, nodes: [a, b], rate: 1M } }`,
  });
  const hosts = async () =>
    (await rig.api.cells.listCells({})).cells.flatMap(({ run, host }) => (run ? `${run} ${host}` : []));
  const runs = Promise.all(["one", "two"].map((out) => run(path("e.yaml"), { out: path(out) })));
  let placed: string[] = [];
  await expect.poll(async () => (placed = await hosts())).toHaveLength(4);
  expect([...new Set(placed)].map((one) => one.split(" ")[1]).sort()).toEqual(["emulator2", "emulator3"]);
  // Either node alone could bring 1 Mbit/s.
  for (const result of await runs) expect(means(result, "goodput")["load downlink"]).toBeGreaterThan(1.2);
});
