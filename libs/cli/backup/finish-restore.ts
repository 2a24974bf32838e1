import { Home } from "#libs/home";
import { finishRestore } from "./backup.js";

// A process of its own, because an ordinary user's NATS is in a namespace that the launcher is not in.
const home = new Home();
await finishRestore(home, home.requireTestbed());
