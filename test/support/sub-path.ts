import { request } from 'node:http';
import { listen } from './http.ts';

/** A reverse proxy that has the server under /sub/, and nothing else. */
export async function underSubPath({ url }) {
  const { origin } = await listen((incoming, outgoing) => {
    if (!incoming.url.startsWith('/sub/')) return outgoing.writeHead(404).end();
    request(url + incoming.url.slice('/sub'.length), { headers: incoming.headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    ).end();
  });
  return `${origin}/sub`;
}
