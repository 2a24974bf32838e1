export { NR } from "./nr.js";
