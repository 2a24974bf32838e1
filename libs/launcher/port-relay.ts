import { once } from "node:events";
import { connect, createServer } from "node:net";
import { answerLauncher, Home, splitAddress } from "#libs/home";
import { NetworkNamespace } from "#libs/linux";

// An ordinary user's process that enters a network namespace may never return to the host's, and the services enter
// one for each slice and node. So they live in a namespace of their own, and this process brings their ports out.
const home = new Home();
const { services, probes, ssh, nats } = home.requireTestbed();

const options = { allowHalfOpen: true, noDelay: true };
let isInside = false;

async function relay(address: string): Promise<void> {
  const { host, port } = splitAddress(address);
  const server = createServer(options, (outer) => {
    // Until the move, a connection would come back to this same listener.
    if (!isInside) return void outer.destroy();
    const inner = connect({ ...options, host, port });
    outer.on("error", () => inner.destroy()).pipe(inner);
    inner.on("error", () => outer.destroy()).pipe(outer);
  });
  await once(server.listen(port, host), "listening");
}

void Promise.all([...Object.values(services), ...Object.values(probes), ssh, nats].map(relay)).then(() => {
  new NetworkNamespace(home.namespaceHolder("control-namespace")).enter();
  isInside = true;
  answerLauncher();
});
