import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { SaxesParser } from "saxes";
import { expect, onTestFinished, test } from "vitest";
import { type BaseStation, chooseCell, type WithBaseStation } from "./base-station.js";
import { answerWimaxrf } from "./wimaxrf-routes.js";
import { MAX_CONNECTIONS, wimaxrfServer } from "./wimaxrf-server.js";

const PARAMETERS = [
  { category: "arq", name: "arq", current: "0", pending: "1" },
  { category: "arq", name: "arq_block_size", current: "256" },
  { category: "mpc", name: "dl_cn_list.0", current: "8 (QPSK 1/2 x4)" },
  { category: "mpc", name: "1 odd<name", current: "a<b>&\0" },
  { category: "wireless", name: "dl_profile1", current: "QPSK (CTC) 1/2 (13)" },
];

function site(needsRestart = false) {
  const changes: unknown[] = [];
  const withBaseStation: WithBaseStation = (cell, use) => {
    const change = async (what: unknown) => changes.push(cell ? [cell, what] : what) > 0 && needsRestart;
    const baseStation: BaseStation = {
      async get(asked) {
        const found = PARAMETERS.filter(({ name, category }) => [name, category, ""].includes(asked));
        if (found.length > 0) return found;
        throw new Error(`there is no parameter ${asked}`);
      },
      set: (values) => (values.arq_window_size ? Promise.reject(new Error("no arq_window_size")) : change(values)),
      restoreDefaults: () => change("default"),
      restart: async () => void (await change("restart")),
    };
    return use(baseStation);
  };
  const ask = async (route: string) => (await answerWimaxrf(`/wimaxrf/bs/${route}`, withBaseStation)).body;
  return { changes, withBaseStation, ask };
}

test("parameters are shown as text, under the name that was asked for", async () => {
  const { ask } = site();
  expect(await ask("get?dl_cn_list.0&arq")).toBe(
    "<STATUS><BaseStation><dl_cn_list.0><dl_cn_list.0>8 (QPSK 1/2 x4)</dl_cn_list.0></dl_cn_list.0>" +
      "<arq><arq>0 -&gt; 1</arq><arq_block_size>256</arq_block_size></arq></BaseStation></STATUS>",
  );
  expect(await ask("get?all")).toMatch(/<arq>.*<\/arq><mpc>.*<\/mpc><wireless><dl_profile1>/);
  expect(await ask("dlprofile")).toMatch(/^<STATUS><Dlprofile><dlprof1><value>QPSK \(CTC\) 1\/2 \(13\)<\/value><desc>/);
  expect(await ask("arq?enable")).toMatch(
    /^<STATUS><Arq><enable><value>false<\/value><afterreboot>true<\/afterreboot><type>binary<\/type><desc>[^<]*<\/desc><\/enable><\/Arq>/,
  );
});

test("changes reach the base station under its own names", async () => {
  const { ask, changes } = site();
  const routes = [
    "dlprofile?dlprof10=255?dlprof11=13",
    "arq?enable=true&blocksize=64&domain=x",
    "set?la_dl=0&cell=hill",
  ];
  for (const route of [...routes, "default", "restart"]) expect(await ask(route)).toBe("OK");
  expect(changes).toEqual([
    { dl_profile10: "255", dl_profile11: "13" },
    { arq: "1", arq_block_size: "64" },
    ["hill", { la_dl: "0" }],
    "default",
    "restart",
  ]);
  expect(await site(true).ask("harq?enable=false")).toContain("reboot");
});

test.each([
  ["dlprofile?dlprof1=13&dlprof13=13", /^Failed: bs\/dlprofile has no parameter "dlprof13"/],
  ["dlprofile?dlprof1=13&dlprof2", /^Failed: dlprof2 has no value/],
  ["arq?enable=1", /^Failed: .*give true or false/],
  ["arq?enable=true&wsize=8", /^Failed: wsize: no arq_window_size/],
  ["arq?wsize", /^<STATUS><ERROR>this cell has no wsize/],
  ["set?arq=1&arq=0", /^Failed: "arq" is given twice/],
  ["set?a%20b=1", /^Failed: "a b" is not a parameter's name/],
  ["set", /^Failed: give a parameter/],
  ["get", /^<STATUS><ERROR>name a parameter/],
  ["get?arq=1", /^<STATUS><ERROR>bs\/get changes nothing/],
  ["get?ttg", /^<STATUS><ERROR>there is no parameter ttg/],
  ["restart?now", /^Failed: bs\/restart has no parameter "now"/],
  ["info", /^Failed: this wimaxrf has no route .* bs\/get, bs\/set/],
])("bs/%s is refused, and changes nothing", async (route, reply) => {
  const { ask, changes } = site();
  expect(await ask(route)).toMatch(reply);
  expect(changes).toEqual([]);
});

test("XML is well formed, whatever is asked and whatever the base station says", async () => {
  const { withBaseStation } = site();
  const name = fc.oneof(fc.constantFrom("mpc", "all"), fc.string({ unit: "binary" }).map(encodeURIComponent));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom("get", "arq"), name, async (route, query) => {
      const { type, body } = await answerWimaxrf(`/wimaxrf/bs/${route}?${query}`, withBaseStation);
      expect(type).toBe("text/xml");
      expect(() => new SaxesParser().write(body).close()).not.toThrow();
    }),
  );
});

test("the cell with the most clients is chosen, and stays so while they are out", () => {
  const cells = ["cell0", "hill", "vale"];
  expect(chooseCell(cells, [], "")).toBe("cell0");
  expect(chooseCell(cells, ["vale", "hill", "vale", ""], "hill")).toBe("vale");
  expect(chooseCell(cells, ["", ""], "vale")).toBe("vale");
});

test("a connection carries one GET, and a slice holds only so many", async () => {
  const { withBaseStation, changes } = site();
  const server = createServer({ allowHalfOpen: true }, wimaxrfServer(withBaseStation)).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const open = () => connect((server.address() as AddressInfo).port, "127.0.0.1");
  const send = (request: string) => text(open().end(request)).catch(() => "");
  const request = (method: string) => `${method} /wimaxrf/bs/restart HTTP/1.1\r\nHost: wimaxrf\r\n\r\n`;

  expect(await send(request("GET"))).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nOK$/s);
  expect(await send(request("POST"))).toMatch(/^HTTP\/1.1 405/);
  expect(await send(`GET /${"a".repeat(9000)} HTTP/1.0\r\n\r\n`)).toMatch(/^HTTP\/1.1 431/);
  await send(request("GET").repeat(50));
  expect(changes).toHaveLength(2);

  const idle = Array.from({ length: 2 * MAX_CONNECTIONS }, () => open().on("error", () => {}));
  expect(await send(request("GET"))).toBe("");
  for (const socket of idle) socket.destroy();
  await expect.poll(() => send(request("GET"))).toContain("OK");
});
