// Reading a stream of bytes that must not be trusted to end.

/** Passes the chunks on, and throws `tooLarge()` as soon as they total more than `limit` bytes. */
export async function* limitSize<Chunk extends Uint8Array>(
  chunks: AsyncIterable<Chunk> | Iterable<Chunk>,
  limit: number,
  tooLarge: () => Error,
): AsyncGenerator<Chunk> {
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limit) throw tooLarge();
    yield chunk;
  }
}

/** All of the chunks in one buffer. Throws `tooLarge()` past `limit` bytes. */
export async function readLimited(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  limit: number,
  tooLarge: () => Error,
): Promise<Buffer> {
  const all: Uint8Array[] = [];
  for await (const chunk of limitSize(chunks, limit, tooLarge)) all.push(chunk);
  return Buffer.concat(all);
}

/** The first `length` bytes, or all if there are fewer. The rest is left unread. */
export async function readFirst(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  length: number,
): Promise<Buffer> {
  const first: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    first.push(chunk);
    size += chunk.length;
    if (size >= length) break;
  }
  return Buffer.concat(first, Math.min(size, length));
}
