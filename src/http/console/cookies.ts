// The console's two cookies: a sign-in's, and the one that ties a provider's answer to a browser.
import { generateCookie } from 'hono/cookie';
import { STATE_LIFETIME } from '../../auth/sign-in/state.ts';
import { SECOND } from '../../lib/units.ts';
import { type Context, rootUrlOf } from '../request.ts';

export const COOKIE = 'wheelgate_sign_in';
export const BROWSER_COOKIE = 'wheelgate_browser';

/** The value of `Set-Cookie`. */
export function signInCookie(c: Context, value: string, lifetime: number): string {
  const root = new URL(rootUrlOf(c));
  // Through a port-forward, `publicUrl` says nothing of how this browser reached us.
  const origin = (c.req.method === 'POST' && URL.parse(c.req.header('origin') ?? '')) || root;
  return generateCookie(COOKIE, value, {
    httpOnly: true,
    sameSite: 'Strict',
    secure: origin.protocol === 'https:',
    path: origin.host === root.host ? root.pathname : '/',
    maxAge: lifetime / SECOND,
  });
}

/** It is Lax, since it must come with the provider's redirect. */
export function browserCookie(c: Context, value: string): string {
  const root = new URL(rootUrlOf(c));
  return generateCookie(BROWSER_COOKIE, value, {
    httpOnly: true,
    sameSite: 'Lax',
    secure: root.protocol === 'https:',
    path: `${root.pathname}console/sign-in/`,
    maxAge: STATE_LIFETIME / SECOND,
  });
}

export function redirectWithCookie(location: string, cookie: string): Response {
  return new Response(null, {
    status: 303,
    headers: { location, 'set-cookie': cookie, 'cache-control': 'no-store' },
  });
}
