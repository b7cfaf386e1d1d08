/** A value that is to hand, or the promise of one. A warm hit then costs no trip through a queue. */
export type Prompt<T> = T | Promise<T>;

export function andThen<T, R>(value: Prompt<T>, next: (value: T) => Prompt<R>): Prompt<R> {
  return value instanceof Promise ? value.then(next) : next(value);
}
