// Numbers as they stand in a sentence.

/** A number for people to read, to four digits or to the unit. */
export function rounded(value: number): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "n/a" : String(value);
  if (size >= 1e9 || (size < 1e-4 && size > 0)) return value.toExponential(3);
  return String(size >= 1e4 ? Math.round(value) : Number(value.toPrecision(4)));
}

/** "1 row", "1,500 rows". */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? noun : plural}`;
}
