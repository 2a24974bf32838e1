import { expect, test } from "vitest";
import { execInNode, waitForClients } from "#libs/client";
import { refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const msidOf = (x: number) => `02:a5:00:0${x}:00:01`;
const refused = (text: string) => ({ status: 1, stderr: expect.stringContaining(text) });

test("an administrator creates a slice for a user, within that user's limits, and nobody else does", async () => {
  const [ada, bob] = [await rig.user("ada"), await rig.user("bob")];
  await rig.json("node create [1..4,1]");
  await rig.json("user limit ada --slices 1");
  expect(await rig.json("slice create adas --owner ada")).toMatchObject({ owner: "ada" });
  expect((await ada.slices.listSlices({})).slices).toMatchObject([{ name: "adas" }]);
  expect(await rig.cli("slice create more --owner ada")).toMatchObject(refused("their limit"));
  expect(await rig.cli("slice create more --owner nobody")).toMatchObject(refused('no user "nobody"'));
  expect(await refusal(bob.slices.createSlice({ name: "gift", owner: "ada" }))).toBe("NOT_OWNER");
});

test("an airtime limit cannot be set below the shares that a user holds", async () => {
  await rig.json("radio share 30 --slice adas");
  expect(await rig.cli("user limit ada --airtime 20")).toMatchObject(refused("holds 30%"));
  expect(await rig.json("user limit ada --airtime 30")).toMatchObject({ limits: { airtimePercent: 30, slices: 1 } });
});

test("a limit on clients covers all of a user's slices, and calls that race", async () => {
  const cy = await rig.user("cy");
  await rig.json("user limit cy --clients 3");
  for (const name of ["cy0", "cy1"]) await cy.slices.createSlice({ name });
  const adds = [0, 1, 2, 3, 4, 5].map((n) =>
    cy.slices.addClient({ slice: `cy${n % 2}`, msid: `02:00:00:00:00:0${n}` }),
  );
  expect((await Promise.all(adds.map(refusal))).filter(Boolean)).toEqual(Array(3).fill("USER_LIMIT"));
  expect(await rig.cli("user limit cy --clients 2")).toMatchObject(refused("has 3 clients"));
});

test("assigned nodes and MSIDs are their user's alone, and claims say what else a user may take", async () => {
  const [dee, eve] = [await rig.user("dee"), await rig.user("eve")];
  await Promise.all([dee.slices.createSlice({ name: "dees" }), eve.slices.createSlice({ name: "eves" })]);
  const future = "02:00:00:00:01:00";
  const add = (user: typeof dee, msid: string) =>
    refusal(user.slices.addClient({ slice: user === dee ? "dees" : "eves", msid }));
  await rig.json(`user assign dee ${future} --nodes 1,1`);
  expect([await add(eve, msidOf(1)), await add(eve, future)]).toEqual(["ASSIGNED", "ASSIGNED"]);
  expect(await rig.cli("user assign eve --nodes 1,1")).toMatchObject(refused("assigned to dee"));
  expect(await refusal(eve.admin.assignMsids({ user: "eve", msids: [msidOf(2)] }))).toBe("WRONG_ROLE");

  await rig.json("user limit dee --claims assigned");
  expect([await add(dee, msidOf(2)), await add(dee, msidOf(1))]).toEqual(["NOT_ASSIGNED", undefined]);
  await rig.json("user limit eve --claims nodes");
  expect([await add(eve, "02:00:00:00:02:00"), await add(eve, msidOf(2))]).toEqual(["NOT_ASSIGNED", undefined]);
  expect(await rig.cli("user assign dee --nodes 2,1")).toMatchObject(refused("eve's slice"));
  expect(await rig.json(`user unassign dee ${future}`)).toMatchObject({ assignedMsids: [msidOf(1)] });
});

test("a user who is removed and added again is somebody else", async () => {
  const position = { x: 3, y: 1 };
  async function run(user: Awaited<ReturnType<typeof rig.user>>, script: string) {
    await user.slices.createSlice({ name: "fays" });
    await user.slices.addClient({ slice: "fays", msid: msidOf(3) });
    await waitForClients(user, "fays", [msidOf(3)]);
    const { stdout } = await execInNode(user, position, ["sh", "-c", script]);
    await user.slices.destroySlice({ slice: "fays" });
    return stdout;
  }
  const first = await rig.user("fay");
  await run(first, "echo secret >notes");
  expect(await run(first, "cat notes")).toBe("secret\n");
  await rig.json("user assign fay --nodes 4,1");
  await rig.json("user remove fay");
  const second = await rig.user("fay");
  expect(await run(second, "ls -A; echo end")).toBe("end\n");
  expect(await refusal(first.auth.whoAmI({}))).toBe("BAD_TOKEN");
  expect(await rig.json("user show fay")).toMatchObject({ assignedMsids: [] });
});
