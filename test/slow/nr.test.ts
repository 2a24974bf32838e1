import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { Direction, Mcs, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { type Pair, ping, refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
let [old, modern]: Pair[] = [];

const cell = async (name: string) => (await rig.api.cells.listCells({})).cells.find((found) => found.name === name);
const info = async ({ slice, msid }: Pair) => (await rig.api.radio.getClientInfo({ slice, msid })).client;
const errorOf = async (command: string) => (await rig.cli(command)).stderr;

async function expectToAnswer(pair: Pair, inCell: string) {
  await expect.poll(async () => (await info(pair)).cell).toBe(inCell);
  await waitForClients(rig.api, pair.slice, [pair.msid]);
  expect(await pair.inSlice(ping(pair.ip))).toMatchObject({ exitStatus: 0 });
}

beforeAll(async () => {
  await rig.json("cell add gnb --radio nr --bandwidth 40 --scs 30 --tdd DDDSU --special 10:2:2 --layers 2");
  old = await rig.pair("old");
  modern = await rig.pair("modern");
  await rig.api.channel.setChannel({ msids: [modern.msid], channel: { cinrDb: 30, cell: "gnb" } });
});

test("cells of both radios run in one testbed, and each reports in its own terms", async () => {
  await Promise.all([expectToAnswer(old, "cell0"), expectToAnswer(modern, "gnb")]);
  expect((await rig.cli("cell list")).stdout).toMatch(/10 MHz, 29:18.*NR, 40 MHz at 30 kHz, DDDSU 10:2:2, 2 layers/s);
  const { cells, clients } = await rig.json("radio show --slice modern");
  expect(cells).toMatchObject([{ downlinkSlots: 420 }, { downlinkSlots: 106, frame: { radio: "nr", scsKhz: 30 } }]);
  expect(clients).toMatchObject([{ downlink: { mcs: "nr-27", cqi: 15 }, uplink: { mcs: "nr-27" } }]);
  // A slice's usual meter would stop at two thirds of this cell.
  await expect
    .poll(async () => (await rig.inSwitch("ovs-ofctl -O OpenFlow13 dump-meters slices")).stdout)
    .toContain("rate=40000");
});

test("what makes no sense for a cell's radio is refused there, and changes nothing", async () => {
  const before = await Promise.all(["cell0", "gnb"].map(async (name) => (await cell(name)).settings));
  const { api } = rig;
  expect(await errorOf("cell set gnb --scs 15 --bandwidth 100")).toContain("give 5, 10, 15, 20, 25, 30, 40, 50");
  expect(await errorOf("cell set gnb --bandwidth 20 --dl-repetition on")).toContain("which is WiMAX's");
  const reasons = await Promise.all(
    [
      api.cells.configureCell({ cell: "cell0", frame: { layers: 2 } }),
      api.cells.configureCell({ cell: "gnb", settings: { preset: "nec" } }),
      api.cells.getParameters({ cell: "gnb" }),
      api.radio.setBandwidthUlDlRatio({ cell: "gnb", frame: { downlinkSymbols: 29, uplinkSymbols: 18 } }),
      api.radio.setBandwidthUlDlRatio({ cell: "gnb", frame: { radio: "wimax" } }),
      api.radio.setFixedMcs({ slice: "modern", mcs: Mcs.QPSK_1_2 }),
      api.radio.setFixedMcs({ slice: "old", mcs: Mcs.NR_10 }),
    ].map(refusal),
  );
  expect(reasons).toEqual([
    "BAD_CELL",
    "BAD_PRESET",
    "NOT_SUPPORTED",
    "BAD_RATIO",
    "BAD_RADIO",
    "NOT_A_PROFILE",
    "NOT_A_PROFILE",
  ]);
  expect(await Promise.all(["cell0", "gnb"].map(async (name) => (await cell(name)).settings))).toEqual(before);
  expect((await cell("gnb")).frame.bandwidthKhz).toBe(40_000);
});

test("ratios are set by direction, reach the cells, and count against each direction alone", async () => {
  await rig.json("radio share 70 --slice modern --dedicated 20 --maximum 90");
  expect(await rig.json("radio share 10 --slice modern --direction uplink")).toMatchObject({
    asked: { percent: 70, dedicatedPercent: 20, maximumPercent: 90 },
    uplink: { asked: { percent: 10 }, grantedPercent: 10 },
  });
  expect(await errorOf("radio share 60 --slice old")).toContain("in the downlink, 60% and the 70% of other slices");
  await rig.api.radio.setRadioResource({ slice: "old", share: { percent: 60 }, direction: Direction.UPLINK });
  for (const name of ["cell0", "gnb"])
    expect((await cell(name)).report.shares).toMatchObject({
      slices: { [modern.id]: { percent: 70, dedicatedPercent: 20 } },
      uplink: { slices: { [modern.id]: { percent: 10 }, [old.id]: { percent: 60 } } },
    });
});

test("a 5QI's guarantee is admitted in resource blocks, and holds a cell's frame to what fits it", async () => {
  await rig.json("flow create --slice modern --5qi 82 --min-rate 4M --protocol icmp --src 10.0.0.0/8");
  await rig.json("class create 7 --slice modern");
  await rig.json("class install 1 --slice modern");
  expect(await errorOf("cell set gnb --bandwidth 10")).toMatch(
    /need 40 uplink resource blocks in 20 ms .* the slice has 10% of 192 = 19.2/,
  );
  await rig.json("flow create --slice old --5qi 82 --min-rate 100");
  await rig.json("class create 7 --slice old");
  expect(await errorOf("class install 1 --slice old")).toContain("WiMAX's 5 ms frames cannot keep");
});

test("a capture of the air holds MAC PDUs that tshark decodes down to IP, with nothing malformed", async () => {
  const file = join(rig.home, "air.pcap");
  const child = rig.spawn(["capture", "--air", "--cell", "gnb", "-w", file]);
  expect(String(await once(child.stderr, "data"))).toBe("Capturing\n");
  await rig.api.channel.setChannel({ msids: [old.msid], channel: { cinrDb: 8, cell: "gnb", blockErrorRate: 0.2 } });
  await expectToAnswer(old, "gnb");
  for (const { inSlice, ip } of [old, modern]) await inSlice(`${ping(ip)}; ping -n -q -c 3 -l 3 -s 20000 -W 2 ${ip}`);
  await old.inSlice(`${ping(old.ip)} -p 656e64`);
  await expect.poll(() => readFileSync(file).includes("endendend")).toBe(true);
  child.kill("SIGINT");
  await once(child, "exit");

  const tshark = (...args: string[]) =>
    execFileSync("tshark", ["-n", "--enable-heuristic", "mac_nr_udp", "-r", file, ...args], {
      encoding: "utf8",
      stdio: "pipe",
      maxBuffer: 1e8,
    });
  const summary = tshark();
  for (const part of ["RAR", "C-RNTI", "Short BSR", "Padding", "DL-SCH", "UL-SCH"]) expect(summary).toContain(part);
  expect(tshark("-Y", "!mac-nr || _ws.malformed || _ws.expert.severity >= warning")).toBe("");
  // The default flow has ARQ and the first logical channel, and the 5QI's has neither.
  const bearers = ['"LCID 4","1","AM, SN Len=18","AM, SN Len=18"', '"LCID 5","2","UM, SN Len=12","UM, SN Len=12"'];
  const deep = [
    ...bearers.flatMap((bearer) => ["-o", `uat:drb_bearerconfig:${bearer}`]),
    ...["ul", "dl"].flatMap((way) => ["-o", `rlc-nr.call_pdcp_for_${way}_drb:18-bit SN`]),
  ];
  for (const { ip } of [old, modern]) expect(tshark(...deep, "-Y", `ip.src == ${ip} && icmp`)).not.toBe("");
  expect(tshark(...deep, "-Y", "_ws.malformed")).toBe("");
});

test("the switch holds a burst while it is held up, and counts what overflows", async () => {
  const { pid } = new Home(rig.home).recordedProcess("ovs-vswitchd");
  async function overrunAfter(packets: number) {
    const send = `socket S, PF_INET, SOCK_DGRAM, 0; send S, "x" x 1300, MSG_DONTWAIT, sockaddr_in(9, inet_aton "${modern.ip}") for 1..${packets}`;
    process.kill(pid, "SIGSTOP");
    await modern.inSlice(`perl -MSocket -e '${send}'`).finally(() => process.kill(pid, "SIGCONT"));
    return (await rig.api.radio.getSliceResource({ slice: "modern" })).switchDrops.switch_overrun;
  }
  await expectToAnswer(modern, "gnb");
  expect(await overrunAfter(1500)).toBeUndefined();
  expect(await overrunAfter(10_000)).toBeGreaterThan(3000);
});

test("shaping above an NR cell counts a client at its MCS there", async () => {
  await rig.json("cell set gnb --scheduler vnts");
  // 70% of 90% of the cell's 329 Mbit/s.
  await expect
    .poll(async () => (await rig.inSwitch("tc class show dev shaper-queues || true")).stdout)
    .toMatch(/rate 20[67]\d{3}Kbit/);
  await rig.json("cell set gnb --scheduler slices");
});

test("a cell changes its radio in one step, its clients come back, and it is the same after a restart", async () => {
  await rig.api.channel.setChannel({ msids: [old.msid], cinrDb: 30 });
  await rig.json("cell set cell0 --radio nr --bandwidth 10 --scs 15 --mcs-table 1");
  await expect.poll(async () => (await info(old)).downlink?.mcs).toBe(Mcs.NR_28);
  await expectToAnswer(old, "cell0");
  const stored = async () => [
    (await rig.api.cells.listCells({})).cells.map(({ frame, settings }) => ({ frame, settings })),
    (await rig.api.radio.getSliceResource({ slice: "modern" })).allotment,
  ];
  const before = await stored();
  await rig.json("down");
  await rig.up();
  expect(await stored()).toEqual(before);
  await rig.json("cell set cell0 --radio wimax");
  await expect.poll(async () => (await info(old)).downlink?.mcs).toBe(Mcs.QAM64_5_6);
  await expectToAnswer(old, "cell0");
});
