import type { Format } from "../format.js";
import { RowFault, secondsText } from "../reader.js";
import { Tracks } from "../tracks.js";
import { forEachNumber, linesOfNumbers } from "./number-lines.js";
import { Pace } from "./pace.js";

const USUAL_STEP_MS = 1000;

/** Each line is X and Y. The script that replays it says how many lines pass in a second. */
export const MININET_WIFI: Format = {
  name: "mininet-wifi",
  title: "Mininet-WiFi's positions",
  uses: ["waypoints"],
  options: ["step", "speed", "origin"],
  recognises(reader) {
    const lines = linesOfNumbers(reader, 20);
    const { use, file, choices } = reader;
    // Two columns may also be time and signal, so only its use or its name can tell.
    const isRoute = use ? use === "waypoints" : /\.dat$/i.test(file.name) && !choices.unit;
    return isRoute && lines.length > 0 && lines.every((numbers) => numbers.length === 2);
  },
  read(reader) {
    const chosen = Pace.chosen(reader);
    const pace = chosen ?? new Pace({ step: USUAL_STEP_MS });
    if (!chosen) {
      const mend = `give ${reader.option("step", "250ms")} for a station with speed=4, or ${reader.option("speed")} in m/s`;
      reader.warn(`it has no times, and each line lasts ${secondsText(USUAL_STEP_MS / 1000)}; ${mend}`);
    }
    if (!reader.use && !reader.choices.format)
      reader.warn(
        `only its name says that it has places; if it has times and values, give it as ${reader.option("trace")}`,
      );
    const tracks = new Tracks(reader, true);
    let rows = 0;
    reader.forEachDataLine((line) => {
      const numbers: number[] = [];
      forEachNumber(line, (number) => numbers.push(number));
      const [xM, yM] = numbers;
      if (xM === undefined || yM === undefined || numbers.length > 3) throw new RowFault("it is not X and Y");
      tracks.add("", pace.next(xM, yM), xM, yM);
      rows++;
    });
    const columns = { time: pace.description, x: "column 1 (m)", y: "column 2 (m)" };
    return { quantity: "route", tracks, rows, columns, zero: "first", coordinates: "metres", isSparse: true };
  },
};
