import { request } from 'node:http';
import { listen } from './http.ts';

/** A reverse proxy that has the server under /sub/, and nothing else. */
export async function underSubPath(server) {
  const { origin } = await listen((incoming, outgoing) => {
    if (!incoming.url.startsWith('/sub/')) return outgoing.writeHead(404).end();
    const { method, headers, url } = incoming;
    const forwarded = request(
      server.url + url.slice('/sub'.length),
      { method, headers },
      (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(forwarded);
  });
  return `${origin}/sub`;
}
