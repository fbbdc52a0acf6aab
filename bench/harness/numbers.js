export const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The smallest value that at least `share` of the values do not exceed. */
export const percentile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.ceil(numbers.length * share) - 1];

export const geometricMean = (numbers) => Math.exp(total(numbers.map(Math.log)) / numbers.length);
