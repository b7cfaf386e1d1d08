// The two ways in which a login's code comes back from the browser.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import { finished } from 'node:stream/promises';
import { STATE_LIFETIME } from '../../auth/sign-in/state.ts';
import { withTimeout } from '../../lib/async.ts';
import type { Environment } from '../../lib/environment.ts';
import { isProblem, Problem } from '../../lib/problem.ts';
import { warn } from '../terminal.ts';

const OPENERS: Partial<Record<NodeJS.Platform, readonly string[]>> = {
  darwin: ['open'],
  win32: ['rundll32', 'url.dll,FileProtocolHandler'],
};

type Redeem<T> = (code: string) => Promise<T>;

/** A redirect to a port on loopback (RFC 8252). `page` has the challenge, which is also the state. */
export async function receiveByRedirect<T>(
  page: URL,
  redeem: Redeem<T>,
  environment: Environment,
): Promise<T> {
  const server = createServer();
  const outcome = new Promise<T>((resolve) => {
    server.on('request', (request, response) => {
      const query = new URLSearchParams(request.url?.split('?')[1]);
      // Any web page can send a request to this port, and must not be able to end the login.
      if (query.get('state') !== page.searchParams.get('challenge')) {
        void answer(response, 404, 'This is not the login that the command is waiting for.');
        return;
      }
      const code = query.get('code');
      const redeeming = code
        ? redeem(code)
        : Promise.reject(new Problem('forbidden', 'the login was cancelled in the browser'));
      void redeeming
        .then(
          () => answer(response, 200, 'You are logged in, and can close this tab.'),
          () => answer(response, 400, 'You are not logged in. The command says why.'),
        )
        .then(() => resolve(redeeming));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(page);
  url.searchParams.set('port', String((server.address() as AddressInfo).port));
  warn(`Confirm the login in your browser. If none opens, go to:\n\n  ${url}\n`);
  warn('If your browser is on another machine, run this again with --no-browser.');
  openBrowser(url, environment);
  try {
    return await withTimeout(outcome, STATE_LIFETIME, 'the login was not confirmed in time');
  } finally {
    server.close().closeAllConnections();
  }
}

/** The person copies the code from a browser on any machine. */
export async function receiveByPaste<T>(page: URL, redeem: Redeem<T>): Promise<T> {
  warn(`Open this in a browser, and confirm the login:\n\n  ${page}\n`);
  warn('Then paste the code that it shows:');
  const lines = createInterface({ input: process.stdin });
  try {
    for await (const line of lines) {
      if (line.trim() === '') continue;
      try {
        return await redeem(line.trim());
      } catch (error) {
        if (!isProblem(error, 'forbidden', 'invalid')) throw error;
        warn(`${error.message}. Paste it again, or press Ctrl-C:`);
      }
    }
  } finally {
    lines.close();
    // An open pipe would keep the process running.
    process.stdin.destroy();
  }
  throw new Problem('invalid', 'the input ended without a valid code');
}

/** The page names an empty icon, since we will be gone before the browser can ask for one. */
function answer(response: ServerResponse, status: number, text: string): Promise<void> {
  const head =
    '<!DOCTYPE html><html lang="en"><title>wheelgate</title><link rel="icon" href="data:,">';
  response.writeHead(status, { 'content-type': 'text/html' }).end(`${head}<p>${text}</p></html>`);
  return finished(response).catch(() => undefined);
}

/** A failure needs no report, since the address has been printed. */
function openBrowser(url: URL, environment: Environment): void {
  const [command = 'xdg-open', ...args] = environment.BROWSER
    ? [environment.BROWSER]
    : (OPENERS[process.platform] ?? []);
  spawn(command, [...args, url.href], { stdio: 'ignore', detached: true })
    .on('error', () => undefined)
    .unref();
}
