import { execFile } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import snmp from "net-snmp";
import ssh2 from "ssh2";
import type { World } from "./outside.js";

export const NEC = "1.3.6.1.4.1.119.2.3.163.100.2";

export async function udpSocket(world: World, address = "127.0.0.1") {
  const socket = createSocket("udp4");
  const received: string[] = [];
  socket.on("message", (datagram) => received.push(String(datagram)));
  await once(socket.bind(0, address), "listening");
  world.atEnd(() => socket.close());
  return {
    received,
    port: socket.address().port,
    send: (text: string | Buffer, port: number) => socket.send(text, port, "127.0.0.1"),
  };
}

export async function freeUdpPort() {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  const { port } = socket.address();
  await once(socket.close(), "close");
  return port;
}

/** NEC's tables for one station, and its reset. */
export async function snmpAgent(
  world: World,
  msid: string,
  communities: { read: string; write: string },
  onReset: () => void,
) {
  const port = await freeUdpPort();
  const agent = snmp.createAgent(
    { port, address: "127.0.0.1", accessControlModelType: snmp.AccessControlModelType.Simple },
    () => {},
  );
  world.atEnd(() => agent.close());
  const authorizer = agent.getAuthorizer();
  for (const community of Object.values(communities)) authorizer.addCommunity(community);
  authorizer.getAccessControlModel().setCommunityAccess(communities.write, snmp.AccessLevel.ReadWrite);
  const mib = agent.getMib();
  const { Integer, OctetString, Counter64, TimeTicks } = snmp.ObjectType;
  const maxAccess = snmp.MaxAccess["read-write"];

  function table(entry: string, index: unknown[], values: Record<number, number | Buffer>) {
    const row = [...index.map((value, at) => [100 + at, value]), ...Object.entries(values)];
    const typeOf = (value) => (Buffer.isBuffer(value) ? Counter64 : typeof value === "string" ? OctetString : Integer);
    const tableColumns = row.map(([number, value]) => ({
      number: Number(number),
      name: `${entry}.${number}`,
      type: typeOf(value),
      maxAccess,
    }));
    const tableIndex = index.map((_, at) => ({ columnNumber: 100 + at }));
    mib.registerProvider({
      name: entry,
      type: snmp.MibProviderType.Table,
      oid: `${NEC}.${entry}`,
      tableColumns,
      tableIndex,
    });
    mib.addTableRow(
      entry,
      row.map(([, value]) => value),
    );
  }
  const station = [1, Buffer.from(msid.replaceAll(":", ""), "hex").toString("latin1")];
  const counter = (value: bigint) => Buffer.from(value.toString(16).padStart(16, "0"), "hex");
  table("1.2.1.4.1", station, { 2: 17, 3: -301, 4: 90 });
  table("1.2.1.5.1", station, { 2: 21, 5: 31, 8: -58 });
  table("3.1.1", station, { 8: counter(2n ** 40n + 5n), 11: counter(7n) });
  table("1.1.2.1", [1], { 1: 2, 22: 0 });
  table("1.2.1.2.1", [1], { 17: 33 });
  table("2.6.1.1", [1], { 2: 125_000, 5: 1000 });

  function scalar(name: string, oid: string, scalarType, value: number, handler = undefined) {
    mib.registerProvider({ name, type: snmp.MibProviderType.Scalar, oid, scalarType, maxAccess, handler });
    mib.setScalarValue(name, value);
  }
  scalar("uptime", "1.3.6.1.2.1.1.3", TimeTicks, 8_640_000);
  scalar("reset", "1.0.8802.16.1.1.3.3.1", Integer, 0, (request) => {
    // The library asks first whether the value may be set.
    const { testSet } = request;
    request.done();
    if (testSet) return;
    onReset();
    mib.setScalarValue("uptime", 1);
  });
  return { port, setDownlinkMcs: (code: number) => mib.setTableSingleCell("1.2.1.5.1", 2, station, code) };
}

/** Debian's snmpd, with these OIDs, each as [type, value]. */
export async function snmpd(
  world: World,
  folder: string,
  community: string,
  values: Record<string, [string, string | number]>,
) {
  const port = await freeUdpPort();
  const cases = Object.entries(values).map(([oid, [type, value]]) => `.${oid}) printf '%s\\n' "$2" ${type} ${value};;`);
  writeFileSync(join(folder, "mib.sh"), `[ "$1" = -g ] && case $2 in\n${cases.join("\n")}\nesac\n`);
  writeFileSync(
    join(folder, "agent.conf"),
    `rocommunity ${community} 127.0.0.1\npass .${NEC} /bin/sh ${folder}/mib.sh\n`,
  );
  const command = [
    "snmpd",
    "-f",
    "-C",
    "-c",
    join(folder, "agent.conf"),
    "-I",
    "-smux",
    "-Ln",
    `udp:127.0.0.1:${port}`,
  ];
  return { port, ...world.start(command, { MIBS: "", SNMP_PERSISTENT_DIR: join(folder, "snmpd") }) };
}

const CMD_APP = `cd "$(dirname "$0")/values"
show() {
  printf ' %s : %s' "$1" "$(cat "$1")"
  [ -f "$1.next" ] && printf ' -> %s (after reboot)' "$(cat "$1.next")"
  echo
}
case $1:$2 in
4:all) echo "Category : wireless"; show frequency; show dlul_ratio; echo "Category : maintenance"; show site_name; show admin_password;;
4:arq|4:harq) echo "Category : $2"; for name in $2*; do case $name in *.next) ;; *) show $name;; esac; done;;
4:wireless) echo "Category : $2"; for name in ?l_profile*; do case $name in *.next) ;; *) show $name;; esac; done;;
4:*) [ -f "$2" ] && echo "$2" && show "$2" || echo "Error: no such parameter";;
3:site_name) printf %s "$3" >"$2"; echo OK;;
3:*) case $3 in *[!0-9]*) echo "Error: out of range";; *) printf %s "$3" >"$2.next"; echo "OK, needs a reboot";; esac;;
esac`;

const numbered = (count: number, nameOf: (index: number) => string, value: string) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [nameOf(index), value]));

/** An SSH server whose commands go through a real shell, to a cmd_app that keeps its values in files. */
export async function sshServer(world: World, folder: string, password: string, userKey: string) {
  mkdirSync(join(folder, "values"));
  writeFileSync(join(folder, "cmd_app"), `#!/bin/sh\n${CMD_APP}\n`, { mode: 0o755 });
  for (const [name, value] of Object.entries({
    frequency: "2590000",
    dlul_ratio: "0",
    site_name: "a:b",
    arq: "0",
    arq_block_size: "256",
    harq: "0",
    max_retransmission: "0",
    harq_ack_delay_dl: "1",
    harq_ack_delay_ul: "2",
    la_dl: "1",
    la_ul: "0",
    compressed_map: "1",
    ...numbered(12, (index) => `dl_profile${index + 1}`, "QPSK (CTC) 1/2 (13)"),
    ...numbered(10, (index) => `ul_profile${index + 1}`, "QPSK (CTC) 1/2 (13)"),
    ...numbered(10, (index) => `dl_cn_list.${index}`, "8 (QPSK 1/2 x4)"),
    admin_password: password,
  }))
    writeFileSync(join(folder, "values", name), value);
  const hostKey = ssh2.utils.generateKeyPairSync("ecdsa", { bits: 256 });
  writeFileSync(join(folder, "host.pub"), hostKey.public);
  const logins: string[] = [];
  const server = new ssh2.Server({ hostKeys: [hostKey.private] }, (client) => {
    client.on("error", () => {});
    client.setNoDelay(true);
    client.on("authentication", (login) => {
      logins.push(login.method);
      const key = ssh2.utils.parseKey(userKey);
      const isKey =
        login.method === "publickey" &&
        login.key.data.equals(key.getPublicSSH()) &&
        (!login.signature || key.verify(login.blob, login.signature, login.hashAlgo) === true);
      if (isKey || (login.method === "password" && login.password === password)) login.accept();
      else login.reject();
    });
    client.on("session", (accept) =>
      accept().on("exec", (start, _reject, { command }) => {
        const channel = start();
        execFile("sh", ["-c", command.replace("/usr/sbin/wimax", folder)], { cwd: folder }, (error, stdout, stderr) => {
          channel.exit(error?.code ?? 0);
          channel.end(stdout + stderr);
        });
      }),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  world.atEnd(() => server.close());
  return {
    port: server.address().port,
    logins,
    hostKey: ssh2.utils.parseKey(hostKey.public).getPublicSSH(),
    close: () => server.close(),
  };
}
