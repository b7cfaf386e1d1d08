// The upper bound for any server on Hono and Node: one route that returns a cached buffer.
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { call } from '../support/http.ts';

const [port, origin] = process.argv.slice(2);
const cached = new Map();

async function fetchOnce(path: string, { accept, 'accept-encoding': encoding }) {
  const { body, headers } = await call(origin + path, {
    headers: { accept, 'accept-encoding': encoding },
  });
  const { date, connection, ...rest } = headers;
  cached.set(path + accept, { body, headers: rest });
  return new Response(body, { headers: rest });
}

const app = new Hono().get('/*', ({ env: { incoming } }) => {
  const answer = cached.get(incoming.url + incoming.headers.accept);
  if (!answer) return fetchOnce(incoming.url, incoming.headers);
  if (incoming.headers['if-none-match']) {
    return new Response(null, { status: 304, headers: { etag: answer.headers.etag } });
  }
  return new Response(answer.body, { headers: answer.headers });
});
serve({ fetch: app.fetch, port: Number(port), hostname: '127.0.0.1' });
