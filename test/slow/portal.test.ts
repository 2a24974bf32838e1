import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { connectionApi, execInSlice } from "#libs/client";
import { ownRig } from "../support/rig.js";

const { ONLINE, NO_CONNECTIVITY } = connectionApi.ServiceState;
const SLICE_IP = "10.1.0.1";

/** A key and its self-signed certificate, in PEM. */
function identity(name: string) {
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout -";
  const command = `req -x509 ${key} -subj /CN=${name} -addext subjectAltName=IP:${SLICE_IP}`;
  return execFileSync("openssl", command.split(" "), { encoding: "utf8", stdio: "pipe" });
}

test("the portal check over HTTPS passes only with a certificate that the agent trusts", async () => {
  const rig = ownRig();
  const trusted = identity("trusted");
  writeFileSync(join(rig.home, "trusted.pem"), trusted);
  vi.stubEnv("NODE_EXTRA_CA_CERTS", join(rig.home, "trusted.pem"));
  onTestFinished(() => void vi.unstubAllEnvs());
  await rig.up();
  const { msid: node, dataIp } = await rig.pair("lab");
  expect(dataIp).toBe(SLICE_IP);

  for (const [port, pem, verdict] of [
    [7443, identity("stranger"), { state: NO_CONNECTIVITY, portalDetail: expect.stringMatching(/self.signed/) }],
    [7444, trusted, { state: ONLINE }],
  ] as const) {
    const serve = `printf %s "$1" >$0.pem; printf 'HTTP/1.0 204 No Content\\r\\n\\r\\n' >empty
      setsid openssl s_server -HTTP -accept $0 -cert $0.pem </dev/null >/dev/null 2>&1 &`;
    await execInSlice(rig.api, "lab", ["sh", "-c", serve, `${port}`, pem]);
    await rig.api.connections.setProperties({
      node,
      properties: { PortalHttpsUrl: `https://${dataIp}:${port}/empty` },
    });
    await expect.poll(async () => (await rig.api.connections.recheckPortal({ node })).service).toMatchObject(verdict);
  }
});
