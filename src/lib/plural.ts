// An amount and its noun, in words.

/** `1234 files`. The digits are not grouped, because scripts may read them. */
export function plural(amount: number, noun: string): string {
  return `${amount} ${nounFor(amount, noun)}`;
}

/** For people only: `1,234`, or with a noun `1,234 files`. */
export function count(amount: number, noun?: string): string {
  const number = amount.toLocaleString('en');
  return noun ? `${number} ${nounFor(amount, noun)}` : number;
}

function nounFor(amount: number, noun: string): string {
  return amount === 1 ? noun : `${noun}s`;
}
