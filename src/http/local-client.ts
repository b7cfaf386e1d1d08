import type { RequestHead } from './request-head.ts';

const LOOPBACK_ADDRESS = /^(?:(?:::ffff:)?127\.|::1$)/;
const LOOPBACK_HOST = /^(?:localhost|127(?:\.\d+){3}|\[::1\])(?::\d+)?$/i;

/**
 * Whether the client seems to be on this machine, and not behind a reverse proxy that is. Such a
 * proxy passes on a public host, says whom it forwards, or, as nginx by default, speaks HTTP/1.0.
 * A client can feign this, so it is only for choosing how hard to compress.
 */
export function isLocalClient({ socket, headers, httpVersionMinor }: RequestHead): boolean {
  return (
    LOOPBACK_ADDRESS.test(socket.remoteAddress ?? '') &&
    LOOPBACK_HOST.test(headers.host ?? '') &&
    httpVersionMinor > 0 &&
    !(headers['x-forwarded-for'] ?? headers['x-real-ip'] ?? headers.forwarded ?? headers.via)
  );
}
