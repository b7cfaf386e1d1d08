// The upper bound for any server on node:http: one handler that sends a cached buffer.
import { createServer } from 'node:http';
import { call } from '../support/http.ts';

const [port, origin] = process.argv.slice(2);
const cached = new Map();

async function fetchOnce(path: string, { accept, 'accept-encoding': encoding }) {
  const { body, headers } = await call(origin + path, {
    headers: { accept, 'accept-encoding': encoding },
  });
  const { date, connection, ...rest } = headers;
  cached.set(path + accept, { body, headers: rest });
  return { body, headers: rest };
}

createServer({ keepAliveTimeout: 0 }, async ({ url, headers }, response) => {
  const answer = cached.get(url + headers.accept) ?? (await fetchOnce(url, headers));
  if (headers['if-none-match']) response.writeHead(304, { etag: answer.headers.etag }).end();
  else response.writeHead(200, answer.headers).end(answer.body);
}).listen(Number(port), '127.0.0.1');
