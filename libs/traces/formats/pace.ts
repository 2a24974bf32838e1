import type { Choices } from "../choices.js";
import { type Reader, secondsText } from "../reader.js";

/** Gives times to the points of a route that has none: a fixed step apart, or as a steady speed would. */
export class Pace {
  private last: { readonly timeS: number; readonly x: number; readonly y: number } | undefined;
  private points = 0;

  /** Undefined unless a step or a speed was given. */
  static chosen(reader: Reader, distanceM?: Pace["distanceM"]): Pace | undefined {
    const { step, speed } = reader.choices;
    if (step !== undefined && speed !== undefined)
      throw reader.fault(`give one of ${reader.option("step")} and ${reader.option("speed")}`);
    return (step ?? speed) === undefined ? undefined : new Pace({ step, speed }, distanceM);
  }

  constructor(
    private readonly choice: Pick<Choices, "step" | "speed">,
    private readonly distanceM = (x1: number, y1: number, x2: number, y2: number): number =>
      Math.hypot(x2 - x1, y2 - y1),
  ) {}

  get description(): string {
    const { step = 0, speed } = this.choice;
    return speed ? `at ${speed} m/s` : `a point every ${secondsText(step / 1000)}`;
  }

  next(x: number, y: number): number {
    const { last, choice } = this;
    const timeS = choice.speed
      ? (last?.timeS ?? 0) + (last ? this.distanceM(last.x, last.y, x, y) / choice.speed : 0)
      : (this.points * (choice.step ?? 0)) / 1000;
    this.points++;
    this.last = { timeS, x, y };
    return timeS;
  }
}
