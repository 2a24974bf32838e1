import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { answerLauncher, Home, listenAddress, splitAddress, tlsIdentity } from "#libs/home";
import { serveConsole } from "./server.js";

async function start(): Promise<void> {
  answerLauncher();
  const testbed = new Home().requireTestbed();
  if (!testbed.console) throw new Error("this host has no console; add it to the host's parts");
  const serve = serveConsole(testbed, splitAddress(testbed.console).host);
  const tls = tlsIdentity(testbed);
  const server = tls ? createTlsServer(tls, serve) : createServer(serve);
  await once(server.listen(splitAddress(listenAddress(testbed, testbed.console))), "listening");
}

start().catch((error) => {
  process.stderr.write(`${String(error)}\n`);
  process.exit(1);
});
