export { loadSchedulers, restoreSchedulers } from "./load.js";
export { finishesWithin } from "./time-limit.js";
