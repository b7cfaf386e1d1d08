// A whole server on a real socket, in the test's own process, so that `stopClock` controls it.
import { createApp } from '../../src/http/app.ts';
import { Listener } from '../../src/http/listener.ts';
import { defer } from './cleanup.ts';
import { composeServices } from './in-process.ts';
import { startUpstream } from './upstream.ts';
import { ADMIN_TOKEN, attach } from './wheelgate.ts';

/** It has the request helpers of `startWheelgate`, but no process and no log. */
export async function serveInProcess(settings) {
  const auth = { adminToken: ADMIN_TOKEN, ...settings.auth };
  const services = await composeServices({ listen: '127.0.0.1:0', ...settings, auth });
  const listener = new Listener(createApp(services), services);
  const stdout = `listening on http://127.0.0.1:${await listener.listen()}/`;
  defer(() => listener.drain(0));
  return attach({ output: { stdout, stderr: '' }, isRunning: () => true });
}

export async function proxyInProcess(files, { upstream: options = {}, source = {}, ...rest } = {}) {
  const upstream = await startUpstream(files, options);
  const sources = [{ name: 'public', url: upstream.url, ...source }];
  return { upstream, server: await serveInProcess({ sources, ...rest }) };
}
