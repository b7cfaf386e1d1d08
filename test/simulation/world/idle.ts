// Tells when the servers can do nothing more until the clock moves.
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Gzip } from 'node:zlib';

const compressing = new Set<Gzip>();

// Node reports its pending file operations, but not those of zlib.
const zlibStream = Object.getPrototypeOf(Object.getPrototypeOf(Gzip.prototype));
const transform = zlibStream._transform;
zlibStream._transform = function (chunk, encoding, done) {
  compressing.add(this);
  transform.call(this, chunk, encoding, (...results) => {
    compressing.delete(this);
    done(...results);
  });
};

let verifying = 0;

// Nor those of Web Crypto, which checks the signature of an identity token.
const verify = crypto.subtle.verify.bind(crypto.subtle);
crypto.subtle.verify = (...args) => {
  verifying++;
  return verify(...args).finally(() => verifying--);
};

const isFileOperation = (resource: string) => /^(?:FSReq|CloseReq|FileHandleClose)/.test(resource);

function isBusy(): boolean {
  // A stream that fails never calls back.
  for (const stream of compressing) if (stream.destroyed) compressing.delete(stream);
  return compressing.size + verifying > 0 || process.getActiveResourcesInfo().some(isFileOperation);
}

/** Resolves when nothing is in the thread pool or the event loop. `work` only spares it polling. */
export async function idle(work?: Promise<unknown>): Promise<void> {
  let pending = work?.then(() => {
    pending = undefined;
  });
  for (let quietTurns = 0; quietTurns < 2; quietTurns++) {
    await setImmediate();
    if (!isBusy()) continue;
    quietTurns = -1;
    await (pending ? Promise.race([pending, setTimeout(2)]) : setTimeout(1));
  }
}
