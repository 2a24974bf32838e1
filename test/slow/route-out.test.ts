import { expect, test } from "vitest";
import { Home } from "#libs/home";
import { FAR_IP, fetchEach, LINK_LOCAL_IP, outsideWorld } from "../support/outside-world.js";
import { ownRig } from "../support/rig.js";

const HOST = "192.0.0.1";

test("a route out is off until it is given, opens only what is named, and leads to no other slice", async () => {
  const wrapper = await outsideWorld();
  const rig = Object.assign(ownRig(), { wrapper });
  const { api } = await rig.up();
  const [apiPort, natsPort] = [api, new Home(rig.home).requireTestbed().nats].map((address) => address.split(":")[1]);
  // The second slice's subnet is the host's own network.
  await rig.json("slice create lab");
  await rig.json("slice create other --subnet 198.51.100.0/24 --ip 198.51.100.77");
  await rig.json("node create 1,1");
  await rig.json("client add 1,1 --slice lab --wait");
  const lines = async (where: string, script: string) =>
    (await rig.cli([...where.split(" "), "--", "sh", "-c", script])).stdout.trim().split("\n");
  const [inSlice, inNode, inOther] = ["slice exec lab", "node exec 1,1", "slice exec other"].map(
    (where) => (script: string) => lines(where, script),
  );
  const connects = (...ports: string[]) =>
    ports.map((port) => `bash -c ': </dev/tcp/${HOST}/${port}' 2>/dev/null && echo open || echo closed`).join("; ");
  const guarded = `${fetchEach(`${HOST}:8000`, `${HOST}:8001`, "192.0.0.130:8001", LINK_LOCAL_IP)}; ${connects(apiPort, natsPort)}`;
  expect(await inSlice(fetchEach(FAR_IP))).toEqual(["closed"]);

  await rig.json("slice route-out lab on");
  const far = `${FAR_IP}:80`;
  expect(await inSlice(fetchEach(FAR_IP, "far.test"))).toEqual([far, far]);
  await expect.poll(() => inNode(fetchEach("far.test"))).toEqual([far]);
  for (const run of [inSlice, inNode]) expect(await run(guarded)).toEqual(Array(6).fill("closed"));
  expect(await inOther(fetchEach(`${HOST}:8000`, "far.test"))).toEqual(["closed", "closed"]);

  await rig.json(`slice route-out lab on --allow host:8000 --allow ${LINK_LOCAL_IP}`);
  expect(await inNode(guarded)).toEqual([
    "127.0.0.1:8000",
    "closed",
    "closed",
    `${LINK_LOCAL_IP}:80`,
    "closed",
    "closed",
  ]);
  await rig.json(`slice route-out lab on --allow host --allow 0.0.0.0/0 --allow host:${apiPort}`);
  expect((await inSlice(guarded)).slice(-2)).toEqual(["open", "closed"]);

  // Two routes out have the same inner addresses, and still do not meet.
  await rig.json("slice route-out other on");
  await rig.json(["slice", "run", "other", "exec python3 -m http.server 9000"]);
  await expect.poll(() => inOther("curl -s -o /dev/null 192.0.0.2:9000 && echo serves")).toEqual(["serves"]);
  expect(await inSlice("for ip in 192.0.0.2 198.51.100.77; do curl -sm 2 $ip:9000 || echo closed; done")).toEqual([
    "closed",
    "closed",
  ]);
  expect(await inOther(fetchEach(`${HOST}:8000`))).toEqual(["closed"]);

  await rig.json("down");
  await rig.up();
  await expect.poll(() => inSlice(fetchEach("far.test"))).toEqual([far]);
  await rig.json("slice route-out lab off");
  expect(await inSlice(fetchEach(FAR_IP, `${HOST}:8000`))).toEqual(["closed", "closed"]);
  expect(await rig.cli("slice route-out lab on --allow 127.0.0.5")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("write host"),
  });
});
