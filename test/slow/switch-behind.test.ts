import { expect, onTestFinished, test } from "vitest";
import { Direction } from "#libs/client";
import { datapathApi } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels } from "#libs/rpc";
import { ownRig, ping } from "../support/rig.js";

test.for(["installed", "uninstalled"])(
  "a class that is %s while the switch cannot be programmed costs no packet",
  async (change) => {
    const rig = ownRig();
    expect(await rig.cli("up --detach", { env: { AIRSLICE_WATCHDOG_SECONDS: "600" } })).toMatchObject({ status: 0 });
    const home = new Home(rig.home);
    const pidOf = (name: string) => home.recordedProcess(name)?.pid ?? Number.NaN;
    const channels = new Channels({
      addresses: home.requireTestbed().services,
      token: readToken(home.serviceTokenFile),
      deadlineMs: 5000,
    });
    onTestFinished(() => channels.close());
    const datapath = channels.client("datapath-controller", datapathApi.DatapathServiceDefinition);
    const stored = async () => (await datapath.getDatapath({})).flows.length;
    const inCell = async () =>
      (await rig.api.cells.listCells({})).cells[0].report.stations[0].flows.filter(({ draining }) => !draining).length;

    const { slice, ip, inSlice } = await rig.pair("lab");
    const { radio } = rig.api;
    const { flow } = await radio.createServiceFlow({ slice, direction: Direction.BOTH, classifier: { protocol: 1 } });
    const classId = (await radio.createServiceClass({ slice, flowIds: [flow.id] })).serviceClass.id;
    if (change === "uninstalled") await radio.installServiceClass({ slice, classId });
    const apply = () =>
      radio[change === "installed" ? "installServiceClass" : "uninstallServiceClass"]({ slice, classId });
    const [before, after] = change === "installed" ? [2, 4] : [4, 2];
    expect([await stored(), await inCell()]).toEqual([before, before]);
    expect(await inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });

    // The switch goes on forwarding without its database, but a new controller cannot program it.
    const [database, controller] = [pidOf("ovsdb-server"), pidOf("datapath-controller")];
    process.kill(database, "SIGSTOP");
    try {
      process.kill(controller, "SIGKILL");
      await expect.poll(async () => pidOf("datapath-controller") !== controller && stored()).toBe(before);
      await expect.poll(() => apply().then(stored), { timeout: 60_000 }).not.toBe(before);
      // This time radio-manager finds the change already stored.
      await apply();
      // They outlast the half second for which a cell still serves a flow that was removed.
      expect((await inSlice(`ping -n -q -c 20 -i 0.05 -W 5 ${ip}`)).stdout).toContain("20 received");
    } finally {
      process.kill(database, "SIGCONT");
    }

    await expect.poll(async () => [await stored(), await inCell()]).toEqual([after, after]);
    expect(await inSlice(ping(ip))).toMatchObject({ exitStatus: 0 });
  },
);
