import { describe, expect, test } from "vitest";
import { execInNode, execInSlice } from "#libs/client";
import { Rig } from "../support/rig.js";

// The steps of Fraida Fund's three labs for the WITest site, with the commands that students typed there.
// docs/guides/geni-labs.md has the same set-up.

const BS = "http://wimaxrf:5052/wimaxrf/bs";
const ONLY_THE_FIRST = [2, 3, 4, 5, 6, 7, 8].map((number) => `dlprof${number}=255`).join("&");
const JOIN = `wimaxcu scan
wimaxcu connect network 51
n=$(hostname)
n=\${n:4}
ifconfig wmx0 10.43.4.$n netmask 255.255.255.0`;

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const quantile = (values: number[], part: number) => values.toSorted((a, b) => a - b)[Math.floor(part * values.length)];

/** A testbed with the site's cell, its console and these nodes. `channels` are the options of `channel set`, by node. */
async function site(channels: Record<number, string>, { onTestFinished }) {
  const rig = new Rig();
  onTestFinished(() => rig.dispose());
  await rig.up();
  const numbers = Object.keys(channels).map(Number);
  const nodes = `[${numbers.map((number) => `[1,${number}]`).join(",")}]`;
  await rig.json("cell set --preset nec");
  await rig.json("slice create witest --geni");
  await rig.json(`node create ${nodes}`);
  for (const number of numbers) await rig.json(`channel set 1,${number} ${channels[number]}`);
  await rig.json(`client add --nodes ${nodes} --slice witest --wait`);

  const succeeded = (result) => {
    expect(result, result.stdout + result.stderr).toMatchObject({ exitStatus: 0 });
    return result.stdout;
  };
  const atConsole = async (script: string) => succeeded(await execInSlice(rig.api, "witest", ["bash", "-ec", script]));
  const atNode = async (y: number, script: string) =>
    succeeded(await execInNode(rig.api, { x: 1, y }, ["bash", "-ec", script]));
  return {
    atConsole,
    atNode,
    wget: (route: string, filter = "") => atConsole(`wget -qO- "${BS}/${route}" ${filter}`),
    async join(number: number) {
      expect(await atNode(number, JOIN)).toContain("Connecting to GENI 4G Network...\nConnection successful");
      expect(await atNode(number, "ping -c 5 10.43.4.200")).toMatch(/ [1-5] received/);
    },
    serve: (number: number, command: string, port: number) =>
      atNode(number, `setsid ${command} >/dev/null 2>&1 & until ss -ltn | grep -q :${port}; do sleep 0.05; done`),
  };
}

async function adaptationLab(context) {
  const cinrsDb = { 2: 12, 3: 15, 4: 19, 7: 26 };
  const numbers = Object.keys(cinrsDb).map(Number);
  const lab = await site(Object.fromEntries(numbers.map((number) => [number, `--cinr ${cinrsDb[number]}`])), context);
  expect(await lab.wget("get?la_dl", "| xml_pp")).toMatch(/<la_dl>\s+<la_dl>1<\/la_dl>/);
  expect(await lab.wget("get?la_ul", "| xml_pp")).toContain("<la_ul>0</la_ul>");
  expect(await lab.wget("get?bs_tx_power", "| xml_pp")).toContain("<bs_tx_power>40</bs_tx_power>");
  for (const route of ["dlprofile", "ulprofile"])
    expect(
      (await lab.wget(route, '| xml_pp | grep "value"'))
        .match(/\(\d+\)/g)
        .slice(0, 5)
        .join(""),
    ).toBe("(13)(15)(16)(17)(255)");
  const thresholds = await lab.wget("get?mpc", String.raw`| xml_pp | grep "dl_cn_list\."`);
  expect(thresholds.match(/(?<=>)\d+/g).join(" ")).toBe("8 9 10 14 18 22 23 25 27 28");
  await Promise.all(
    numbers.map(async (number) => {
      await lab.join(number);
      expect(await lab.atNode(number, "wimaxcu status link")).toMatch(new RegExp(`CINR +: ${cinrsDb[number]} dB`));
      await lab.serve(number, "iperf -s -i 1", 5001);
    }),
  );

  /** A flow that gets no figure in 15 s has carried nothing. */
  async function mbps() {
    const rates: number[] = [];
    for (const number of numbers) {
      const output = await lab.atConsole(`timeout -s KILL 15 iperf -c 10.43.4.${number} -t 4 || true`);
      const [, digits = "0", prefix] = /([\d.]+) ([KM])bits\/sec/.exec(output) ?? [];
      rates.push(Number(digits) / (prefix === "K" ? 1000 : 1));
    }
    return rates;
  }
  const adaptive = await mbps();
  const fixed: number[][] = [];
  for (const code of [13, 17]) {
    expect([await lab.wget(`dlprofile?dlprof1=${code}`), await lab.wget(`dlprofile?${ONLY_THE_FIRST}`)]).toEqual([
      "OK",
      "OK",
    ]);
    fixed.push(await mbps());
  }
  const restore = "dlprof1=13&dlprof2=15&dlprof3=16&dlprof4=17&dlprof5=255&dlprof6=255&dlprof7=255&dlprof8=255";
  expect(await lab.wget(`dlprofile?${restore}`)).toBe("OK");
  console.info("Mbit/s by node:", { adaptive, "QPSK 1/2": fixed[0], "16QAM 3/4": fixed[1] });
  for (const rates of fixed) expect(sum(adaptive)).toBeGreaterThan(sum(rates));
  // The slow MCS holds the good nodes back, and the fast one cuts the poor ones off.
  expect(adaptive[3]).toBeGreaterThan(3 * fixed[0][3]);
  expect(adaptive[0]).toBeGreaterThan(3 * fixed[1][0]);
}

async function lossyLinkLab(context) {
  const lab = await site({ 7: "--cinr 28 --doppler 10 --rician-k 15" }, context);
  const all = "dlprof1=13&dlprof2=15&dlprof3=16&dlprof4=17&dlprof5=18&dlprof6=19&dlprof7=20&dlprof8=21";
  expect(await lab.wget(`dlprofile?${all}`)).toBe("OK");
  await lab.serve(7, "iperf3 -s", 5201);
  async function reno() {
    await lab.join(7);
    const { intervals, end } = JSON.parse(
      await lab.atConsole("iperf3 -C reno -c 10.43.4.7 -i 0.1 -J -t 60 | tee iperf3.json"),
    );
    const windows = intervals.map(({ streams }) => streams[0].snd_cwnd);
    return {
      windowKb: quantile(windows, 0.5) / 1000,
      cuts: windows.filter((bytes, at) => bytes < 0.9 * windows[at - 1]).length,
      mbps: end.sum_received.bits_per_second / 1e6,
    };
  }
  const without = await reno();
  for (const route of ["set?arq=1", "set?arq_block_size=1024", "restart"])
    expect((await lab.wget(route)).trim()).toBe("OK");
  const withArq = await reno();
  for (const route of ["set?arq=0", "restart"]) expect((await lab.wget(route)).trim()).toBe("OK");
  console.info("Reno:", { without, withArq });
  expect(withArq.windowKb).toBeGreaterThan(1.4 * without.windowKb);
  expect(withArq.cuts).toBeLessThan(0.7 * without.cuts);
}

async function delayLab(context) {
  const lab = await site({ 4: "--cinr 30", 7: "--cinr 30", 8: "--cinr 30" }, context);
  await Promise.all([4, 7, 8].map(lab.join));
  async function quartiles(file: string) {
    const output = await lab.atNode(7, `ping -i 0.001 -c 2000 10.43.4.8 | tee ${file}`);
    const timesMs = output.match(/(?<=time=)[\d.]+/g).map(Number);
    return { received: timesMs.length, ms: [0.25, 0.5, 0.75].map((part) => quantile(timesMs, part)) };
  }
  const idle = await quartiles("wmxpings.txt");
  await lab.serve(8, "iperf -s -i 1", 5001);
  await lab.atNode(
    4,
    "setsid iperf -c 10.43.4.8 -i 1 -t 60 >load.txt 2>&1 & until grep -q sec load.txt; do sleep 0.1; done",
  );
  const loaded = await quartiles("wmxpings-load.txt");
  const load = (await lab.atNode(4, "cat load.txt")).match(/[\d.]+ [KM]bits/g);
  console.info("Round trips:", { idle, loaded });
  expect(load.length, "seconds in which the flow carried something").toBeGreaterThan(3);
  // A busy machine only adds to a round trip. The unit tests hold the fit itself, in virtual time.
  expect(idle.ms[1]).toBeGreaterThanOrEqual(123);
  expect(loaded.ms[1]).toBeLessThan(1.25 * idle.ms[1]);
}

// They take little of the processor, so two run at a time.
test.concurrent("ARQ spares Reno's window on a lossy link", lossyLinkLab);

describe.concurrent("one after the other", () => {
  test.sequential("load adds little to a scheduled cell's delay", delayLab);
  test.sequential("adaptation beats either fixed MCS across nodes of mixed quality", adaptationLab);
});
