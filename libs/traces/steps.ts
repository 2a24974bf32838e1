const SAMPLED_STEPS = 1001;

/** The usual time from one row to the next, of those that have times of their own. It is 0 without any. */
export function medianStepS(timesS: Float64Array): number {
  const stride = Math.ceil(timesS.length / SAMPLED_STEPS);
  const steps: number[] = [];
  for (let index = 1; index < timesS.length; index++) {
    const stepS = (timesS[index] ?? 0) - (timesS[index - 1] ?? 0);
    if (stepS === 0) continue;
    steps.push(stepS);
    index += stride - 1;
  }
  return steps.sort((a, b) => a - b)[Math.floor((steps.length - 1) / 2)] ?? 0;
}
