// Functions on the warm path return their value directly when it is cached, and a promise only
// when they have to wait. A warm hit is then answered in the same turn of the event loop. Such a
// function may throw as well as reject.

export type MaybePromise<T> = T | Promise<T>;

/** `Promise.then` that does not wait when the value is already there. */
export function andThen<T, R>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<R>,
): MaybePromise<R> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** `Promise.all` that does not wait when every value is already there. */
export function allOf<T>(values: MaybePromise<T>[]): MaybePromise<T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : (values as T[]);
}
