import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Status } from "#libs/client";
import { killServices, outsideWorld } from "../support/outside.js";
import { outsideSwitch } from "../support/outside-switch.js";
import { ping, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const world = outsideWorld();
const VERSIONS = [
  { id: 1, version: "1.0", protocols: "OpenFlow10" },
  { id: 2, version: "1.3", protocols: "OpenFlow10,OpenFlow13" },
];
const bridges = {};
let lab;

const joined = async () => (await rig.api.switches.listSwitches({})).switches;
const components = async () => (await rig.api.switches.listComponents({})).components;
const log = () => readFileSync(join(rig.home, "logs/datapath-controller.log"), "utf8");
const refusal = (code: Status, cause: string) => ({ code, details: expect.stringContaining(cause) });

async function load(...specs: string[]) {
  const before = (await components()).length;
  const added = (await rig.api.switches.loadComponent({ specs })).components.slice(before);
  for (const { name } of added) onTestFinished(() => rig.api.switches.unloadComponent({ name }));
}

function module(name: string, definition: string) {
  const file = join(lab.folder, `${name}.mjs`);
  writeFileSync(file, `export default { name: "${name}", ${definition} };`);
  return file;
}

beforeAll(async () => {
  expect(await rig.api.switches.listSwitches({})).toEqual({ listeners: [], switches: [] });
  const { address } = await rig.json("switch listen ptcp:0");
  expect(address).toMatch(/^ptcp:\d+:127\.0\.0\.1$/);
  lab = await outsideSwitch(world, Number(address.split(":")[1]));
  for (const { id, protocols } of VERSIONS) {
    bridges[id] = await lab.bridge(id, protocols, 3);
    await Promise.all(bridges[id].hosts.map((host, at) => host.ip(`address add 10.200.0.${at + 1}/24 dev eth0`)));
  }
});

test("each switch joins with the highest version that it has", async () => {
  await expect
    .poll(async () => (await joined()).map(({ version, ports }) => [version, ports.length]))
    .toEqual([
      ["1.0", 4],
      ["1.3", 4],
    ]);
});

describe.for(VERSIONS)("OpenFlow $version", ({ id, version }) => {
  const learnt = async () => (await bridges[id].rules()).filter((rule) => rule.includes("priority=100"));

  test("switch=noflow forwards through the controller, packetdump sees it, and switch adds rules", async () => {
    const [one] = bridges[id].hosts;
    await load("switch=noflow", "packetdump");
    expect(await one.succeeds(ping("10.200.0.2"))).toBe(true);
    expect(await learnt()).toEqual([]);
    await expect.poll(log).toContain(`${one.mac} > 02:00:00:00:0${id}:02: icmp 10.200.0.1 > 10.200.0.2`);

    await rig.api.switches.unloadComponent({ name: "switch" });
    await rig.api.switches.loadComponent({ specs: ["switch"] });
    expect(await one.succeeds(ping("10.200.0.2"))).toBe(true);
    await expect
      .poll(async () => (await learnt()).join())
      .toContain(`dl_src=02:00:00:00:0${id}:02,dl_dst=${one.mac} actions=output:1`);
    await bridges[id].ofctl("del-flows", `dl_dst=${one.mac}`);
  });

  test("a module's components get typed events in order, and may stop them; one that throws harms no other", async () => {
    const thrower = module(
      "thrower",
      `create: () => ({
      packetIn() { setTimeout(() => { throw new Error("later"); }); Promise.reject(new Error("unawaited")); throw new Error("now"); },
      rules() { throw new Error("no rules"); } })`,
    );
    const guard = module(
      "guard",
      `dependsOn: ["thrower"], create({ arguments: [port], log }) {
      const tell = (event, from) => void log.info(\`saw \${from.version} \${event.kind} \${event.reason} \${event.port?.name ?? event.cookie}\`);
      return { flowRemoved: tell, portStatus: tell,
        switchJoined: (_, from) => from.addRule({ priority: 7, match: { ethType: 0x0800, ipProtocol: 17, ipSource: { value: 0x0a000000, mask: 0xff000000 },
          udpDestination: { value: 9, mask: 0xffff } }, set: { ethDst: "02:00:00:00:00:09", udpDestination: { value: 7, mask: 0xffff } }, output: 2, reportRemoval: true }, 77n),
        packetIn: async ({ inPort }) => (inPort === Number(port) ? "stop" : "continue") }; }`,
    );
    await expect(rig.api.switches.loadComponent({ specs: [guard] })).rejects.toMatchObject(
      refusal(Status.FAILED_PRECONDITION, 'depends on "thrower"'),
    );
    await load(thrower, `${guard}=3`, "switch=noflow");
    await expect(rig.api.switches.unloadComponent({ name: "thrower" })).rejects.toMatchObject(
      refusal(Status.FAILED_PRECONDITION, "guard depends"),
    );

    const { name, hosts, ofctl, rules } = bridges[id];
    expect(
      await Promise.all([hosts[0].succeeds(ping("10.200.0.2")), hosts[2].succeeds("ping -c 1 -W 0.3 10.200.0.2")]),
    ).toEqual([true, false]);
    const [, thrown, guarded] = await components();
    expect([thrown.failures > 3, guarded.failures, guarded.stopped > 0]).toEqual([true, 0, true]);
    for (const cause of ["now", "later", "unawaited", "no rules"]) expect(log()).toContain(`"message":"${cause}"`);

    expect((await rules()).join()).toMatch(/udp,nw_src=10.0.0.0\/8,tp_dst=9 actions=.*02:00:00:00:00:09.*7.*output:2/);
    await ofctl("del-flows", "udp");
    await lab.network.ip(`link set ${name}p3 down`);
    await expect.poll(log).toContain(`saw ${version} flowRemoved deleted 77`);
    await expect.poll(log).toContain(`saw ${version} portStatus changed ${name}p3`);
    await expect.poll(async () => (await joined())[id - 1].ports[2].up).toBe(false);
    await lab.network.ip(`link set ${name}p3 up`);
  });

  test("a slice on an outside machine gets its VLAN on the trunk, and nobody else does", async () => {
    const slice = `far${id}`;
    const pair = await rig.pair(slice);
    const { name, hosts, rules } = bridges[id];
    const [site, machine, intruder] = hosts;
    const mapping = { slice, trunk: { name: "eth0", namespace: site.path }, mac: machine.mac };
    await expect(rig.api.switches.mapSlice(mapping)).rejects.toMatchObject(
      refusal(Status.FAILED_PRECONDITION, "has the address 10.200.0.1"),
    );
    await site.ip("address flush dev eth0");
    for (const host of [machine, intruder])
      await host.ip(`address add ${pair.dataIp}/16 dev eth0`, "link set eth0 mtu 1400");
    await load("switch");
    await rig.json(
      `switch map ${slice} --trunk eth0 --trunk-namespace ${site.path} --mac ${machine.mac} --vlan 300 --via ${id}:1:2 --untagged`,
    );

    const unanswered = `ping -c 1 -W 0.3 ${pair.ip}`;
    expect(await machine.succeeds(`${ping(pair.ip)} -s 1372`)).toBe(true);
    expect([await intruder.succeeds(unanswered), (await pair.inSlice(unanswered)).exitStatus]).toEqual([false, 1]);
    await expect
      .poll(async () => (await rules()).join("\n"))
      .toMatch(/n_packets=[1-9].*in_port=1,dl_vlan=300 actions=(strip|pop)_vlan,output:2/);
    await expect(rig.api.switches.mapSlice({ ...mapping, slice: "none" })).rejects.toMatchObject({
      code: Status.NOT_FOUND,
    });

    await rig.api.slices.destroySlice({ slice });
    await expect.poll(() => site.interfaces(), { message: `${name}'s trunk comes back` }).toContain("eth0");
    await expect.poll(async () => (await rules()).join()).not.toContain("dl_vlan=300");
  });
});

test("after a reconnection or a restart, only the difference is sent, and others' rules stay", async () => {
  const file = module(
    "keeper",
    `create: ({ arguments: ports, log }) => ({
    switchLeft: (_, from) => void log.info(\`lost \${from.version}\`),
    rules: () => ports.map((port, at) => ({ priority: 500 + at, match: { inPort: 1, ethType: 0x88b5 }, output: Number(port) })) })`,
  );
  await rig.json(["switch", "load", `${file}=2,2,2,2`]);
  const kept = async (id) =>
    (await bridges[id].rules())
      .flatMap((rule) => /priority=(50\d).*actions=(.*)/.exec(rule)?.slice(1).join(" ") ?? [])
      .sort();

  lab.cut(true);
  await expect.poll(joined).toEqual([]);
  for (const { version } of VERSIONS) await expect.poll(log).toContain(`lost ${version}`);
  for (const { id } of VERSIONS) {
    await bridges[id].ofctl("--strict del-flows", "priority=500,in_port=1,dl_type=0x88b5");
    await bridges[id].ofctl("add-flow", "priority=509,in_port=3,actions=drop");
  }
  await rig.api.switches.unloadComponent({ name: "keeper" });
  await rig.api.switches.loadComponent({ specs: [`${file}=2,2,3`] });
  lab.cut(false);
  const counts = async () =>
    (await joined()).map(({ rules, rulesAdded, rulesRemoved, fault }) => [rules, rulesAdded, rulesRemoved, fault]);
  await expect.poll(counts).toEqual([
    [3, 2, 1, ""],
    [4, 2, 1, ""],
  ]);
  for (const { id } of VERSIONS)
    expect(await kept(id)).toEqual(["500 output:2", "501 output:2", "502 output:3", "509 drop"]);

  await killServices(rig, "datapath-controller");
  await expect.poll(counts).toEqual([
    [3, 0, 0, ""],
    [4, 0, 0, ""],
  ]);
});

test("a bad request changes nothing", async () => {
  const { switches } = rig.api;
  const names = async () => (await components()).map(({ name }) => name);
  const before = await names();
  for (const [call, code, cause] of [
    [() => switches.listen({ address: "tcp:6633" }), Status.INVALID_ARGUMENT, "write ptcp:6633"],
    [() => switches.loadComponent({ specs: ["packetdump", "switch=fast"] }), Status.INVALID_ARGUMENT, "give noflow"],
    [() => switches.loadComponent({ specs: ["hub"] }), Status.NOT_FOUND, "slicing, switch, packetdump"],
    [() => switches.loadComponent({ specs: [module("empty", "")] }), Status.INVALID_ARGUMENT, "a create function"],
    [() => switches.unloadComponent({ name: "slicing" }), Status.FAILED_PRECONDITION, "keeps slices apart"],
  ])
    await expect(call()).rejects.toMatchObject(refusal(code, cause));
  expect(await names()).toEqual(before);
});

test("tshark decodes all that the controller sent, with nothing malformed", () => {
  const messages = lab.messages();
  const file = join(lab.folder, "sent.pcap");
  const input = messages.map((message) => `000000 ${message.toString("hex").replace(/../g, "$& ")}\n`).join("");
  execFileSync("text2pcap", ["-q", "-T", "6653,40000", "-", file], { input, stdio: "pipe" });
  const fields = ["openflow_1_0.type", "openflow_v4.type", "_ws.malformed"].flatMap((field) => ["-e", field]);
  const rows = execFileSync("tshark", ["-n", "-r", file, "-T", "fields", ...fields], {
    encoding: "utf8",
    stdio: "pipe",
  })
    .split("\n")
    .slice(0, -1);
  expect(rows).toEqual(messages.map(([version, type]) => (version === 1 ? `${type}\t\t` : `\t${type}\t`)));
  const types = (version) => [...new Set(messages.filter(([first]) => first === version).map(([, type]) => type))];
  expect(types(1)).toEqual(expect.arrayContaining([5, 9, 13, 14, 16, 18]));
  expect(types(4)).toEqual(expect.arrayContaining([0, 5, 9, 13, 14, 18, 20]));
});
