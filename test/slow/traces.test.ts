import { expect, test } from "vitest";
import { channelApi } from "#libs/client";
import { scratch } from "../support/experiments.js";
import { ownRig, ping, refusal } from "../support/rig.js";
import { FILES } from "../support/traces.js";

test("a trace of a million rows is set by a user, and outlives a restart and a backup", async () => {
  const rows = Array.from({ length: 1_000_000 }, (_, at) => `${at / 1000},${21 + (at % 7) / 100}`);
  const path = scratch({ "long.csv": `time_s,cinr_db\n${rows.join("\n")}\n` });
  const rig = ownRig();
  await rig.up();
  const ada = await rig.user("ada");
  const { position, ip, inSlice } = await rig.pair("lab", { as: ada });
  const { token } = await rig.connect({ token: null }).auth.login({ user: "ada", password: "ada's password" });
  const set = ["channel", "set", `node${position.x}-${position.y}.grid`, "--trace", path("long.csv")];
  expect(await rig.cli(set, { env: { AIRSLICE_TOKEN: token } })).toMatchObject({ status: 0, stderr: "" });
  const expectTrace = async (own) => {
    const [channel] = (await own.api.channel.listChannels({})).channels;
    expect(channel).toMatchObject({ kind: "trace", cinrDb: { cell0: expect.closeTo(21, 0) } });
  };
  await expectTrace(rig);
  expect(await inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });

  await rig.json(["backup", path("backup.tar")]);
  await rig.json("down");
  await rig.up();
  await expectTrace(rig);
  await rig.json("down");
  const restored = ownRig();
  await restored.json(["restore", path("backup.tar")]);
  await restored.up();
  await expectTrace(restored);
});

test("the API takes long lists and series, and the command gives vehicles to nodes", async () => {
  const rig = ownRig();
  await rig.up();
  const ada = await rig.user("ada");
  const { msid } = await rig.pair("lab", { as: ada });
  const heard = async () => (await rig.api.channel.listChannels({})).channels;
  const trace = Array.from({ length: 50_000 }, (_, timeS) => ({ timeS, cinrDb: timeS < 40_000 ? 12 : 24 }));
  await ada.channel.setChannel({ msids: [msid], channel: { trace }, startUnixMs: Date.now() - 45_000_000 });
  expect(await heard()).toMatchObject([{ cinrDb: { cell0: 24 } }]);

  const store = (api, points) =>
    api.channel.storeSeries(
      (async function* () {
        yield { msids: [msid], points: { kind: channelApi.SeriesKind.CQI, ...points } };
      })(),
    );
  const { id } = await store(rig.api, { timesS: [0], values: [15] });
  expect(await refusal(ada.channel.setChannel({ msids: [msid], channel: { series: [{ id }] } }))).toBe(
    "NO_SUCH_SERIES",
  );
  for (const points of [
    { timesS: [1, 0], values: [1, 1] },
    { timesS: [0], values: [16] },
    { timesS: [0, 1], values: [1] },
  ])
    expect(await refusal(store(ada, points))).toBe("BAD_CHANNEL");
  await rig.api.channel.setChannel({ msids: [msid], channel: { series: [{ id }] } });
  expect(await heard()).toMatchObject([{ cinrDb: { cell0: 30 } }]);

  await rig.json("node create 100,2");
  const path = scratch({ still: "0 300 0\n0 500 40\n", small: "time_s,cinr_db\n2,20\n3,10\n", gpx: FILES.gpx[1] });
  const each = await rig.json(["channel", "set", "[[100,1],[100,2]]", "--waypoints", path("still"), "--each"]);
  expect(each.nodes.map((node) => node.id)).toEqual(["0", "1"]);
  expect((await heard()).map(({ xM, yM }) => `${xM},${yM}`).sort()).toEqual(["300,0", "500,40"]);
  expect((await rig.json(["channel", "set", "100,1", "--trace", path("small")])).channel).toEqual({
    trace: [
      { timeS: 2, cinrDb: 20, cell: "" },
      { timeS: 3, cinrDb: 10, cell: "" },
    ],
  });
  const refused = await rig.cli(["channel", "set", "100,1", "--trace", path("gpx")]);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("give it as --waypoints") });
});
