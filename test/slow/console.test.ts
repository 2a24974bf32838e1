import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { type Browser, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { execInSlice, type Testbed } from "#libs/client";
import { Home, readToken } from "#libs/home";
import { type Pair, Rig } from "../support/rig.js";

const rig = new Rig();
const home = new Home(rig.home);
const load = new AbortController();
let browser: Browser;
let address: string;
let ada: Testbed;
let [mine, theirs]: Pair[] = [];

beforeAll(async () => {
  const executablePath = execFileSync("sh", ["deploy/find-chromium.sh"], { encoding: "utf8" }).trim();
  [{ console: address }, browser] = await Promise.all([rig.up(), chromium.launch({ executablePath })]);
  ada = await rig.user("ada");
  mine = await rig.pair("mine", { percent: 10, as: ada });
  theirs = await rig.pair("theirs", { percent: 60 });
  // Pings 2 ms apart would be 5 Mbit/s, so each slice fills a small capped share.
  for (const { slice, ip } of [mine, theirs]) {
    const flood = ["ping", "-q", "-i", "0.002", "-l", "20", "-s", "1300", "-w", "300", ip];
    execInSlice(rig.api, slice, flood, { signal: load.signal }).catch(() => {});
  }
});

afterAll(async () => {
  load.abort();
  await browser?.close();
  await rig.dispose();
});

/** The test fails if the page throws, breaks its content security policy, or asks another origin for anything. */
async function open(url = address) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Policy|Trusted|Refused/.test(message.text()) && faults.push(message.text()));
  page.on("request", (sent) => sent.url().startsWith(address) || faults.push(sent.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

const shown = (page: Page, panel: string) => expect.poll(() => page.getByRole("region", { name: panel }).innerText());

async function logIn(page: Page, fields: Record<string, string>) {
  for (const [label, value] of Object.entries(fields)) await page.getByLabel(label).fill(value);
  await page.getByRole("button", { name: "Log in" }).click();
}

async function setShare(page: Page, holder: string, percent: string, capped = false) {
  const form = page.getByRole("form", { name: `Share of ${holder}` });
  await form.getByLabel("Percent").fill(percent);
  await form.getByLabel("cap").setChecked(capped);
  await form.getByRole("button").click();
}

async function call(path: string, headers = {}, body?: unknown) {
  const sent = request(address + path, {
    method: body === undefined ? "GET" : "POST",
    headers: { "content-type": "application/json", ...headers },
  });
  const [response] = await once(sent.end(typeof body === "string" ? body : JSON.stringify(body)), "response");
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

async function adasHeaders() {
  return { authorization: `Bearer ${(await ada.auth.login({ user: "ada", password: "ada's password" })).token}` };
}

test("a user logs in, sees only their own slice, changes its share and sees the effect", async () => {
  const page = await open();
  await logIn(page, { User: "ada", Password: "not her password" });
  expect(await page.getByRole("alert").innerText()).toMatch(/password/);
  await logIn(page, { Password: "ada's password" });

  await shown(page, "Clients").toMatch(/mine.*1 flow.*cell0.*64qam-5\/6.*adapter connected.*node 100,1.*\nready/s);
  await setShare(page, "mine", "50");
  expect(await page.getByRole("alert").innerText()).toContain("60%");
  await setShare(page, "mine", "2", true);
  await shown(page, "Airtime").toMatch(/asked 2%, capped\s+measured (1\.[89]|2\.[012])%/);
  await shown(page, "Goodput").toMatch(/mine [1-4]\d\d kbit\/s/);
  await shown(page, "Delay").toMatch(/mine \d+\.\d ms/);
  await shown(page, "Events").toContain("mine now asks for 2%, capped");
  // At 2% only every other frame has a burst, and the page may always be shown the others.
  await setShare(page, "mine", "6", true);
  await expect
    .poll(async () => (await page.locator(".frame title").allTextContents()).join("\n"))
    .toMatch(/^mine, 100,1: \d+ slots at 64qam-5\/6\nothers: \d+ slots/);
  expect([await page.locator(".node").count(), await page.locator(".movable").count()]).toEqual([1, 1]);

  await page.locator("summary").click();
  await setShare(page, "node 100,1", "80");
  await shown(page, "Clients").toMatch(/default\s+downlink\s+be.*asked 80%/s);

  const tokens = async () => (await ada.auth.getAccount({})).account.tokens.length;
  const before = await tokens();
  await page.getByRole("button", { name: "Log out" }).click();
  await page.getByLabel("Password").waitFor();
  expect(await tokens()).toBe(before - 1);
});

test("an administrator follows a link that works once, and drags a node to the edge and out of the cell", async () => {
  const { link } = await rig.json("console");
  const page = await open(link);
  const node = page.locator(".node", { hasText: "theirs" }).locator("rect");
  const fastColour = await node.getAttribute("fill");
  expect(page.url()).toBe(address);
  expect(await (await open(link)).getByRole("alert").innerText()).toContain("has been used");

  const edge = await page.locator(".zone").first().boundingBox();
  async function dragEast(partOfReach: number) {
    await node.hover();
    await page.mouse.down();
    await page.mouse.move(edge.x + (edge.width * (1 + partOfReach)) / 2, edge.y + edge.height / 2, { steps: 2 });
    await page.mouse.up();
  }
  await dragEast(0.7);
  await shown(page, "Events").toContain("theirs node 100,2 went from 64qam-5/6 to qpsk-1/2");
  expect(await node.getAttribute("fill")).not.toBe(fastColour);
  const { xM, yM } = (await rig.api.channel.listChannels({})).channels.find(({ msid }) => msid === theirs.msid);
  expect(Math.hypot(xM - 1900, yM)).toBeLessThan(100);

  await dragEast(1.05);
  await shown(page, "Clients").toMatch(/no cell.*not ready\s+no base station answers/s);
  await shown(page, "Events").toContain("theirs node 100,2 left cell0");
});

test("the map keeps the labels of a crowd apart", async () => {
  const crowd = "[7,1..12]";
  await rig.json(["node", "create", crowd]);
  onTestFinished(() => rig.json(["node", "destroy", crowd]));
  await rig.json(["channel", "set", crowd, "--position", "150,-100"]);
  const page = await open((await rig.json("console")).link);
  const labels = page.locator(".labels text", { hasText: /^7,/ });
  await expect.poll(() => labels.count()).toBe(12);
  const boxes = await page
    .locator(".ground text")
    .evaluateAll((all) => all.map((one) => one.getBoundingClientRect().toJSON()));
  const overlap = (a, b) =>
    a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  expect(boxes.filter((a) => boxes.some((b) => overlap(a, b)))).toEqual([]);
});

test("a user's stream holds nothing of another's slice, and a user can change nothing of it", async () => {
  const headers = await adasHeaders();
  const reader = (await fetch(`${address}api/views`, { headers })).body.getReader();
  let line = "";
  while (!line.includes("\n")) line += Buffer.from((await reader.read()).value);
  await reader.cancel();
  expect(line).toContain(mine.msid);
  for (const secret of [theirs.name, theirs.id, theirs.msid, theirs.ip]) expect(line).not.toContain(secret);
  expect((await ada.channel.listChannels({})).channels).toMatchObject([{ msid: mine.msid }]);

  expect(await call("api/share", headers, { slice: "theirs" })).toMatchObject({ status: 403 });
  expect(await call("api/move", headers, { msid: theirs.msid, xM: 0, yM: 0 })).toMatchObject({ status: 403 });
});

test("requests without a token, from other sites, by other names or with bad bodies change nothing", async () => {
  const headers = { authorization: `Bearer ${readToken(home.adminTokenFile)}` };
  const change = { slice: "theirs", share: { percent: 1, capped: false } };
  const status = async (more, body: unknown = change) =>
    (await call("api/share", { ...headers, ...more }, body)).status;
  expect((await call("api/share", {}, change)).status).toBe(401);
  expect((await call("api/views", { authorization: "Bearer wrong" })).status).toBe(401);
  expect(await status({ origin: "http://site.example" })).toBe(403);
  expect(await status({ host: "site.example", origin: "http://site.example" })).toBe(421);
  expect(await status({ host: "127.0.0.1.site.example" })).toBe(421);
  expect(await status({ "content-type": "text/plain" })).toBe(415);
  expect(await status({}, "{")).toBe(400);
  expect(await status({}, { ...change, extra: 1 })).toBe(400);
  expect(await status({}, { ...change, share: { percent: 101, capped: false } })).toBe(400);
  expect(await status({}, { slice: "x".repeat(20_000) })).toBe(413);
  expect((await rig.api.radio.getSliceResource({ slice: "theirs" })).allotment.asked.percent).toBe(60);

  expect((await call("page/..%2fmain.js")).status).toBe(404);
  const forwarded = await call("", { host: "localhost:8080" });
  expect(forwarded.headers["content-security-policy"]).toMatch(/^default-src 'none'; .*frame-ancestors 'none'/);
  expect(forwarded.status).toBe(200);
});

test("names and reasons stay text", async () => {
  // The services refuse such names, so they are put into a real view on its way to the page.
  const markup = "<img src=x><i>&amp;";
  const headers = await adasHeaders();
  const reader = (await fetch(`${address}api/views`, { headers })).body.getReader();
  const line = Buffer.from((await reader.read()).value).toString();
  await reader.cancel();
  const body = line
    .replace(/"(mine|ada|cell0|100,1)"/g, `"${markup}"`)
    .replaceAll('"reason":""', `"reason":"${markup}"`);
  const page = await open();
  await page.route("**/api/views", (route) => route.fulfill({ body }));
  await page.getByRole("button", { name: "Token" }).click();
  await logIn(page, { Token: "any" });
  for (const panel of ["Map", "Airtime", "Frame", "Goodput", "Clients"]) await shown(page, panel).toContain(markup);
  expect(await page.locator("main img, i").count()).toBe(0);
});

test("an NR cell's frame shows resource blocks by slot, and the form keeps the ratios that it has no field for", async () => {
  await rig.json("cell set cell0 --radio nr --tdd DDDSU");
  await rig.json("radio share 6 --slice mine --dedicated 2 --maximum 9 --direction downlink");
  const page = await open((await rig.json("console")).link);
  await shown(page, "Frame").toMatch(/20 ms of cell0: NR, 20 MHz.*of 1612 resource blocks.*of 408 resource blocks/s);
  await expect
    .poll(async () => (await page.locator(".frame title").allTextContents()).join("\n"))
    .toMatch(/^slot \d+, mine, 100,1: \d+ resource blocks at nr-27$/m);
  await setShare(page, "mine", "7");
  await shown(page, "Airtime").toContain("asked 7%, 2% dedicated, at most 9%");
  const { allotment } = await rig.api.radio.getSliceResource({ slice: "mine" });
  expect(allotment.uplink.asked).toMatchObject({ percent: 6, capped: true });
});

test("a page outlives a restart of the console, ends with its token, and the console then uses no processor", async () => {
  const page = await open();
  await page.getByRole("button", { name: "Token" }).click();
  await logIn(page, { Token: ` ${(await adasHeaders()).authorization.split(" ")[1]} ` });
  await shown(page, "Airtime").toContain("mine");

  process.kill(home.recordedProcess("console").pid, "SIGKILL");
  await ada.slices.deleteClient({ slice: "mine", msid: mine.msid });
  await shown(page, "Events").toContain("mine node 100,1 was removed");

  await rig.api.auth.revokeTokens({ user: "ada" });
  await page.getByLabel("Password").waitFor();
  expect(await page.getByRole("alert").innerText()).toMatch(/token/);

  // The launcher's question wakes the process each second, and a view would wake it as often again.
  const wakings = () =>
    Number(
      /^voluntary_ctxt_switches:\s+(\d+)/m.exec(
        readFileSync(`/proc/${home.recordedProcess("console").pid}/status`, "utf8"),
      )[1],
    );
  await expect
    .poll(async () => {
      const before = wakings();
      await page.waitForTimeout(3300);
      return wakings() - before <= 4;
    })
    .toBe(true);
});
